/**
 * Notices a process that keeps knocking and never joins. Answers go to the address that it advertises, so that is
 * wrong or blocked. It never enters the view, so nothing else would tell an operator of it.
 */
import type { Member } from "../member.js";

/** A knock is repeated every 400 ms, or less often by a process with many seeds. */
const STRAY_MS = 3_000;
const FORGET_MS = 10_000;
const MAX_STRAYS = 16;

interface Knocks {
  readonly member: Member;
  readonly firstAtMs: number;
  lastAtMs: number;
}

export class Strays {
  /** A sentence for each. The same array until something changes. */
  problems: readonly string[] = [];
  private readonly isMember: (process: Member) => boolean;
  private readonly knocks = new Map<string, Knocks>();

  constructor(isMember: (process: Member) => boolean) {
    this.isMember = isMember;
  }

  knocked(member: Member, nowMs: number): void {
    const known = this.knocks.get(member.name);
    if (known?.member.boot === member.boot) known.lastAtMs = nowMs;
    else if (known || this.knocks.size < MAX_STRAYS)
      this.knocks.set(member.name, { member, firstAtMs: nowMs, lastAtMs: nowMs });
  }

  /** Returns the problems that are new. */
  tick(nowMs: number): string[] {
    if (this.knocks.size === 0) return [];
    const problems: string[] = [];
    for (const [name, { member, firstAtMs, lastAtMs }] of this.knocks) {
      if (this.isMember(member) || nowMs - lastAtMs >= FORGET_MS) this.knocks.delete(name);
      else if (lastAtMs - firstAtMs >= STRAY_MS) problems.push(describe(member));
    }
    const added = problems.filter((problem) => !this.problems.includes(problem));
    if (added.length > 0 || problems.length < this.problems.length) this.problems = problems;
    return added;
  }
}

function describe({ name, address }: Member): string {
  return (
    `${name} keeps asking to join, but gets no answer at ${address}. ` +
    "Check its advertise setting, and that UDP reaches the port after that one."
  );
}
