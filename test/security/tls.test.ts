import { get } from "node:https";
import { connect } from "@freshet/client";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { makeCertificate } from "../support/certificates.js";
import { freshet } from "../support/command.js";
import { waitFor } from "../support/wait-for.js";
import { authenticated, file, startMember } from "./set-up.js";

const [first, second, caller, stranger] = await Promise.all(
  ["first", "second", "caller", "stranger"].map(makeCertificate),
);
const tls = {
  cert: file("cert.pem", first.cert),
  key: file("key.pem", first.key),
  ca: file("ca.pem", [first, second, caller].map(({ cert }) => cert).join("\n")),
  mutual: true,
};
const settings = { tls, secretFile: authenticated.secretFile };
const node = await startMember("node", settings);
const router = await startMember("router", { ...settings, join: node.host.address });
const members = [node, router];
afterAll(() => Promise.all(members.map((member) => member.stop({ handOff: false }))));

async function increment(options, member = router) {
  const cache = await connect(member.host.address, { direct: false, timeoutMs: 60_000, tls: options });
  return cache.increment("n").finally(() => cache.close());
}

function httpStatus(path, options) {
  return new Promise((resolve, reject) => {
    const request = { host: "127.0.0.1", port: node.host.config.port + 2, path, agent: false, ...options };
    get(request, (response) => resolve(response.resume().statusCode)).on("error", reject);
  });
}

const trusted = { ca: first.cert, ...caller, serverName: "localhost" };

test("a caller with a signed certificate is served through the router", async () => {
  expect(await increment(trusted)).toBe(1);
});

test.each([
  ["no TLS", undefined],
  ["no certificate", { ca: first.cert, serverName: "localhost" }],
  ["a stranger's certificate", { ...trusted, ...stranger }],
  ["another authority", { ...trusted, ca: stranger.cert }],
  ["another name", { ...trusted, serverName: "elsewhere" }],
])("a caller with %s cannot connect", async (_, options) => {
  await expect(increment(options)).rejects.toThrow("cannot connect");
});

test("the HTTP port answers probes without a certificate, and nothing else", async () => {
  const ca = first.cert;
  const asked = [
    ["/readyz", {}],
    ["/metrics", {}],
    ["/metrics", stranger],
    ["/metrics", caller],
  ];
  const statuses = await Promise.all(asked.map(([path, pair]) => httpStatus(path, { ca, ...pair })));
  expect(statuses).toEqual([200, 401, 401, 200]);
});

test("the command connects with its flags, and says what is wrong without them", async () => {
  const status = (...flags) => freshet(["status", "-a", node.host.address, ...flags]).ended;
  const pair = ["--tls-cert", file("caller.pem", caller.cert), "--tls-key", file("caller.key", caller.key)];
  const [right, distrustful] = await Promise.all([status("--tls-ca", tls.ca, ...pair), status(...pair)]);
  expect(right).toMatchObject({ code: 0, stdout: expect.stringContaining(router.host.address) });
  // Node 24 adds advice of its own to the cause.
  expect(distrustful.stderr).toMatch(
    /TLS with \S+ failed: self.signed certificate(; .+)?; check the --tls flags\n$/,
  );
});

test("new files take effect on both ports and between members, and open connections live on", async () => {
  const early = await connect(router.host.address, { direct: false, timeoutMs: 60_000, tls: trusted });
  onTestFinished(() => early.close());
  file("cert.pem", second.cert);
  file("key.pem", second.key);
  file("ca.pem", [second, caller].map(({ cert }) => cert).join("\n"));
  const renewed = { ...trusted, ca: second.cert };
  await waitFor("the node to reload", () => httpStatus("/readyz", { ca: second.cert }));
  await waitFor("the router to reload", () => increment(renewed));
  await expect(increment({ ...renewed, ...first })).rejects.toThrow("cannot connect");
  expect(await early.increment("early")).toBe(1);

  // Only the router's new certificate can open a connection to this one.
  members.push(await startMember("node", { ...settings, join: node.host.address }));
  await waitFor("the router to see it", () => router.gossip.members().length === 3);
  const keys = Array.from({ length: 40 }, (_, n) => `k${n}`);
  expect(await Promise.all(keys.map((key) => early.increment(key)))).toEqual(keys.map(() => 1));
});
