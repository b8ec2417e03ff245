import { connect } from "@freshet/client";
import { startCluster } from "../support/cluster.js";
import { startGrpcOrigin } from "../support/origins.js";

/** A cluster in front of a gRPC origin whose answer each test sets for its own keys. */
export async function startScripted({ namespaces, origin: settings = {}, config = {}, ...members }) {
  const scripts = new Map();
  const origin = await startGrpcOrigin((request, metadata) => {
    const script = scripts.get(request.key) ?? (() => request.key);
    return script(request, metadata);
  });
  const named = Object.entries(namespaces).map(([name, own]) => [name, { origin: "scripted", ...own }]);
  const cluster = await startCluster({
    ...members,
    config: {
      origins: { scripted: { ...origin.config, ...settings } },
      namespaces: Object.fromEntries(named),
      ...config,
    },
  });
  const cache = await connect(cluster.address, { direct: false, timeoutMs: 60_000 });
  return {
    cluster,
    cache,
    requests: origin.requests,
    in: (namespace) => cache.namespace(namespace, { codec: "text" }),
    script: (key, answer) => scripts.set(key, answer),
    loadsOf: (key) => origin.requests.filter((request) => request.key === key),
    /** The key's next load waits until `release`, and later ones answer `later` at once. */
    hold(key, later = "later") {
      let release;
      const released = new Promise((resolve) => (release = resolve));
      const begun = new Promise((resolve) => {
        scripts.set(key, () => {
          scripts.set(key, () => later);
          resolve();
          return released;
        });
      });
      return { begun, release };
    },
    async close() {
      await cluster.close();
      await cache.close();
      origin.close();
    },
  };
}

export const found = (text, more = {}) => ({ found: true, value: Buffer.from(text), ...more });
