/** Turns the flags for a token and TLS into the client's options. */
import type { ConnectOptions } from "@freshet/client";
import { invalid } from "@freshet/protocol";
import { readSecretFile } from "@freshet/runtime/access/secrets";
import { readTlsFiles } from "@freshet/runtime/access/tls-files";

export interface CredentialFlags {
  readonly tokenFile?: string;
  readonly tls?: boolean;
  readonly tlsCa?: string;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
  readonly tlsServerName?: string;
}

export function readCredentials(flags: CredentialFlags): ConnectOptions {
  const { tokenFile, tlsCa: ca, tlsCert: cert, tlsKey: key, tlsServerName: serverName } = flags;
  const token = tokenFile
    ? readSecretFile("--token-file", tokenFile)[0]
    : process.env.FRESHET_TOKEN?.trim() || undefined;
  if (!cert !== !key) throw invalid("--tls-cert and --tls-key go together");
  if (!(flags.tls || ca || cert || serverName)) return { token };
  return { token, tls: { ...readTlsFiles("TLS", { ca, cert, key }), serverName } };
}
