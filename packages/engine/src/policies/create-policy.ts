/** From settings to a policy. The server, the near cache and the simulator all come through here. */
import type { Policy, PolicyContext, PolicyFactory } from "../policy.js";
import { Arc } from "./arc.js";
import { Clock } from "./clock.js";
import { Fifo } from "./fifo.js";
import { Landlord } from "./landlord.js";
import { Lfu } from "./lfu.js";
import { Lru } from "./lru.js";
import { Mq } from "./mq.js";
import { S3Fifo } from "./s3-fifo.js";
import { DEFAULT_POLICY_SETTINGS, POLICY_NAMES, type PolicyName, type PolicySettings } from "./settings.js";
import { Sieve } from "./sieve.js";
import { SizeAdmission } from "./size-admission.js";
import { createWTinyLfu } from "./w-tinylfu/w-tinylfu.js";

const POLICIES: Record<PolicyName, (context: PolicyContext, settings: PolicySettings) => Policy> = {
  "w-tinylfu": (context, { favour, window }) => createWTinyLfu(context, favour, window),
  sieve: (context) => new Sieve(context),
  "s3-fifo": (context) => new S3Fifo(context),
  lru: (context) => new Lru(context),
  fifo: (context) => new Fifo(context),
  clock: (context) => new Clock(context),
  lfu: (context, { history }) => new Lfu(context, history),
  arc: (context) => new Arc(context),
  mq: (context, { history }) => new Mq(context, history),
  landlord: (context, { favour, history }) => new Landlord(context, favour, history),
};

/** Throws a RangeError that names a setting it cannot use. */
export function createPolicy(chosen: Partial<PolicySettings> = {}): PolicyFactory {
  const given = Object.entries(chosen).filter(([, value]) => value !== undefined);
  const settings: PolicySettings = { ...DEFAULT_POLICY_SETTINGS, ...Object.fromEntries(given) };
  check(settings);
  return (context) => {
    const policy = POLICIES[settings.policy](context, settings);
    return settings.sizeAdmission === "none"
      ? policy
      : new SizeAdmission(context, policy, settings.sizeAdmission);
  };
}

function check(settings: PolicySettings): void {
  const expect = (name: keyof PolicySettings, words: readonly string[], range?: [number, number]): void => {
    const value = settings[name];
    if (typeof value === "string" && words.includes(value)) return;
    if (typeof value === "number" && range && value >= range[0] && value <= range[1]) return;
    const choices = range ? [...words, `a number from ${range[0]} to ${range[1]}`] : words;
    const shown = typeof value === "string" ? JSON.stringify(value) : String(value);
    throw new RangeError(`The eviction setting ${name} cannot be ${shown}. Use ${choices.join(", ")}.`);
  };
  expect("policy", POLICY_NAMES);
  expect("favour", ["objects", "bytes"]);
  expect("window", ["adaptive", "classic"], [0, 1]);
  expect("history", [], [0, 64]);
  expect("sizeAdmission", ["none", "adaptive"], [1, Number.MAX_SAFE_INTEGER]);
}
