export { type ErrorCode, FreshetError } from "@freshet/protocol";
export type { Codec } from "./codecs.js";
export { type Cache, connect } from "./connect.js";
export type { Entry, FetchedEntry, Namespace, ScanPage } from "./namespace.js";
export type {
  CallOptions,
  ConnectOptions,
  GetOrLoadOptions,
  NamespaceOptions,
  NearCacheOptions,
  ScanOptions,
  SetOptions,
  TlsOptions,
  TtlOptions,
} from "./options.js";
export {
  type Loader,
  type Origin,
  type OriginOptions,
  type OriginRequest,
  type OriginResult,
  serveOrigin,
} from "./serve-origin.js";
