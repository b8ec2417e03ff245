/**
 * Lifeguard's local health multiplier. Signs that this member is the slow one stretch its probes, so that it
 * accuses less and waits longer for answers.
 */
const WORST_MULTIPLIER = 8;

export class LocalHealth {
  multiplier = 1;

  worsen(steps = 1): void {
    this.multiplier = Math.min(WORST_MULTIPLIER, this.multiplier + steps);
  }

  improve(): void {
    this.multiplier = Math.max(1, this.multiplier - 1);
  }
}
