/** Offers one node five times what it can serve, beside a caller that never reads, with a router as witness. */
import type { ClientHttp2Session } from "node:http2";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "@freshet/client";
import { NODE_HEADER, PIPELINE_PATH } from "@freshet/protocol";
import { CacheService } from "@freshet/protocol/generated/freshet/v1/cache";
import { startCluster } from "../../test/support/cluster.js";
import { frame, onMessages, openCall } from "../../test/support/raw-grpc.js";
import { hardware, publish, table } from "../support/figures.js";
import { inMiB, inPercent, MiB, residentBytes } from "../support/lone-node.js";
import { verdicts } from "../support/verdicts.js";
import * as load from "./callers.js";
import { measurePeak, offer, Probe } from "./phases.js";

const FACTOR = 5;
const CONNECTIONS = 32;
const BATCH_KEYS = 1000;
const MEMORY_BYTES = 64 * MiB;
/** As docs/security.md states it. */
const MEMORY_BOUND_BYTES = MEMORY_BYTES + 768 * MiB;
const PHASE_MS = { warm: 2000, peak: 4000, quiet: 1000, overload: 12_000, recovery: 3000 };
const keys = Array.from({ length: BATCH_KEYS }, (_, n) => `key:${n}`);

function instanceOf(session: ClientHttp2Session): Promise<string> {
  const { path, responseDeserialize } = CacheService.watchTopology;
  const watch = openCall(session, path).end(frame(Buffer.alloc(0)));
  return new Promise((resolve) =>
    onMessages(watch, (bytes) => resolve(responseDeserialize(bytes).nodes[0].instance)),
  );
}

/** Asks for a gigabyte of values on streams and another in calls, and reads none of it. */
function neverRead(session: ClientHttp2Session, instance: string): void {
  const large = Array<string>(16).fill("large");
  for (let n = 0; n < 64; n++) {
    openCall(session, PIPELINE_PATH, { [NODE_HEADER]: instance }).write(load.pipelineBatch(large));
    openCall(session, CacheService.batchGet.path).end(load.unaryBatch(large));
  }
}

async function run(makeCaller: typeof load.pipelineCaller): Promise<Record<string, string>> {
  const cluster = await startCluster({ nodes: 1, config: { memory: `${MEMORY_BYTES}B` } });
  const [{ address, pid = 0, httpUrl }] = cluster.nodes;
  const cache = await connect(address);
  const sessions = await Promise.all(
    Array.from({ length: CONNECTIONS + 1 }, () => load.openSession(address)),
  );
  const probes: Probe[] = [];
  try {
    await Promise.all(keys.map((key) => cache.set(key, Buffer.alloc(load.VALUE_BYTES))));
    await cache.set("large", Buffer.alloc(MiB));
    const [deaf, ...others] = sessions;
    const instance = await instanceOf(deaf);
    const callers = others.map((session) => makeCaller(session, { address, instance, keys }));
    await measurePeak(callers, PHASE_MS.warm);
    const peak = Math.max(
      await measurePeak(callers.slice(0, 4), PHASE_MS.peak),
      await measurePeak(callers.slice(0, 16), PHASE_MS.peak),
    );

    const gets = new Probe(() => cache.get(keys[0], { timeoutMs: load.DEADLINE_MS }));
    const health = new Probe(async () => (await fetch(`${httpUrl}/healthz`)).text());
    probes.push(gets, health);
    await sleep(PHASE_MS.quiet);
    const startedMs = performance.now();
    neverRead(deaf, instance);
    const rates = await offer(callers, FACTOR * peak, PHASE_MS.overload);
    const endedMs = performance.now();
    await sleep(PHASE_MS.recovery);

    const normalMs = gets.medianMs(0, startedMs);
    const recoveryMs = gets.recoveryMs(endedMs, normalMs);
    const checks = health.between(startedMs, endedMs);
    const peakBytes = residentBytes(pid, "peak");
    const deaths = cluster.members.reduce((sum, member) => sum + verdicts(member, "dead"), 0);
    if (rates.useful <= 0.7 * peak || peakBytes > MEMORY_BOUND_BYTES || deaths > 0 || recoveryMs > 2000) {
      process.exitCode = 1;
    }
    const ofOffered = (rate: number): string => inPercent(rate / rates.offered);
    return {
      "Peak, gets a second": Math.round(peak * BATCH_KEYS).toLocaleString("en"),
      "Offered, times the peak": (rates.offered / peak).toFixed(1),
      "Useful throughput, of the peak (target: over 70%)": inPercent(rates.useful / peak),
      "Offers refused by the node": ofOffered(rates.refused),
      "Offers held back by flow control": ofOffered(rates.held),
      "Offers that ended late": ofOffered(rates.late),
      [`Highest resident memory (bound: ${inMiB(MEMORY_BOUND_BYTES)})`]: inMiB(peakBytes),
      "Members declared dead": String(deaths),
      "Slowest health check": `${Math.max(...checks.map(({ tookMs }) => tookMs)).toFixed(0)} ms`,
      "Failed health checks": String(checks.filter(({ hasFailed }) => hasFailed).length),
      "A light caller's median get, before": `${normalMs.toFixed(1)} ms`,
      "The same, during": `${gets.medianMs(startedMs, endedMs).toFixed(1)} ms`,
      "Back to normal after (target: 2 s)": `${(recoveryMs / 1000).toFixed(2)} s`,
    };
  } finally {
    await Promise.all(probes.map((probe) => probe.stop()));
    for (const session of sessions) session.destroy();
    await cache.close();
    await cluster.close();
  }
}

const [streams, calls] = [await run(load.pipelineCaller), await run(load.unaryCaller)];
const rows = Object.keys(streams).map((name) => [name, streams[name], calls[name]]);
await publish(
  "docs/security.md",
  "overload",
  `${table(["", "Pipeline", "BatchGet"], rows)}\n\n${hardware()}`,
);
