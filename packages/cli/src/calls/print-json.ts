import { printable } from "@freshet/runtime/printable";

/** JSON leaves some characters as they are that a terminal acts on. Their escapes are still JSON. */
export function printJson(value: object): void {
  console.log(printable(JSON.stringify(value)));
}
