/** Calls `visit` for each number from `from` up to `to`, with at most `callers` calls under way. */
export async function forEach(
  from: number,
  to: number,
  visit: (n: number) => Promise<unknown>,
  callers: number = 256,
): Promise<void> {
  let next = from;
  const caller = async (): Promise<void> => {
    while (next < to) await visit(next++);
  };
  await Promise.all(Array.from({ length: callers }, caller));
}
