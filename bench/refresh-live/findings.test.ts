import { expect, it } from "vitest";
import { busiestSecondWithRefresh, firstPause } from "./findings.js";

const user = (atMs) => ({ atMs, isRefresh: false });
const refresh = (atMs) => ({ atMs, isRefresh: true });

it("finds a burst that straddles two clock seconds, and ignores one of users alone", () => {
  const arrivals = [user(0), refresh(900), user(1100), user(1200), ...[5000, 5001, 5002, 5003].map(user)];
  expect(busiestSecondWithRefresh(arrivals)).toBe(3);
});

it("finds the first pause in refresh", () => {
  const arrivals = [refresh(0), refresh(600), refresh(700), user(900), refresh(1500)];
  expect(firstPause(arrivals, 550, 250)).toEqual({ fromMs: 700, toMs: 1500 });
  expect(firstPause(arrivals, 1400, 250)).toEqual({ fromMs: 1500, toMs: Infinity });
});
