/** Unary Gets by h2load, which is native and so leaves the server as the limit. */
import { execFile, fork } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { connect } from "@freshet/client";
import { CacheService } from "@freshet/protocol/generated/freshet/v1/cache";
import { startCluster } from "../../test/support/cluster.js";

const REQUESTS = 20_000;

/** Calls a second, round by round. */
export async function measureUnary(rounds: number): Promise<{ freshet: number[]; empty: number[] }> {
  const cluster = await startCluster({ nodes: 1, routers: 0 });
  const empty = fork(new URL("empty-server.ts", import.meta.url));
  try {
    const [emptyPort] = (await once(empty, "message")) as [number];
    const cache = await connect(cluster.address);
    await cache.set("key", Buffer.alloc(100));
    await cache.close();
    const message = CacheService.get.requestSerialize({ namespace: "", key: "key" });
    const body = join(cluster.directory, "request");
    writeFileSync(body, Buffer.concat([Buffer.of(0, 0, 0, 0, message.length), message]));

    const rates = { freshet: [] as number[], empty: [] as number[] };
    for (let round = -1; round < rounds; round++) {
      const [ours, theirs] = [
        await h2load(cluster.address, body),
        await h2load(`127.0.0.1:${emptyPort}`, body),
      ];
      if (round < 0) continue;
      rates.freshet.push(ours);
      rates.empty.push(theirs);
    }
    // h2load sees HTTP's 200 whatever gRPC's status is.
    const hits = await cluster.metric("freshet_hits_total");
    if (hits !== (rounds + 1) * REQUESTS) throw new Error(`only ${hits} of h2load's Gets were hits`);
    return rates;
  } finally {
    empty.disconnect();
    await cluster.close();
  }
}

async function h2load(address: string, body: string): Promise<number> {
  const headers = ["-H", "content-type: application/grpc", "-H", "te: trailers"];
  const flags = [`-n${REQUESTS}`, "-c4", "-m32", "-d", body, ...headers];
  const { stdout } = await promisify(execFile)("h2load", [
    ...flags,
    `http://${address}${CacheService.get.path}`,
  ]);
  if (!stdout.includes(`${REQUESTS} succeeded`)) throw new Error(`h2load had failures:\n${stdout}`);
  return Number(/([\d.]+) req\/s/.exec(stdout)?.[1]);
}
