/** `freshet.v1.Admin`: this member's view of the cluster, and an operator's other questions. */
import { describeStandby, type Gossip, isLive, type Member, place, placeable } from "@freshet/membership";
import { SLOT_COUNT } from "@freshet/protocol";
import {
  type ActivityResponse,
  type AdminServer,
  AdminService,
  type MemberStatus,
} from "@freshet/protocol/generated/freshet/v1/admin";
import type { Overview } from "@freshet/protocol/overview";
import { differingSettings } from "@freshet/config";
import type { Host, Monitor, Service } from "@freshet/runtime";
import { version } from "@freshet/runtime/version";
import { checkCall } from "./check-call.js";
import { keyCalls } from "./key-calls.js";
import type { Reloader } from "./reloader.js";

/** Placement takes a hash for each slot and node, so it is done once for each view. */
const described = new WeakMap<readonly Member[], MemberStatus[]>();

/** A member whose news has not yet reached this node shows as suspect, so that views which agree can be relied on. */
export function describeMembers(gossip: Gossip, service: Pick<Service, "isReconciledWith">): MemberStatus[] {
  const view = gossip.members();
  const members = described.get(view) ?? describe(view, gossip.self);
  described.set(view, members);
  return members.map((member) =>
    service.isReconciledWith?.(member.name) === false ? { ...member, state: "suspect" } : member,
  );
}

export function addAdminService(
  host: Host,
  gossip: Gossip,
  members: () => MemberStatus[],
  monitor: Monitor,
  reloader: Reloader,
): void {
  const server: AdminServer = {
    status(_call, respond) {
      respond(null, { cluster: host.config.cluster, answeredBy: host.name, version, members: members() });
    },
    activity: (_call, respond) =>
      void monitor.look().then((overview) => respond(null, activityOf(overview)), respond),
    ...keyCalls(host, gossip, monitor),
    check: checkCall(host, gossip, reloader),
  };
  host.addService(AdminService, server);
}

function activityOf({ now, members, concerns, memory }: Overview): ActivityResponse {
  return {
    traffic: now?.all,
    entries: members.reduce((sum, { node }) => sum + (node?.entries ?? 0), 0),
    usedBytes: members.reduce((sum, { node }) => sum + Math.round(node?.usedBytes ?? 0), 0),
    concerns: concerns.map(({ text }) => text),
    namespaces: [...memory],
  };
}

function describe(members: readonly Member[], self: Member): MemberStatus[] {
  const placement = place(placeable(members));
  const slots = new Map<Member | undefined, number>();
  for (let slot = 0; slot < SLOT_COUNT; slot++) {
    const owner = placement.owner(slot);
    slots.set(owner, (slots.get(owner) ?? 0) + 1);
  }
  return members.map((member) => ({
    name: member.name,
    role: member.role,
    address: member.address,
    state: member.state,
    zone: member.zone,
    // Placement falls back on a joining node when there is no other, but it serves nothing.
    slots: member.standby === "joining" ? 0 : (slots.get(member) ?? 0),
    memoryBytes: member.role === "node" ? member.weight : 0,
    draining: member.draining && isLive(member),
    standby: isLive(member) ? member.standby : "",
    problem: (member.state !== "left" && (isLive(member) || member.cause) && describeStandby(member)) || "",
    protocol: member.protocol,
    differingSettings: isLive(member) ? differingSettings(self.configHash, member.configHash) : [],
  }));
}
