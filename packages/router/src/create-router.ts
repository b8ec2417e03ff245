/** A router holds nothing: it is a front door that follows the membership. */
import { type Gossip, topologyOf } from "@freshet/membership";
import { FrontDoor, type Host, type Service } from "@freshet/runtime";

export function createRouter(host: Host, gossip: Gossip): Service {
  const door = new FrontDoor(host);
  const follow = (): void => door.links.follow(topologyOf(gossip.members()));
  const stopFollowing = gossip.onChange(follow);
  return {
    start: () => Promise.resolve(follow()),
    // Before gossip stops, so that the last operations still find their nodes.
    drain: () => door.close().finally(stopFollowing),
    close: () => Promise.resolve(),
  };
}
