import { setImmediate as turn } from "node:timers/promises";
import { expect, it, vi } from "vitest";
import { Resolver } from "./resolver.js";

it("follows a name to new addresses, and keeps the old ones while DNS is down", async () => {
  const lookup = vi
    .fn()
    .mockResolvedValueOnce(["10.0.0.2", "10.0.0.1"])
    .mockRejectedValueOnce(new Error("EAI_AGAIN"))
    .mockResolvedValue(["10.0.0.3"]);
  const onChange = vi.fn();
  const resolver = new Resolver(lookup, onChange);
  const answers = [];
  for (const nowMs of [0, 1, 2_000, 4_000, 4_001]) {
    answers.push(resolver.addresses("seed", nowMs).join());
    await turn();
  }
  expect(answers).toEqual(["", ...Array(3).fill("10.0.0.1,10.0.0.2"), "10.0.0.3"]);
  expect([lookup.mock.calls.length, onChange.mock.calls.length]).toEqual([3, 2]);
});

it("does not pile lookups on a name server that hangs", () => {
  const lookup = vi.fn(() => new Promise(() => {}));
  const resolver = new Resolver(lookup, () => {});
  for (const nowMs of [0, 10_000, 20_000]) resolver.addresses("seed", nowMs);
  expect(lookup).toHaveBeenCalledOnce();
  for (let index = 0; index < 1_000; index++) resolver.addresses(`host${index}`, 0);
  expect(lookup).toHaveBeenCalledTimes(64);
});
