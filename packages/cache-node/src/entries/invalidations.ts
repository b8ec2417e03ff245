/**
 * Tags and namespaces are invalidated at once, by noting a version: an entry at or below it is gone. Entries are
 * then removed as reads or the sweep meet them, and a rule is dropped once a whole sweep has run since it was
 * made. So there is no index from tags to entries, which would cost memory and need cleaning.
 */
import { FreshetError } from "@freshet/protocol";

export const MAX_RULES = 100_000;
/** The tag that every entry of a namespace has. */
export const EVERY_ENTRY = "";
/** About what a rule costs beyond its tag's text. */
const RULE_BYTES = 80;

export class Invalidations {
  size = 0;
  /** By namespace, then by tag. */
  private readonly rules = new Map<string, Map<string, number>>();
  private readonly reserve: (deltaBytes: number) => void;

  constructor(reserve: (deltaBytes: number) => void) {
    this.reserve = reserve;
  }

  add(namespace: string, tag: string, version: number): void {
    const rules = this.rules.get(namespace) ?? new Map<string, number>();
    if (!rules.has(tag)) {
      if (this.size >= MAX_RULES) {
        throw new FreshetError(
          "RESOURCE_EXHAUSTED",
          `too many invalidations await their sweep; the limit is ${MAX_RULES}`,
        );
      }
      this.count(tag, 1);
    }
    this.rules.set(namespace, rules.set(tag, version));
  }

  /** `tags` is called only if the answer depends on them. */
  voids(namespace: string, version: number, tags: () => readonly string[]): boolean {
    const rules = this.rules.get(namespace);
    if (!rules) return false;
    const isVoidedBy = (tag: string): boolean => version <= (rules.get(tag) ?? -1);
    return isVoidedBy(EVERY_ENTRY) || tags().some(isVoidedBy);
  }

  /** Drops the rules up to this version. */
  retire(version: number): void {
    for (const [namespace, rules] of this.rules) {
      for (const [tag, ruleVersion] of rules) {
        if (ruleVersion > version) continue;
        rules.delete(tag);
        this.count(tag, -1);
      }
      if (rules.size === 0) this.rules.delete(namespace);
    }
  }

  private count(tag: string, change: 1 | -1): void {
    this.size += change;
    this.reserve(change * (RULE_BYTES + 2 * tag.length));
  }
}
