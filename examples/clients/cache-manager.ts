/** Freshet as the store behind cache-manager. */
import { createCache } from "cache-manager";
import { KeyvFreshet } from "freshet-cache/keyv";
import { Keyv } from "keyv";

const store = new KeyvFreshet(process.argv[2] ?? "127.0.0.1:7420");
const cache = createCache({ stores: [new Keyv({ store, namespace: "forecasts" })] });

console.log(await cache.wrap("dover", () => "fair", 60_000));
console.log(await cache.get("dover"));
await cache.disconnect();
