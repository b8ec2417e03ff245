/** How much one member takes on. docs/security.md lists each of these, and what happens past it. */
import { limits } from "@freshet/protocol";

const KiB = 1024;
const MiB = 1024 * KiB;

export const CAPACITY = {
  connections: 8192,
  /** Told to the caller by HTTP/2, so further calls wait on its side. */
  callsPerConnection: 4096,
  calls: 32_768,
  /** Calls that stay open: pipelines and watches. */
  streamsPerConnection: 256,
  queuedBytesPerConnection: 128 * MiB,
  queuedBytes: 384 * MiB,
  /** What a connection may queue however full the member is, so that light callers outlast heavy ones. */
  assuredBytes: 128 * KiB,
  /** While the member is full, a connection that has been past its assured bytes for this long is cut. */
  hoardingMs: 10_000,
  /** For health and reflection, whose requests are a name. */
  smallMessageBytes: 4 * KiB,
  /** A full batch with every tag and option has fewer. */
  messageFields: 50 * limits.batchOperations,
  /** In Pipeline operations, which take about a microsecond each. Past this, work waits for the next turn. */
  workPerTurn: 8192,
  /** A busy member refuses a call that would wait for more than this share of its deadline. */
  deadlineShare: 0.2,
};

export type Capacity = Readonly<typeof CAPACITY>;
