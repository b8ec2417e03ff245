/** What an entry costs beyond its key and value, resident and as charged to `memory`, beside Redis and memcached. */
import { once } from "node:events";
import { createConnection } from "node:net";
import { forEach } from "../../test/support/for-each.js";
import { table } from "../support/figures.js";
import { inMiB, keyOf, residentBytes, withNode } from "../support/lone-node.js";
import { type PeerServer, startMemcached, startRedis } from "../support/peer-servers.js";

const ENTRIES = 2_000_000;
/** Fewer, because a load takes far longer than a set. */
const LOADED_ENTRIES = 1_000_000;
const MEMORY_MIB = 1024;
const TTL_SECONDS = 3600;
const BATCH = 1000;
const values = Array.from({ length: 101 }, (_, extra) => "v".repeat(50 + extra));
const valueOf = (n: number): string => values[n % values.length];
/** The entries of the namespace that is refreshed beside the one that is measured. */
const OTHER_ENTRIES = 1000;
const LOADS_AT_ONCE = 1024;

type Fill = (from: number, to: number) => Promise<void>;

interface Subject {
  readonly pid: number;
  readonly fill: Fill;
  evictions(): Promise<number>;
  chargedBytes?(): Promise<number>;
}

async function measure(name: string, subject: Subject, entries = ENTRIES): Promise<string[]> {
  const resident = [residentBytes(subject.pid)];
  for (const half of [0, 1]) {
    await subject.fill((half * entries) / 2, ((half + 1) * entries) / 2);
    resident.push(residentBytes(subject.pid));
  }
  if ((await subject.evictions()) !== 0) throw new Error(`${name} did not keep every entry`);
  const overhead = (from: number, grownBytes: number): string => {
    let dataBytes = 0;
    for (let n = from; n < entries; n++) dataBytes += keyOf(0).length + valueOf(n).length;
    return ((grownBytes - dataBytes) / (entries - from)).toFixed(1);
  };
  const [empty, halfFull, full] = resident;
  const charged = subject.chargedBytes ? overhead(0, await subject.chargedBytes()) : "";
  const grown = [overhead(entries / 2, full - halfFull), overhead(0, full - empty)];
  return [name, charged, ...grown, inMiB(empty), inMiB(full)];
}

/** The node refreshes a namespace in either case. The entries that are measured are in that one, or in another. */
function measureNode(name: string, isRefreshed: boolean): Promise<string[]> {
  const buffers = values.map((value) => Buffer.from(value));
  const options = { ttlMs: TTL_SECONDS * 1000 };
  return withNode({ memory: `${MEMORY_MIB}MiB` }, async ({ node, pid, cache }) => {
    const load = (key: string): Buffer => buffers[Number(key.slice(4)) % buffers.length];
    const loaded = cache.namespace("loaded", { ...options, load, maxConcurrency: LOADS_AT_ONCE });
    await forEach(ENTRIES, ENTRIES + OTHER_ENTRIES, (n) => loaded.fetch(keyOf(n)), 64);
    const beforeBytes = await node.metric("freshet_memory_used_bytes");
    const store = (n: number): Promise<unknown> =>
      isRefreshed ? loaded.fetch(keyOf(n)) : cache.set(keyOf(n), buffers[n % buffers.length], options);
    const entries = isRefreshed ? LOADED_ENTRIES : ENTRIES;
    const subject: Subject = {
      pid,
      fill: (from, to) => forEach(from, to, store, isRefreshed ? LOADS_AT_ONCE : 256),
      evictions: async () => entries + OTHER_ENTRIES - (await node.metric("freshet_entries")),
      chargedBytes: async () => (await node.metric("freshet_memory_used_bytes")) - beforeBytes,
    };
    return measure(name, subject, entries);
  });
}

/** Fills a peer through its text protocol, in which every stored entry earns the same reply. */
async function measurePeer(
  name: string,
  server: PeerServer,
  set: (n: number) => string,
  reply: string,
): Promise<string[]> {
  const socket = createConnection(server.port, "127.0.0.1").setEncoding("latin1");
  let replies = "";
  socket.on("data", (text: string) => (replies += text));
  const fill: Fill = async (from, to) => {
    for (let first = from; first < to; first += BATCH) {
      socket.write(Array.from({ length: BATCH }, (_, n) => set(first + n)).join(""));
      while (replies.length < BATCH * reply.length) await once(socket, "data");
      if (replies !== reply.repeat(BATCH)) throw new Error(`${name} refused an entry`);
      replies = "";
    }
  };
  try {
    return await measure(name, { pid: server.pid, fill, evictions: () => server.evictions() });
  } finally {
    socket.destroy();
    await server.stop();
  }
}

export async function overheadTable(): Promise<string> {
  const rows = [
    await measureNode("Freshet", false),
    await measureNode("Freshet, refreshed", true),
    await measurePeer(
      "memcached",
      await startMemcached(MEMORY_MIB),
      (n) => `set ${keyOf(n)} 0 ${TTL_SECONDS} ${valueOf(n).length}\r\n${valueOf(n)}\r\n`,
      "STORED\r\n",
    ),
    await measurePeer(
      "Redis",
      await startRedis(MEMORY_MIB),
      (n) => `SET ${keyOf(n)} ${valueOf(n)} EX ${TTL_SECONDS}\r\n`,
      "+OK\r\n",
    ),
  ];
  return table(
    [
      "Bytes an entry",
      "Charged",
      "Resident, second half",
      "Resident, from empty",
      "Process, empty",
      "Process, full",
    ],
    rows,
  );
}
