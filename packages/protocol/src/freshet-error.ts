/** The one error class, and the one place where its codes meet gRPC's. */

const statuses = {
  CANCELLED: 1,
  INVALID_ARGUMENT: 3,
  DEADLINE_EXCEEDED: 4,
  PERMISSION_DENIED: 7,
  RESOURCE_EXHAUSTED: 8,
  FAILED_PRECONDITION: 9,
  UNIMPLEMENTED: 12,
  INTERNAL: 13,
  UNAVAILABLE: 14,
  DATA_LOSS: 15,
  UNAUTHENTICATED: 16,
} as const;

/** Each is the gRPC status of the same name. */
export type ErrorCode = keyof typeof statuses;

const codes = new Map(
  Object.entries(statuses).map(([code, status]) => [status as number, code as ErrorCode]),
);

/** Any failure of Freshet's. Branch on `code`; the message names the cause. */
export class FreshetError extends Error {
  override readonly name = "FreshetError";
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }

  /** A program that both imports and requires the package has two copies of this class. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    if (this !== FreshetError) return super[Symbol.hasInstance](value);
    return value instanceof Error && value.name === "FreshetError";
  }
}

export interface Status {
  readonly code: number;
  readonly details: string;
}

export function toStatus(error: unknown): Status {
  const { code, message } = toFreshetError(error);
  return { code: statuses[code], details: message };
}

export function fromStatus({ code, details }: Status): FreshetError {
  return new FreshetError(codes.get(code) ?? "INTERNAL", details);
}

export function toFreshetError(error: unknown): FreshetError {
  return error instanceof FreshetError
    ? error
    : new FreshetError("INTERNAL", messageOf(error), { cause: error });
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
