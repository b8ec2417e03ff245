import { expect, it } from "vitest";
import { Follower } from "./follower.js";

const elder = { refresher: "b", startedAtMs: 1, tickMs: 1000, round: 7 };
const younger = { refresher: "a", startedAtMs: 2, tickMs: 1000, round: 3 };
const budgets = [{ origin: "site", turnsMs: [0, 1999, 2000], userQps: 0 }];

it("follows the oldest refresher, and the next after two silent ticks", () => {
  const follower = new Follower();
  expect(follower.hear(younger, 0)).toBe("begun");
  expect(follower.hear(elder, 10)).toBe("begun");
  expect(follower.hear(elder, 1010)).toBe("continued");
  expect(follower.hear(younger, 3009)).toBe("refused");
  expect(follower.coordinator(3010)).toBeUndefined();
  expect(follower.hear(younger, 3010)).toBe("begun");
});

it("begins anew with a refresher that restarted or was paused", () => {
  const follower = new Follower();
  follower.hear(elder, 0);
  expect(follower.hear(elder, 5000)).toBe("begun");
  expect(follower.hear({ ...elder, startedAtMs: 9 }, 5100)).toBe("begun");
});

it("accepts only the grant that answers its latest report, for two ticks at most", () => {
  const follower = new Follower();
  follower.hear(elder, 0);
  expect(follower.accept({ refresher: "a", round: 7, budgets }, 5)).toBeUndefined();
  expect(follower.accept({ refresher: "b", round: 6, budgets }, 5)).toBeUndefined();
  expect(follower.accept({ refresher: "b", round: 7, budgets }, 5)[0].turnsMs).toEqual([0, 1999]);
  expect(follower.accept({ refresher: "b", round: 7, budgets }, 2000)).toBeUndefined();
});
