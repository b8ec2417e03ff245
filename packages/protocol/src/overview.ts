/**
 * What a router tells its console, as JSON. Page and router ship together, so the shape is no public API.
 * A figure that could not be measured is absent, never zero. Things with users' names are in lists, not
 * under keys, so that no name is special.
 */

export interface Overview {
  readonly cluster: string;
  readonly answeredBy: string;
  readonly version: string;
  readonly jaegerUrl?: string;
  readonly concerns: readonly Concern[];
  readonly members: readonly MemberOverview[];
  readonly origins: readonly OriginOverview[];
  /** The largest first. */
  readonly memory: readonly NamespaceMemory[];
  /** Absent unless `log.keys` allows keys to be shown. */
  readonly top?: TopKeys;
  /** By ascending scale. Empty until something has been read. */
  readonly estimates: readonly Estimate[];
  /** Since each running node started. */
  readonly savedHits: number;
  /** Over the same time. */
  readonly refreshPrice: RefreshPrice;
  /** Undefined while no node's rates are known. */
  readonly now?: Moment;
  /** Oldest first. It ends with `now`. */
  readonly history: readonly Moment[];
  readonly historyMs: number;
}

export interface RefreshPrice {
  readonly reloadsPerSavedMiss?: number;
  /** The share of reloads whose value was replaced or removed before anyone read it. */
  readonly unreadShare?: number;
}

export interface Concern {
  /** A notice is work in progress, a warning needs a look, and a failure costs callers their answers. */
  readonly severity: "notice" | "warning" | "failure";
  readonly text: string;
}

/** What gossip says of a member. */
export interface MemberView {
  readonly name: string;
  readonly role: string;
  readonly address: string;
  readonly state: string;
  readonly zone: string;
  readonly slots: number;
  readonly memoryBytes: number;
  readonly draining: boolean;
  readonly standby: string;
  readonly problem: string;
  readonly differingSettings: readonly string[];
}

export interface MemberOverview extends MemberView {
  /** Gossip takes it for live, but it did not send its figures. */
  readonly isSilent: boolean;
  /** Why it refuses its config file. */
  readonly configProblem?: string;
  /** The settings that have changed in that file and apply only after a restart. */
  readonly needsRestart?: readonly string[];
  /** Sentences about processes that fail to join through it, or about its own failure to join. */
  readonly joinProblems?: readonly string[];
  readonly slotShare: number;
  readonly isCoordinating: boolean;
  readonly node?: NodeFigures;
}

export interface NodeFigures {
  readonly usedBytes: number;
  readonly entries: number;
  readonly waitingSlots: number;
  readonly arrivingSlots: number;
  readonly handoffsOut: number;
  readonly hasFailedDisk: boolean;
}

export interface OriginOverview {
  readonly name: string;
  readonly isCircuitOpen: boolean;
  /** Whether a load has failed lately. */
  readonly isFailing: boolean;
  /** For a namespace that loaders serve: how many are attached. */
  readonly loaders?: number;
  /** `grid[temperature][age]`, the hottest and the youngest first. The last column holds the expired. */
  readonly grid: readonly (readonly number[])[];
}

/** Summed over the nodes. */
export interface NamespaceMemory {
  readonly name: string;
  readonly entries: number;
  readonly usedBytes: number;
  /** 0 for a namespace without a cap. */
  readonly limitBytes: number;
  /** Since each running node started. */
  readonly evictions: number;
}

export interface TopKeys {
  readonly hottest: readonly (RankedKey & { readonly operationsPerSecond: number })[];
  readonly largest: readonly (RankedKey & { readonly bytes: number })[];
}

export interface RankedKey {
  readonly namespace: string;
  readonly key: string;
  readonly node: string;
}

export interface Estimate {
  /** A multiple of today's memory. */
  readonly scale: number;
  readonly hitRatio: number;
}

/** The seconds leading up to `atMs`. */
export interface Moment {
  readonly atMs: number;
  readonly all: Traffic;
  /** The busiest first. */
  readonly namespaces: readonly (Traffic & { readonly name: string })[];
  readonly origins: readonly OriginMoment[];
  readonly evictionsPerSecond: number;
  /** Over the nodes whose policy has a window. */
  readonly window?: { readonly least: number; readonly mean: number; readonly most: number };
}

export interface OriginLoad {
  readonly userLoadsPerSecond: number;
  readonly refreshesPerSecond: number;
}

export interface Traffic extends OriginLoad {
  readonly operationsPerSecond: number;
  readonly hitRatio?: number;
  /** What `hitRatio` would be had the saved hits been misses. */
  readonly unaidedHitRatio?: number;
  readonly savedHitsPerSecond: number;
  readonly meanHitAgeMs?: number;
  readonly p50Ms?: number;
  readonly p99Ms?: number;
}

export interface OriginMoment extends OriginLoad {
  readonly name: string;
  readonly failuresPerSecond: number;
  readonly uncacheablePerSecond: number;
  readonly latencyMs?: number;
  /** The rest come from the coordinating refresher. */
  readonly targetPerSecond?: number;
  readonly lowMs?: number;
  readonly highMs?: number;
}
