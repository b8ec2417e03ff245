/**
 * Entries by how long nobody has read them: a list for each stage of idleness, and a last one for the dormant.
 * A read sends an entry to the end of the first list, so each list is in order of last read and only its
 * head can be due to move on.
 */
import { NONE } from "@freshet/engine";
import type { EntryColumns } from "./entry-columns.js";
import { burstShare } from "./heat.js";
import { Rings } from "./rings.js";

const stageEndShares = [burstShare, 1 / 4, 1, 2, 4, Infinity];
export const idleStageCount = stageEndShares.length;
export const dormantStage = idleStageCount;

export class IdleStages {
  private readonly entries: EntryColumns;
  private readonly lists: Rings;
  private readonly endsMs: readonly number[];

  constructor(entries: EntryColumns, ttlMs: number, idleLimitMs: number) {
    this.entries = entries;
    this.lists = new Rings(entries.recency, idleStageCount + 1);
    this.endsMs = stageEndShares.map((share) => Math.min(share * ttlMs, idleLimitMs));
  }

  get dormantCount(): number {
    return this.lists.sizes[dormantStage];
  }

  get firstDormant(): number {
    return this.lists.heads[dormantStage];
  }

  stageAfter(idleMs: number): number {
    let stage = 0;
    while (stage < dormantStage && idleMs >= this.endsMs[stage]) stage++;
    return stage;
  }

  add(id: number, stage: number): void {
    this.entries.idleStage[id] = stage;
    this.lists.append(stage, id);
  }

  remove(id: number): void {
    this.lists.remove(this.entries.idleStage[id], id);
  }

  rename(from: number, to: number): void {
    this.lists.rename(this.entries.idleStage[to], from, to);
  }

  move(id: number, stage: number): void {
    this.remove(id);
    this.add(id, stage);
  }

  /** An entry that has outstayed its stage, or NONE. */
  overdue(nowMs: number): number {
    for (let stage = 0; stage < idleStageCount; stage++) {
      const id = this.lists.heads[stage];
      if (id !== NONE && nowMs - this.entries.readAtMs[id] >= this.endsMs[stage]) return id;
    }
    return NONE;
  }
}
