/**
 * Orders entries by the misses and the staleness that a refresh should save.
 *
 * A row holds the entries of like heat that have been idle alike, and its rate of visits is learned from what
 * such entries went on to do. So nothing is assumed about popularity: if keys seen once never return, they
 * sink, and if demand drifts, idle entries sink faster.
 *
 * Take an entry that is visited v times in a TTL and has used the share u of it. Left alone, it misses once
 * in every 1 + 1/v TTLs, so a whole new TTL saves v / (1 + v) misses. It also makes v visits younger by u.
 * Both gains are scaled by u²: a refresh buys only the share u of a TTL, and the same gain can still be had
 * later, at no loss, for as long as the entry lives. Of two equal gains, the one about to lapse goes first.
 */
import { levelOf, Thermometer } from "./heat.js";
import { idleStageCount } from "./idle-stages.js";
import type { Ranking } from "./ranking.js";
import { ReturnRates } from "./return-rates.js";

const levelsPerDoubling = 2;
const levelCount = 20;
const temperatureCount = levelCount / levelsPerDoubling;
const rowCount = levelCount * idleStageCount;
const heatHalfLifeTtls = 8;
/** A singleton costs no refresh while better candidates wait, so it is kept long enough to be seen again. */
const singletonTtls = 4;
/** The exchange rate: ten answers that are a whole TTL old are as bad as one miss. */
const stalenessWeight = 1 / 10;

const levelIn = (row: number): number => Math.floor(row / idleStageCount);
const stageIn = (row: number): number => row % idleStageCount;

export function expectedGain(namespaceTtlMs: number): Ranking {
  const thermometer = new Thermometer(namespaceTtlMs, heatHalfLifeTtls);
  const level = (heat: number): number => levelOf(heat, levelsPerDoubling, levelCount);
  const guessPerMs = (row: number): number =>
    2 ** (levelIn(row) / levelsPerDoubling) / thermometer.halfLifeMs / (1 + stageIn(row));
  const rates = new ReturnRates(rowCount, namespaceTtlMs, guessPerMs);

  return {
    rowCount,
    temperatureCount,
    thermometer,
    learner: rates,
    rowOf: (heat, _idleMs, idleStage) => level(heat) * idleStageCount + idleStage,
    temperatureOf: (row) => temperatureCount - 1 - Math.floor(levelIn(row) / levelsPerDoubling),
    isSingleton: (heat, idleMs) => idleMs >= singletonTtls * namespaceTtlMs && level(heat) === 0,
    score(row, usedShare, ttlMs) {
      // Reads in the first stage belong to the burst under way. New visits show in the second.
      const visits = rates.perMs(stageIn(row) === 0 ? row + 1 : row) * ttlMs;
      const used = Math.min(usedShare, 1);
      return (visits / (1 + visits) + stalenessWeight * visits) * used * used;
    },
  };
}
