/** Joins the core to a socket and a clock. It is all that the gossip thread runs. */
import type { Effect } from "../swim/packet.js";
import { Swim } from "../swim/swim.js";
import { TICK_MS } from "../swim/timing.js";
import type { Command, Report, Settings } from "./messages.js";
import { Transport } from "./transport.js";
import { WarningFilter } from "./warning-filter.js";
import { Watchdog } from "./watchdog.js";

const RESOLVE_SEEDS_MS = { seeking: 1_000, alone: 1_000, joined: 5_000 };

export class Endpoint {
  private readonly settings: Settings;
  private readonly report: (report: Report) => void;
  private readonly swim: Swim;
  private readonly transport: Transport;
  private readonly watchdog: Watchdog;
  private readonly warnings = new WarningFilter();
  private ticker: NodeJS.Timeout | undefined;
  private pendingView: NodeJS.Immediate | undefined;
  private resolveSeedsAtMs = 0;
  private updates = 0;
  private problems: readonly string[] = [];

  constructor(settings: Settings, report: (report: Report) => void) {
    const { cluster, self, timing, secrets, pulse } = settings;
    this.settings = settings;
    this.report = report;
    this.swim = new Swim({ cluster, self, timing, random: Math.random });
    this.watchdog = new Watchdog(pulse, timing);
    this.transport = new Transport(secrets, {
      onPacket: (packet) => {
        if (!this.watchdog.isStuck) this.apply(this.swim.receive(packet, performance.now()));
      },
      onResolved: () => this.resolveSeeds(),
      warn: (message) => this.warn(message),
    });
  }

  /** Commands may follow once it has reported `listening`. */
  async start(): Promise<void> {
    try {
      await this.transport.listen(this.settings.bind);
    } catch (error) {
      return this.report({ type: "closed", failure: (error as Error).message });
    }
    this.ticker = setInterval(() => this.tick(), TICK_MS);
    this.tick();
    this.reportView();
    this.report({ type: "listening" });
  }

  handle(command: Command): void {
    if (command.type === "leave") return this.apply(this.swim.leave(performance.now()));
    if (command.type === "probe") return this.apply(this.swim.probe(command.name, performance.now()));
    if (command.type === "rekey") return this.transport.rekey(command.secrets);
    this.updates++;
    this.apply(this.swim.update(command.update, performance.now()));
  }

  private tick(): void {
    this.watchdog.tick();
    if (this.watchdog.isStuck) {
      const { stuckMs } = this.settings.timing;
      return this.warn(`The serving thread was blocked for over ${stuckMs} ms, so gossip fell silent.`);
    }
    const { role, standby } = this.swim.self;
    if (this.watchdog.isStalled && role === "node" && standby !== "stalled") {
      this.apply(this.swim.update({ standby: "stalled" }, performance.now()));
    }
    if (performance.now() >= this.resolveSeedsAtMs) this.resolveSeeds();
    this.apply(this.swim.tick(performance.now()));
    if (this.swim.problems !== this.problems)
      this.report({ type: "problems", problems: (this.problems = this.swim.problems) });
  }

  private resolveSeeds(): void {
    if (this.swim.self.state === "left") return;
    const records = this.settings.seeds.map((seed) => this.transport.resolve(seed));
    const hasUnresolved = records.some((addresses) => addresses.length === 0);
    this.apply(this.swim.setSeeds(records.flat(), hasUnresolved));
    this.resolveSeedsAtMs = performance.now() + RESOLVE_SEEDS_MS[this.swim.standing];
  }

  private apply(effects: readonly Effect[]): void {
    for (const effect of effects) {
      if (effect.type === "send") this.transport.send(effect.to, effect.packet);
      else if (effect.type === "warning") this.warn(effect.message);
      else if (effect.type === "left") void this.close();
      // A burst of packets makes one report.
      else this.pendingView ??= setImmediate(() => this.reportView());
    }
  }

  private reportView(): void {
    clearImmediate(this.pendingView);
    this.pendingView = undefined;
    const { self, standing } = this.swim;
    this.report({ type: "view", self, standing, members: this.swim.members(), updates: this.updates });
  }

  private warn(message: string): void {
    if (this.warnings.allows(message, performance.now())) this.report({ type: "warning", message });
  }

  private async close(): Promise<void> {
    clearInterval(this.ticker);
    await this.transport.close();
    if (this.pendingView) this.reportView();
    this.report({ type: "closed" });
  }
}
