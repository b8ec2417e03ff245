import { type Command, Option } from "commander";
import { addTraceOptions } from "../trace-options.js";
import type { BenchOptions } from "./bench.js";

const EXAMPLES = `
Examples:
  freshet bench
  freshet bench --keys 1000000 --value-size 1KiB --writes 0.1 --duration 1m
  freshet bench access.log.gz --rate 5000`;

/** `command` already has the flags that say where the cluster is. */
export function defineBenchCommand(command: Command): void {
  command
    .argument("[trace]", "a log to replay, as for sim; without one the keys are generated")
    .optionsGroup("Load:")
    .option("--duration <duration>", "when to stop (default: 10s, or the end of the trace or of --requests)")
    .option("--requests <count>", "stop after this many")
    .option("--concurrency <count>", "requests under way at once, at most", "64")
    .option("--rate <count>", "requests a second (default: as many as the cluster takes)")
    .option("--no-direct", "send everything to --address, and nothing straight to the nodes")
    .optionsGroup("Workload:")
    .option("--keys <count>", "how many keys to generate (default: 100000)")
    .addOption(
      new Option("--distribution <name>", "their popularity (default: zipf)").choices(["zipf", "uniform"]),
    )
    .option("--value-size <size>", "of each value (default: the trace's, or else 100B)")
    .option("--writes <share>", "the share of requests that write instead of read, from 0 to 1", "0");
  addTraceOptions(command)
    .addHelpText("after", EXAMPLES)
    .action(async (trace: string | undefined, options: BenchOptions) =>
      (await import("./bench.js")).bench(trace, options),
    );
}
