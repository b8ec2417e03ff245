/** The decoders in TypeScript. With every shift and mask a constant, they run without a branch per number. */
import {
  ESCAPE,
  type Layout,
  simple16Layouts,
  simple9Layouts,
} from "../../packages/postings/src/codecs/simple-layouts.js";
import { mask, range, ROW_BYTES, slotsOf } from "./slots.js";

const PARAMETERS = "input: DataView, at: number, output: Uint32Array, out: number";

function block(head: string, body: string[]): string[] {
  return [`${head} {`, ...body.map((line) => `  ${line}`), "}"];
}

function unpacker(width: number): string[] {
  const head = `function unpack${width}(${PARAMETERS}): void`;
  if (width === 0) return block(head, ["output.fill(0, out, out + 128);"]);
  const lane = slotsOf(width).flatMap(({ index, row, shift, straddles, needsMask }) => {
    const load = (row: number) => `const row${row} = input.getInt32(at + ${row * ROW_BYTES}, true);`;
    const low = `row${row} >>> ${shift}`;
    const bits = straddles ? `(${low}) | (row${row + 1} << ${32 - shift})` : low;
    return [
      ...(shift === 0 ? [load(row)] : straddles ? [load(row + 1)] : []),
      `output[out + ${4 * index}] = ${needsMask ? `(${bits}) & ${mask(width)}` : bits};`,
    ];
  });
  return block(head, block("for (let lane = 0; lane < 4; lane++, at += 4, out++)", lane));
}

function wordCase(layout: Layout, selector: number): string[] {
  let shift = 0;
  const stores = layout.map((width, slot) => {
    const store = `output[out + ${slot}] = (word >>> ${shift}) & ${mask(width)};`;
    shift += width;
    return store;
  });
  const escape = block(`if (output[out] === 0x${ESCAPE.toString(16)})`, [
    "output[out] = input.getInt32(at, true);",
    "at += 4;",
  ]);
  const body = [...stores, ...(layout.length === 1 ? escape : []), `out += ${layout.length};`, "break;"];
  return block(`case ${selector}:`, body);
}

function wordUnpacker(name: string, layouts: readonly Layout[]): string[] {
  return [
    "/** Returns where the words end, or -1 at an unknown selector. */",
    ...block(`export function ${name}(${PARAMETERS}, end: number): number`, [
      ...block("while (out < end)", [
        "const word = input.getInt32(at, true);",
        "at += 4;",
        ...block("switch (word >>> 28)", [...layouts.flatMap(wordCase), "default:", "  return -1;"]),
      ]),
      "return at;",
    ]),
  ];
}

export function portableSource(): string {
  const widths = range(33);
  return [
    ...widths.map(unpacker),
    [`export const unpackers = [${widths.map((width) => `unpack${width}`).join(", ")}];`],
    wordUnpacker("unpackSimple9", simple9Layouts),
    wordUnpacker("unpackSimple16", simple16Layouts),
  ]
    .map((lines) => lines.join("\n"))
    .join("\n\n");
}
