/**
 * Set, Delete, Increment and Touch. Each is given the key's entry, if it needs it, and runs without waiting.
 *
 * A retried write is applied at most once. If the history cannot tell whether an earlier try was applied, the node
 * does only what eviction could have done: it removes the entry, or brings its expiry forward. That is right in both
 * cases. Either the write took effect earlier and the entry is evicted now, or it takes effect now and is evicted.
 */
import { NONE } from "@freshet/engine";
import {
  type Answer,
  answerOf,
  asBuffer,
  FreshetError,
  isOk,
  isRepeatable,
  Kind,
  NO,
  NO_BYTES,
  type Operation,
  Outcome,
  toFreshetError,
  viewOf,
  YES,
} from "@freshet/protocol";
import type { NodeState } from "../state/node-state.js";
import type { EntryRecord } from "../entries/entry-table.js";
import type { Leases } from "./leases.js";
import { type Space, tooManyNamespaces } from "../entries/spaces.js";

const COUNTER = /^-?\d{1,16}$/;
const MAX_COUNTER = BigInt(Number.MAX_SAFE_INTEGER);
/** The history notes a write's result as one number: the version that it answered with, or else one of these. */
const RESULTS = { found: 0, notFound: -1, notKept: -2 };

export class Writes {
  private readonly state: NodeState;
  private readonly leases: Leases;

  constructor(state: NodeState, leases: Leases) {
    this.state = state;
    this.leases = leases;
  }

  set(operation: Operation, known: Space, id: number): void {
    if (operation.options && !this.conditionHolds(operation, known, id)) return operation.answer(NO);
    const { entries, versions, spaces } = this.state;
    const space = spaces.open(known.name);
    if (!space) return operation.fail(tooManyNamespaces());
    const { data, keyEnd, end, options } = operation;
    const stored = options?.tags?.length
      ? entries.put(space, operation, {
          ...this.newRecord(operation, space, viewOf(data, keyEnd, end)),
          tags: options.tags,
        })
      : entries.putPlain(space, operation, end, this.expiryOf(operation, space));
    this.acknowledge(
      operation,
      space,
      stored,
      stored === NONE ? notKept(operation) : answerOf(Outcome.OK, versions.latest),
    );
  }

  delete(operation: Operation, space: Space, id: number): void {
    const answer = this.state.entries.isHit(id) ? YES : NO;
    this.state.entries.remove(space, operation);
    this.acknowledge(operation, space, NONE, answer);
  }

  increment(operation: Operation, known: Space, id: number): void {
    const { entries, spaces } = this.state;
    const space = spaces.open(known.name);
    if (!space) return operation.fail(tooManyNamespaces());
    const isCounted = entries.isHit(id);
    const before = isCounted ? this.counterAt(id) : 0n;
    if (before === undefined)
      return operation.fail(new FreshetError("FAILED_PRECONDITION", "the value is not a counter"));
    const sum = before + (operation.options?.delta ?? 0n);
    if (sum > MAX_COUNTER || sum < -MAX_COUNTER) {
      return operation.fail(
        new FreshetError("FAILED_PRECONDITION", `a counter stays within ±${MAX_COUNTER}`),
      );
    }
    const value = Buffer.from(String(sum));
    let record = this.newRecord(operation, space, value);
    if (isCounted) {
      const freshUntilMs = entries.freshUntilMs(id);
      record = {
        ...record,
        freshUntilMs,
        expiresAtMs: freshUntilMs,
        tags: entries.metadataOf(id)?.tags ?? [],
      };
    }
    const stored = entries.put(space, operation, record);
    this.acknowledge(
      operation,
      space,
      stored,
      stored === NONE ? notKept(operation) : answerOf(Outcome.OK, record.version, value),
    );
  }

  touch(operation: Operation, space: Space, id: number): void {
    if (!this.state.entries.isHit(id)) return operation.answer(NO);
    this.state.entries.setFreshUntil(id, this.expiryOf(operation, space));
    this.acknowledge(operation, space, id, YES);
  }

  /** Ends a retry, unless it is known that no earlier try was applied. It then returns false. */
  settleRetry(operation: Operation, space: Space, id: number): boolean {
    const fate = this.state.history.fateOf(operation);
    if (fate === "unapplied") return false;
    if (!isRepeatable(operation)) operation.fail(notRepeatable());
    // The first try may not have reached the replicas, so they are sent the key as it is now.
    else if (fate !== "unknown") this.replicate(operation, space, id, endOf(operation, fate));
    else if (operation.kind === Kind.DELETE) this.delete(operation, space, id);
    else this.settleUnknown(operation, space, id);
    return true;
  }

  /** For a Set or a Touch. An entry that is already what the Set would write is most likely its own, and stays. */
  private settleUnknown(operation: Operation, space: Space, id: number): void {
    const { entries, versions } = this.state;
    const isSet = operation.kind === Kind.SET;
    if (entries.isHit(id) && (!isSet || this.holdsValueOf(operation, id))) {
      entries.setFreshUntil(id, Math.min(entries.freshUntilMs(id), this.expiryOf(operation, space)));
      this.acknowledge(operation, space, id, isSet ? answerOf(Outcome.OK, entries.store.versionOf(id)) : YES);
    } else if (isSet) {
      entries.remove(space, operation);
      this.acknowledge(operation, space, NONE, answerOf(Outcome.OK, versions.next()));
    } else {
      operation.answer(NO);
    }
  }

  private holdsValueOf({ data, keyEnd, end, options }: Operation, id: number): boolean {
    const { value, tags, originMetadata } = this.state.entries.record(id);
    const wantedTags = options?.tags ?? [];
    return (
      originMetadata.length === 0 &&
      tags.length === wantedTags.length &&
      tags.every((tag, index) => tag === wantedTags[index]) &&
      data.subarray(keyEnd, end).equals(value)
    );
  }

  private conditionHolds(operation: Operation, space: Space, id: number): boolean {
    const { entries } = this.state;
    const { ifAbsent, ifVersion, lease } = operation.options ?? {};
    if (ifAbsent) return !entries.isHit(id);
    if (ifVersion) return entries.isHit(id) && BigInt(entries.store.versionOf(id)) === ifVersion;
    return !lease || this.leases.redeem(operation, space);
  }

  private counterAt(id: number): bigint | undefined {
    if (this.state.entries.compressedValue(id)) return undefined;
    const answer = this.state.answerOf(id, Outcome.OK);
    const text = answer.valueBytes > 17 ? "" : asBuffer(answer.value()).toString("latin1");
    return COUNTER.test(text) ? BigInt(text) : undefined;
  }

  private expiryOf(operation: Operation, space: Space): number {
    return this.state.clock.nowMs + (operation.ttlMs || space.settings.ttlMs);
  }

  private newRecord(operation: Operation, space: Space, value: Uint8Array): EntryRecord {
    const expiresAtMs = this.expiryOf(operation, space);
    const [version, writtenAtMs] = [this.state.versions.next(), this.state.clock.nowMs];
    return {
      value,
      version,
      writtenAtMs,
      freshUntilMs: expiresAtMs,
      expiresAtMs,
      tags: [],
      originMetadata: NO_BYTES,
      isAbsent: false,
      heat: 0,
    };
  }

  /** A write that could not be kept has still removed the older value, so it is a change like any other. */
  private acknowledge(operation: Operation, space: Space, id: number, end: Answer | FreshetError): void {
    this.state.history.note(operation, operation.writeId, resultOf(end));
    this.replicate(operation, space, id, end);
  }

  /** Tells of the change, and ends the operation once the replicas have it. */
  private replicate(operation: Operation, space: Space, id: number, end: Answer | FreshetError): void {
    const held = this.state.changes.keyChanged(space, operation, id, "write");
    if (!held) return finish(operation, end);
    held.then(
      () => finish(operation, end),
      (error) =>
        isRepeatable(operation) ? operation.refuse("", true) : operation.fail(toFreshetError(error)),
    );
  }
}

function finish(operation: Operation, end: Answer | FreshetError): void {
  if (end instanceof Error) operation.fail(end);
  else operation.answer(end);
}

function resultOf(end: Answer | FreshetError): number {
  if (end instanceof Error) return RESULTS.notKept;
  return end.version || (isOk(end) ? RESULTS.found : RESULTS.notFound);
}

function endOf(operation: Operation, result: number): Answer | FreshetError {
  if (result === RESULTS.notKept) return notKept(operation);
  return result === RESULTS.notFound ? NO : answerOf(Outcome.OK, result);
}

function notRepeatable(): FreshetError {
  const cause = "an increment or a conditional write cannot be retried";
  return new FreshetError("UNAVAILABLE", `${cause}; the write may or may not have been applied`);
}

function notKept({ keyEnd, end }: Operation): FreshetError {
  const cause = `the node cannot keep a value of ${end - keyEnd} bytes, given its memory and admission settings and the namespace's maxMemory`;
  return new FreshetError("RESOURCE_EXHAUSTED", `${cause}; any older value is removed`);
}
