/** The operator's say over the loaders that services attach. */
import { z } from "zod";
import { decimal, duration, flag, integer, optional, section } from "../setting.js";

export const allowLoaders = flag(
  "Whether services may attach loaders to namespaces that have no `loaders` section.",
  true,
);

const settings = optional(
  section(
    "For loaders that services attach. What is set here wins over what they declare. `loaders: false` allows none.",
    {
      allow: flag("Whether loaders may attach. They never may where `origin` is set.", true),
      maxQps: decimal("As for an origin.", undefined, { max: 100_000 }),
      maxConcurrency: integer("As for an origin.", undefined, { min: 1 }),
      timeout: duration("As for an origin. It takes the place of `maxLoadMs`.", undefined, {
        min: "1ms",
        max: "1h",
      }),
    },
  ),
);

/** `loaders: false` is short for `loaders: { allow: false }`. */
export const loaders: typeof settings = {
  ...settings,
  schema: z.preprocess(
    (given) => (typeof given === "string" || typeof given === "boolean" ? { allow: given } : given),
    settings.schema,
  ),
};
