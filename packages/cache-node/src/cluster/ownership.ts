/** Decides which slots this node serves: those that placement gives it in its current view. */
import { type Gossip, instanceOf, topologyOf } from "@freshet/membership";
import { callUnary, DEFAULT_TIMEOUT_MS } from "@freshet/protocol";
import { KeyspaceService } from "@freshet/protocol/generated/freshet/cluster/v1/keyspace";
import type { FrontDoor, Host, Service } from "@freshet/runtime";
import type { Core } from "../core.js";
import type { Executor, OwnershipCheck } from "../executor.js";
import { ELSEWHERE, SERVING } from "../slot-table.js";

export interface Ownership extends OwnershipCheck, Service {
  /** True while entries that a scan of this node should list may be elsewhere. */
  readonly isMoving: boolean;
  /** Resolves once the invalidation holds on every node. */
  invalidate(namespace: string, tag: string): Promise<void>;
}

export interface NodeParts {
  readonly host: Host;
  readonly gossip: Gossip;
  readonly core: Core;
  readonly executor: Executor;
  readonly door: FrontDoor;
}

export function createOwnership({ gossip, core, door }: NodeParts): Ownership {
  let topology = topologyOf([]);
  const ownerOf = (slot: number): string => topology.nodes[topology.owners[slot]]?.instance ?? "";
  const follow = (): void => {
    const self = instanceOf(gossip.self);
    topology = topologyOf(gossip.members());
    core.slots.update((slot) => (ownerOf(slot) === self ? SERVING : ELSEWHERE));
  };
  core.slots.onChange(({ lost }) => core.entries.dropSlots(lost));
  const stopFollowing = gossip.onChange(follow);
  return {
    isMoving: false,
    ownerOf,
    check() {},
    async invalidate(namespace, tag) {
      const request = { namespace, tag, onlyHere: true };
      await Promise.all(
        door.links.nodes.map(({ client, metadata }) =>
          callUnary(client, KeyspaceService.invalidate, request, {
            metadata: metadata(),
            timeoutMs: DEFAULT_TIMEOUT_MS,
          }),
        ),
      );
    },
    start: () => Promise.resolve(follow()),
    drain: () => gossip.update({ draining: true }),
    close: () => Promise.resolve(stopFollowing()),
  };
}
