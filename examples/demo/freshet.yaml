# The cluster that `docker compose up` and `npm start` run. The latter overrides the origins' addresses.
origins:
  search: { grpc: "search:9000", maxQps: 10 }
  web: { http: "http://web:8080/docs/{key}", maxQps: 10 }
namespaces:
  # Refresh tells ages apart in 64ths of the TTL, so a short one lets an edit show within seconds.
  results: { origin: search, ttl: 2m, minRefreshAge: 2s }
  docs: { origin: web, ttl: 1m, minRefreshAge: 10s }
