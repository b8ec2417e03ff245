/** A small web server of the kind that Freshet stands in front of. It knows nothing about Freshet. */
import { readFile, stat } from "node:fs/promises";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { join, resolve, sep } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

export interface DocumentServerOptions {
  /** Its files are served under `/docs/`. */
  readonly directory: string;
  /** Stands in for the work that makes a real backend worth caching. */
  readonly delayMs: number;
}

export function createDocumentServer({ directory, delayMs }: DocumentServerOptions): Server {
  const root = resolve(directory);

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const [path] = (request.url ?? "").split("?");
    if (path === "/healthz") return void response.end("alive\n");
    if (!path.startsWith("/docs/")) return void response.writeHead(404).end();
    await sleep(delayMs);

    const name = decodeURIComponent(path.slice("/docs/".length));
    response.setHeader("content-type", "text/plain; charset=utf-8");
    if (name === "now") return void response.end(`${new Date().toISOString()}\n`);
    const report = /^reports\/(\d{1,9})$/.exec(name);
    if (report) return void response.end(`Report ${report[1]}, computed at ${new Date().toISOString()}\n`);

    const file = join(root, name);
    const found = file.startsWith(root + sep) ? await stat(file).catch(() => undefined) : undefined;
    if (!found?.isFile()) return void response.writeHead(404).end();
    const etag = `"${found.size}-${found.mtimeMs}"`;
    if (request.headers["if-none-match"] === etag) return void response.writeHead(304, { etag }).end();
    const body = await readFile(file);
    response.writeHead(200, { etag }).end(body);
  }

  return createServer((request, response) => {
    answer(request, response).catch((error) =>
      response.writeHead(error instanceof URIError ? 400 : 500).end(),
    );
  });
}
