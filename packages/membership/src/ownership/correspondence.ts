/** Writes to each peer that is due a letter: one with changes waiting, with news for it, or not written to lately. */
import type { Copies } from "./copies.js";
import type { Change, OwnershipEffect, Process, Status } from "./letter.js";
import type { Roster } from "./roster.js";
import { union } from "./slot-set.js";

type Position = Pick<Status, "formerId" | "established" | "claims" | "serving" | "withheld"> & {
  readonly self: Process;
};

export function writeLetters<C extends Change>(
  { self, formerId, established, claims, serving, withheld }: Position,
  roster: Roster<C>,
  { whole, restored }: Copies,
  nowMs: number,
): OwnershipEffect<C>[] {
  const effects: OwnershipEffect<C>[] = [];
  for (const peer of roster.all()) {
    const isWorthTrying = peer.state === "present" || peer.liveIncarnation !== undefined;
    if (!isWorthTrying || !peer.canSend(nowMs)) continue;
    // Passing on what others claim keeps apart two nodes that can reach this one but not each other.
    const others = roster.present.filter((other) => other !== peer);
    const news = {
      round: roster.round,
      seen: peer.status.round,
      claims,
      withheld: withheld | union(others, (other) => other.status.claims),
      serving,
      whole,
      restored,
      feeds: peer.promised,
    };
    let status: Status | undefined;
    if (peer.isDueStatus(news, nowMs)) {
      status = {
        ...news,
        established,
        servedByOthers: serving | union(others, (other) => other.status.serving),
        missed: peer.outbox.missed,
        written: roster.written,
        roster: roster.present.map((other) => other.process),
        debts: roster.debts(),
        formerId,
      };
    } else if (!peer.outbox.hasChanges) continue;
    effects.push({ type: "send", to: peer.process, letter: peer.write(self, status, nowMs) });
  }
  return effects;
}
