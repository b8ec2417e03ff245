/** What the mechanisms of the protocol share. */
import type { Member } from "../member.js";
import type { Random } from "../random.js";
import type { Message, Rumour } from "./packet.js";
import type { Timing } from "./timing.js";
import type { View } from "./view.js";

export interface Context {
  readonly timing: Timing;
  readonly random: Random;
  readonly view: View;
  /** How long the member has been running. It stands still in a pause, so no timeout runs out unwatched. */
  readonly nowMs: number;
  /** Without `rumours`, the packet is filled with the freshest ones. */
  send(to: Member, message: Message, rumours?: readonly Rumour[]): void;
}
