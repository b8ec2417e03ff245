/** What passes between the serving thread and the endpoint. All of it survives a structured clone. */
import type { Member, MemberUpdate, Standing } from "../member.js";
import type { Timing } from "../swim/timing.js";
import type { Address } from "../wire/address.js";
import type { Secrets } from "../wire/seal.js";

export interface Settings {
  readonly cluster: string;
  readonly self: Member;
  /** With the gRPC port. */
  readonly bind: Address;
  readonly seeds: readonly string[];
  readonly secrets: readonly string[];
  readonly timing: Timing;
  /** A shared counter that the serving thread keeps raising. */
  readonly pulse: Int32Array;
}

export type Command =
  | { readonly type: "update"; readonly update: MemberUpdate }
  | { readonly type: "probe"; readonly name: string }
  | { readonly type: "rekey"; readonly secrets: Secrets }
  | { readonly type: "leave" };

export type Report =
  | { readonly type: "listening" }
  | {
      readonly type: "view";
      readonly self: Member;
      readonly members: readonly Member[];
      readonly standing: Standing;
      /** How many updates the view includes. */
      readonly updates: number;
    }
  | { readonly type: "problems"; readonly problems: readonly string[] }
  | { readonly type: "warning"; readonly message: string }
  /** The last report. With `failure`, the port was never bound. */
  | { readonly type: "closed"; readonly failure?: string };
