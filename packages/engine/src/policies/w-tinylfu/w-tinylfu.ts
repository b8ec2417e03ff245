/** The default policy, regions tuned as they run by shadow caches, or else the original W-TinyLFU. */
import type { Policy, PolicyContext } from "../../policy.js";
import type { Favour, WindowSetting } from "../settings.js";
import { OriginalWTinyLfu } from "./original.js";
import { Regions } from "./regions.js";
import { ShadowClimber } from "./shadow-climber.js";

export function createWTinyLfu(context: PolicyContext, favour: Favour, window: WindowSetting): Policy {
  if (window !== "adaptive") return new OriginalWTinyLfu(context, window);
  return new ClimbingRegions(context, favour, new ShadowClimber(context, favour));
}

class ClimbingRegions extends Regions {
  private readonly climber: ShadowClimber;

  constructor(context: PolicyContext, favour: Favour, climber: ShadowClimber) {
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
    this.climber.removed(id);
    super.remove(id);
  }

  override resize(capacity: number): void {
    super.resize(capacity);
    this.climber.resize(capacity);
  }
}
