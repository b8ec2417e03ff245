import { formatCount, formatMs, formatRate, formatShare } from "@freshet/protocol/format";
import type { Moment, Overview, Traffic } from "@freshet/protocol/overview";
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { Chart } from "../parts/chart.js";
import { Meter } from "../parts/meter.js";
import { Question } from "../parts/question.js";

export function Worth({ now, history, savedHits }: Overview): VNode {
  const [chosen, choose] = useState<string | undefined>(undefined);
  const read = (figure: keyof Traffic) => (moment: Moment) =>
    (chosen === undefined ? moment.all : moment.namespaces.find(({ name }) => name === chosen))?.[figure];
  const namespaces = now?.namespaces.toSorted((a, b) => a.name.localeCompare(b.name)) ?? [];
  const shared = { now, history };

  return (
    <Question ask="Is the cache earning its keep?" answer={answerOf(now, savedHits)}>
      <div class="card">
        <div class="columns four">
          <Chart
            {...shared}
            title="Hit rate"
            empty="No reads yet"
            format={formatShare}
            isShare
            lines={[
              { label: "of reads", colour: "teal", read: read("hitRatio") },
              { label: "without refresh", colour: "grey", read: read("unaidedHitRatio"), isDashed: true },
            ]}
          />
          <Chart
            {...shared}
            title="Hit age"
            empty="No hits yet"
            format={formatMs}
            lines={[{ label: "mean", colour: "teal", read: read("meanHitAgeMs") }]}
          />
          <Chart
            {...shared}
            title="Latency in the nodes"
            empty="No requests yet"
            format={formatMs}
            lines={[
              { label: "99th percentile", colour: "violet", read: read("p99Ms") },
              { label: "median", colour: "teal", read: read("p50Ms") },
            ]}
          />
          <Chart
            {...shared}
            title="Origin load"
            empty="No loads yet"
            format={formatRate}
            lines={[
              { label: "user loads", colour: "amber", read: read("userLoadsPerSecond") },
              { label: "refreshes", colour: "teal", read: read("refreshesPerSecond") },
            ]}
          />
        </div>
        {now && namespaces.length > 0 && (
          <div class="table">
            <table class="namespaces">
              <thead>
                <tr>
                  <th>Namespace</th>
                  <th>Hit rate</th>
                  {COLUMNS.map(([label]) => (
                    <th class="number">{label}</th>
                  ))}
                </tr>
              </thead>
              <tbody>
                {[{ ...now.all, name: undefined }, ...namespaces].map((row) => (
                  <Row {...row} isChosen={row.name === chosen} onChoose={() => choose(row.name)} />
                ))}
              </tbody>
            </table>
          </div>
        )}
      </div>
    </Question>
  );
}

function answerOf(now: Moment | undefined, savedHits: number): VNode | string {
  if (!now) return "No figures from any node yet.";
  const { hitRatio, operationsPerSecond } = now.all;
  if (hitRatio === undefined)
    return (
      <>
        Nothing is being read. To see it work, run <code>freshet bench</code>.
      </>
    );
  return (
    <>
      <strong>{formatShare(hitRatio)} of reads hit</strong>, at {formatCount(operationsPerSecond)} operations
      a second. {savedHits > 0 && `Hits that refresh has saved so far: ${formatCount(savedHits)}.`}
    </>
  );
}

const COLUMNS: readonly (readonly [label: string, show: (traffic: Traffic) => string])[] = [
  ["Operations", ({ operationsPerSecond }) => formatRate(operationsPerSecond)],
  ["Hit age", ({ meanHitAgeMs }) => formatMs(meanHitAgeMs)],
  ["99th percentile", ({ p99Ms }) => formatMs(p99Ms)],
  ["Origin load", (traffic) => formatRate(traffic.userLoadsPerSecond + traffic.refreshesPerSecond)],
  ["Hits saved by refresh", ({ savedHitsPerSecond }) => formatRate(savedHitsPerSecond)],
];

interface RowProps extends Traffic {
  /** Undefined for all namespaces together. */
  readonly name: string | undefined;
  readonly isChosen: boolean;
  readonly onChoose: () => void;
}

function Row({ name, isChosen, onChoose, ...traffic }: RowProps): VNode {
  return (
    <tr class={isChosen ? "is-chosen" : ""}>
      <th scope="row">
        <label>
          <input type="radio" name="namespace" checked={isChosen} onChange={onChoose} />
          <bdi>{name ?? "All namespaces"}</bdi>
          {name === "other" && <span class="aside">not in the config</span>}
        </label>
      </th>
      <td data-label="Hit rate">
        <Meter share={traffic.hitRatio ?? 0}>{formatShare(traffic.hitRatio)}</Meter>
      </td>
      {COLUMNS.map(([label, show]) => (
        <td data-label={label} class="number">
          {show(traffic)}
        </td>
      ))}
    </tr>
  );
}
