/** Fills in and checks the caller's options, so that a member never says what the others would refuse. */
import { FreshetError, messageOf } from "@freshet/protocol";
import type { GossipOptions } from "../gossip.js";
import { completeUpdate, newMember, type Member, type MemberUpdate } from "../member.js";
import { DEFAULT_TIMING } from "../swim/timing.js";
import { splitAddress } from "../wire/address.js";
import { check, checkAddress, checkLabel, checkMember } from "../wire/checks.js";
import type { Settings } from "./messages.js";
import { createPulse } from "./watchdog.js";

export function settingsFrom(options: GossipOptions): Settings {
  const { cluster = "freshet", seeds = [], secrets = [] } = options;
  return refusingByName(() => {
    const self = checkMember(newMember({ ...options, boot: nextBoot() }));
    const { host, port } = splitAddress(self.address)!;
    check(!secrets.includes(""), "a cluster secret must not be empty");
    return {
      cluster: checkLabel("the cluster's name", cluster),
      self,
      bind: { host: options.bindHost ?? host, port: options.bindPort ?? port },
      seeds: seeds.map((seed) => checkAddress(`the seed ${JSON.stringify(seed)}`, seed)),
      secrets,
      timing: { ...DEFAULT_TIMING, ...options.timing },
      pulse: createPulse(),
    };
  });
}

export function checkedUpdate(self: Member, update: MemberUpdate): Member {
  return refusingByName(() => checkMember({ ...self, ...completeUpdate(self, update) }));
}

/** The wall clock to the microsecond, which never repeats within a process. */
function nextBoot(): number {
  return Math.round((performance.timeOrigin + performance.now()) * 1_000);
}

function refusingByName<T>(build: () => T): T {
  try {
    return build();
  } catch (cause) {
    throw new FreshetError("INVALID_ARGUMENT", `Cannot gossip: ${messageOf(cause)}.`, { cause });
  }
}
