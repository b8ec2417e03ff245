import { expect, test } from "vitest";
import { indexOf } from "../testing/indexes.js";
import { MAX_WAITING, searchLoader } from "./loader.js";

/** Queries that arrive together all wait for `waitMs`. */
async function server() {
  const live = { current: await indexOf(["first tide", ...new Array(99).fill("tide")]) };
  let nowMs = 0;
  const loader = searchLoader(live, { budgetMs: 50, nowMs: () => nowMs });
  const load = (key, waitMs = 0, request = {}) => {
    const answer = loader({
      key,
      validator: "",
      refresh: false,
      signal: new AbortController().signal,
      ...request,
    });
    nowMs += waitMs;
    return answer;
  };
  return { live, load };
}

test.each([
  [50, 100, undefined],
  [200, 25, 0.75],
  [60_000, 10, 0.9],
])("after a wait of %i ms a query searches %i of 100 documents", async (waitMs, total, degradation) => {
  const { load } = await server();
  const answer = await load("tide", waitMs);
  expect(JSON.parse(answer.value)).toMatchObject({ query: "tide", total, partial: total < 100 });
  expect(answer.degradation).toBe(degradation);
  expect("validator" in answer).toBe(total === 100);
});

test("an answer that lost nothing by the cut is not degraded", async () => {
  const { load } = await server();
  expect(await load("first", 200)).not.toHaveProperty("degradation");
});

test("a refresh is revalidated until the documents change", async () => {
  const { live, load } = await server();
  const { validator } = await load("tide");
  expect(await load("tide", 0, { validator, refresh: true })).toMatchObject({ notModified: true });
  live.current = await indexOf(["tide"]);
  expect(JSON.parse((await load("tide", 0, { validator, refresh: true })).value).total).toBe(1);
});

test("an overloaded server refuses refreshes, and everything once its queue is full", async () => {
  const { load } = await server();
  const refused = { code: "RESOURCE_EXHAUSTED" };
  await expect(load("tide", 200, { refresh: true })).rejects.toMatchObject(refused);
  const queued = Array.from({ length: MAX_WAITING }, () => load("first"));
  await expect(load("first")).rejects.toMatchObject(refused);
  await Promise.all(queued);
  expect(await load("first")).toHaveProperty("value");
});

test("a query whose caller has gone is not run", async () => {
  const { load } = await server();
  await expect(load("tide", 0, { signal: AbortSignal.abort() })).rejects.toThrow("aborted");
});
