import fc from "fast-check";
import { expect, it } from "vitest";
import { dealTurns, shareByScore } from "./shares.js";

const total = (values) => values.reduce((sum, value) => sum + value, 0);

it("gives the budget to the best candidates of the cluster", () => {
  const histograms = fc.array(fc.array(fc.nat(30), { maxLength: 6 }), { maxLength: 6 });
  const rotations = fc.double({ min: 0, max: 1, maxExcluded: true, noNaN: true });
  const property = fc.property(histograms, fc.nat(300), rotations, (histograms, budget, rotation) => {
    const binsOf = (histogram) => histogram.flatMap((count, bin) => Array(count).fill(bin)).reverse();
    const descending = (bins) => bins.sort((a, b) => b - a);
    const shares = shareByScore(histograms, budget, rotation);
    const chosen = histograms.flatMap((histogram, node) => binsOf(histogram).slice(0, shares[node]));
    expect(chosen).toHaveLength(total(shares));
    expect(descending(chosen)).toEqual(descending(histograms.flatMap(binsOf)).slice(0, budget));
  });
  fc.assert(property, { seed: 1 });
});

it("lets tied nodes take turns at a budget of one", () => {
  const tied = [[9], [9], [9]];
  const winners = [0, 0.4, 0.8].map((rotation) => shareByScore(tied, 1, rotation).indexOf(1));
  expect(winners.sort()).toEqual([0, 1, 2]);
});

it("spaces the cluster's turns evenly and interleaves the nodes", () => {
  expect(dealTurns([2, 0, 6, 2], 10, 1000)).toEqual([
    [110, 610],
    [],
    [10, 210, 410, 510, 710, 910],
    [310, 810],
  ]);
});
