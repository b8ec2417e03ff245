/** How long after `kill -9` all the others of five members have logged the death, beside serf. */
import { setTimeout as sleep } from "node:timers/promises";
import { startCluster, waitFor } from "../../test/support/cluster.js";
import { hardware, median, publish, table } from "../support/figures.js";
import { verdicts } from "../support/verdicts.js";
import { type Contender, MEMBERS } from "./contender.js";
import { startSerf } from "./serf.js";

const CRASHES = 7;

async function startFreshet(): Promise<Contender> {
  const cluster = await startCluster({ nodes: MEMBERS, routers: 0 });
  const { nodes } = cluster;
  return {
    name: "Freshet",
    settled: () => cluster.settled(),
    kill: (index) => nodes[index].kill(),
    restart: (index) => cluster.restart(nodes[index]),
    verdicts: (observer, subject) => verdicts(nodes[observer], "dead", nodes[subject].name),
    close: () => cluster.close(),
  };
}

async function secondsToDetect(contender: Contender, victim: number): Promise<number> {
  const survivors = [...Array(MEMBERS).keys()].filter((index) => index !== victim);
  const before = survivors.map((survivor) => contender.verdicts(survivor, victim));
  const allKnow = (): boolean =>
    survivors.every((survivor, index) => contender.verdicts(survivor, victim) > before[index]);
  const startMs = performance.now();
  await contender.kill(victim);
  await waitFor(`${contender.name} to notice the crash`, allKnow, { intervalMs: 10 });
  return (performance.now() - startMs) / 1_000;
}

const contenders = [await startFreshet(), await startSerf()].filter((contender) => contender !== undefined);
if (contenders.length === 1) console.error("serf is not installed, so Freshet runs alone.");
const seconds = contenders.map((): number[] => []);
try {
  for (let crash = 0; crash < CRASHES; crash++) {
    const victim = crash % MEMBERS;
    await Promise.all(contenders.map((contender) => contender.settled()));
    // So that the crash falls anywhere in a probe interval.
    await sleep(1_000 + Math.random() * 1_000);
    await Promise.all(
      contenders.map(async (contender, index) => {
        seconds[index].push(await secondsToDetect(contender, victim));
        await contender.restart(victim);
      }),
    );
  }
} finally {
  await Promise.all(contenders.map((contender) => contender.close()));
}

const rows = seconds.map((times, index) => [
  contenders[index].name,
  ...[median(times), Math.min(...times), Math.max(...times)].map((time) => `${time.toFixed(2)} s`),
  `${(median(times) / median(seconds[0])).toFixed(1)}×`,
]);
const figures = table([`${CRASHES} crashes`, "Median", "Fastest", "Slowest", "Beside Freshet"], rows);
await publish("docs/membership.md", "crash-detection", `${figures}\n\n${hardware()}`);
