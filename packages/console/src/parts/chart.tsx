/** A figure over time. The numbers beside it are the present ones, or those of the moment under the pointer. */
import type { Moment } from "@freshet/protocol/overview";
import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import uPlot from "uplot";
import { dataOf, optionsOf, type Plot, PLOT_HEIGHT } from "./plot.js";

interface ChartProps extends Plot {
  readonly title: string;
  readonly history: readonly Moment[];
  readonly now: Moment | undefined;
  /** What to say while there is nothing to draw. */
  readonly empty: string;
}

export function Chart({ title, history, now, empty, ...plot }: ChartProps): VNode {
  const frame = useRef<HTMLDivElement>(null);
  const drawn = useRef<uPlot | undefined>(undefined);
  const [hoveredAtMs, setHoveredAtMs] = useState<number | undefined>(undefined);

  useEffect(() => {
    const element = frame.current as HTMLDivElement;
    const chart = new uPlot(optionsOf(plot, element.clientWidth, setHoveredAtMs), undefined, element);
    drawn.current = chart;
    const resizing = new ResizeObserver(() =>
      chart.setSize({ width: element.clientWidth, height: PLOT_HEIGHT }),
    );
    resizing.observe(element);
    const scheme = matchMedia("(prefers-color-scheme: dark)");
    scheme.onchange = () => chart.redraw();
    return () => {
      scheme.onchange = null;
      resizing.disconnect();
      chart.destroy();
    };
  }, []);
  useEffect(() => drawn.current?.setData(dataOf(plot, history)), [history, plot.lines]);

  const hovered = history.find(({ atMs }) => Math.abs(atMs - (hoveredAtMs ?? 0)) < 1);
  const shown = hovered ?? now;
  const { format, lines, band } = plot;
  const [lead, ...others] = lines;
  const isEmpty = history.every((moment) => lead.read(moment) === undefined);
  const [low, high] = band?.edges.map((read) => shown && read(shown)) ?? [];
  return (
    <figure class={isEmpty ? "chart is-empty" : "chart"} aria-label={title}>
      <figcaption>
        <h3>{title}</h3>
        {hovered && <time>{new Date(hovered.atMs).toLocaleTimeString()}</time>}
      </figcaption>
      <p class="lead">
        <strong>{format(shown && lead.read(shown))}</strong>
        <span class={`key ${lead.colour}`}>{lead.label}</span>
      </p>
      <p class="legend">
        {others.map(({ label, colour, read, isDashed }) => (
          <span key={label} class={`key ${colour} ${isDashed ? "dashed" : ""}`}>
            {label} <b>{format(shown && read(shown))}</b>
          </span>
        ))}
        {band && low !== undefined && (
          <span class="key band">
            {band.label} <b>{`${format(low)} to ${format(high)}`}</b>
          </span>
        )}
      </p>
      <div class="plot">
        <div ref={frame} />
        {isEmpty && <p>{empty}</p>}
      </div>
    </figure>
  );
}
