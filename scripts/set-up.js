/**
 * Installs the locked dependencies unless they are already there. Plain JavaScript with no imports from
 * packages, because it runs before anything is installed.
 */
import { spawnSync } from "node:child_process";
import { statSync } from "node:fs";

const root = new URL("..", import.meta.url);
const changedAtMs = (path) => statSync(new URL(path, root), { throwIfNoEntry: false })?.mtimeMs ?? 0;

// npm writes its own copy of the lock file as the last step of an install.
if (changedAtMs("node_modules/.package-lock.json") < changedAtMs("package-lock.json")) {
  console.error("Installing dependencies…");
  const { status } = spawnSync("npm ci --include=dev --ignore-scripts --no-audit --no-fund", {
    cwd: root,
    stdio: "inherit",
    shell: true,
  });
  process.exit(status ?? 1);
}
