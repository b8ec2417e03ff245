/**
 * The client's ways into a cluster. One of the given addresses at a time is the door: it tells the topology,
 * and forwards whatever cannot go straight to its node. A node gets its slots only once a direct stream to it
 * has opened, so a client outside the nodes' network works through the door without a failed request.
 */
import type { Client, ClientReadableStream } from "@grpc/grpc-js";
import {
  Dispatcher,
  FreshetError,
  fromStatus,
  NODE_HEADER,
  type Status,
  StreamLink,
} from "@freshet/protocol";
import {
  CacheService,
  type WatchTopologyResponse as Topology,
} from "@freshet/protocol/generated/freshet/v1/cache";
import { Dialer } from "./dialer.js";
import type { ConnectOptions } from "./options.js";

const UNDER_WAY = { operations: 262_144, bytes: 512 * 1024 * 1024 };
const DOOR_RETRY_MS = 100;
const FIRST_TOPOLOGY_MS = 3000;
const NODE_RETRY_MS = { first: 250, most: 30_000 };

interface Peer {
  readonly client: Client;
  readonly link: StreamLink;
}

interface NodePeer extends Peer {
  isOpen: boolean;
  retryMs: number;
  retry?: NodeJS.Timeout;
}

export class Connection {
  readonly dispatcher = new Dispatcher(UNDER_WAY, (instance) => this.directLink(instance));
  readonly dialer: Dialer;
  /** False once the user has asked to close. */
  takesCalls = true;
  private isClosed = false;
  private readonly isDirect: boolean;
  private readonly doors: readonly Peer[];
  private doorIndex = 0;
  private readonly unaryCalls = new Set<Promise<unknown>>();
  private readonly nodes = new Map<string, NodePeer>();
  private topology: Topology = { nodes: [], owners: [] };
  private watch: ClientReadableStream<Topology> | undefined;
  private retry: NodeJS.Timeout | undefined;

  constructor(addresses: readonly string[], options: ConnectOptions) {
    this.dialer = new Dialer(options);
    this.isDirect = options.direct ?? true;
    this.doors = addresses.map((address) => {
      const client = this.dialer.dial(address);
      const metadata = () => this.dialer.metadata();
      return { client, link: new StreamLink({ address, client, metadata, listener: this.dispatcher }) };
    });
  }

  get door(): Client {
    return this.doors[this.doorIndex].client;
  }

  /** Tries each address once, and rejects with every cause if none answers. */
  async open(): Promise<void> {
    const errors: FreshetError[] = [];
    for (; this.doorIndex < this.doors.length; this.doorIndex++) {
      const error = await this.watchTopology();
      if (!error) return;
      errors.push(error);
    }
    this.close();
    throw new FreshetError(errors[0].code, errors.map((error) => error.message).join("; "));
  }

  /** Keeps the connection open until the call has ended. */
  keepOpenFor<Result>(call: Promise<Result>): Promise<Result> {
    this.unaryCalls.add(call);
    return call.finally(() => this.unaryCalls.delete(call));
  }

  async finish(): Promise<void> {
    this.takesCalls = false;
    await Promise.allSettled([this.dispatcher.idle(), ...this.unaryCalls]);
    this.close();
  }

  private close(): void {
    const closed = new FreshetError("CANCELLED", "the client is closed");
    this.isClosed = true;
    clearTimeout(this.retry);
    this.watch?.cancel();
    for (const instance of [...this.nodes.keys()]) this.dropNode(instance);
    for (const { link, client } of this.doors) {
      link.reset(closed);
      client.close();
    }
  }

  /** Resolves with nothing at the door's first topology, or with what went wrong before it. */
  private watchTopology(): Promise<FreshetError | undefined> {
    const { client, link } = this.doors[this.doorIndex];
    const { path, requestSerialize, responseDeserialize } = CacheService.watchTopology;
    const watch = client.makeServerStreamRequest(
      path,
      requestSerialize,
      responseDeserialize,
      {},
      this.dialer.metadata(),
    );
    this.watch = watch;
    let hasAnswered = false;
    const patience = setTimeout(() => watch.cancel(), FIRST_TOPOLOGY_MS);
    return new Promise((resolve) => {
      watch.on("data", (topology: Topology) => {
        clearTimeout(patience);
        hasAnswered = true;
        this.follow(topology);
        resolve(undefined);
      });
      // The status tells the same, and comes after a clean end too.
      watch.on("error", () => {});
      watch.on("status", (status: Status) => {
        clearTimeout(patience);
        const { code, message } = fromStatus(status);
        const isRefusal = code === "UNAUTHENTICATED" || code === "PERMISSION_DENIED";
        const reason = code === "CANCELLED" ? "it does not answer" : message;
        const error = new FreshetError(
          isRefusal ? code : "UNAVAILABLE",
          `cannot connect to ${link.address}: ${reason}`,
        );
        if (hasAnswered) void this.findDoor();
        resolve(error);
      });
    });
  }

  private async findDoor(): Promise<void> {
    while (!this.isClosed) {
      this.doorIndex = (this.doorIndex + 1) % this.doors.length;
      const { link } = this.doors[this.doorIndex];
      const error = await this.watchTopology();
      if (!error || this.isClosed) return;
      link.reset(error);
      await new Promise((resolve) => (this.retry = setTimeout(resolve, DOOR_RETRY_MS)));
    }
  }

  private follow(topology: Topology): void {
    if (this.isClosed) return;
    this.topology = this.isDirect ? topology : { nodes: [], owners: [] };
    const current = new Set(this.topology.nodes.map((node) => node.instance));
    for (const { instance, address } of this.topology.nodes) {
      if (!this.nodes.has(instance)) this.addNode(instance, address);
    }
    this.route();
    for (const instance of [...this.nodes.keys()]) if (!current.has(instance)) this.dropNode(instance);
  }

  private route(): void {
    const { nodes, owners } = this.topology;
    const links = nodes.map((node) => this.directLink(node.instance));
    const door = this.doors[this.doorIndex].link;
    this.dispatcher.setRoutes((slot) => links[owners[slot]] ?? door);
  }

  private directLink(instance: string): StreamLink | undefined {
    const node = this.nodes.get(instance);
    return node?.isOpen ? node.link : undefined;
  }

  private addNode(instance: string, address: string): void {
    const client = this.dialer.dial(address);
    const headers = this.dialer.metadata();
    headers.set(NODE_HEADER, instance);
    const onState = (error?: FreshetError): void => {
      if (this.nodes.get(instance) !== node) return;
      node.isOpen = !error;
      if (error) node.retry = setTimeout(() => link.connect(), node.retryMs);
      node.retryMs = error ? Math.min(2 * node.retryMs, NODE_RETRY_MS.most) : NODE_RETRY_MS.first;
      this.route();
    };
    const link = new StreamLink({
      address,
      client,
      metadata: () => headers.clone(),
      listener: this.dispatcher,
      onState,
    });
    const node: NodePeer = { client, link, isOpen: false, retryMs: NODE_RETRY_MS.first };
    this.nodes.set(instance, node);
    link.connect();
  }

  private dropNode(instance: string): void {
    const node = this.nodes.get(instance);
    if (!node) return;
    this.nodes.delete(instance);
    clearTimeout(node.retry);
    node.link.reset(new FreshetError("UNAVAILABLE", `the node at ${node.link.address} has left the cluster`));
    this.dispatcher.forget(node.link);
    node.client.close();
  }
}
