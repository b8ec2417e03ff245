import { expect, it } from "vitest";
import { BusyPoll, POLL_MS, STREAK } from "./busy-poll.js";

const TURN_MS = POLL_MS / 20;

/** Returns how long the loop polled. `gapMs` is given whether it is polling. */
function pollingMs(requests: number, gapMs: (isPolling: boolean) => number): number {
  let [nowMs, polledMs] = [0, 0];
  const due: (() => void)[] = [];
  const poll = new BusyPoll(
    () => nowMs,
    (task) => due.push(task),
  );
  for (let request = 0; request < requests; request++) {
    poll.arrived();
    poll.handled();
    const nextMs = nowMs + gapMs(due.length > 0);
    for (; due.length > 0 && nowMs < nextMs; nowMs += TURN_MS, polledMs += TURN_MS) due.pop()!();
    expect(due.length).toBeLessThan(2);
    nowMs = nextMs;
  }
  return polledMs;
}

it("stays awake between requests that follow each other closely", () => {
  expect(pollingMs(1000, () => POLL_MS / 2)).toBeGreaterThan((1000 - 2 * STREAK) * (POLL_MS / 2));
});

it("never polls for requests that are further apart, or only sometimes close", () => {
  let request = 0;
  expect(pollingMs(1000, () => 2 * POLL_MS)).toBe(0);
  expect(pollingMs(1000, () => (++request % 8 === 0 ? 1 : POLL_MS / 2))).toBe(0);
});

it("stops soon after the last request", () => {
  let request = 0;
  expect(pollingMs(100, () => (++request === 100 ? 60_000 : POLL_MS / 2))).toBeLessThan(100 * POLL_MS);
});

it("all but gives up if polling is what keeps the caller from running", () => {
  expect(pollingMs(20_000, (isPolling) => (isPolling ? 2 : 0.5) * POLL_MS)).toBeLessThan(50 * POLL_MS);
});
