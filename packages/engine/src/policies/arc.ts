/**
 * ARC (Megiddo and Modha, "ARC: A Self-Tuning, Low Overhead Replacement Cache"). One LRU holds entries used
 * once and another those used again. Each remembers its evictions as ghosts, and a request for a ghost moves
 * the boundary in favour of the list that lost it. Where the paper counts pages, this adds weights.
 */
import type { PolicyContext } from "../policy.js";
import { Ghosts } from "./parts/ghosts.js";
import { QueuedPolicy } from "./parts/queued-policy.js";

const RECENT = 0;
const FREQUENT = 1;

export class Arc extends QueuedPolicy {
  /** By queue. Each ghost's value is its weight. */
  private readonly ghosts = [new Ghosts(), new Ghosts()];
  /** The weight that the recent list should have: the paper's p. */
  private target = 0;
  private incomingQueue = RECENT;
  private lostByFrequent = false;

  constructor(context: PolicyContext) {
    super(context, 2);
  }

  get metadataBytes(): number {
    return this.ghosts[RECENT].bytes + this.ghosts[FREQUENT].bytes;
  }

  access(id: number): void {
    this.queues.requeue(FREQUENT, id);
  }

  admit(hash: number, weight: number): boolean {
    const recent = this.ghosts[RECENT].total;
    const frequent = this.ghosts[FREQUENT].total;
    const lostByRecent = this.ghosts[RECENT].take(hash) > 0;
    this.lostByFrequent = this.ghosts[FREQUENT].take(hash) > 0;
    this.incomingQueue = lostByRecent || this.lostByFrequent ? FREQUENT : RECENT;
    if (lostByRecent) {
      this.target = Math.min(this.capacity, this.target + weight * Math.max(1, frequent / recent));
    } else if (this.lostByFrequent) {
      this.target = Math.max(0, this.target - weight * Math.max(1, recent / frequent));
    }
    return true;
  }

  evict(): number {
    const recent = this.queues.weight(RECENT);
    const overTarget = recent > this.target || (recent === this.target && this.lostByFrequent);
    const queue = (recent > 0 && overTarget) || this.queues.weight(FREQUENT) === 0 ? RECENT : FREQUENT;
    const id = this.queues.oldest(queue);
    this.ghosts[queue].add(this.context.hashOf(id), this.context.weightOf(id));
    this.remove(id);
    return id;
  }

  insert(id: number): void {
    this.queues.add(this.incomingQueue, id);
    this.trimGhosts();
  }

  /** The recent list with its ghosts fits the capacity, and everything together fits twice that. */
  protected trimGhosts(): void {
    const { capacity, queues, ghosts } = this;
    const maxSize = 4 * queues.size;
    ghosts[RECENT].trim(maxSize, capacity - queues.weight(RECENT));
    const others = queues.weight(RECENT) + queues.weight(FREQUENT) + ghosts[RECENT].total;
    ghosts[FREQUENT].trim(maxSize, 2 * capacity - others);
  }
}
