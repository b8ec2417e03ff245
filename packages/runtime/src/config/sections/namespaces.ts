import { DEFAULT_NAMESPACE } from "@freshet/protocol";
import { duration, flag, named, section, text, type ValueOf } from "../setting.js";

const namespace = section("Key spaces, by name. One that is not listed gets the defaults and no origin.", {
  origin: text("The origin that Fetch loads from."),
  ttl: duration("How long an entry lives when neither its writer nor its origin says.", "1h", { min: "1ms" }),
  refresh: flag("Whether the origin's idle capacity is used to reload entries.", true),
  minRefreshAge: duration("An entry younger than this is not refreshed. By default a quarter of `ttl`."),
});

export const namespaces = named(namespace);
export type NamespaceConfig = ValueOf<typeof namespace>;

const unlisted = namespace.schema.parse({});

export function namespaceConfig(
  config: { readonly namespaces: ReadonlyMap<string, NamespaceConfig> },
  name: string,
): NamespaceConfig {
  return config.namespaces.get(name || DEFAULT_NAMESPACE) ?? unlisted;
}
