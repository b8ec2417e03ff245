import { readFileSync } from "node:fs";
import { parseConfig } from "@freshet/runtime";
import { reference } from "@freshet/runtime/config/reference";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { freshet, root } from "./support/command.js";
import { expectGenerated } from "./support/generated-docs.js";

test("the config reference is the schema's", () => expectGenerated("docs/configuration.md", reference()));

test("the config page's example is valid", () => {
  const [, example] = /```yaml\n([^`]+)```/.exec(readFileSync(`${root}docs/configuration.md`, "utf8"));
  expect(parseConfig(parse(example)).namespaces.get("results").origin).toBe("search");
});

test("the command's page has every command and flag that --help shows", async () => {
  const page = readFileSync(`${root}docs/cli.md`, "utf8");
  const help = async (...words) => (await freshet([...words, "--help"]).ended).stdout;
  const commands = [...(await help()).matchAll(/^ {2}(\w+) \[options\]/gm)].map(([, name]) => name);
  expect(commands).toContain("up");
  for (const command of commands) {
    expect(page).toContain(`freshet ${command}`);
    // The simulator's flags have a page of their own.
    const flags = command === "sim" ? [] : (await help(command)).match(/--[a-z-]+/g);
    for (const flag of flags) expect(page).toContain(flag);
  }
});
