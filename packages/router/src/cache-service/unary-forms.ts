/** What each unary call asks of its operation, and how it words the answer. */
import {
  type Answer,
  asBuffer,
  encodeEntryResponse,
  EntryBatchWriter,
  type FreshetError,
  isOk,
  Kind,
  NO_BYTES,
  type OperationOptions,
  type RawGetRequest,
  toFailure,
  WITH_CONTENT_TYPE,
} from "@freshet/protocol";
import type * as api from "@freshet/protocol/generated/freshet/v1/cache";

interface TextRequest {
  readonly namespace: string;
  readonly key: string;
  readonly value?: Uint8Array;
  readonly asker?: Uint8Array;
  readonly ttlMs?: bigint;
  readonly leaseMs?: bigint;
}

export type KeyRequest = TextRequest | RawGetRequest;

/** A batch's results, which may come in any order. */
export interface Results {
  answer(index: number, answer: Answer): void;
  fail(index: number, error: FreshetError): void;
  finish(): unknown;
}

export interface Form<Request, Response> {
  readonly kind: Kind;
  readonly options?: (request: Request) => OperationOptions | undefined;
  readonly respond: (answer: Answer) => Response;
}

export function resultsFor<Request>({ kind, respond }: Form<Request, unknown>, count: number): Results {
  if (kind === Kind.GET || kind === Kind.FETCH) return new EntryBatchWriter(kind, count);
  const results = new Array<unknown>(count);
  return {
    answer: (index, answer) => (results[index] = { response: respond(answer) }),
    fail: (index, error) => (results[index] = { failure: toFailure(error) }),
    finish: () => ({ results }),
  };
}

const found = (answer: Answer): { found: boolean } => ({ found: isOk(answer) });

export const get: Form<KeyRequest, Buffer> = {
  kind: Kind.GET,
  respond: (answer) => encodeEntryResponse(Kind.GET, answer),
};
export const remove: Form<api.DeleteRequest, api.DeleteResponse> = { kind: Kind.DELETE, respond: found };
export const touch: Form<api.TouchRequest, api.TouchResponse> = { kind: Kind.TOUCH, respond: found };

export const set: Form<api.SetRequest, api.SetResponse> = {
  kind: Kind.SET,
  options: ({ tags, ifAbsent, ifVersion, lease }) =>
    tags.length > 0 || ifAbsent || ifVersion || lease ? { tags, ifAbsent, ifVersion, lease } : undefined,
  respond: (answer) => ({ version: BigInt(answer.version), stored: isOk(answer) }),
};

export const fetch: Form<api.FetchRequest, Buffer> = {
  kind: Kind.FETCH,
  options: () => WITH_CONTENT_TYPE,
  respond: (answer) => encodeEntryResponse(Kind.FETCH, answer),
};

export const increment: Form<api.IncrementRequest, api.IncrementResponse> = {
  kind: Kind.INCREMENT,
  options: ({ delta }) => ({ delta }),
  respond: (answer) => ({
    value: Number(asBuffer(answer.value()).toString()),
    version: BigInt(answer.version),
  }),
};

export const lease: Form<api.LeaseRequest, api.LeaseResponse> = {
  kind: Kind.LEASE,
  respond: (answer) =>
    isOk(answer)
      ? { found: true, value: answer.value(), version: BigInt(answer.version), lease: 0n }
      : { found: false, value: NO_BYTES, version: 0n, lease: BigInt(answer.version) },
};

export const renewLease: Form<api.RenewLeaseRequest, api.RenewLeaseResponse> = {
  kind: Kind.RENEW_LEASE,
  options: ({ lease }) => ({ lease }),
  respond: (answer) => ({ held: isOk(answer) }),
};
