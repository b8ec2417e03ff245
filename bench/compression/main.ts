/** Real HTML through a node at equal memory, for each compression setting: a get, and a set on a miss. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { seededRandom } from "@freshet/engine";
import { forEach } from "../../test/support/for-each.js";
import { installManuals } from "../postings/corpus.js";
import { hardware, publish, table } from "../support/figures.js";
import { inMiB, inPercent, MiB, withNode } from "../support/lone-node.js";
import { cpuMs } from "../support/peer-servers.js";

const MEMORY_BYTES = 8 * MiB;
const REQUESTS = 20_000;
const ZIPF_EXPONENT = 0.8;

const { corpus } = parseArgs({ options: { corpus: { type: "string" }, write: { type: "boolean" } } }).values;
const random = seededRandom(1);
const pages = readdirSync(corpus ?? installManuals(), { recursive: true, withFileTypes: true })
  .filter((file) => file.isFile() && /\.(html|json)$/.test(file.name))
  .map((file) => join(file.parentPath, file.name))
  .sort()
  .map((path) => ({ bytes: readFileSync(path), rank: random() }))
  .filter(({ bytes }) => bytes.length < MEMORY_BYTES / 2)
  .sort((a, b) => a.rank - b.rank)
  .map(({ bytes }) => bytes);
if (pages.length === 0) throw new Error(`${corpus} holds no .html or .json file`);

let total = 0;
const thresholds = pages.map((_, rank) => (total += (rank + 1) ** -ZIPF_EXPONENT));
const draw = (point: number): number => thresholds.findIndex((threshold) => threshold >= point);
const requests = Array.from({ length: 1.5 * REQUESTS }, () => draw(random() * total));

const rows: string[][] = [];
for (const compression of ["none", "lz4", "zstd"]) {
  await withNode(
    { memory: `${MEMORY_BYTES}B`, namespaces: { default: { compression } } },
    async ({ cache, node, pid }) => {
      let [hits, hitBytes, bytes] = [0, 0, 0];
      const request = async (n: number): Promise<void> => {
        const [key, page] = [String(requests[n]), pages[requests[n]]];
        const value = await cache.get(key);
        bytes += page.length;
        if (value === undefined) return void (await cache.set(key, page));
        if (!page.equals(value)) throw new Error(`page ${key} came back changed`);
        hits++;
        hitBytes += page.length;
      };
      await forEach(REQUESTS, requests.length, request, 8);
      [hits, hitBytes, bytes] = [0, 0, 0];
      const startMs = cpuMs(pid);
      await forEach(0, REQUESTS, request, 8);
      const cpuUs = (1000 * (cpuMs(pid) - startMs)) / REQUESTS;
      const held = String(await node.metric("freshet_entries"));
      rows.push([
        `\`${compression}\``,
        held,
        inPercent(hits / REQUESTS),
        inPercent(hitBytes / bytes),
        `${cpuUs.toFixed(0)} µs`,
      ]);
    },
  );
}
const size = inMiB(pages.reduce((sum, page) => sum + page.length, 0));
const header = ["Setting", "Pages held", "Hit ratio", "Byte hit ratio", "Node CPU a request"];
await publish(
  "docs/storage.md",
  "compression",
  `${table(header, rows)}\n\n${pages.length} pages, ${size} in all. ${hardware()}`,
);
