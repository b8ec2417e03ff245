/**
 * Callers that send one batch of gets, encoded once, over bare HTTP/2. They cost far less than the node that
 * answers them, which is how one machine can offer a node several times what it serves.
 */
import { once } from "node:events";
import { type ClientHttp2Session, connect } from "node:http2";
import { Kind, NODE_HEADER, Outcome, PIPELINE_PATH, ResponseBatchReader } from "@freshet/protocol";
import { BatchGetRequest, CacheService } from "@freshet/protocol/generated/freshet/v1/cache";
import { PipelineRequest } from "@freshet/protocol/generated/freshet/v1/pipeline";
import { frame, onMessages, openCall } from "../../test/support/raw-grpc.js";

export const DEADLINE_MS = 1000;
export const VALUE_BYTES = 20;

/** `useful` is every value, within the deadline. `held` never left, because the node's flow control was shut. */
export type Fate = "useful" | "late" | "refused" | "held";

export interface Caller {
  send(ended: (fate: Fate) => void): void;
}

export interface Target {
  readonly address: string;
  readonly instance: string;
  readonly keys: readonly string[];
}

export async function openSession(address: string): Promise<ClientHttp2Session> {
  const session = connect(`http://${address}`).on("error", () => {});
  await once(session, "remoteSettings");
  return session;
}

export function pipelineBatch(keys: readonly string[]): Buffer {
  const batch = PipelineRequest.fromPartial({
    ids: [...keys.keys()],
    kinds: keys.map(() => Kind.GET),
    keyLengths: keys.map((key) => key.length),
    timeoutsMs: keys.map(() => DEADLINE_MS),
    data: Buffer.from(keys.join("")),
  });
  return frame(PipelineRequest.encode(batch).finish());
}

export function unaryBatch(keys: readonly string[]): Buffer {
  return frame(BatchGetRequest.encode({ requests: keys.map((key) => ({ namespace: "", key })) }).finish());
}

/** Writes for as long as flow control lets it. A direct stream answers hits in order. */
export function pipelineCaller(session: ClientHttp2Session, { instance, keys }: Target): Caller {
  const batch = pipelineBatch(keys);
  const stream = openCall(session, PIPELINE_PATH, { [NODE_HEADER]: instance });
  const reader = new ResponseBatchReader();
  const sent: { atMs: number; ended: (fate: Fate) => void }[] = [];
  let [answers, hits] = [0, 0];
  onMessages(stream, (message) => {
    for (reader.open(message); reader.hasNext;) {
      reader.next();
      if (reader.outcome === Outcome.OK) hits++;
      if (++answers < keys.length) continue;
      const [{ atMs, ended }] = sent.splice(0, 1);
      const isUseful = hits === answers && performance.now() - atMs <= DEADLINE_MS;
      answers = hits = 0;
      ended(isUseful ? "useful" : "late");
    }
  });
  return {
    send(ended) {
      if (stream.writableNeedDrain) return ended("held");
      sent.push({ atMs: performance.now(), ended });
      stream.write(batch);
    },
  };
}

/** Opens a call for every batch, however many are open already, so the node itself must turn them away. */
export function unaryCaller(session: ClientHttp2Session, { keys }: Target): Caller {
  const batch = unaryBatch(keys);
  return {
    send(ended) {
      const atMs = performance.now();
      const call = openCall(session, CacheService.batchGet.path, { "grpc-timeout": `${DEADLINE_MS}m` });
      let status: unknown;
      let bytes = 0;
      call.on("response", (headers) => (status = headers["grpc-status"]));
      call.on("trailers", (trailers: Record<string, string>) => (status = trailers["grpc-status"]));
      call.on("data", (chunk: Buffer) => (bytes += chunk.length));
      call.end(batch).on("close", () => {
        const isWhole = status === "0" && bytes > keys.length * VALUE_BYTES;
        if (status === "8") ended("refused");
        else ended(isWhole && performance.now() - atMs <= DEADLINE_MS ? "useful" : "late");
      });
    },
  };
}
