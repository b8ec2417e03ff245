/** `npm run fuzz`: every `*.fuzz.test.ts`, for far longer than `npm test` runs them. */
import { startVitest } from "vitest/node";

process.env.FUZZ_RUNS ??= "20000";
await startVitest("test", [".fuzz.test."], { watch: false, project: ["unit"], testTimeout: 0 });
