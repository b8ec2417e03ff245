/** Times the contender named on the command line, and prints its speeds as JSON. */
import { seededRandom } from "@freshet/engine";
import { CONTENDERS, ENTRIES, KEYS, type Speeds } from "./contenders.js";

const OPERATIONS = 1_000_000;

const cache = CONTENDERS[process.argv[2]]();
const random = seededRandom(1);
const draw = (make: (index: number) => number): Int32Array =>
  Int32Array.from({ length: OPERATIONS }, (_, index) => make(index));

function perSecond(keys: Int32Array, operate: (key: number) => void): number {
  const before = process.cpuUsage();
  for (const key of keys) operate(key);
  const { user, system } = process.cpuUsage(before);
  return (1e6 * keys.length) / (user + system);
}

let found = 0;
function readThrough(key: number): void {
  if (cache.get(key)) found++;
  else cache.set(key);
}

const resident = draw(() => random() * 0.9 * ENTRIES);
resident.forEach(readThrough);
found = 0;
const hits = perSecond(resident, readThrough);
if (found < OPERATIONS) throw new Error(`${OPERATIONS - found} reads of resident keys missed`);

// A key's chance falls with its number, about as in Zipf's law.
const skewed = (): Int32Array => draw(() => KEYS ** random() - 1);
skewed().forEach(readThrough);
found = 0;
const mixed = perSecond(skewed(), readThrough);
const hitRatio = found / OPERATIONS;

const evictions = perSecond(draw((index) => KEYS - 1 - index).subarray(0, OPERATIONS / 2), (key) =>
  cache.set(key),
);
console.log(JSON.stringify({ hits, evictions, mixed, hitRatio } satisfies Speeds));
