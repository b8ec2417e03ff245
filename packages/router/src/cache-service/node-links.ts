/** A member's connections to the nodes, kept in step with the topology, and the dispatcher that uses them. */
import { hash } from "node:crypto";
import {
  asIs,
  type Backend,
  type BatchStream,
  Dispatcher,
  FreshetError,
  type Link,
  NODE_HEADER,
  PIPELINE_PATH,
  StreamLink,
} from "@freshet/protocol";
import type { WatchTopologyResponse as Topology } from "@freshet/protocol/generated/freshet/v1/cache";
import { Client, type Metadata } from "@grpc/grpc-js";
import type { Host } from "@freshet/runtime";
import { LocalLink } from "./local-link.js";

const UNDER_WAY = { operations: 262_144, bytes: 256 * 1024 * 1024 };
const IDLE_MS = 10_000;
const EARLY = { leastMs: 250, share: 0.2 };

export interface LocalNode {
  readonly instance: string;
  readonly backend: Backend;
}

export interface NodeLink {
  readonly client: Client;
  readonly metadata: () => Metadata;
  readonly link: Link;
}

export class NodeLinks {
  readonly dispatcher: Dispatcher = new Dispatcher(
    UNDER_WAY,
    (instance) => this.byInstance.get(instance)?.link,
  );
  readonly unaryBackend: Backend = {
    execute: (operation, nowMs) => {
      if (this.nodes.length === 0)
        operation.deadlineMs = nowMs + this.patienceMs(operation.deadlineMs - nowMs);
      this.dispatcher.execute(operation, nowMs);
    },
    // Among several nodes, most of the keys are elsewhere.
    prepare: (operations) => this.nodes.length === 1 && this.local?.backend.prepare?.(operations),
  };
  topology: Topology = { nodes: [], owners: [] };
  /** The same on every member that has the same topology. */
  fingerprint = "";
  /** In the order of `topology.nodes`. */
  nodes: readonly NodeLink[] = [];
  private byInstance = new Map<string, NodeLink>();
  private readonly listeners = new Set<() => void>();
  private readonly host: Host;
  private readonly local: LocalNode | undefined;

  constructor(host: Host, local?: LocalNode) {
    this.host = host;
    this.local = local;
  }

  /**
   * How much of its time a unary call may use. One that finds no node waits for one, but is given up before its
   * deadline. At the deadline itself its caller would hear only that the time is up, and not why.
   */
  patienceMs(leftMs: number): number {
    if (this.nodes.length > 0) return leftMs;
    return Math.max(leftMs / 2, Math.min(leftMs - EARLY.leastMs, leftMs * (1 - EARLY.share)));
  }

  follow(topology: Topology): void {
    const fingerprint = hash("md5", JSON.stringify(topology)).slice(0, 12);
    if (fingerprint === this.fingerprint) return;
    const before = this.byInstance;
    this.topology = topology;
    this.fingerprint = fingerprint;
    this.byInstance = new Map(
      topology.nodes.map(({ instance, address }) => [
        instance,
        before.get(instance) ?? this.connect(instance, address),
      ]),
    );
    this.nodes = [...this.byInstance.values()];
    this.dispatcher.setRoutes((slot) => this.nodes[topology.owners[slot]]?.link);
    for (const [instance, node] of before) if (!this.byInstance.has(instance)) this.disconnect(node);
    for (const listener of [...this.listeners]) listener();
  }

  /** Returns a function that removes the listener. */
  onChange(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  close(): void {
    this.listeners.clear();
    this.dispatcher.failAll(new FreshetError("UNAVAILABLE", `${this.host.name} is stopping`));
    this.follow({ nodes: [], owners: [] });
  }

  private connect(instance: string, address: string): NodeLink {
    const { credentials, options } = this.host.peer(address);
    const client = new Client(address, credentials, options);
    const metadata = (): Metadata => {
      const headers = this.host.peer(address).metadata.clone();
      headers.set(NODE_HEADER, instance);
      return headers;
    };
    const open = (): BatchStream => client.makeBidiStreamRequest(PIPELINE_PATH, asIs, asIs, metadata());
    const link =
      instance === this.local?.instance
        ? new LocalLink(address, this.local.backend, this.dispatcher)
        : new StreamLink({ address, open, listener: this.dispatcher, idleMs: IDLE_MS });
    return { client, metadata, link };
  }

  private disconnect({ client, link }: NodeLink): void {
    if (link instanceof StreamLink) {
      link.reset(new FreshetError("UNAVAILABLE", `the node at ${link.address} has left the cluster`));
      this.dispatcher.forget(link);
    }
    client.close();
  }
}
