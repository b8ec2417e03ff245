import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { arePortsFree } from "@freshet/runtime/free-ports";
import { expect, onTestFinished, test } from "vitest";
import { root, start, succeed } from "../support/command.js";
import { freePort } from "../support/ports.js";
import { waitFor } from "../support/wait-for.js";

test("in a fresh clone, npm start sets itself up and the commands that it prints work", async () => {
  const cwd = mkdtempSync(join(tmpdir(), "freshet-clone-"));
  onTestFinished(() => rmSync(cwd, { recursive: true, force: true }));
  await succeed(["git", "clone", "--quiet", root, cwd]);
  const port = await freePort(5);
  const env = { npm_config_prefer_offline: "true" };
  const running = start(["npm", "start", "--", `--port=${port}`], { cwd, env });
  onTestFinished(() => void running.child.kill());

  const output = await running.printed(/freshet\.js status.*\n/, { timeoutMs: 540_000 });
  const commands = output.match(/(?<=^ {2})(node|echo) .*/gm);
  const answers = [];
  for (const command of commands) answers.push(await succeed(["sh", "-c", command], { cwd }));
  expect(JSON.parse(answers[0])).toMatchObject({ total: 0 });
  expect(answers.at(-1).match(/\balive\b/g)).toHaveLength(5);
  await waitFor("the refresh to find the new page", async () =>
    (await succeed(["sh", "-c", commands[0]], { cwd })).includes("airships.md"),
  );

  running.child.kill();
  await running.ended;
  expect(await arePortsFree("127.0.0.1", port)).toBe(true);
});
