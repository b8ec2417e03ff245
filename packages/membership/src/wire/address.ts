/** Addresses as members spell them to each other: always `host:port` or `[IPv6]:port`, naming the gRPC port. */
import { isIPv6 } from "node:net";

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** Undefined unless it is an address with room for gossip on the next port. */
export function splitAddress(text: string): Address | undefined {
  const [, bracketed, plain, digits] =
    /^(?:\[([\w:.%-]{2,64})\]|([\w.-]{1,253})):(\d{1,5})$/.exec(text) ?? [];
  const port = Number(digits);
  const isValid = port >= 1 && gossipPort(port) <= 65_535 && (!bracketed || isIPv6(bracketed));
  return isValid ? { host: bracketed ?? plain, port } : undefined;
}

export function joinAddress(host: string, port: number): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

export function gossipPort(grpcPort: number): number {
  return grpcPort + 1;
}
