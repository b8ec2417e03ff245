/** `npm start`: the example origins and a local cluster in front of them. Flags go on to `freshet up`. */
import { type ChildProcess, spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const children: ChildProcess[] = [];

function stop(): void {
  for (const child of children.splice(0)) child.kill("SIGTERM");
}

/** Resolves to the address on the program's `ready` line. When one program ends, all do. */
function run(words: readonly string[], { env = {}, isShown = false } = {}): Promise<string> {
  const child = spawn(process.execPath, words, {
    cwd: root,
    env: { ...process.env, ...env },
    stdio: ["ignore", "pipe", "inherit"],
  });
  children.push(child);
  child.on("exit", (code) => {
    if (children.length > 0) process.exitCode = code ?? 1;
    stop();
  });
  return new Promise((resolve) => {
    createInterface(child.stdout).on("line", (line) => {
      if (isShown) console.log(line);
      const address = /\bready\b.*?([\w.-]+:\d+|\[\S+\]:\d+)/.exec(line)?.[1];
      if (address) resolve(address);
    });
  });
}

function suggestions(address: string): string {
  const freshet = (words: string): string =>
    `node dist/freshet.js ${words}${address === "127.0.0.1:7420" ? "" : ` -a ${address}`}`;
  return `
In another terminal, search the pages under docs/ through the cache:

  ${freshet("fetch zeppelin -n results")}
  echo "A zeppelin is an airship." > docs/airships.md
  ${freshet("fetch zeppelin -n results")}

After a few seconds that is a hit which has the new page in it: the cache refreshed it by itself.
Add --json to see an answer's source and age. More to try:

  ${freshet("fetch now -n docs --json")}
  ${freshet("set greeting hello --ttl 5m")}
  ${freshet("get greeting")}
  ${freshet("status")}
`;
}

process.on("SIGINT", stop).on("SIGTERM", stop);
// npm passes a signal to its shell, which dies without passing it on.
const parent = process.ppid;
setInterval(() => process.ppid !== parent && stop(), 500).unref();

// The origins take any free port, since 8080 and 9000 are so often in use.
void Promise.all([
  run(["dist/search.js", "docs", "--address", "127.0.0.1:0"]),
  run(["dist/web-origin.js", "--port", "0", "--directory", "examples/web-origin/documents"]),
]).then(async ([search, web]) => {
  if (children.length === 0) return;
  const origins = { search: { grpc: search }, web: { http: `http://${web}/docs/{key}` } };
  const up = ["dist/freshet.js", "up", "--config", "examples/demo/freshet.yaml", ...process.argv.slice(2)];
  const format = process.env.FRESHET_LOG_FORMAT ?? "pretty";
  const env = { FRESHET_ORIGINS: JSON.stringify(origins), FRESHET_LOG_FORMAT: format };
  console.log(suggestions(await run(up, { env, isShown: true })));
});
