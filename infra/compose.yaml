# A cluster on one machine, on a network with no way out.
#   export IN=~/tapes OUT=~/tapes-h264 RAY_AUTH_TOKEN=$(openssl rand -hex 32) OWNER=$(id -u):$(id -g)
#   mkdir -p $OUT
#   docker compose -f infra/compose.yaml up --build --wait
#   docker compose -f infra/compose.yaml exec head farm submit /in -o /out --address auto
name: gopfarm

x-node: &node
  image: gopfarm
  init: true
  user: ${OWNER:-1000:1000}  # who may read IN, and owns OUT
  shm_size: 512m
  environment:
    HOME: /tmp  # which any user may write to
    USER: farm
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set it to a secret}
  volumes:
    - ${IN:?set it to the archive}:/in:ro
    - ${OUT:?set it to the output folder}:/out

services:
  head:
    <<: *node
    build:
      context: ..
      dockerfile: infra/Dockerfile
    command: [farm, cluster, start, --host, head, --cpus, "0", --block]
    healthcheck:
      test: [CMD, farm, cluster, status]
      interval: 30s
      start_period: 60s
      start_interval: 2s
  worker:
    <<: *node
    pull_policy: never
    command: [farm, cluster, join, "head:6379", --cpus, "2", --block]
    restart: on-failure
    depends_on:
      head:
        condition: service_healthy
    deploy:
      replicas: 2

networks:
  default:
    internal: true
