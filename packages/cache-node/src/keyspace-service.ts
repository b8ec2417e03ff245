/** `freshet.cluster.v1.Keyspace`: this node's part in invalidations, scans and change feeds. */
import { asBuffer, FreshetError, toStatus } from "@freshet/protocol";
import type {
  KeyspaceServer,
  ListRequest,
  ListResponse,
} from "@freshet/protocol/generated/freshet/cluster/v1/keyspace";
import type { Ownership } from "./cluster/ownership.js";
import type { Core } from "./core.js";
import type { Followers } from "./followers.js";
import { SERVING } from "./slot-table.js";

/** Entries that one page may look at, however few of them match. */
const SCAN_WORK = 20_000;

export function keyspaceService(core: Core, ownership: Ownership, followers: Followers): KeyspaceServer {
  return {
    invalidate({ request: { namespace, tag, onlyHere } }, reply) {
      const invalidate = async (): Promise<void> =>
        onlyHere ? core.invalidate(namespace, tag) : ownership.invalidate(namespace, tag);
      invalidate().then(
        () => reply(null, {}),
        (error) => reply(toStatus(error)),
      );
    },
    list({ request }, reply) {
      core.clock.advance();
      ownership.check(core.clock.monotonicMs);
      if (ownership.isMoving)
        reply(toStatus(new FreshetError("UNAVAILABLE", "entries are moving between nodes")));
      else reply(null, listKeys(core, request));
    },
    follow: (call) => followers.add(call),
  };
}

function listKeys(
  { spaces, entries, slots }: Core,
  { namespace, prefix, limit, position }: ListRequest,
): ListResponse {
  const { store } = entries;
  const space = spaces.find(namespace);
  const keys: string[] = [];
  if (!space?.entries) return { keys, position: 0 };
  const visit = (id: number): void => {
    if (store.spaceOf(id) !== space.id || slots.states[store.slotOf(id)] !== SERVING || !entries.isHit(id))
      return;
    const key = asBuffer(store.key(id)).toString();
    if (key.startsWith(prefix)) keys.push(key);
  };
  for (let work = 0; work < SCAN_WORK && keys.length < limit;) {
    const step = limit - keys.length;
    position = entries.scan(position, step, visit);
    work = position === 0 ? SCAN_WORK : work + step;
  }
  return { keys, position };
}
