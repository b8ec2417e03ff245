/** Membership as the serving thread sees it. */
import type { Identity, Member, MemberUpdate, Standing } from "./member.js";
import type { Timing } from "./swim/timing.js";
import type { Secrets } from "./wire/seal.js";

export interface GossipOptions extends Omit<Identity, "boot"> {
  /** Packets that carry another name are refused. The default is `freshet`. */
  readonly cluster?: string;
  /** The interface and the gRPC port that the member listens on, where they are not those of `address`. */
  readonly bindHost?: string;
  readonly bindPort?: number;
  /** gRPC addresses, as `host:port`. A DNS name stands for all its records. */
  readonly seeds?: readonly string[];
  /** The first seals what is sent, and any of them opens what arrives. With none, gossip is in the clear. */
  readonly secrets?: readonly string[];
  /** The bundled `gossip-worker.js`. Without it, gossip shares the caller's thread. */
  readonly workerUrl?: URL;
  readonly timing?: Partial<Timing>;
  /** Hears of changes of state, and of trouble that an operator should know about. */
  readonly log?: { info(message: string): void; warn(message: string): void };
}

export interface Gossip {
  readonly self: Member;
  readonly standing: Standing;
  /** Sentences about processes that fail to join, this one included. */
  readonly problems: readonly string[];
  /** Everyone by name, with this member and the lately departed. The same array until something changes. */
  members(): readonly Member[];
  /** Calls the listener after each change of `members()` or `standing`. Returns the way to stop. */
  onChange(listener: (members: readonly Member[]) => void): () => void;
  /** Resolves once `self` shows the update. The others hear of it shortly after. */
  update(update: MemberUpdate): Promise<void>;
  /** Probes a member ahead of its turn, because something else suggests that it has failed. */
  probe(name: string): void;
  /** Changes the secrets of a member that began with some. */
  rekey(secrets: Secrets): void;
  /** Binds the port and waits a short while for a seed. Seeds that stay silent are retried for ever. */
  start(): Promise<void>;
  /** Tells the others and frees the port and the thread. Safe to call twice, or without `start`. */
  leave(): Promise<void>;
}
