/**
 * Gathers the members' figures into an overview of the cluster. It asks the members only when `look` is called,
 * or on a timer after `keepHistory`. Calls that come close together share one round of requests.
 */
import { callUnary, SLOT_COUNT } from "@freshet/protocol";
import {
  type FiguresServer,
  FiguresService,
  type ReadResponse,
  type RefreshGrid,
  type Sample,
} from "@freshet/protocol/generated/freshet/cluster/v1/figures";
import type { RankKeysRequest } from "@freshet/protocol/generated/freshet/cluster/v1/inspection";
import type { TopResponse } from "@freshet/protocol/generated/freshet/v1/admin";
import type { MemberOverview, MemberView, Moment, Overview } from "@freshet/protocol/overview";
import { Client } from "@grpc/grpc-js";
import type { Host } from "../host.js";
import { version } from "../version.js";
import { concernsOf, isLive } from "./concerns.js";
import { Rates } from "./rates.js";
import { readFigures } from "./read-figures.js";
import { Samples } from "./samples.js";
import {
  estimatesOf,
  memoryByNamespace,
  METRICS,
  momentOf,
  nodeFiguresOf,
  originsOf,
  refreshPriceOf,
  pool,
} from "./summaries.js";
import { topKeys } from "./top-keys.js";

/** With `HISTORY_MS`, it bounds the history at 600 moments. */
const MIN_INTERVAL_MS = 1500;
const UNWATCHED_INTERVAL_MS = 15_000;
const HISTORY_MS = 15 * 60_000;
const READ_TIMEOUT_MS = 2000;

interface Source {
  readonly client: Client;
  readonly rates: Rates;
}

interface Reading extends ReadResponse {
  readonly rates: Sample[] | undefined;
}

export class Monitor {
  /** Set by a node that refreshes. */
  refreshGrids: () => RefreshGrid[] = () => [];
  /** Set by whatever runs the member's gossip. */
  joinProblems: () => readonly string[] = () => [];
  /** Set by whatever reloads the member's config. */
  configState: { readonly problem: string; readonly needsRestart: readonly string[] } = {
    problem: "",
    needsRestart: [],
  };
  private readonly host: Host;
  private readonly members: () => readonly MemberView[];
  /** By address. */
  private readonly sources = new Map<string, Source>();
  private history: readonly Moment[] = [];
  private round: Promise<Overview> | undefined;
  private nextRoundAtMs = 0;
  private timer: NodeJS.Timeout | undefined;
  private isClosed = false;

  constructor(host: Host, members: () => readonly MemberView[]) {
    this.host = host;
    this.members = members;
    const server: FiguresServer = {
      read: ({ request }, respond) =>
        void this.readOwn(request.metrics).then((figures) => respond(null, figures), respond),
    };
    host.addService(FiguresService, server);
  }

  look(): Promise<Overview> {
    if (this.round && performance.now() < this.nextRoundAtMs) return this.round;
    this.nextRoundAtMs = Infinity;
    this.timer?.refresh();
    return (this.round = this.gather().finally(() => {
      this.nextRoundAtMs = performance.now() + MIN_INTERVAL_MS;
    }));
  }

  topKeys(request: RankKeysRequest): Promise<TopResponse> {
    return topKeys(this.host, this.members(), request);
  }

  /** Also gathers on a timer, so that someone who opens the console after an incident can still see it. */
  keepHistory(): void {
    const look = (): void =>
      void this.look().catch((err: unknown) => this.host.log.error({ err }, "gathering figures failed"));
    this.timer = setInterval(look, UNWATCHED_INTERVAL_MS).unref();
  }

  close(): void {
    this.isClosed = true;
    clearInterval(this.timer);
    this.timer = undefined;
    this.keepSources([]);
  }

  private async gather(): Promise<Overview> {
    const view = this.members();
    const asked = this.isClosed ? [] : view.filter(isLive);
    this.keepSources(asked.map(({ address }) => address));
    const answers = new Map(
      await Promise.all(asked.map(async (member) => [member, await this.read(member)] as const)),
    );
    const readings = [...answers.values()].filter((reading) => reading !== undefined);
    const levels = pool(readings);

    // Uses the monotonic clock, because the wall clock may step back.
    const atMs = Math.round(performance.timeOrigin + performance.now());
    const hasRates = asked.some((member) => member.role === "node" && answers.get(member)?.rates);
    const rates = new Samples(readings.flatMap((reading) => reading.rates ?? []));
    const now = hasRates ? momentOf(atMs, levels, rates) : undefined;
    this.history = this.history.filter((moment) => moment.atMs > atMs - HISTORY_MS).concat(now ?? []);

    const members = view.map((member) => describe(member, answers.has(member), answers.get(member)));
    const origins = originsOf(readings);
    const { config, name } = this.host;
    return {
      cluster: config.cluster,
      answeredBy: name,
      version,
      jaegerUrl: config.console.jaegerUrl,
      concerns: concernsOf({ members, origins, now, answeredBy: name }),
      members,
      origins,
      memory: memoryByNamespace(levels),
      estimates: estimatesOf(readings),
      savedHits: levels.of("refresh_saved_misses_total").sum(),
      refreshPrice: refreshPriceOf(levels),
      now,
      history: this.history,
      historyMs: HISTORY_MS,
    };
  }

  private async read({ name, role, address }: MemberView): Promise<Reading | undefined> {
    // A router's operations are also counted by the nodes, so it is asked only about its config.
    const metrics = role === "router" ? [] : [...METRICS];
    try {
      const { credentials, options, metadata } = this.host.peer(address);
      const source = this.sources.get(address) ?? {
        client: new Client(address, credentials, options),
        rates: new Rates(),
      };
      this.sources.set(address, source);
      const [request, call] = [{ metrics }, { metadata, timeoutMs: READ_TIMEOUT_MS }];
      const figures = await (name === this.host.name
        ? this.readOwn(metrics)
        : callUnary(source.client, FiguresService.read, request, call));
      return { ...figures, rates: source.rates.next(figures) };
    } catch (err) {
      this.host.log.debug({ err }, `${name} sent no figures`);
      return undefined;
    }
  }

  private async readOwn(metrics: readonly string[]): Promise<ReadResponse> {
    const figures = await readFigures(this.host.metrics, metrics, this.refreshGrids());
    const { problem, needsRestart } = this.configState;
    return {
      ...figures,
      configProblem: problem,
      needsRestart: [...needsRestart],
      joinProblems: [...this.joinProblems()],
    };
  }

  private keepSources(addresses: readonly string[]): void {
    for (const [address, { client }] of this.sources) {
      if (addresses.includes(address)) continue;
      client.close();
      this.sources.delete(address);
    }
  }
}

function describe(member: MemberView, wasAsked: boolean, reading: Reading | undefined): MemberOverview {
  const levels = new Samples(reading?.samples ?? []);
  return {
    ...member,
    isSilent: wasAsked && !reading,
    configProblem: reading?.configProblem || undefined,
    needsRestart: reading?.needsRestart,
    joinProblems: reading?.joinProblems,
    slotShare: member.slots / SLOT_COUNT,
    isCoordinating: levels.of("refresh_coordinating").sum() > 0,
    node: reading && member.role === "node" ? nodeFiguresOf(levels) : undefined,
  };
}
