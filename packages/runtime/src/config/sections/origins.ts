import { completeAddress } from "../../address.js";
import { checked, decimal, duration, named, scalar, section, text, type ValueOf } from "../setting.js";

const origin = checked(
  section("The backends that missing keys are loaded from, by name.", {
    grpc: scalar("address", completeAddress, "The address of a `freshet.v1.Origin` service."),
    http: text("A URL in which `{key}` stands for the escaped key."),
    timeout: duration("How long one load may take.", "10s", { min: "1ms" }),
    maxQps: decimal("Loads a second, over the whole cluster, that refresh never pushes the origin past.", 50),
    latency: section("The band that steers refresh. Left out, it is learned.", {
      low: duration("Below this the origin has room for more."),
      high: duration("Above this the origin is overloaded."),
    }),
  }),
  ({ grpc, http }) =>
    (grpc === undefined) === (http === undefined) ? "needs either grpc or http" : undefined,
);

export const origins = named(origin);
export type OriginConfig = ValueOf<typeof origin>;
