/** The composition root: puts one member together, and starts and stops its parts in order. */
import { createGossip, type Gossip, placeable } from "@freshet/membership";
import type { MemberStatus } from "@freshet/protocol/generated/freshet/v1/admin";
import { type Config, configHash, type ConfigSources } from "@freshet/config";
import { createHost, type Host, Monitor, type Role, type Service } from "@freshet/runtime";
import { checkPortsAreFree } from "@freshet/runtime/free-ports";
import { addAdminService, describeMembers } from "./admin-service.js";
import { ConfigWatcher } from "./config-watcher.js";
import { Reloader } from "./reloader.js";
import { services } from "./services.js";
import { watchMembers } from "./watch-members.js";

export interface RunningMember {
  readonly host: Host;
  readonly gossip: Gossip;
  start(): Promise<void>;
  /** Reads the config's sources again now. It also does so by itself when a file changes. */
  reload(): void;
  stop(options: { handOff: boolean }): Promise<void>;
}

/** `sources` are those that gave `config`. Without them it never changes. */
export async function createMember(
  role: Role,
  config: Config,
  gossipWorkerUrl?: URL,
  sources?: ConfigSources,
): Promise<RunningMember> {
  // Check the ports before anything that is slow or changes files, such as opening a data directory.
  await checkPortsAreFree(config.host, config.port);
  const host = createHost(role, config);
  const gossip = createGossip({
    name: host.name,
    role,
    address: host.address,
    bindHost: config.host,
    bindPort: config.port,
    cluster: config.cluster,
    seeds: config.join,
    weight: config.memoryBytes,
    zone: config.zone,
    standby: role === "node" ? "joining" : "",
    configHash: configHash(config),
    secrets: host.clusterSecrets().accepted,
    workerUrl: gossipWorkerUrl,
    log: host.log,
  });
  host.onAccessChange(() => gossip.rekey(host.clusterSecrets()));
  const members = (): MemberStatus[] => describeMembers(gossip, service);
  const monitor = new Monitor(host, members);
  const service: Service = await services[role](host, gossip, monitor);
  const reloader = new Reloader(host, gossip, service, sources ?? {});
  const watcher = new ConfigWatcher(reloader);
  monitor.configState = reloader;
  monitor.joinProblems = () => gossip.problems;
  if (sources) host.configCaughtUp = () => watcher.caughtUp();
  addAdminService(host, gossip, members, monitor, reloader);
  watchMembers(host, gossip, members);

  let hasStarted = false;
  let isStopping = false;
  const showReadiness = (): void => host.setReady(hasStarted && !isStopping && isOfUse(gossip));
  gossip.onChange(showReadiness);
  return {
    host,
    gossip,
    async start() {
      await host.listen();
      if (sources && !isStopping) watcher.start();
      if (!isStopping) await gossip.start();
      if (!isStopping) await service.start();
      hasStarted = true;
      showReadiness();
    },
    reload() {
      if (sources && !isStopping) reloader.reload(true);
    },
    async stop({ handOff }) {
      isStopping = true;
      watcher.stop();
      showReadiness();
      if (handOff)
        await service.drain().catch((err: unknown) => host.log.error({ err }, "the handoff failed"));
      await service.retire?.();
      await gossip.leave();
      await service.close();
      monitor.close();
      await host.close();
    },
  };
}

/**
 * A rollout must not replace working members with useless ones: a router or a refresher that knows no node, or a
 * node that the others cannot reach.
 */
function isOfUse(gossip: Gossip): boolean {
  const { name, role, standby } = gossip.self;
  const nodes = placeable(gossip.members());
  return role === "node"
    ? standby !== "unreachable" || nodes.some((node) => node.name === name)
    : nodes.length > 0;
}
