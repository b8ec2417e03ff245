/** `freshet.cluster.v1.Keyspace`: this node's part in invalidations, scans and change feeds. */
import { FreshetError, toStatus } from "@freshet/protocol";
import type { KeyspaceServer } from "@freshet/protocol/generated/freshet/cluster/v1/keyspace";
import type { Ownership } from "./cluster/ownership.js";
import type { Core } from "./core.js";
import type { Followers } from "./followers.js";
import { listKeys } from "./key-listing.js";
import type { DiskTier } from "./storage/disk-tier.js";

export function keyspaceService(
  core: Core,
  ownership: Ownership,
  followers: Followers,
  disk?: DiskTier,
): KeyspaceServer {
  return {
    invalidate({ request: { namespace, tag } }, reply) {
      ownership.invalidate(namespace, tag).then(
        () => reply(null, {}),
        (error) => reply(toStatus(error)),
      );
    },
    list({ request }, reply) {
      core.clock.advance();
      ownership.check(core.clock.monotonicMs);
      if (ownership.isMoving)
        reply(toStatus(new FreshetError("UNAVAILABLE", "entries are moving between nodes")));
      else
        listKeys(core, disk, request).then(
          (page) => reply(null, page),
          (error) => reply(toStatus(error)),
        );
    },
    follow: (call) => followers.add(call),
  };
}
