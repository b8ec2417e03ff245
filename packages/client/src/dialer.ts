/** Makes connections and headers that carry the caller's credentials. */
import { ChannelCredentials, type ChannelOptions, Client, Metadata } from "@grpc/grpc-js";
import { clientChannelOptions, invalid } from "@freshet/protocol";
import type { ConnectOptions, TlsOptions } from "./options.js";

export class Dialer {
  private readonly credentials: ChannelCredentials;
  private readonly channelOptions: ChannelOptions = { ...clientChannelOptions };
  private readonly headers = new Metadata();

  constructor({ token, tls }: ConnectOptions) {
    const { ca, cert, key, serverName }: TlsOptions = typeof tls === "object" ? tls : {};
    if ((cert === undefined) !== (key === undefined)) throw invalid("tls.cert and tls.key go together");
    const [caPem, keyPem, certPem] = [ca, key, cert].map((pem) =>
      pem === undefined ? null : Buffer.from(pem),
    );
    this.credentials = tls
      ? ChannelCredentials.createSsl(caPem, keyPem, certPem)
      : ChannelCredentials.createInsecure();
    if (serverName) this.channelOptions["grpc.ssl_target_name_override"] = serverName;
    if (token === undefined) return;
    if (!/^[!-~]+$/.test(token)) throw invalid("the token must be printable ASCII without spaces");
    this.headers.set("authorization", `Bearer ${token}`);
  }

  dial(address: string): Client {
    return new Client(`dns:${address}`, this.credentials, this.channelOptions);
  }

  metadata(): Metadata {
    return this.headers.clone();
  }
}

export function parseAddresses(given: string | readonly string[]): string[] {
  const addresses = [given]
    .flat()
    .flatMap((list) => String(list).split(","))
    .map((address) => address.trim());
  if (addresses.length === 0) throw invalid("connect needs at least one address");
  for (const address of addresses) {
    const port = Number(/^(?:[\w.-]+|\[[\da-f:.]+\]):(\d+)$/i.exec(address)?.[1]);
    if (!(port >= 1 && port <= 65535))
      throw invalid(`${JSON.stringify(address)} is not an address like 127.0.0.1:7420`);
  }
  return addresses;
}
