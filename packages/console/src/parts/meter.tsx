import type { ComponentChildren, VNode } from "preact";

interface MeterProps {
  readonly share: number;
  readonly children: ComponentChildren;
}

/** The bar only repeats the text beside it. */
export function Meter({ share, children }: MeterProps): VNode {
  return (
    <span class="meter">
      <span class="track" aria-hidden="true">
        <span style={{ width: `${100 * Math.min(1, share)}%` }} />
      </span>
      <span>{children}</span>
    </span>
  );
}
