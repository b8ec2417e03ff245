/** The map from slots to nodes that routers, clients and the nodes themselves work out from a view. */
import { SLOT_COUNT } from "@freshet/protocol";
import type { WatchTopologyResponse } from "@freshet/protocol/generated/freshet/v1/cache";
import { isLive, type Member } from "./member.js";
import { placeable } from "./ownership/assignment.js";
import { place } from "./placement.js";

/** Names one process. It is printable ASCII, because it travels in a header. */
export function instanceOf({ name, boot }: Pick<Member, "name" | "boot">): string {
  return `${encodeURIComponent(name)}/${boot}`;
}

/** A draining node is listed, so that streams to it stay open, but has slots only while no other could. */
export function topologyOf(members: readonly Member[]): WatchTopologyResponse {
  const live = members.filter((member) => member.role === "node" && isLive(member));
  const nodes = live.map((node) => ({ name: node.name, address: node.address, instance: instanceOf(node) }));
  if (live.length === 0) return { nodes, owners: [] };
  const placement = place(placeable(live));
  const indexes = new Map<Member | undefined, number>(live.map((node, index) => [node, index]));
  return {
    nodes,
    owners: Array.from({ length: SLOT_COUNT }, (_, slot) => indexes.get(placement.owner(slot)) ?? 0),
  };
}
