/** What each role runs. A member loads only its own role's code. */
import type { Gossip } from "@freshet/membership";
import type { Host, Role, Service } from "@freshet/runtime";

export const services: Record<Role, (host: Host, gossip: Gossip) => Promise<Service>> = {
  node: async (host, gossip) => (await import("@freshet/cache-node")).createNode(host, gossip),
  router: async (host, gossip) => (await import("@freshet/router")).createRouter(host, gossip),
  refresher: async (host, gossip) => (await import("@freshet/refresher")).createRefresher(host, gossip),
};
