/** A plain grpc-js server whose Get does nothing. */
import { asIs, serverChannelOptions } from "@freshet/protocol";
import { CacheService } from "@freshet/protocol/generated/freshet/v1/cache";
import { type handleUnaryCall, Server, ServerCredentials } from "@grpc/grpc-js";

const nothing = Buffer.alloc(0);
const get: handleUnaryCall<Buffer, Buffer> = (_, reply) => reply(null, nothing);
const server = new Server(serverChannelOptions);
server.addService(
  { get: { ...CacheService.get, requestDeserialize: asIs, responseSerialize: asIs } },
  { get },
);
server.bindAsync("127.0.0.1:0", ServerCredentials.createInsecure(), (_, port) => process.send?.(port));
process.on("disconnect", () => server.forceShutdown());
