export {
  completeAddress,
  DEFAULT_PORT,
  formatAddress,
  GOSSIP_PORT_OFFSET,
  HTTP_PORT_OFFSET,
  parseAddress,
} from "./address.js";
export { checkGrant, type Grant, restrict } from "./access/grant.js";
export { type TlsParts, TlsWatcher } from "./access/tls-files.js";
export { configHash, differingSettings } from "./config/agreement.js";
export { loadConfig, parseConfig } from "./config/load-config.js";
export type { Config } from "./config/schema.js";
export { type NamespaceConfig, namespaceConfig } from "./config/sections/namespaces.js";
export type { OriginConfig } from "./config/sections/origins.js";
export { parseDurationMs, parseSizeBytes } from "./config/units.js";
export { createHost, type Host, type Peer, type Role } from "./host.js";
export type { RouteHandler } from "./http-server.js";
export { listenFailure } from "./listen-failure.js";
export type { Log } from "./log.js";
export { Monitor } from "./monitor/monitor.js";
export { printable } from "./printable.js";
export { contextOf } from "./traceparent.js";
export { FrontDoor } from "./cache-service/front-door.js";
export { namespaceLabel } from "./cache-service/request-meter.js";
export { FastHistogram, type Series } from "./fast-histogram.js";
export type { Service } from "./service.js";
