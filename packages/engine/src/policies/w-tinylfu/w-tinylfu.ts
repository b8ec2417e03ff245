/** The default policy: W-TinyLFU's regions, tuned as they run by a climber. */
import type { Policy, PolicyContext } from "../../policy.js";
import type { Favour, WindowSetting } from "../settings.js";
import { ClassicClimber } from "./classic-climber.js";
import { type Climber, plainTuning } from "./climber.js";
import { Regions } from "./regions.js";
import { ShadowClimber } from "./shadow-climber.js";

export class WTinyLfu implements Policy {
  private readonly regions: Regions;
  private readonly climber: Climber;

  constructor(context: PolicyContext, favour: Favour, window: WindowSetting) {
    if (typeof window === "number") this.climber = fixedWindow(window);
    else if (window === "classic") this.climber = new ClassicClimber(() => this.regions.size);
    else if (context.capacity === Infinity) this.climber = fixedWindow(0);
    else this.climber = new ShadowClimber(context, favour);
    this.regions = new Regions(context, favour, this.climber.tuning);
  }

  get metadataBytes(): number {
    return this.regions.metadataBytes + this.climber.metadataBytes;
  }

  get windowShare(): number {
    return this.regions.windowShare;
  }

  access(id: number): void {
    this.regions.access(id);
    this.climber.observe(id, true);
  }

  admit(hash: number, weight: number): boolean {
    this.regions.tuning = this.climber.tuning;
    return this.regions.admit(hash, weight);
  }

  evict(): number {
    return this.regions.evict();
  }

  insert(id: number): void {
    this.regions.insert(id);
    this.climber.observe(id, false);
  }

  update(id: number, oldWeight: number): void {
    this.regions.update(id, oldWeight);
    this.climber.observe(id, true);
  }

  remove(id: number): void {
    this.climber.forget?.(id);
    this.regions.remove(id);
  }

  move(from: number, to: number): void {
    this.regions.move(from, to);
  }

  resize(capacity: number): void {
    this.regions.resize(capacity);
    this.climber.resize?.(capacity);
  }

  heat(id: number): number {
    return this.regions.heat(id);
  }

  warm(id: number, heat: number): void {
    this.regions.warm(id, heat);
  }

  audit(ids: readonly number[]): void {
    this.regions.audit(ids);
  }
}

function fixedWindow(share: number): Climber {
  return { tuning: plainTuning(share), metadataBytes: 0, observe: () => {} };
}
