/** What each role runs on top of its host and its gossip. */
import type { Gossip } from "@freshet/membership";
import type { Host, Role } from "@freshet/runtime";

export interface Service {
  /** Resolves once the member can serve. */
  start(): Promise<void>;
  /** Hands the member's work to the others. */
  drain(): Promise<void>;
  close(): Promise<void>;
}

export const services: Partial<Record<Role, (host: Host, gossip: Gossip) => Promise<Service>>> = {
  refresher: async (host, gossip) => (await import("@freshet/refresher")).createRefresher(host, gossip),
};
