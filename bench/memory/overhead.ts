/** What an entry costs in resident memory beyond its key and value, beside Redis and memcached. */
import { once } from "node:events";
import { createConnection } from "node:net";
import { forEach } from "../../test/support/for-each.js";
import { table } from "../support/figures.js";
import { inMiB, keyOf, residentBytes, withNode } from "../support/lone-node.js";
import { type PeerServer, startMemcached, startRedis } from "../support/peer-servers.js";

const ENTRIES = 2_000_000;
const MEMORY_MIB = 1024;
const TTL_SECONDS = 3600;
const BATCH = 1000;
const values = Array.from({ length: 101 }, (_, extra) => "v".repeat(50 + extra));
const valueOf = (n: number): string => values[n % values.length];

type Fill = (from: number, to: number) => Promise<void>;

async function measure(
  name: string,
  pid: number,
  fill: Fill,
  evictions: () => Promise<number>,
): Promise<string[]> {
  const resident = [residentBytes(pid)];
  for (const half of [0, 1]) {
    await fill((half * ENTRIES) / 2, ((half + 1) * ENTRIES) / 2);
    resident.push(residentBytes(pid));
  }
  if ((await evictions()) > 0) throw new Error(`${name} did not keep every entry`);
  const overhead = (from: number, grownBytes: number): string => {
    let dataBytes = 0;
    for (let n = from; n < ENTRIES; n++) dataBytes += keyOf(0).length + valueOf(n).length;
    return ((grownBytes - dataBytes) / (ENTRIES - from)).toFixed(1);
  };
  const [empty, halfFull, full] = resident;
  return [name, overhead(0, full - empty), overhead(ENTRIES / 2, full - halfFull), inMiB(empty), inMiB(full)];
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
    return await measure(name, server.pid, fill, () => server.evictions());
  } finally {
    socket.destroy();
    await server.stop();
  }
}

export async function overheadTable(): Promise<string> {
  const buffers = values.map((value) => Buffer.from(value));
  const rows = [
    await withNode({ memory: `${MEMORY_MIB}MiB` }, ({ node, pid, cache }) => {
      const options = { ttlMs: TTL_SECONDS * 1000 };
      const fill: Fill = (from, to) =>
        forEach(from, to, (n) => cache.set(keyOf(n), buffers[n % buffers.length], options));
      return measure("Freshet", pid, fill, async () => ENTRIES - (await node.metric("freshet_entries")));
    }),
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
    ["Server", "Bytes an entry, from empty", "For the second million", "Resident, empty", "Resident, full"],
    rows,
  );
}
