/** Four compressed days of traffic. The first warms up, the next two are compared, and the last has the mishaps. */
import { seededRandom } from "@freshet/engine";

export const dayMs = 20_000;
export const tickMs = 250;
export const maxQps = 200;
export const workers = 12;
export const workMs = 40;
/** Two thirds of a day, as the paper's 16 hours are. */
export const ttlMs = Math.round((dayMs * 2) / 3);

export const compared = { fromMs: dayMs, toMs: 3 * dayMs };
/** The six busiest hours of each of those days. */
export const peaks = [1, 2].map((day) => ({ fromMs: (day + 3 / 8) * dayMs, toMs: (day + 5 / 8) * dayMs }));
/** At night, when refresh is at its fullest. */
export const coordinatorKilledAtMs = 3 * dayMs + 500;
export const cut = { fromMs: 3.5 * dayMs, toMs: 3.7 * dayMs };
export const endMs = 4.25 * dayMs;

const nightQps = 60;
const noonQps = 400;
const keyCount = 3000;
/** Keys that are asked for once, which no cache can serve. */
const singletonShare = 0.1;

/** Poisson arrivals under a daily wave, for keys of Zipf popularity. */
export function* requests(seed: number): Generator<{ atMs: number; key: string }> {
  const random = seededRandom(seed);
  for (let atMs = 0, nth = 0; atMs < endMs; nth++) {
    const daylight = (1 - Math.cos((2 * Math.PI * atMs) / dayMs)) / 2;
    atMs -= (Math.log(1 - random()) * 1000) / (nightQps + (noonQps - nightQps) * daylight);
    yield {
      atMs,
      key: random() < singletonShare ? `once-${nth}` : `rank-${Math.floor(keyCount ** random())}`,
    };
  }
}
