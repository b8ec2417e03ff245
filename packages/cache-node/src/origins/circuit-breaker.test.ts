import { expect, it } from "vitest";
import { CircuitBreaker } from "./circuit-breaker.js";

function opened(retryAfterMs = 0) {
  const breaker = new CircuitBreaker();
  const straggler = breaker.admit(0);
  for (let load = 0; load < 10; load++) breaker.failed(breaker.admit(0), 0, retryAfterMs);
  return { breaker, straggler };
}

it.each([
  [3, false],
  [2, true],
])("when one load in %i fails, is open: %s", (period, isOpen) => {
  const breaker = new CircuitBreaker();
  for (let load = 0; load < 200 && !breaker.isOpen; load++) {
    if (load % period === 0) breaker.failed(breaker.admit(0), 0);
    else breaker.succeeded(breaker.admit(0));
  }
  expect(breaker.isOpen).toBe(isOpen);
});

it("lets one probe through after a pause, and closes only on the probe's success", () => {
  const { breaker, straggler } = opened();
  expect(breaker.admit(499)).toBeUndefined();
  const probe = breaker.admit(500);
  breaker.succeeded(straggler);
  expect(breaker.admit(501)).toBeUndefined();
  breaker.succeeded(probe);
  expect(breaker.isOpen).toBe(false);
});

it("doubles the pause after a failed probe, and replaces an abandoned one", () => {
  const { breaker } = opened();
  breaker.abandoned(breaker.admit(500));
  breaker.failed(breaker.admit(500), 500);
  expect([1499, 1500].map((nowMs) => breaker.wouldAdmit(nowMs))).toEqual([false, true]);
});

it("pauses for as long as the origin asks, up to a minute", () => {
  expect([2999, 3000].map((nowMs) => opened(3000).breaker.wouldAdmit(nowMs))).toEqual([false, true]);
  expect(opened(1e9).breaker.wouldAdmit(60_000)).toBe(true);
});
