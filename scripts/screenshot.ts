/**
 * `npm run screenshot`: loads a real cluster for a while and saves its console as docs/images/console.png.
 * With `--also DIR` it saves the dark and the narrow page there too, for whoever is changing the styles.
 */
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { connect } from "@freshet/client";
import { launchBrowser } from "../test/support/browser.js";
import { startCluster } from "../test/support/cluster.js";
import { root } from "../test/support/command.js";
import { startGrpcOrigin } from "../test/support/origins.js";

const { values: flags } = parseArgs({
  options: { seconds: { type: "string", default: "120" }, also: { type: "string" } },
});
const STEP_MS = 100;
const value = Buffer.alloc(6000, "freshet");

/** Low numbers come up far more often than high ones, as popular keys do. */
const popular = (count: number): string => String(Math.floor(count ** Math.random()));

let running = 0;
const origin = await startGrpcOrigin(async () => {
  await sleep(40 + 3 * running++ + 10 * Math.random());
  running--;
  return { found: true, value };
});
const browser = await launchBrowser();
const cluster = await startCluster({
  refreshers: 1,
  config: {
    cluster: "demo",
    memory: "8MiB",
    console: { jaegerUrl: "http://127.0.0.1:16686" },
    origins: { search: { ...origin.config, maxQps: 100, latency: { low: "90ms", high: "140ms" } } },
    namespaces: { results: { origin: "search", ttl: "15s" }, pages: { ttl: "5m" } },
  },
});
try {
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 } });
  await page.goto(cluster.routers[0].httpUrl);
  const cache = await connect(cluster.address);
  const [results, pages] = [cache.namespace("results"), cache.namespace("pages")];
  const search = (): Promise<unknown> => results.fetch(popular(900));
  const view = async (key: string): Promise<unknown> => (await pages.get(key)) ?? pages.set(key, value);

  const startMs = performance.now();
  for (let atMs = 0; atMs < 1000 * Number(flags.seconds); atMs = performance.now() - startMs) {
    const count = Math.round(20 + 8 * Math.sin(atMs / 12_000));
    // Some pages are always in demand, and some only while they are new.
    const requests = Array.from({ length: count }, () => [
      search(),
      view(popular(8000)),
      view(`news/${Math.floor(atMs / 20 - 500 * Math.random())}`),
    ]);
    void Promise.allSettled(requests.flat());
    await sleep(STEP_MS);
  }
  await page.screenshot({ path: `${root}docs/images/console.png`, fullPage: true });
  if (flags.also) {
    await page.emulateMedia({ colorScheme: "dark" });
    await page.screenshot({ path: join(flags.also, "dark.png"), fullPage: true });
    await page.emulateMedia({ colorScheme: "light" });
    await page.setViewportSize({ width: 390, height: 800 });
    await page.screenshot({ path: join(flags.also, "narrow.png"), fullPage: true });
  }
  await cache.close();
} finally {
  await Promise.all([browser.close(), cluster.close()]);
  origin.close();
}
