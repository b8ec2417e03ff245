/** Reads a flag that takes a list, so that `--flag a --flag b` means `--flag a,b`. */
export function append(value: string, earlier?: string): string {
  return earlier === undefined ? value : `${earlier},${value}`;
}
