origins:
  web: { http: "http://127.0.0.1:8080/docs/{key}" }
namespaces:
  docs: { origin: web, ttl: 20s, notFoundTtl: 5s, staleIfError: 10m }
