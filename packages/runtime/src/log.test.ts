import { expect, test } from "vitest";
import { createLog } from "./log.js";

function written(format, write) {
  const lines = [];
  write(createLog({ level: "info", format, keys: false }, "node-1", { write: (line) => lines.push(line) }));
  return lines;
}

const hostile = "a\nFORGED \u001b[2J\u009b2J\u202e";

test("a JSON line names its level and member, and gives back any text unchanged", () => {
  const [line, ...rest] = written("json", (log) => {
    log.debug("below the level");
    log.warn({ key: hostile }, "slow");
  });
  expect(JSON.parse(line)).toMatchObject({ level: "warn", member: "node-1", msg: "slow", key: hostile });
  expect(rest).toEqual([]);
});

test("a pretty line shows the message, the fields and an error's cause", () => {
  const [line] = written("pretty", (log) => log.error({ slot: 7, err: new Error("no room") }, "failed"));
  expect(line).toMatch(/^\d\d:\d\d:\d\d ERROR node-1: failed slot=7 err="no room"\n$/);
});

test.each(["json", "pretty"])("text cannot forge a %s line or steer the terminal", (format) => {
  const [line] = written(format, (log) => log.info({ key: hostile }, hostile));
  expect(line).toMatch(/^[ -~]+\n$/);
});

test("a traceparent shows as the ids of its trace and span, and a malformed one not at all", () => {
  const [traceId, spanId] = ["ab".repeat(16), "cd".repeat(8)];
  const [sound, malformed] = written("json", (log) => {
    log.info({ traceparent: `00-${traceId}-${spanId}-01` }, "failed");
    log.info({ traceparent: "forged" }, "failed");
  });
  expect(JSON.parse(sound)).toMatchObject({ traceId, spanId });
  expect(malformed).not.toMatch(/trace|forged/);
});
