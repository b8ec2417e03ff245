/** Joins a node to its cluster: which slots it serves, when it is ready, and when it has handed everything over. */
import { setTimeout } from "node:timers/promises";
import {
  DRAIN_PATIENCE_MS,
  GOODBYE_MS,
  type Gossip,
  instanceOf,
  type Member,
  OWNERSHIP_TICK_MS,
  place,
  placeable,
} from "@freshet/membership";
import { FreshetError } from "@freshet/protocol";
import { PeerService } from "@freshet/protocol/generated/freshet/cluster/v1/peer";
import type { FrontDoor } from "@freshet/router/cache-service";
import type { Host, Service } from "@freshet/runtime";
import type { NodeState } from "../state/node-state.js";
import type { DemandCarrier } from "../entries/entry-record.js";
import type { OwnershipCheck, Tier } from "../operations/executor.js";
import type { DiskTier } from "../disk/disk-tier.js";
import { peerService } from "./peer-service.js";
import { decodeCheckpoint, encodeCheckpoint } from "./checkpoint-wire.js";
import { ReplicatedEntries } from "./replicated-entries.js";
import { OwnershipDriver } from "./ownership-driver.js";

const POLL_MS = 10;

export interface Ownership extends OwnershipCheck, Required<Omit<Service, "reconfigure">> {
  /** Asks a slot's last owner for a key, while a handoff is under way. */
  readonly lastOwner: Tier;
  /** True while entries that a scan of this node should list may be elsewhere. */
  readonly isMoving: boolean;
  /** Resolves once the invalidation holds on every node. */
  invalidate(namespace: string, tag: string): Promise<void>;
  /** After `close`, what to store with the entries for the next run. */
  checkpoint(): Uint8Array | undefined;
}

export interface NodeParts {
  readonly host: Host;
  readonly gossip: Gossip;
  readonly state: NodeState;
  readonly door: FrontDoor;
  readonly tracker: DemandCarrier;
  readonly disk?: DiskTier;
}

export function createOwnership({ host, gossip, state, door, tracker, disk }: NodeParts): Ownership {
  const replicated = new ReplicatedEntries(state, tracker, disk);
  const restored = disk?.checkpoint && {
    checkpoint: decodeCheckpoint(disk.checkpoint),
    admit: (slots: number[], undecided: number[]) => void disk.admit(slots, undecided),
  };
  // Its streams may hold writes that their callers have since made elsewhere, and then overwritten.
  const onSupplanted = (): void =>
    door.cutPipelines(new FreshetError("UNAVAILABLE", `${host.name} was out of touch`));
  const driver = new OwnershipDriver({
    host,
    state,
    replicated,
    onSupplanted,
    gossip,
    restart: restored,
  });
  const { protocol } = driver;
  host.addService(PeerService, peerService(state, replicated, driver, driver.metrics));
  state.changes.listen({ keyChanged: (space, key, id, cause) => driver.keyChanged(space, key, id, cause) });

  let placement = place<Member>([]);
  let placedOn = "";
  const follow = (): void => {
    // A node that leaves without draining keeps its entries for its next run, and must not half give them away.
    if (gossip.self.state === "left") return driver.stop();
    const nodes = placeable(gossip.members());
    const description = JSON.stringify(
      nodes.map(({ name, boot, weight, zone }) => [name, boot, weight, zone]),
    );
    if (description !== placedOn) placement = place(nodes, host.config.replicas);
    placedOn = description;
    const view = { members: gossip.members(), standing: gossip.standing, placement };
    driver.step((_, nowMs) => protocol.observe(view, nowMs));
  };
  const check = (monotonicMs: number): void => {
    protocol.requested(monotonicMs);
    if (monotonicMs >= protocol.awakeUntilMs) driver.tick();
  };
  const until = async (condition: () => boolean): Promise<void> => {
    while (!driver.checkpoint && !condition()) await setTimeout(POLL_MS);
  };
  const ticking = setInterval(() => driver.tick(), OWNERSHIP_TICK_MS).unref();
  let stopFollowing: (() => void) | undefined;

  return {
    check,
    lastOwner: { recall: (space, operation) => driver.recall(space, operation) },
    get isMoving() {
      return protocol.isMoving;
    },
    ownerOf(slot) {
      const owner = protocol.ownerOf(slot);
      return owner ? instanceOf(owner) : "";
    },
    async invalidate(namespace, tag) {
      check(performance.now());
      if (!protocol.takesInvalidations)
        throw new FreshetError("UNAVAILABLE", `${host.name} is joining, leaving or out of touch`);
      await driver.invalidate(namespace, tag);
    },
    isReconciledWith(name) {
      const member = gossip.members().find((other) => other.name === name);
      return !member || protocol.isReconciledWith(member);
    },
    checkpoint: () => driver.checkpoint && encodeCheckpoint(driver.checkpoint),
    async start() {
      stopFollowing = gossip.onChange(follow);
      follow();
      await until(() => protocol.isWarm);
    },
    async drain() {
      driver.step((_, nowMs) => protocol.drain(nowMs));
      await gossip.update({ draining: true });
      const isDrained = (): boolean => protocol.isDrained(performance.now());
      let giveUpAtMs = performance.now() + DRAIN_PATIENCE_MS;
      await until(() => {
        if (driver.metrics.sending > 0) giveUpAtMs = performance.now() + DRAIN_PATIENCE_MS;
        return isDrained() || performance.now() > giveUpAtMs;
      });
      if (!isDrained()) host.log.warn("no other node took some of this one's entries; it leaves with them");
    },
    async retire() {
      driver.step((_, nowMs) => protocol.retire(nowMs));
      const giveUpAtMs = performance.now() + GOODBYE_MS;
      await until(() => protocol.isUnderstood || performance.now() > giveUpAtMs);
    },
    close() {
      stopFollowing?.();
      clearInterval(ticking);
      driver.stop();
      return Promise.resolve();
    },
  };
}
