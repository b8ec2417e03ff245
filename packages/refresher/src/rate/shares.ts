/** Divides one tick's refreshes among the nodes, and lays them out in time. */

/**
 * How many of the cluster's best `budget` candidates each node holds. Nodes that tie in the last bin share it
 * by their counts. `rotation`, from 0 to 1, decides who gets what rounding leaves; vary it and none starves.
 */
export function shareByScore(
  histograms: readonly (readonly number[])[],
  budget: number,
  rotation: number,
): number[] {
  const shares = histograms.map(() => 0);
  let left = budget;
  const binCount = Math.max(0, ...histograms.map((histogram) => histogram.length));
  for (let bin = binCount - 1; bin >= 0 && left > 0; bin--) {
    const counts = histograms.map((histogram) => histogram[bin] ?? 0);
    const total = counts.reduce((sum, count) => sum + count, 0);
    if (total === 0) continue;
    const taken = Math.min(total, left);
    const offset = Math.floor(rotation * total);
    let seen = 0;
    let given = 0;
    counts.forEach((count, node) => {
      seen += count;
      const due = Math.floor((seen * taken + offset) / total);
      shares[node] += due - given;
      given = due;
    });
    left -= taken;
  }
  return shares;
}

/**
 * The times at which each node may start a refresh. The turns of all nodes together are evenly spaced, so the
 * origin sees a steady stream however many nodes there are, and each node's own are spread over the tick too.
 */
export function dealTurns(shares: readonly number[], fromMs: number, tickMs: number): number[][] {
  const turns = shares
    .flatMap((share, node) => Array.from({ length: share }, (_, nth) => ({ node, at: (nth + 0.5) / share })))
    .sort((a, b) => a.at - b.at);
  const turnsMs = shares.map((): number[] => []);
  turns.forEach(({ node }, nth) => turnsMs[node].push(Math.floor(fromMs + (nth * tickMs) / turns.length)));
  return turnsMs;
}
