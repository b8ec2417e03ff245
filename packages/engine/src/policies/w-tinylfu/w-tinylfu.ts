/** The default policy: W-TinyLFU's regions, tuned as they run by a climber. */
import type { PolicyContext } from "../../policy.js";
import type { Favour, WindowSetting } from "../settings.js";
import { ClassicClimber } from "./classic-climber.js";
import { type Climber, plainTuning } from "./climber.js";
import { Regions } from "./regions.js";
import { ShadowClimber } from "./shadow-climber.js";

export function createWTinyLfu(context: PolicyContext, favour: Favour, window: WindowSetting): Regions {
  if (typeof window === "number") return new Regions(context, favour, plainTuning(window));
  if (context.capacity === Infinity) return new Regions(context, favour, plainTuning(0));
  const climber = window === "classic" ? new ClassicClimber() : new ShadowClimber(context, favour);
  return new ClimbingRegions(context, favour, climber);
}

class ClimbingRegions extends Regions {
  private readonly climber: Climber;

  constructor(context: PolicyContext, favour: Favour, climber: Climber) {
    super(context, favour, climber.tuning);
    this.climber = climber;
  }

  override access(id: number): void {
    super.access(id);
    this.climber.accessed(id);
  }

  override insert(id: number): void {
    super.insert(id);
    this.climber.inserted(id, this.size, this.weight);
    this.tuning = this.climber.tuning;
  }

  override remove(id: number): void {
    this.climber.removed?.(id);
    super.remove(id);
  }

  override resize(capacity: number): void {
    super.resize(capacity);
    this.climber.resize?.(capacity);
  }
}
