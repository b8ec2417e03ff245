export type PostingsErrorCode = "INVALID_INPUT" | "DAMAGED" | "UNSUPPORTED_FORMAT";

/** The one error that this package throws. */
export class PostingsError extends Error {
  override readonly name = "PostingsError";
  readonly code: PostingsErrorCode;

  constructor(code: PostingsErrorCode, message: string) {
    super(message);
    this.code = code;
  }
}

export function invalid(message: string): PostingsError {
  return new PostingsError("INVALID_INPUT", message);
}

export function damaged(cause: string): PostingsError {
  return new PostingsError("DAMAGED", `The list is damaged: ${cause}.`);
}
