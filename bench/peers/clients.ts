/** Each contender's client behind one shape. All read and write bytes, and are used as their docs advise. */
import { Redis } from "ioredis";
import memjs from "memjs";
import { createClient, RESP_TYPES } from "redis";

export interface BenchClient {
  get(key: string): Promise<Uint8Array | null | undefined>;
  set(key: string, value: Buffer): Promise<unknown>;
  close(): unknown;
}

const TTL_SECONDS = 3600;

async function freshet(port: number, direct: boolean): Promise<BenchClient> {
  const built = new URL("../../dist/index.js", import.meta.url).href;
  const { connect } = (await import(built)) as typeof import("@freshet/client");
  const cache = await connect(`127.0.0.1:${port}`, { direct });
  const options = { ttlMs: TTL_SECONDS * 1000 };
  return {
    get: (key) => cache.get(key),
    set: (key, value) => cache.set(key, value, options),
    close: () => cache.close(),
  };
}

export const clients = {
  freshet: (port: number): Promise<BenchClient> => freshet(port, true),
  "freshet by router": (port: number): Promise<BenchClient> => freshet(port, false),

  async ioredis(port: number): Promise<BenchClient> {
    const redis = new Redis({ port, host: "127.0.0.1", enableAutoPipelining: true, lazyConnect: true });
    await redis.connect();
    return {
      get: (key) => redis.getBuffer(key),
      set: (key, value) => redis.set(key, value, "EX", TTL_SECONDS),
      close: () => redis.quit(),
    };
  },

  async "node-redis"(port: number): Promise<BenchClient> {
    const connected = await createClient({ socket: { port, host: "127.0.0.1" } }).connect();
    const redis = connected.withTypeMapping({ [RESP_TYPES.BLOB_STRING]: Buffer });
    const options = { expiration: { type: "EX", value: TTL_SECONDS } } as const;
    return {
      get: (key) => redis.get(key),
      set: (key, value) => redis.set(key, value, options),
      close: () => connected.close(),
    };
  },

  memjs(port: number): Promise<BenchClient> {
    const memcached = memjs.Client.create(`127.0.0.1:${port}`, { timeout: 10, conntimeout: 10 });
    const options = { expires: TTL_SECONDS };
    return Promise.resolve({
      get: (key) => memcached.get(key).then(({ value }) => value),
      set: (key, value) => memcached.set(key, value, options),
      close: () => memcached.close(),
    });
  },
};

export type ClientName = keyof typeof clients;
