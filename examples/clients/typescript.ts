/** Typed values, tags and `getOrLoad`, with the Node client. */
import { connect } from "freshet-cache";

interface Harbour {
  name: string;
  highTide: string;
}

const cache = await connect(process.argv[2] ?? "127.0.0.1:7420");
const harbours = cache.namespace<Harbour>("harbours", { codec: "json" });

// However many processes ask at once, one of them runs the function.
const harbour = await harbours.getOrLoad("dover", () => ({ name: "Dover", highTide: "06:12" }), {
  ttlMs: 60_000,
  tags: ["tides"],
});
console.log(harbour.highTide);

await harbours.invalidateTag("tides");
console.log(await harbours.get("dover"));
await cache.close();
