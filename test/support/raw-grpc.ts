/** gRPC on bare HTTP/2, for a caller that must cost little or do what no library would, such as never read. */
import type { ClientHttp2Session, ClientHttp2Stream } from "node:http2";

export function frame(message: Uint8Array, isCompressed = false): Buffer {
  const header = Buffer.of(Number(isCompressed), 0, 0, 0, 0);
  header.writeUInt32BE(message.length, 1);
  return Buffer.concat([header, message]);
}

export function openCall(
  session: ClientHttp2Session,
  path: string,
  headers: Readonly<Record<string, string>> = {},
): ClientHttp2Stream {
  const required = { ":method": "POST", ":path": path, "content-type": "application/grpc", te: "trailers" };
  return session.request({ ...required, ...headers }).on("error", () => {});
}

export function onMessages(stream: ClientHttp2Stream, receive: (message: Buffer) => void): void {
  let rest: Buffer = Buffer.alloc(0);
  stream.on("data", (chunk: Buffer) => {
    rest = rest.length === 0 ? chunk : Buffer.concat([rest, chunk]);
    while (rest.length >= 5 && rest.length >= 5 + rest.readUInt32BE(1)) {
      const end = 5 + rest.readUInt32BE(1);
      receive(rest.subarray(5, end));
      rest = rest.subarray(end);
    }
  });
}
