/** `getOrLoad`: ask for the value or a lease, and with a lease compute, renewing it meanwhile. */
import { type Answer, DEFAULT_LEASE_MS, FreshetError, isOk, Kind } from "@freshet/protocol";
import { type Caller, wholeMs } from "./caller.js";
import type { GetOrLoadOptions, TtlOptions } from "./options.js";

const WAIT_MS = 60_000;
/** So that a lease outlives two lost renewals. */
const RENEWALS_PER_LEASE = 3;

export interface LeaseSteps<Value> {
  ask<Result>(read: (answer: Answer) => Result, options: TtlOptions): Promise<Result>;
  decode(answer: Answer): Value;
  store(value: Value, lease: bigint): Promise<unknown>;
}

export async function loadUnderLease<Value>(
  caller: Caller,
  key: string,
  load: () => Value | Promise<Value>,
  options: GetOrLoadOptions,
  steps: LeaseSteps<Value>,
): Promise<Value> {
  const leaseMs = wholeMs("leaseMs", options.leaseMs ?? 0) || DEFAULT_LEASE_MS;
  const reply = await steps.ask(
    (answer) => (isOk(answer) ? { value: steps.decode(answer) } : BigInt(answer.version)),
    { ttlMs: leaseMs, timeoutMs: options.timeoutMs ?? WAIT_MS, signal: options.signal },
  );
  if (typeof reply !== "bigint") return reply.value;

  // A renewal that fails only lets the lease lapse, and then the store is refused.
  const renew = (ttlMs: number): void =>
    void caller.send(Kind.RENEW_LEASE, key, isOk, { ttlMs }, undefined, { lease: reply }).catch(() => {});
  const renewals = setInterval(renew, leaseMs / RENEWALS_PER_LEASE, leaseMs).unref();
  try {
    const value = await load();
    if (value === undefined) renew(0);
    else if (caller.connection.takesCalls) await steps.store(value, reply).catch(throwIfCallersFault);
    return value;
  } catch (error) {
    renew(0);
    throw error;
  } finally {
    clearInterval(renewals);
  }
}

/** The caller has its value whether or not the cache could keep it. */
function throwIfCallersFault(error: unknown): void {
  const isTheCaches =
    error instanceof FreshetError &&
    ["UNAVAILABLE", "DEADLINE_EXCEEDED", "RESOURCE_EXHAUSTED"].includes(error.code);
  if (!isTheCaches) throw error;
}
