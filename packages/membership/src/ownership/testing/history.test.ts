import { expect, it } from "vitest";
import { History } from "./history.js";

/** `a` holds `old` from 10 ms, and a second write runs from 20 ms to `endMs`. */
function replaced(value: string | undefined, endMs = 30, startMs = 20) {
  const history = new History();
  history.write("a", "old", 0).endMs = 10;
  history.write("a", value, startMs).endMs = endMs;
  return history;
}

function verdict(history: History, key: string, value: string | undefined, atMs: number) {
  history.read(key, value, atMs, atMs + 1);
  return history.violations().join();
}

it("finds a value that was replaced or deleted before the read began", () => {
  expect(verdict(replaced("new"), "a", "old", 31)).toContain("replaced by new");
  expect(verdict(replaced(undefined), "a", "old", 31)).toContain("deleted");
});

it("allows a miss, and either value where operations overlap or were never answered", () => {
  expect(verdict(replaced("new"), "a", undefined, 31)).toBe("");
  expect(verdict(replaced("new"), "a", "old", 29)).toBe("");
  expect(verdict(replaced("new", 30, 5), "a", "old", 31)).toBe("");
  expect(verdict(replaced("new", Infinity), "a", "old", 99)).toBe("");
  expect(verdict(replaced("new", Infinity), "a", "new", 99)).toBe("");
});

it("finds a value that is invented, early, another key's or expired", () => {
  expect(verdict(replaced("new"), "a", "torn", 31)).toContain("nobody had written");
  expect(verdict(replaced("new"), "a", "new", 12)).toContain("nobody had written");
  expect(verdict(replaced("new"), "b", "new", 31)).toContain("a value of a");
  const history = new History();
  history.write("a", "brief", 0, 50).endMs = 10;
  expect(verdict(history, "a", "brief", 60)).toBe("");
  expect(verdict(history, "a", "brief", 61)).toContain("expired");
});

it("allows an old value during a split and not after it", () => {
  const history = replaced("new");
  history.split(15).endMs = 50;
  expect(verdict(history, "a", "old", 45)).toBe("");
  expect(verdict(history, "a", "old", 51)).toContain("replaced");
});
