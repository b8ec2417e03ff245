/** Gossip on its own thread, from the bundle. Both members share this thread, so blocking it stalls both. */
import type { Gossip } from "@freshet/membership";
import { eventually, openSocket, startMember, states } from "@freshet/membership/testing/sockets";
import { expect, it, onTestFinished } from "vitest";

const workerUrl = new URL("../dist/gossip-worker.js", import.meta.url);

async function startPair(stuckMs: number) {
  const observer = await startMember("observer", { workerUrl, timing: { stuckMs: 600_000 } });
  const subject = await startMember("subject", { workerUrl, seeds: [observer.address], timing: { stuckMs } });
  await eventually(() => expect([observer.standing, subject.standing]).toEqual(["joined", "joined"]));
  return { observer, subject };
}

/** Blocks for longer than a crash takes to notice. The observer's thread keeps judging, and reports afterwards. */
async function blockThenCatchUp(observer: Gossip, durationMs = 3_000): Promise<void> {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, durationMs);
  await observer.update({});
}

const deaths = (logged: string[]) => logged.filter((line) => /subject at \S+ is dead/.test(line));

it("keeps a member whose serving thread is busy", async () => {
  const { observer } = await startPair(600_000);
  await blockThenCatchUp(observer);
  expect(deaths(observer.logged)).toEqual([]);
});

it("expels a member whose serving thread is stuck, and takes it back if it recovers", async () => {
  const { observer, subject } = await startPair(200);
  // On a loaded machine the observer is slower to judge, so it gets longer each time.
  for (let blockedMs = 3_000; deaths(observer.logged).length === 0; blockedMs *= 2) {
    expect(blockedMs).toBeLessThan(60_000);
    await blockThenCatchUp(observer, blockedMs);
  }
  await eventually(() => expect(states(observer)).toEqual({ observer: "alive", subject: "alive" }));
  expect(subject.logged).toContainEqual(
    expect.stringContaining("serving thread was blocked for over 200 ms"),
  );
});

it("reports a taken port and a missing bundle in one line each", async () => {
  const { socket, address } = await openSocket();
  onTestFinished(() => void socket.close());
  await expect(startMember("a", { workerUrl, address })).rejects.toThrow(
    /^Cannot listen .* port is taken\.$/,
  );
  await expect(startMember("a", { workerUrl: new URL("missing.js", workerUrl) })).rejects.toThrow(
    /^Cannot start the gossip thread: .*missing\.js/,
  );
});
