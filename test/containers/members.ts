import { statusAt } from "../support/member-process.js";
import { waitFor } from "../support/wait-for.js";

/** Waits until the member at `address` sees just so many of each role alive, and nobody as suspect. */
export async function waitForMembers(address: string, expected: Record<string, number>): Promise<void> {
  const condition = async (): Promise<boolean> => {
    const { members } = await statusAt(address);
    const alive = (role: string) =>
      members.filter((member) => member.role === role && member.state === "alive");
    const isSettled = members.every(({ state, draining }) => state !== "suspect" && !draining);
    if (isSettled && Object.entries(expected).every(([role, count]) => alive(role).length === count))
      return true;
    throw new Error(members.map(({ name, state }) => `${name} ${state}`).join(", "));
  };
  await waitFor(`the members ${JSON.stringify(expected)}`, condition, {
    timeoutMs: 120_000,
    intervalMs: 250,
  });
}
