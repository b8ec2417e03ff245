/** An HTTP origin with a fixed number of workers. Requests queue for one, so latency really rises with load. */
import { setTimeout as sleep } from "node:timers/promises";
import { startHttpOrigin } from "../../test/support/origins.js";

export interface Arrival {
  readonly atMs: number;
  readonly isRefresh: boolean;
}

export interface WorkerPoolOrigin {
  readonly config: object;
  /** The origin's own count, on the clock of `performance.now()`. */
  readonly arrivals: readonly Arrival[];
  setWorkers(count: number): void;
  close(): void;
}

export async function startWorkerPoolOrigin(workers: number, workMs: number): Promise<WorkerPoolOrigin> {
  const arrivals: Arrival[] = [];
  const queue: (() => void)[] = [];
  let busy = 0;

  async function work(): Promise<void> {
    busy++;
    while (busy <= workers && queue.length > 0) {
      const answer = queue.shift();
      await sleep(workMs);
      answer?.();
    }
    busy--;
  }
  function hire(): void {
    while (busy < workers && queue.length > 0) void work();
  }

  const server = await startHttpOrigin((request, response) => {
    arrivals.push({ atMs: performance.now(), isRefresh: "freshet-refresh" in request.headers });
    queue.push(() => response.end(request.url));
    hire();
  });
  return {
    config: server.config,
    arrivals,
    setWorkers(count) {
      workers = count;
      hire();
    },
    close: () => server.close(),
  };
}
