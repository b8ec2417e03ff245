/** Gives back a lease that nobody will use, so that the key's other waiters need not sit out its length. */
import { performance } from "node:perf_hooks";
import { Kind } from "../generated/freshet/v1/pipeline.js";
import { DEFAULT_LEASE_MS } from "../limits.js";
import { Operation } from "../operation.js";

/** However it ends, the lease lapses by itself. */
export class LeaseReturn extends Operation {
  constructor(granted: Operation, lease: number) {
    super();
    this.copyFrom(granted);
    this.kind = Kind.RENEW_LEASE;
    this.ttlMs = 0;
    this.options = { lease: BigInt(lease) };
    this.deadlineMs = performance.now() + DEFAULT_LEASE_MS;
  }

  answer(): void {}
  fail(): void {}
  refuse(): void {}
}
