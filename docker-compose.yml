# A cluster with two example origins, some traffic and Jaeger: docker compose up --build
#   gRPC     127.0.0.1:7420
#   Console  http://127.0.0.1:7422
#   Jaeger   http://127.0.0.1:16686
# The members run without authentication, so their ports are published on loopback only.

x-image: &image
  build:
    context: .
    dockerfile: deploy/Dockerfile
    args:
      NODE_IMAGE: ${NODE_IMAGE:-node:24-slim}

x-member: &member
  <<: *image
  environment:
    FRESHET_CONFIG: /etc/freshet/freshet.yaml
    # A service's name resolves to all of its containers, however it is scaled.
    FRESHET_JOIN: node,router
    FRESHET_CONSOLE_JAEGER_URL: http://127.0.0.1:${JAEGER_PORT:-16686}
    OTEL_EXPORTER_OTLP_ENDPOINT: http://jaeger:4318
  volumes:
    - ./examples/demo/freshet.yaml:/etc/freshet/freshet.yaml:ro
  stop_grace_period: 1m

# The image's own check is for members.
x-example: &example
  <<: *image
  healthcheck:
    disable: true

services:
  node:
    <<: *member
    command: node --insecure
    deploy:
      replicas: 3

  router:
    <<: *member
    command: router --insecure
    ports:
      - 127.0.0.1:${GRPC_PORT:-7420}:7420
      - 127.0.0.1:${HTTP_PORT:-7422}:7422

  refresher:
    <<: *member
    command: refresher --insecure
    deploy:
      replicas: 2

  search:
    <<: *example
    entrypoint: node dist/search.js /docs --address 0.0.0.0:9000
    volumes:
      - ./docs:/docs:ro

  web:
    <<: *example
    entrypoint: node dist/web-origin.js --host 0.0.0.0 --directory /documents
    volumes:
      - ./examples/web-origin/documents:/documents:ro

  traffic:
    <<: *example
    entrypoint: node dist/demo-traffic.js router:7420
    environment:
      OTEL_SERVICE_NAME: demo-traffic
      OTEL_EXPORTER_OTLP_ENDPOINT: http://jaeger:4318

  jaeger:
    image: jaegertracing/jaeger:2.19.0
    ports:
      - 127.0.0.1:${JAEGER_PORT:-16686}:16686
