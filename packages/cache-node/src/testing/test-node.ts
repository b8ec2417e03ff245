import { createPolicy, seededRandom, Store } from "@freshet/engine";
import { operation } from "@freshet/protocol/testing/recorded-operation";
import { parseConfig } from "@freshet/runtime";
import { Registry } from "prom-client";
import { Core } from "../core.js";
import { Executor } from "../executor.js";
import { SERVING } from "../slot-table.js";

/** A node's core with no sockets, serving every slot. */
export function testNode(settings = {}, memoryBytes = 1024 * 1024) {
  const store = new Store({ memoryBytes, policy: createPolicy(), random: seededRandom(1) });
  const core = new Core(parseConfig(settings), new Registry(), store);
  const executor = new Executor(core);
  core.slots.update(() => SERVING);
  const send = (kind, key, fields) => {
    const sent = operation(kind, key, fields);
    executor.execute(sent, performance.now());
    return sent;
  };
  return { store, core, executor, send };
}
