/** What the cluster knows about one of its processes. */

export type Role = "node" | "router" | "refresher";

/** `dead` is a verdict of the others, which the member can refute. `left` is its own word. */
export type MemberState = "alive" | "suspect" | "dead" | "left";

export interface Member {
  /** Unique in the cluster, and kept across restarts so that a node gets its slots back. */
  readonly name: string;
  readonly role: Role;
  /** Where it serves gRPC, as `host:port`. It gossips on the next port. */
  readonly address: string;
  readonly state: MemberState;
  /** When the process started, in microseconds since 1970 by its own clock. Fixed for the life of the process. */
  readonly boot: number;
  /** Raised only by the member itself, to refute an accusation or announce an update. */
  readonly incarnation: number;
  /** A node's share of the slots is in proportion to this: its memory in bytes. */
  readonly weight: number;
  /** Empty when no zone was given. */
  readonly zone: string;
  /** Differs between members whose shared settings differ. */
  readonly configHash: string;
  /** It still serves, but is about to leave. */
  readonly draining: boolean;
}

/** What a running member may change about itself. */
export type MemberUpdate = Partial<Pick<Member, "draining" | "weight" | "configHash">>;

/** What a member says about itself when it starts. */
export type Identity = Pick<Member, "name" | "role" | "address" | "boot"> &
  Partial<Pick<Member, "zone">> &
  MemberUpdate;

/**
 * - `seeking`: no seed has answered yet, so the view may lack members that are serving.
 * - `alone`: there is no seed to ask but the member itself, and nobody has called.
 * - `joined`: it has had another member's whole view. This is final.
 */
export type Standing = "seeking" | "alone" | "joined";

/** A suspect still counts: most suspicions are refuted. */
export function isLive(member: Member): boolean {
  return member.state === "alive" || member.state === "suspect";
}

export function newMember(identity: Identity): Member {
  const { name, role, address, boot, weight = 1, zone = "", configHash = "", draining = false } = identity;
  return { name, role, address, state: "alive", boot, incarnation: 0, weight, zone, configHash, draining };
}

/** The update, with what it leaves unsaid taken from the member. */
export function completeUpdate(member: Member, update: MemberUpdate): Required<MemberUpdate> {
  const { draining = member.draining, weight = member.weight, configHash = member.configHash } = update;
  return { draining, weight, configHash };
}

/** Orders by code unit, which unlike a locale is the same on every machine. */
export function byName(a: { readonly name: string }, b: { readonly name: string }): number {
  return a.name < b.name ? -1 : Number(a.name > b.name);
}

/** The live member of a role that started first. Members with the same view name the same one. */
export function oldest(members: readonly Member[], role: Role): Member | undefined {
  return members
    .filter((member) => member.role === role && isLive(member) && !member.draining)
    .sort((a, b) => a.boot - b.boot || byName(a, b))[0];
}
