/** Origins on loopback that answer as a test tells them to, and remember what they were asked. */
import { once } from "node:events";
import { createServer, type IncomingMessage, type RequestListener } from "node:http";
import { createServer as createSecureServer, type ServerOptions } from "node:https";
import type { AddressInfo } from "node:net";
import { type LoadRequest, LoadResponse, OriginService } from "@freshet/protocol/generated/freshet/v1/origin";
import {
  type Metadata,
  type sendUnaryData,
  Server,
  ServerCredentials,
  type ServerUnaryCall,
} from "@grpc/grpc-js";

export interface TestOrigin<Request> {
  /** Its entry under `origins` in a config. */
  readonly config: { readonly http: string } | { readonly grpc: string };
  readonly port: number;
  readonly requests: Request[];
  close(): void;
}

/** Documents are under `/docs/`. */
export async function startHttpOrigin(
  listener: RequestListener,
  tls?: ServerOptions,
): Promise<TestOrigin<IncomingMessage>> {
  const requests: IncomingMessage[] = [];
  const server = tls ? createSecureServer(tls, listener) : createServer(listener);
  server.prependListener("request", (request: IncomingMessage) => requests.push(request));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;
  const http = `${tls ? "https://localhost" : "http://127.0.0.1"}:${port}/docs/{key}`;
  return { config: { http }, port, requests, close: () => server.close().closeAllConnections() };
}

/** Text stands for a found value. What `load` throws becomes the call's status. */
export async function startGrpcOrigin(
  load: (request: LoadRequest, metadata: Metadata) => Reply | Promise<Reply>,
  credentials = ServerCredentials.createInsecure(),
): Promise<TestOrigin<LoadRequest>> {
  const requests: LoadRequest[] = [];
  const server = new Server();
  server.addService(OriginService, {
    load(
      { request, metadata }: ServerUnaryCall<LoadRequest, LoadResponse>,
      done: sendUnaryData<LoadResponse>,
    ) {
      requests.push(request);
      const answer = async () => responseOf(await load(request, metadata));
      answer().then((response) => done(null, response), done);
    },
  });
  const port = await new Promise<number>((resolve, reject) => {
    server.bindAsync("127.0.0.1:0", credentials, (error, bound) => (error ? reject(error) : resolve(bound)));
  });
  return { config: { grpc: `127.0.0.1:${port}` }, port, requests, close: () => server.forceShutdown() };
}

type Reply = string | Partial<LoadResponse>;

function responseOf(reply: Reply): LoadResponse {
  return LoadResponse.fromPartial(
    typeof reply === "string" ? { found: true, value: Buffer.from(reply) } : reply,
  );
}
