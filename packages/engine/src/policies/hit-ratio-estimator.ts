/**
 * Answers "would more memory help?" while the cache runs. It wraps the cache's policy and replays a sample of
 * the keys through miniatures of that policy at several sizes.
 *
 * A sample that happens to hold or lack a very hot key misjudges the hit ratio, but hot keys seldom miss. So
 * only misses are used: the cache's true misses, scaled by how a miniature's compare with those of the
 * miniature at the true size. It assumes that a read which misses is followed by a write of that key.
 */
import { NONE } from "../columns.js";
import type { PolicyContext, PolicyFactory } from "../policy.js";
import { KeySample } from "./parts/key-sample.js";
import { PolicyWrapper } from "./parts/policy-wrapper.js";

export interface HitRatioEstimate {
  /** A multiple of the cache's capacity. */
  readonly scale: number;
  readonly hitRatio: number;
}

const SCALES = [0.5, 1, 2, 4];
const TRUE_SIZE = SCALES.indexOf(1);
const MINIATURE_ENTRIES = 2048;

/** Reads count for half as much after this long, so that the estimate follows the workload. */
const HALF_LIFE_MS = 10 * 60_000;

export class HitRatioEstimator extends PolicyWrapper {
  private readonly context: PolicyContext;
  private readonly expiresAtMsOf: (id: number) => number;
  private readonly sample: KeySample;
  /** By miniature and id. The cache reports the expiry of what it holds; this times what it has evicted. */
  private readonly deadlinesMs: Float64Array[] = [];
  private readonly sampledMisses = new Float64Array(SCALES.length);
  private hits = 0;
  private misses = 0;
  private fadedAtMs: number | undefined;
  private size = 0;
  private weight = 0;

  constructor(context: PolicyContext, policy: PolicyFactory, expiresAtMsOf: (id: number) => number) {
    super(policy(context));
    this.context = context;
    this.expiresAtMsOf = expiresAtMsOf;
    const create: PolicyFactory = (miniature) => {
      this.deadlinesMs.push(miniature.columns.float64());
      return policy(miniature);
    };
    const plans = SCALES.map((scale) => ({ create, scale }));
    this.sample = new KeySample(plans, context, MINIATURE_ENTRIES);
  }

  /** At half, one, twice and four times the capacity. Empty until something has been read. */
  estimates(): HitRatioEstimate[] {
    const reads = this.hits + this.misses;
    if (reads === 0) return [];
    // One more miss on each side keeps a sample that has hardly missed from claiming a large difference.
    const baseline = this.sampledMisses[TRUE_SIZE] + this.sample.oneIn;
    return SCALES.map((scale, index) => {
      const misses = (this.misses * (this.sampledMisses[index] + this.sample.oneIn)) / baseline;
      return { scale, hitRatio: Math.max(0, 1 - misses / reads) };
    });
  }

  access(id: number): void {
    this.inner.access(id);
    this.hits++;
    const hash = this.context.hashOf(id);
    if (!this.sample.includes(hash)) return;
    this.read(hash);
    this.hold(hash, this.context.weightOf(id));
  }

  override miss(hash: number): void {
    this.inner.miss?.(hash);
    this.misses++;
    if (this.sample.includes(hash)) this.read(hash);
  }

  override admit(hash: number, weight: number): boolean {
    if (this.sample.includes(hash)) this.hold(hash, weight);
    return this.inner.admit(hash, weight);
  }

  override evict(): number {
    const id = this.inner.evict();
    const hash = this.context.hashOf(id);
    if (this.sample.includes(hash)) this.setDeadline(hash, this.expiresAtMsOf(id));
    this.count(-1, -this.context.weightOf(id));
    return id;
  }

  override insert(id: number): void {
    this.inner.insert(id);
    this.count(1, this.context.weightOf(id));
    this.sample.fit(this.weight / this.size);
  }

  override update(id: number, oldWeight: number): void {
    this.inner.update(id, oldWeight);
    const hash = this.context.hashOf(id);
    const weight = this.context.weightOf(id);
    this.count(0, weight - oldWeight);
    if (!this.sample.includes(hash)) return;
    for (const cache of this.sample.caches) cache.request(hash, weight);
    this.setDeadline(hash, Infinity);
  }

  override remove(id: number): void {
    const hash = this.context.hashOf(id);
    if (this.sample.includes(hash)) this.sample.delete(hash);
    this.count(-1, -this.context.weightOf(id));
    this.inner.remove(id);
  }

  override resize(capacity: number): void {
    this.inner.resize?.(capacity);
    this.sample.resize(capacity);
  }

  private count(entries: number, weight: number): void {
    this.size += entries;
    this.weight += weight;
  }

  private read(hash: number): void {
    const nowMs = this.context.nowMs();
    this.fade(nowMs);
    const { caches, oneIn } = this.sample;
    for (let index = 0; index < caches.length; index++) {
      const cache = caches[index];
      const id = cache.find(hash);
      if (id !== NONE && this.deadlinesMs[index][id] > nowMs) {
        cache.policy.access(id);
        continue;
      }
      if (id !== NONE) cache.delete(hash);
      cache.policy.miss?.(hash);
      this.sampledMisses[index] += oneIn;
    }
  }

  /** The cache holds the key, so a miniature that lacks it would have loaded it by now. */
  private hold(hash: number, weight: number): void {
    for (const cache of this.sample.caches) if (cache.find(hash) === NONE) cache.insert(hash, weight);
    this.setDeadline(hash, Infinity);
  }

  private setDeadline(hash: number, deadlineMs: number): void {
    const { caches } = this.sample;
    for (let index = 0; index < caches.length; index++) {
      const id = caches[index].find(hash);
      if (id !== NONE) this.deadlinesMs[index][id] = deadlineMs;
    }
  }

  private fade(nowMs: number): void {
    const elapsedMs = nowMs - (this.fadedAtMs ??= nowMs);
    if (elapsedMs < HALF_LIFE_MS / 16) return;
    const kept = 2 ** (-elapsedMs / HALF_LIFE_MS);
    this.fadedAtMs = nowMs;
    this.hits *= kept;
    this.misses *= kept;
    for (let index = 0; index < SCALES.length; index++) this.sampledMisses[index] *= kept;
  }
}
