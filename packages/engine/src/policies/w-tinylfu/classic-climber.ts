/**
 * The hill climber of Manes, "Design of a Modern Cache, Part Deux", with Caffeine's constants. Each period it
 * steps the window, and turns round if the hit ratio fell. The step decays, and starts again when the hit
 * ratio jumps. It cannot tell the effect of its own step from a change in the requests.
 */
import { type Climber, plainTuning } from "./climber.js";

const FIRST_SHARE = 0.01;
const FIRST_STEP = 0.0625;
const STEP_DECAY = 0.98;
const RESTART_CHANGE = 0.05;
const REQUESTS_PER_ENTRY = 10;

export class ClassicClimber implements Climber {
  tuning = plainTuning(FIRST_SHARE);
  private entries = 0;
  private step = -FIRST_STEP;
  private requests = 0;
  private hits = 0;
  private lastHitRatio = 0;

  accessed(): void {
    this.hits++;
    this.countRequest();
  }

  inserted(_id: number, entries: number): void {
    this.entries = entries;
    this.countRequest();
  }

  private countRequest(): void {
    if (++this.requests < REQUESTS_PER_ENTRY * this.entries) return;

    const hitRatio = this.hits / this.requests;
    const change = hitRatio - this.lastHitRatio;
    const step = change >= 0 ? this.step : -this.step;
    this.tuning = plainTuning(Math.min(1, Math.max(0, this.tuning.windowShare + step)));
    this.step = Math.abs(change) >= RESTART_CHANGE ? Math.sign(step) * FIRST_STEP : step * STEP_DECAY;
    this.lastHitRatio = hitRatio;
    this.requests = this.hits = 0;
  }
}
