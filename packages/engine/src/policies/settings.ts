/** What a user may choose about eviction. A setting that a policy has no use for is ignored. */

export const POLICY_NAMES = [
  "w-tinylfu",
  "sieve",
  "s3-fifo",
  "lru",
  "fifo",
  "clock",
  "lfu",
  "arc",
  "mq",
  "landlord",
] as const;

export type PolicyName = (typeof POLICY_NAMES)[number];

/** Which hit ratio to raise when entries differ in size. */
export type Favour = "objects" | "bytes";

/** All but `adaptive` choose the original W-TinyLFU: with its climber, or a fixed share from 0 to 1. */
export type WindowSetting = "adaptive" | "classic" | number;

/** A number is the weight of the largest entry to admit. */
export type SizeAdmissionSetting = "none" | "adaptive" | number;

export interface PolicySettings {
  readonly policy: PolicyName;
  /** For `w-tinylfu` and `landlord`. */
  readonly favour: Favour;
  /** For `w-tinylfu`. */
  readonly window: WindowSetting;
  /** For `lfu`, `mq` and `landlord`: how many absent keys to remember, as a multiple of the entries held. */
  readonly history: number;
  readonly sizeAdmission: SizeAdmissionSetting;
}

export const DEFAULT_POLICY_SETTINGS: PolicySettings = {
  policy: "w-tinylfu",
  favour: "objects",
  window: "adaptive",
  history: 4,
  sizeAdmission: "none",
};
