/** The serving thread's side: a copy of the endpoint's latest view, and the calls that steer it. */
import { FreshetError } from "@freshet/protocol";
import type { Gossip, GossipOptions } from "../gossip.js";
import { describeStandby, type Member, type MemberUpdate, type Standby, type Standing } from "../member.js";
import type { Secrets } from "../wire/seal.js";
import { launchHere, launchWorker, type SendCommand } from "./launch.js";
import type { Report, Settings } from "./messages.js";
import { checkedUpdate, settingsFrom } from "./settings.js";
import { keepBeating } from "./watchdog.js";

export function createGossip(options: GossipOptions): Gossip {
  return new GossipHandle(options);
}

class GossipHandle implements Gossip {
  self: Member;
  standing: Standing;
  private readonly settings: Settings;
  private readonly workerUrl: URL | undefined;
  private readonly log: GossipOptions["log"];
  private readonly listeners = new Set<(members: readonly Member[]) => void>();
  /** Each is run after every report, until it removes itself. */
  private readonly waiters = new Set<() => void>();
  private known: readonly Member[];
  private phase: "new" | "binding" | "listening" | "leaving" | "closed" = "new";
  private failure: string | undefined;
  private send: SendCommand | undefined;
  private heart: NodeJS.Timeout | undefined;
  /** Kept for an endpoint that is not listening yet. */
  private secrets: Secrets | undefined;
  private strays: readonly string[] = [];
  private hasWaitedForSeed = false;
  private updatesSent = 0;
  private updatesShown = 0;

  constructor(options: GossipOptions) {
    this.settings = settingsFrom(options);
    this.workerUrl = options.workerUrl;
    this.log = options.log;
    this.self = this.settings.self;
    this.known = [this.self];
    this.standing = this.settings.seeds.length > 0 ? "seeking" : "alone";
  }

  get problems(): readonly string[] {
    return this.hasWaitedForSeed && this.standing === "seeking"
      ? [this.seedProblem, ...this.strays]
      : this.strays;
  }

  members(): readonly Member[] {
    return this.known;
  }

  onChange(listener: (members: readonly Member[]) => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  async start(): Promise<void> {
    if (this.phase !== "new") throw new FreshetError("FAILED_PRECONDITION", "Gossip starts only once.");
    this.phase = "binding";
    const settings = { ...this.settings, self: this.self };
    const onReport = (report: Report): void => this.onReport(report);
    this.heart = keepBeating(settings.pulse, settings.timing);
    this.send = this.workerUrl
      ? launchWorker(this.workerUrl, settings, onReport)
      : launchHere(settings, onReport);
    await this.until(() => this.phase !== "binding");
    if (this.failure) throw new FreshetError("UNAVAILABLE", this.failure);
    await this.waitForSeed();
  }

  async update(update: MemberUpdate): Promise<void> {
    const updated = checkedUpdate(this.self, update);
    if (this.phase === "new") return this.show(updated, [updated]);
    if (this.phase === "binding") await this.until(() => this.phase !== "binding");
    if (this.phase !== "listening") return;
    const number = ++this.updatesSent;
    this.send?.({ type: "update", update });
    await this.until(() => this.updatesShown >= number);
  }

  probe(name: string): void {
    if (this.phase === "listening") this.send?.({ type: "probe", name });
  }

  rekey(secrets: Secrets): void {
    this.secrets = secrets;
    if (this.phase === "listening") this.send?.({ type: "rekey", secrets });
  }

  async leave(): Promise<void> {
    if (this.phase === "new") this.phase = "closed";
    if (this.phase === "binding") await this.until(() => this.phase !== "binding");
    if (this.phase === "listening") {
      this.phase = "leaving";
      this.send?.({ type: "leave" });
    }
    await this.until(() => this.phase === "closed");
  }

  private async waitForSeed(): Promise<void> {
    await this.until(() => this.standing !== "seeking", this.settings.timing.seedWaitMs);
    this.hasWaitedForSeed = true;
    if (this.standing === "seeking" && this.phase === "listening") this.log?.warn(this.seedProblem);
  }

  private get seedProblem(): string {
    return (
      `No member has answered at ${this.settings.seeds.join(", ")}; still trying. Check that one runs there with the ` +
      `same cluster name and secret, that UDP reaches its port + 1, and that it can answer at ${this.self.address} ` +
      "(the advertise setting)."
    );
  }

  /** Also ends when the endpoint closes, since nothing changes after that. */
  private until(condition: () => boolean, limitMs?: number): Promise<void> {
    return new Promise((resolve) => {
      const finish = (): void => {
        clearTimeout(timer);
        this.waiters.delete(waiter);
        resolve();
      };
      const waiter = (): void => {
        if (this.phase === "closed" || condition()) finish();
      };
      const timer = limitMs === undefined ? undefined : setTimeout(finish, limitMs);
      this.waiters.add(waiter);
      waiter();
    });
  }

  private onReport(report: Report): void {
    switch (report.type) {
      case "listening":
        this.phase = "listening";
        if (this.secrets) this.rekey(this.secrets);
        break;
      case "view":
        this.standing = report.standing;
        this.updatesShown = report.updates;
        this.show(report.self, report.members);
        break;
      case "problems":
        this.strays = report.problems;
        break;
      case "warning":
        this.log?.warn(report.message);
        break;
      case "closed":
        this.phase = "closed";
        this.failure = report.failure;
        clearInterval(this.heart);
    }
    for (const waiter of this.waiters) waiter();
  }

  private show(self: Member, members: readonly Member[]): void {
    const before = new Map(this.known.map((member) => [member.name, member]));
    this.self = self;
    this.known = members;
    for (const member of members) {
      if (member.name !== self.name) this.logChange(before.get(member.name), member);
      this.logStandby(before.get(member.name), member);
    }
    for (const listener of [...this.listeners]) listener(members);
  }

  private logChange(before: Member | undefined, { name, role, address, state, boot }: Member): void {
    if (before?.state === state && before.boot === boot) return;
    const message = `The ${role} ${name} at ${address} ${state === "left" ? "has" : "is"} ${state}.`;
    if (state === "dead") this.log?.warn(message);
    else this.log?.info(message);
  }

  private logStandby(before: Member | undefined, member: Member): void {
    const isTrouble = (standby?: Standby): boolean => standby === "unreachable" || standby === "stalled";
    const was = before?.boot === member.boot ? before.standby : undefined;
    if (was === member.standby) return;
    if (isTrouble(member.standby)) this.log?.warn(describeStandby(member) ?? "");
    else if (isTrouble(was) && !member.draining) this.log?.info(`${member.name} gets its slots again.`);
  }
}
