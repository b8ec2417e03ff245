/** The protocol's pace. Safety rests on every node using the same figures, so they are not settings. */

/** No peer is gone on without before it has left letters unanswered for this long. */
export const FENCE_MS = 2_500;

/** One that gossip lists as live is probably busy, and gets this long, which is within a client's deadline. */
export const PATIENCE_MS = 8_000;

/**
 * A node answers only if it has had `AWAKE_TICKS` ticks in the last `AWAKE_MS`, enough to have answered its
 * peers too. What `FENCE_MS` has over `AWAKE_MS` is the allowance for the network's delay.
 */
export const AWAKE_MS = 2_000;
export const AWAKE_TICKS = 6;

/** A node that none of several peers has answered for this long stops serving before they go on without it. */
export const CUT_OFF_MS = 1_500;

export const HEARTBEAT_MS = 500;
export const RETRY_MS = 100;

/** How long a starting node that has met no running one gives the cluster to find it. */
export const SETTLE_MS = 600;

/** How long an account is kept for an absent peer. One that returns later is treated as a stranger. */
export const REMEMBER_MS = 600_000;
