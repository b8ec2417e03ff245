import type { Packet } from "../swim/packet.js";
import { FakeCluster } from "./fake-cluster.js";

/** A small cluster after a crash and a leave, with every packet that was sent: all kinds are among them. */
export function recordTraffic() {
  const cluster = new FakeCluster();
  const sent: { to: string; packet: Packet }[] = [];
  cluster.network.watch = (_from, to, packet) => void sent.push({ to, packet });
  const members = cluster.form(6, { zone: "zürich", configHash: "abc", weight: 2 ** 40 });
  members[4].crash();
  members[5].leave();
  cluster.untilAllSee("m4", "dead");
  cluster.network.watch = undefined;
  return { cluster, members, sent };
}
