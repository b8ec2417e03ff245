/** One unary call on a connection of its own, with failures told in the user's terms. */
import { clientChannelOptions, FreshetError, fromStatus, invalid, messageOf } from "@freshet/protocol";
import { completeAddress } from "@freshet/runtime/address";
import { parseDurationMs } from "@freshet/runtime/config/units";
import { ChannelCredentials, Client, Metadata, type ServiceError, status } from "@grpc/grpc-js";

export interface CallOptions {
  readonly address: string;
  readonly timeout: string;
  readonly json?: boolean;
}

interface Method<Request, Response> {
  readonly path: string;
  readonly requestSerialize: (request: Request) => Buffer;
  readonly responseDeserialize: (bytes: Buffer) => Response;
}

export async function call<Request, Response>(
  { path, requestSerialize, responseDeserialize }: Method<Request, Response>,
  request: Request,
  options: CallOptions,
): Promise<Response> {
  const address = readFlag("--address", options.address, completeAddress);
  const deadline = Date.now() + readFlag("--timeout", options.timeout, parseDurationMs);
  const client = new Client(address, ChannelCredentials.createInsecure(), clientChannelOptions);
  try {
    return await new Promise((resolve, reject) => {
      client.makeUnaryRequest(
        path,
        requestSerialize,
        responseDeserialize,
        request,
        new Metadata(),
        { deadline },
        (error, response) =>
          error ? reject(explain(error, address, options)) : resolve(response as Response),
      );
    });
  } finally {
    client.close();
  }
}

export function readFlag<Value>(flag: string, text: string, parse: (text: string) => Value): Value {
  try {
    return parse(text);
  } catch (error) {
    throw invalid(`${flag}: ${messageOf(error)}`);
  }
}

function explain(error: ServiceError, address: string, { timeout }: CallOptions): FreshetError {
  const { code, message } = fromStatus(error);
  const say = (text: string): FreshetError => new FreshetError(code, text);
  if (message.startsWith("Name resolution failed"))
    return say(`cannot reach ${address}: the name does not resolve`);
  if (message.startsWith("No connection established")) {
    const cause = /\bE[A-Z]{4,}\b/.exec(message)?.[0] ?? "no gRPC answer";
    return say(`cannot reach ${address} (${cause}); start a cluster with \`freshet up\`, or check --address`);
  }
  if (message.startsWith("Deadline exceeded")) return say(`${address} did not answer within ${timeout}`);
  if (error.code === status.UNIMPLEMENTED) return say(`${address} is neither a Freshet router nor a node`);
  return say(message);
}
