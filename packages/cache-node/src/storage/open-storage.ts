/** Readies what the config asks for beyond plain memory, or refuses to start. */
import type { Host } from "@freshet/runtime";
import type { Core } from "../core.js";
import { requireCodec } from "./compression.js";
import { registerDiskMetrics } from "./disk-metrics.js";
import { DiskTier } from "./disk-tier.js";

export async function openStorage({ config, log, metrics }: Host, core: Core): Promise<DiskTier | undefined> {
  for (const { compression } of config.namespaces.values())
    if (compression !== "none") requireCodec(compression);
  if (config.dataDir === undefined) return undefined;
  const tier = new DiskTier(core, config.dataDir, config, log);
  await tier.open();
  registerDiskMetrics(metrics, tier);
  return tier;
}
