/** The cluster's problems as sentences for an operator, the most serious first. */
import type { Concern, MemberOverview, MemberView, Overview } from "@freshet/protocol/overview";
import { printable } from "../printable.js";

const GRAVEST_FIRST: readonly Concern["severity"][] = ["failure", "warning", "notice"];

type Found = readonly [Concern["severity"], string];

export function isLive({ state }: MemberView): boolean {
  return state === "alive" || state === "suspect";
}

export function concernsOf(cluster: Pick<Overview, "members" | "origins" | "now" | "answeredBy">): Concern[] {
  return [
    ...aboutRoles(cluster),
    ...cluster.members.flatMap((member) => [...aboutMember(member, cluster.answeredBy)]),
  ]
    .concat([...aboutJoining(cluster), ...aboutConfigFiles(cluster), ...aboutOrigins(cluster)])
    .sort(([a], [b]) => GRAVEST_FIRST.indexOf(a) - GRAVEST_FIRST.indexOf(b))
    .map(([severity, text]) => ({ severity, text: printable(text) }));
}

function* aboutRoles({ members, origins }: Pick<Overview, "members" | "origins">): Iterable<Found> {
  const has = (role: string): boolean => members.some((member) => member.role === role && isLive(member));
  if (!has("node")) yield ["failure", "No node is running, so nothing can be stored or read."];
  if (!has("refresher") && origins.some(({ grid }) => grid.length > 0)) {
    yield ["warning", "No refresher is running, so nothing is refreshed."];
  }
}

function* aboutMember(member: MemberOverview, answeredBy: string): Iterable<Found> {
  const { name, state, isSilent, draining, standby, problem, differingSettings, node } = member;
  if (state === "dead") yield ["warning", `${name} is dead.`];
  else if (problem) yield [standby === "joining" ? "notice" : "warning", problem];
  else if (state === "suspect") yield ["warning", `${name} is suspected of having failed.`];
  else if (isSilent) yield ["warning", `${name} does not answer, so its figures are left out.`];
  if (differingSettings.length > 0) {
    yield [
      "warning",
      `The config of ${name} differs from ${answeredBy}'s in ${differingSettings.join(", ")}.`,
    ];
  }
  if (node?.hasFailedDisk) yield ["warning", `The disk of ${name} has failed, so it uses memory alone.`];
  if (node?.waitingSlots) yield ["warning", `${name} cannot serve ${node.waitingSlots} of its slots yet.`];
  if (node?.arrivingSlots) yield ["notice", `${name} is receiving ${node.arrivingSlots} slots.`];
  if (draining) yield ["notice", `${name} is handing over its work before it leaves.`];
}

/** Each of a process's seeds says the same of it. */
function aboutJoining({ members }: Pick<Overview, "members">): Found[] {
  const problems = new Set(members.flatMap(({ joinProblems }) => joinProblems ?? []));
  return [...problems].map((problem) => ["warning", problem]);
}

/** Members usually share a file, so those with the same complaint are named in one sentence. */
function* aboutConfigFiles({ members }: Pick<Overview, "members">): Iterable<Found> {
  const namesWith = (complaintOf: (member: MemberOverview) => string | undefined): [string, string][] =>
    [...new Set(members.map(complaintOf))].flatMap((complaint) => {
      const names = members.filter((member) => complaintOf(member) === complaint).map(({ name }) => name);
      return complaint ? [[names.join(", "), complaint]] : [];
    });
  for (const [names, problem] of namesWith(({ configProblem }) => configProblem))
    yield ["warning", `The config of ${names} is broken, so the last good one stays in use: ${problem}`];
  for (const [names, settings] of namesWith(({ needsRestart }) => needsRestart?.join(", ")))
    yield ["warning", `A change of ${settings} needs a restart of ${names}.`];
}

function* aboutOrigins({ origins, now }: Pick<Overview, "origins" | "now">): Iterable<Found> {
  for (const { name, isCircuitOpen, isFailing, loaders } of origins) {
    const moment = now?.origins.find((origin) => origin.name === name);
    const failures = moment?.failuresPerSecond ?? 0;
    // A script that has ended leaves its namespace so, and that is no fault until somebody misses.
    if (loaders === 0)
      yield [isFailing ? "warning" : "notice", `The origin ${name} has no loader attached, so misses fail.`];
    else if (isCircuitOpen) yield ["failure", `The origin ${name} keeps failing, so its circuit is open.`];
    else if (isFailing || failures > 0) yield ["warning", `Some loads from the origin ${name} are failing.`];
    if (moment?.uncacheablePerSecond) {
      yield [
        "warning",
        `Headers from the origin ${name} keep answers from being cached; see its cacheControl setting.`,
      ];
    }
  }
}
