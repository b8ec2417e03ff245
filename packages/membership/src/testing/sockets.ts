/** Real members on loopback, for tests. */
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { onTestFinished, vi } from "vitest";
import type { Gossip, GossipOptions } from "../gossip.js";
import { createGossip } from "../shell/create-gossip.js";

/** A socket on a port that the system chose, with the gRPC address whose gossip port that is. */
export async function openSocket(host = "127.0.0.1") {
  const socket = createSocket(host.includes(":") ? "udp6" : "udp4");
  await once(socket.bind(0, host), "listening");
  const port = socket.address().port - 1;
  return { socket, port, address: host.includes(":") ? `[${host}]:${port}` : `${host}:${port}` };
}

export async function freePort(host?: string): Promise<number> {
  const { socket, port } = await openSocket(host);
  await once(socket.close(), "close");
  return port;
}

/** Leaves when the test ends. */
export async function startMember(name: string, options: Partial<GossipOptions> = {}) {
  const logged: string[] = [];
  const log = { info: (line: string) => logged.push(line), warn: (line: string) => logged.push(line) };
  const address = options.address ?? `127.0.0.1:${await freePort()}`;
  const gossip = createGossip({ name, role: "node", log, ...options, address });
  onTestFinished(() => gossip.leave());
  await gossip.start();
  return Object.assign(gossip, { address, logged });
}

export function states(gossip: Gossip): Record<string, string> {
  return Object.fromEntries(gossip.members().map(({ name, state }) => [name, state]));
}

export function eventually<T>(assertion: () => T): Promise<T> {
  return vi.waitFor(assertion, { timeout: 45_000, interval: 10 });
}
