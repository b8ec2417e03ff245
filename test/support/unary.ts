import { clientChannelOptions } from "@freshet/protocol";
import { ChannelCredentials, Client, Metadata, type MethodDefinition } from "@grpc/grpc-js";

/** One plain gRPC call on a connection of its own, as a service in any language would make it. */
export function unary<Request, Response>(
  address: string,
  method: Pick<MethodDefinition<Request, Response>, "path" | "requestSerialize" | "responseDeserialize">,
  request: Request,
  headers: Readonly<Record<string, string>> = {},
): Promise<Response> {
  const client = new Client(address, ChannelCredentials.createInsecure(), clientChannelOptions);
  const { path, requestSerialize, responseDeserialize } = method;
  const [metadata, deadline] = [Metadata.fromHttp2Headers(headers), Date.now() + 30_000];
  return new Promise<Response>((resolve, reject) => {
    client.makeUnaryRequest(
      path,
      requestSerialize,
      responseDeserialize,
      request,
      metadata,
      { deadline },
      (error, response) => (error ? reject(error) : resolve(response as Response)),
    );
  }).finally(() => client.close());
}
