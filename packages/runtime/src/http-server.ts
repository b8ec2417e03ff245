/** A member's HTTP port: a table of routes, for metrics, health and the console. */
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { formatAddress } from "./address.js";
import { listenFailure } from "./listen-failure.js";
import type { Log } from "./log.js";

export type RouteHandler = (
  request: IncomingMessage,
  response: ServerResponse,
  url: URL,
) => void | Promise<void>;

const MAX_CONNECTIONS = 256;

export class HttpServer {
  readonly #routes = new Map<string, RouteHandler>();
  readonly #server = createServer({ requestTimeout: 30_000, headersTimeout: 10_000 }, (request, response) => {
    void this.#answer(request, response);
  });
  readonly #log: Log;

  constructor(log: Log) {
    this.#log = log;
    this.#server.maxConnections = MAX_CONNECTIONS;
  }

  route(path: string, handler: RouteHandler): void {
    this.#routes.set(path, handler);
  }

  async listen(host: string, port: number): Promise<void> {
    await once(this.#server.listen(port, host), "listening").catch((error: Error) => {
      throw listenFailure("HTTP", formatAddress(host, port), error);
    });
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    this.#server.closeAllConnections();
    await closed;
  }

  async #answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    response.setHeader("x-content-type-options", "nosniff");
    const target = `http://member${request.url}`;
    if (!request.url?.startsWith("/") || !URL.canParse(target))
      return sendText(response, 400, "bad request\n");
    const url = new URL(target);
    const handler = this.#find(url.pathname);
    if (!handler) return sendText(response, 404, "not found\n");
    try {
      await handler(request, response, url);
    } catch (error) {
      this.#log.error({ err: error }, "an HTTP request failed");
      if (response.headersSent) response.destroy();
      else sendText(response, 500, "internal error\n");
    }
  }

  #find(path: string): RouteHandler | undefined {
    const segments = path.split("/", 8);
    let handler = this.#routes.get(path);
    while (!handler && segments.pop() !== undefined) handler = this.#routes.get(`${segments.join("/")}/*`);
    return handler;
  }
}

export function sendText(response: ServerResponse, status: number, text: string): void {
  response.writeHead(status, { "content-type": "text/plain; charset=utf-8" }).end(text);
}
