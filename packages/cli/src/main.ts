#!/usr/bin/env node
/** The `freshet` command. Each command imports what it needs when it runs, so that the others start fast. */
import { version } from "@freshet/runtime/version";
import { Command } from "commander";
import { addCallCommands } from "./calls/commands.js";
import { FAILURE_EXIT_CODE, reportFailure } from "./failure.js";
import { addServerCommands } from "./server-commands.js";
import { addSimCommand } from "./sim/command.js";

const program = new Command("freshet")
  .description("A distributed cache that keeps itself fresh.")
  .version(version)
  .configureOutput({ outputError: (text) => reportFailure(text.replace(/^error: /, "")) })
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : FAILURE_EXIT_CODE))
  .addHelpText(
    "after",
    `
Examples:
  freshet up                        start a cluster on this machine
  freshet set greeting hello --ttl 5m
  freshet get greeting
  freshet status`,
  );
addServerCommands(program);
addCallCommands(program);
addSimCommand(program);

// A reader such as `head` may stop reading early, which is no failure.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
});

try {
  await program.parseAsync();
} catch (error) {
  reportFailure(error);
  process.exit(FAILURE_EXIT_CODE);
}
