/**
 * What an HTTP answer's headers allow a shared cache (RFC 9111, and RFC 5861 for stale answers). Where they
 * set no lifetime, the namespace's TTL stands in for the heuristic that the RFC leaves to the cache.
 */
import CachePolicy from "http-cache-semantics";
import type { Freshness } from "./origin-client.js";

export type Headers = Readonly<Record<string, string | undefined>>;

export function freshnessOf(headers: Headers): Freshness {
  const { expires, date, age, pragma, vary } = headers;
  const cacheControl = headers["cache-control"]?.toLowerCase();
  const directives = new Map(
    cacheControl?.split(",").map((part): [string, string] => {
      const [name, argument = ""] = part.split("=");
      return [name.trim(), argument.replaceAll('"', "")];
    }),
  );
  const has = (...names: string[]): boolean => names.some((name) => directives.has(name));
  const isNoCache = has("no-cache") || (cacheControl === undefined && /no-cache/i.test(pragma ?? ""));

  // The library takes proxy-revalidate for a lifetime of 0, but it only rules out stale answers.
  const given = { "cache-control": cacheControl?.replace("proxy-revalidate", ""), expires, date, age };
  const policy = new CachePolicy({ headers: {} }, { status: 200, headers: given }, { shared: true });
  const hasLifetime = has("max-age", "s-maxage") || expires !== undefined;
  const remainingMs = Math.max(0, Math.round(policy.maxAge() - policy.age()) * 1000);

  const staleLimitMs = (directive: string): number => {
    if (isNoCache || has("must-revalidate", "proxy-revalidate")) return 0;
    if (has(directive)) return Math.max(0, Number.parseInt(directives.get(directive) ?? "", 10) || 0) * 1000;
    return has("s-maxage") ? 0 : Infinity;
  };
  return {
    isStorable: policy.storable() && !vary?.includes("*"),
    ttlMs: isNoCache ? 0 : hasLifetime ? remainingMs : undefined,
    staleWhileRevalidateMs: staleLimitMs("stale-while-revalidate"),
    staleIfErrorMs: staleLimitMs("stale-if-error"),
  };
}

/** An answer reached through a redirect is good only while the redirect is. */
export function stricter(a: Freshness, b: Freshness): Freshness {
  const lifetimesMs = [a.ttlMs, b.ttlMs].filter((ttlMs) => ttlMs !== undefined);
  return {
    isStorable: a.isStorable && b.isStorable,
    ttlMs: lifetimesMs.length > 0 ? Math.min(...lifetimesMs) : undefined,
    staleWhileRevalidateMs: Math.min(a.staleWhileRevalidateMs, b.staleWhileRevalidateMs),
    staleIfErrorMs: Math.min(a.staleIfErrorMs, b.staleIfErrorMs),
  };
}

/** Retry-After holds seconds or a date. */
export function retryAfterMs(headers: Headers): number {
  const text = headers["retry-after"] ?? "";
  return Math.max(0, (/^\d+$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now()) || 0);
}
