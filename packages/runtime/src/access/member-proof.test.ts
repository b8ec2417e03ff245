import { once } from "node:events";
import { connect, createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { checkMembership, proveMembership } from "./member-proof.js";

const [OLD, NEW, ADDRESS] = ["the-old-cluster-secret", "the-new-cluster-secret", "node:7420"];

async function sockets() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const caller = connect(server.address().port, "127.0.0.1");
  const [callee] = await once(server, "connection");
  server.close();
  for (const socket of [caller, callee]) onTestFinished(() => void socket.on("error", () => {}).destroy());
  return { caller, callee };
}

async function meet(secret, accepted, address = ADDRESS) {
  const { caller, callee } = await sockets();
  const heard = [];
  callee.prependListener("data", (bytes) => heard.push(bytes));
  const checked = checkMembership(callee, accepted, ADDRESS).finally(() => callee.end());
  const outcomes = await Promise.allSettled([
    proveMembership(
      caller.on("error", () => {}),
      secret,
      address,
    ),
    checked,
  ]);
  return { outcome: outcomes.map(({ status }) => status).join(), heard: Buffer.concat(heard) };
}

test("either of two secrets is accepted, and another is not", async () => {
  for (const secret of [OLD, NEW])
    expect((await meet(secret, [NEW, OLD])).outcome).toBe("fulfilled,fulfilled");
  expect((await meet(OLD, [NEW])).outcome).toBe("rejected,rejected");
});

test("a proof that was made for another member's address is refused", async () => {
  expect((await meet(OLD, [OLD], "gone:7420")).outcome).toBe("rejected,rejected");
});

test("a recording holds no secret, and is refused when played again", async () => {
  const { heard } = await meet(OLD, [OLD]);
  expect([heard.length, heard.includes(OLD)]).toEqual([72, false]);
  const { caller, callee } = await sockets();
  caller.write(heard);
  await expect(checkMembership(callee, [OLD], ADDRESS)).rejects.toThrow("does not hold the cluster secret");
});

test("a caller does not trust a listener that only echoes it", async () => {
  const { caller, callee } = await sockets();
  callee.on("data", (bytes) => callee.write(bytes.subarray(-32)));
  await expect(proveMembership(caller, OLD, ADDRESS)).rejects.toThrow("does not hold the cluster secret");
});
