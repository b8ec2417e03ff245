import { messageOf } from "@freshet/protocol";
import { printable } from "@freshet/runtime/printable";

/** As with grep, 1 is kept for "looked and found nothing". */
export const FAILURE_EXIT_CODE = 2;

export function reportFailure(error: unknown): void {
  process.stderr.write(`freshet: ${printable(messageOf(error).trim().replaceAll("\n", " "))}\n`);
}
