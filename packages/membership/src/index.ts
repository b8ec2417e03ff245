export type { Gossip, GossipOptions } from "./gossip.js";
export { isLive, oldest } from "./member.js";
export type { Identity, Member, MemberState, MemberUpdate, Role, Standing } from "./member.js";
export { place, type Placeable, type Placement } from "./placement.js";
export { seededRandom, type Random } from "./random.js";
export { createGossip } from "./shell/create-gossip.js";
export type { Effect, Packet } from "./swim/packet.js";
export { DEFAULT_TIMING, TICK_MS, type Timing } from "./swim/timing.js";
export { Swim, type SwimOptions } from "./swim/swim.js";
