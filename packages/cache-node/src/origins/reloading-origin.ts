/**
 * Reconnects to an origin when its TLS files change. It compares their contents once a second, because change
 * events are lost when a file is replaced by swapping a link, which is how Kubernetes updates a Secret.
 */
import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { createSecureContext } from "node:tls";
import { isDeepStrictEqual } from "node:util";
import { invalid, messageOf } from "@freshet/protocol";
import type { Log, OriginConfig } from "@freshet/runtime";
import type { OriginAnswer, OriginClient, OriginRequest, TlsFiles } from "./origin-client.js";

const checkEveryMs = 1000;

type TlsPaths = NonNullable<OriginConfig["tls"]>;

export class ReloadingOrigin implements OriginClient {
  readonly #timer: NodeJS.Timeout;
  #client: OriginClient;

  /** Throws if the files are unusable now. Later, the last good ones stay in use. */
  constructor(
    name: string,
    paths: TlsPaths,
    connect: (tls: TlsFiles) => OriginClient,
    log: Pick<Log, "info" | "warn">,
  ) {
    let files = explained(name, () => usable(read(paths)));
    let complaint = "";
    this.#client = connect(files);

    this.#timer = setInterval(() => {
      try {
        const latest = read(paths);
        if (isDeepStrictEqual(latest, files)) return;
        const former = this.#client;
        this.#client = connect(usable(latest));
        files = latest;
        complaint = "";
        former.close().catch(() => {});
        log.info({ origin: name }, "reloaded the origin's TLS files");
      } catch (error) {
        if (complaint === messageOf(error)) return;
        complaint = messageOf(error);
        log.warn(
          { origin: name, cause: complaint },
          "the origin's new TLS files are unusable; keeping the old",
        );
      }
    }, checkEveryMs).unref();
  }

  load(request: OriginRequest, signal: AbortSignal): Promise<OriginAnswer> {
    return this.#client.load(request, signal);
  }

  close(): Promise<void> {
    clearInterval(this.#timer);
    return this.#client.close();
  }
}

function read(paths: TlsPaths): TlsFiles {
  const [ca, cert, key] = [paths.ca, paths.cert, paths.key].map((path) =>
    path ? readFileSync(path) : undefined,
  );
  return { ca, cert, key };
}

function usable(files: TlsFiles): TlsFiles {
  // Node takes any text for a list of authorities, and then trusts nobody.
  if (files.ca) new X509Certificate(files.ca);
  createSecureContext(files);
  return files;
}

function explained(name: string, load: () => TlsFiles): TlsFiles {
  try {
    return load();
  } catch (error) {
    throw invalid(`origins.${name}.tls: cannot use its files: ${messageOf(error)}`);
  }
}
