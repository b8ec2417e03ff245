/** A member's gRPC port, with the standard health and reflection services beside the member's own. */
import { lookup } from "node:dns/promises";
import { serverChannelOptions } from "@freshet/protocol";
import { fileDescriptors } from "@freshet/protocol/generated/descriptors";
import {
  Server,
  ServerCredentials,
  type ServiceDefinition,
  type UntypedServiceImplementation,
} from "@grpc/grpc-js";
import { ReflectionService } from "@grpc/reflection";
import { HealthImplementation } from "grpc-health-check";
import { formatAddress } from "./address.js";
import { listenFailure } from "./listen-failure.js";

/** How long calls that are under way get to finish. Streams that would stay open for ever are cut after it. */
const CLOSE_GRACE_MS = 1000;
const WHOLE_SERVER = "";

export class GrpcServer {
  readonly #server = new Server(serverChannelOptions);
  readonly #health = new HealthImplementation({ [WHOLE_SERVER]: "NOT_SERVING" });
  readonly #serviceNames: string[] = [];

  addService(definition: ServiceDefinition, implementation: UntypedServiceImplementation): void {
    this.#server.addService(definition, implementation);
    this.#serviceNames.push(Object.values(definition)[0].path.split("/")[1]);
  }

  setServing(isServing: boolean): void {
    for (const name of [WHOLE_SERVER, ...this.#serviceNames]) {
      this.#health.setStatus(name, isServing ? "SERVING" : "NOT_SERVING");
    }
  }

  async listen(host: string, port: number): Promise<void> {
    this.setServing(false);
    this.#health.addToServer(this.#server);
    this.#addReflection();
    try {
      // Given a name, grpc-js is content with any one of its addresses, and would hide a taken port.
      const address = formatAddress((await lookup(host)).address, port);
      await new Promise<void>((resolve, reject) => {
        this.#server.bindAsync(address, ServerCredentials.createInsecure(), (error) =>
          error ? reject(error) : resolve(),
        );
      });
    } catch (error) {
      throw listenFailure("gRPC", formatAddress(host, port), error as Error);
    }
  }

  close(): Promise<void> {
    return new Promise((resolve) => {
      const cut = setTimeout(() => {
        this.#server.forceShutdown();
        resolve();
      }, CLOSE_GRACE_MS);
      this.#server.tryShutdown(() => {
        clearTimeout(cut);
        resolve();
      });
    });
  }

  /** Descriptors that proto-loader rebuilds lose imports and map entries, so these are the compiler's own. */
  #addReflection(): void {
    const fileDescriptorProtos = fileDescriptors.map((file) => Buffer.from(file, "base64"));
    const all = { format: "Protocol Buffer 3 DescriptorProto", type: {}, fileDescriptorProtos };
    const root = { all } as unknown as ConstructorParameters<typeof ReflectionService>[0];
    const services = [...this.#serviceNames, "grpc.health.v1.Health"];
    new ReflectionService(root, { services }).addToServer(this.#server);
  }
}
