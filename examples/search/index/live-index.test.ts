import { mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { search } from "../query/search.js";
import { indexOptions } from "../testing/indexes.js";
import { LiveIndex } from "./live-index.js";

test("the index follows a folder through edits, bad files and the folder's own absence", async () => {
  const root = mkdtempSync(join(tmpdir(), "freshet-search-test-"));
  const folder = join(root, "docs");
  const write = (path, text) => writeFileSync(join(folder, path), text);
  mkdirSync(join(folder, "deep"), { recursive: true });
  const log = [];
  const live = await LiveIndex.open({ ...indexOptions, folder, pollMs: 5, log: (line) => log.push(line) });
  onTestFinished(async () => {
    await live.close();
    rmSync(root, { recursive: true });
  });
  const eventually = (read) => expect.poll(read, { timeout: 30_000, interval: 5 });
  const found = () =>
    search(live.current, "tide")
      .hits.map(({ path }) => path)
      .sort();
  expect(found()).toEqual([]);

  write(".hidden.md", "tide");
  write("code.js", "tide");
  write("binary.txt", "tide\0");
  symlinkSync(folder, join(folder, "loop"));
  write("a.txt", "tide");
  write("deep/b.html", "<p>Tide");
  await eventually(found).toEqual(["a.txt", "deep/b.html"]);
  expect(log.join()).toContain("Skipped binary.txt: it is not text");

  write("a.txt", "ebb");
  await eventually(found).toEqual(["deep/b.html"]);

  renameSync(join(folder, "deep/b.html"), join(folder, "c.html"));
  await eventually(found).toEqual(["c.html"]);

  renameSync(folder, `${folder}-away`);
  await eventually(() => log.join()).toContain("Keeping the last index");
  expect(found()).toEqual(["c.html"]);
  mkdirSync(folder);
  await eventually(found).toEqual([]);
});
