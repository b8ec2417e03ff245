# Laid over docker-compose.yml where Jaeger's image is not to be had. The receiver takes the service's name.
services:
  jaeger:
    image: freshet-test
    entrypoint: node /receiver/otlp-receiver.mjs --listen 4318
    healthcheck:
      disable: true
    volumes:
      - ./test/support/otlp-receiver.js:/receiver/otlp-receiver.mjs:ro
    ports:
      - 127.0.0.1:${RECEIVER_PORT}:4318
