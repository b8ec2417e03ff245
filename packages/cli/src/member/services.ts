/** What each role runs. A member loads only its own role's code. */
import type { Gossip } from "@freshet/membership";
import type { Host, Monitor, Role, Service } from "@freshet/runtime";

export const services: Record<Role, (host: Host, gossip: Gossip, monitor: Monitor) => Promise<Service>> = {
  node: async (...parts) => (await import("@freshet/cache-node")).createNode(...parts),
  router: async (...parts) => (await import("@freshet/router")).createRouter(...parts),
  refresher: async (host, gossip) => (await import("@freshet/refresher")).createRefresher(host, gossip),
};
