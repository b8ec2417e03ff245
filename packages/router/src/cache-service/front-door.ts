/** `freshet.v1.Cache`, as routers and nodes both serve it: any key is taken, and forwarded at most one hop. */
import { setTimeout as sleep } from "node:timers/promises";
import {
  asIs,
  decodeGetBatch,
  decodeGetRequest,
  DEFAULT_TIMEOUT_MS,
  FreshetError,
  NODE_HEADER,
  toStatus,
} from "@freshet/protocol";
import {
  type CacheServer,
  CacheService,
  type WatchTopologyResponse as Topology,
} from "@freshet/protocol/generated/freshet/v1/cache";
import type { ServerWritableStream } from "@grpc/grpc-js";
import type { Host } from "@freshet/runtime";
import type { GuardedCall } from "@freshet/runtime/admission/guarded-call";
import { ChangeRelay } from "./change-relay.js";
import { FreezeWatch } from "./freeze-watch.js";
import { Intake } from "./intake.js";
import { LoaderService } from "./loader-service.js";
import { namespaceCalls } from "./namespace-calls.js";
import { type LocalNode, NodeLinks } from "./node-links.js";
import { PipelineStream } from "./pipeline-stream.js";
import { unaryCalls } from "./unary-calls.js";

export { checkAttachRequest } from "./loader-relay.js";

/** How long a stopping member gives Pipeline's callers to move to another member, and their operations to finish. */
const PIPELINE_CLOSE_MS = { least: 50, most: 2000 };
/** How long it waits for unary calls that may have no node left to answer them. */
export const SHORT_PATIENCE_MS = 5000;

/** The busiest calls have codecs of our own. Their handlers write the answers as bytes. */
const definition = {
  ...CacheService,
  get: { ...CacheService.get, requestDeserialize: decodeGetRequest, responseSerialize: asIs },
  fetch: { ...CacheService.fetch, responseSerialize: asIs },
  batchGet: { ...CacheService.batchGet, requestDeserialize: decodeGetBatch, responseSerialize: asIs },
  batchFetch: { ...CacheService.batchFetch, responseSerialize: asIs },
  pipeline: { ...CacheService.pipeline, requestDeserialize: asIs, responseSerialize: asIs },
};

interface OpenStream {
  end(error: FreshetError): void;
}

export class FrontDoor {
  readonly links: NodeLinks;
  private readonly host: Host;
  private readonly local: LocalNode | undefined;
  private readonly intake: Intake;
  private readonly loaders: LoaderService;
  private readonly pipelines = new Set<PipelineStream>();
  private readonly watches = new Set<OpenStream>();
  private readonly freezes = new FreezeWatch(() =>
    this.cutPipelines(new FreshetError("UNAVAILABLE", `${this.host.name} was frozen`)),
  );
  private stopping: FreshetError | undefined;

  constructor(host: Host, local?: LocalNode) {
    this.host = host;
    this.local = local;
    this.links = new NodeLinks(host, local);
    this.intake = new Intake(host);
    this.loaders = new LoaderService(host, this.links, (namespace) => this.nameInMetrics(namespace));
    const watches: Pick<CacheServer, "watchTopology" | "watchChanges"> = {
      watchTopology: (call) => this.keep(call, () => this.watchTopology(call)),
      watchChanges: (call) => this.keep(call, () => new ChangeRelay(call, this.links)),
    };
    host.addService(
      definition,
      { ...namespaceCalls(host, this.links), ...watches },
      {
        ...unaryCalls(host, this.intake, this.freezes.guard(this.links.unaryBackend)),
        pipeline: (call) => this.openPipeline(call),
      },
    );
  }

  /** Counts a namespace under its own name, though the config does not list it. */
  nameInMetrics(namespace: string): void {
    this.intake.meter.name(namespace);
  }

  /** Ends every Pipeline stream, and drops the operations that it has read but not yet applied. Callers retry them. */
  cutPipelines(cause: FreshetError): void {
    for (const pipeline of this.pipelines) pipeline.end(cause);
  }

  /**
   * Sends GOAWAY, and then finishes the calls that have come in. A plain gRPC caller does not retry, so its calls
   * get up to `patienceMs` while there is a node to answer them. Pipeline's callers do, so their streams end sooner.
   */
  async close(patienceMs = DEFAULT_TIMEOUT_MS): Promise<void> {
    const { host, links, pipelines } = this;
    const stopping = (this.stopping = new FreshetError("UNAVAILABLE", `${host.name} is stopping`));
    const startMs = performance.now();
    const waitWhile = async (isBusy: () => boolean, limitMs: () => number): Promise<void> => {
      while (isBusy() && performance.now() < startMs + limitMs()) await sleep(1);
    };
    host.stopAccepting();
    for (const watch of this.watches) watch.end(stopping);
    if (pipelines.size > 0) await sleep(PIPELINE_CLOSE_MS.least);
    await waitWhile(
      () => [...pipelines].some(({ underWay }) => underWay > 0),
      () => PIPELINE_CLOSE_MS.most,
    );
    this.cutPipelines(stopping);
    await waitWhile(
      () => host.unaryCalls() > 0,
      () => (links.nodes.length > 0 ? patienceMs : Math.min(patienceMs, SHORT_PATIENCE_MS)),
    );
    // Leases whose callers have gone are still being given back.
    await waitWhile(
      () => !links.dispatcher.isIdle,
      () => PIPELINE_CLOSE_MS.most,
    );
    // Last, because the Fetches that have just finished may have needed these loaders.
    this.loaders.close(stopping);
    this.freezes.close();
    links.close();
  }

  private openPipeline(call: GuardedCall): void {
    const wanted = call.header(NODE_HEADER);
    const backend =
      wanted === undefined ? this.links.dispatcher : wanted === this.local?.instance && this.local.backend;
    if (!backend)
      return call.refuse(
        new FreshetError("FAILED_PRECONDITION", "this is not the node that the stream names"),
      );
    if (this.stopping) return call.refuse(this.stopping);
    const pipeline = new PipelineStream(call, this.intake, backend, this.freezes);
    this.pipelines.add(pipeline);
    pipeline.onClose = () => this.pipelines.delete(pipeline);
  }

  private watchTopology(call: ServerWritableStream<unknown, Topology>): OpenStream {
    let sent: Topology | undefined;
    // A slow reader skips to the newest topology, so at most one message is queued for it.
    const send = (): void => {
      if (sent !== this.links.topology && call.writableLength === 0 && call.writable) {
        call.write((sent = this.links.topology), () => setImmediate(send));
      }
    };
    call.on("cancelled", this.links.onChange(send));
    send();
    return { end: (error) => call.emit("error", toStatus(error)) };
  }

  private keep(call: NodeJS.EventEmitter, start: () => OpenStream): void {
    if (this.stopping) return void call.emit("error", toStatus(this.stopping));
    const stream = start();
    this.watches.add(stream);
    call.on("close", () => this.watches.delete(stream));
  }
}
