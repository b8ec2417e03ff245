import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";
import { type Browser, chromium } from "playwright-core";

/** Uses the Chromium on PATH, so that nothing is downloaded. */
export function launchBrowser(): Promise<Browser> {
  const executablePath = (process.env.PATH ?? "")
    .split(delimiter)
    .flatMap((directory) => [join(directory, "chromium"), join(directory, "chromium-browser")])
    .find(isExecutable);
  if (!executablePath) throw new Error("there is no chromium on PATH");
  return chromium.launch({ executablePath });
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
