/** Puts a cache node together. */
import { randomInt } from "node:crypto";
import { type Gossip, instanceOf, topologyOf } from "@freshet/membership";
import { KeyspaceService } from "@freshet/protocol/generated/freshet/cluster/v1/keyspace";
import { FrontDoor, type Host, type Monitor, type Service } from "@freshet/runtime";
import { createOwnership } from "./cluster/ownership.js";
import { Core } from "./core.js";
import { createStore } from "./eviction.js";
import { Executor } from "./executor.js";
import { Followers } from "./followers.js";
import { startHousekeeping } from "./housekeeping.js";
import { keyspaceService } from "./keyspace-service.js";
import { createLoading } from "./loading/create-loading.js";
import { openStorage } from "./storage/open-storage.js";
import { registerStoreMetrics } from "./store-metrics.js";

/** Unguessable, because it seeds the index's hash. */
const random = (): number => randomInt(2 ** 32) / 2 ** 32;

export async function createNode(host: Host, gossip: Gossip, monitor: Monitor): Promise<Service> {
  const { config, metrics } = host;
  const store = createStore(config, metrics, random);
  const core = new Core(config, metrics, store);
  const executor = new Executor(core);
  const disk = await openStorage(host, core);
  if (disk) executor.tiers.push(disk);
  const loading = createLoading(host, gossip, core, executor, disk);
  const door = new FrontDoor(host, { instance: instanceOf(gossip.self), backend: executor });
  const ownership = createOwnership({ host, gossip, core, executor, door, tracker: loading.tracker, disk });
  const followers = new Followers(core, () => ownership.check(performance.now()));
  executor.ownership = ownership;
  host.addService(KeyspaceService, keyspaceService(core, ownership, followers, disk));
  registerStoreMetrics(metrics, store);
  monitor.refreshGrids = () => loading.tracker.grids();

  const follow = (): void => door.links.follow(topologyOf(gossip.members()));
  const stopFollowing = gossip.onChange(follow);
  const stopHousekeeping = startHousekeeping(core, executor);
  return {
    async start() {
      follow();
      await ownership.start();
    },
    drain: () => ownership.drain(),
    async close() {
      stopFollowing();
      await door.close();
      await loading.close();
      followers.close();
      await ownership.close();
      stopHousekeeping();
      await disk?.close(ownership.memento());
    },
  };
}
