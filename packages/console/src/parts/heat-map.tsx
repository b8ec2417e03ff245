/** The age-temperature grid. Where refresh keeps up, the hot rows are empty on the right. */
import { formatCount } from "@freshet/protocol/format";
import type { OriginOverview } from "@freshet/protocol/overview";
import type { VNode } from "preact";
import { Empty } from "./question.js";

export function HeatMap({ grid }: Pick<OriginOverview, "grid">): VNode {
  const counts = grid.flat();
  const total = counts.reduce((sum, count) => sum + count, 0);
  const expired = grid.reduce((sum, row) => sum + row[row.length - 1], 0);
  const ages = (grid.at(0)?.length ?? 1) - 1;
  // The cold rows hold far more than the hot ones, which would not show on a linear scale.
  const strength = (count: number): number => Math.log1p(count) / Math.log1p(Math.max(...counts));
  const ageOf = (age: number): string =>
    age === ages ? "expired" : `${Math.round((100 * age) / ages)}% of the TTL used`;

  return (
    <figure class="chart" aria-label="Entries by temperature and age">
      <figcaption>
        <h3>Entries by temperature and age</h3>
      </figcaption>
      <p class="lead">
        <strong>{formatCount(total)}</strong>
        <span class="key cell teal">entries</span>
      </p>
      <p class="legend">
        <span class="key cell amber">
          expired <b>{formatCount(expired)}</b>
        </span>
      </p>
      {total === 0 ? (
        <Empty>{grid.length === 0 ? "Refresh is off for this origin" : "Nothing to refresh yet"}</Empty>
      ) : (
        <div class="heat-map" role="img" aria-label={`${total} entries, of which ${expired} have expired`}>
          <div class="temperatures">
            <span>hot</span>
            <span>cold</span>
          </div>
          <div class="cells" style={{ gridTemplateColumns: `repeat(${ages + 1}, 1fr)` }}>
            {grid.map((row, temperature) =>
              row.map((count, age) => (
                <i
                  class={count === 0 ? "" : age === ages ? "amber" : "teal"}
                  style={{ opacity: count === 0 ? 1 : 0.15 + 0.85 * strength(count) }}
                  title={`${count} at temperature ${temperature}, ${ageOf(age)}`}
                />
              )),
            )}
          </div>
          <div class="ages">
            <span>just loaded</span>
            <span>half the TTL</span>
            <span>expired</span>
          </div>
        </div>
      )}
    </figure>
  );
}
