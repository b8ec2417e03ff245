/** `freshet status`. */
import { SLOT_COUNT } from "@freshet/protocol";
import { AdminService, type MemberStatus } from "@freshet/protocol/generated/freshet/v1/admin";
import { printable } from "@freshet/runtime/printable";
import { table } from "../table.js";
import { call, type CallOptions } from "./call.js";
import { printJson } from "./print-json.js";

export async function status(options: CallOptions): Promise<void> {
  const answer = await call(AdminService.status, {}, options);
  if (options.json) return printJson(answer);
  const { cluster, answeredBy, members } = answer;
  console.log(printable(`Cluster ${cluster}, as ${answeredBy} sees it:`));
  console.log(table(["NAME", "ROLE", "ADDRESS", "STATE", "SLOTS", "MEMORY", "ZONE"], members.map(row)));
  for (const { name, differingSettings } of members.filter((member) => member.differingSettings.length > 0)) {
    console.log(
      printable(`The config of ${name} differs from ${answeredBy}'s in ${differingSettings.join(", ")}.`),
    );
  }
}

function row({ name, role, address, state, draining, slots, memoryBytes, zone }: MemberStatus): string[] {
  const share = `${slots} (${((100 * slots) / SLOT_COUNT).toFixed(1)}%)`;
  const storage = role === "node" ? [share, `${Math.round(memoryBytes / 2 ** 20)}MiB`] : ["", ""];
  return [name, role, address, draining ? `${state}, draining` : state, ...storage, zone];
}
