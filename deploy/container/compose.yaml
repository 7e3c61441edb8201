# An authority, and two sites that each serve ./library through nginx. docs/deploying.md starts it.
name: bitcard

x-build: &build
  context: ../../dist
  dockerfile: ../deploy/container/Containerfile
  args:
    BASE: ${BASE:-debian:12-slim}

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: [no-new-privileges]
  restart: unless-stopped
  ulimits:
    nofile: { soft: 16384, hard: 16384 }
    nproc: 4096

x-nginx: &nginx
  <<: *confined
  image: bitcard-nginx
  build: { <<: *build, target: nginx }
  tmpfs: [/tmp]
  volumes: ["./library:/srv/library:ro"]

x-enforcer: &enforcer
  <<: *confined
  image: bitcard-enforcer
  build: { <<: *build, target: enforcer }
  environment:
    # These sites have no TLS.
    BITCARD_COOKIE_SECURE: "false"

services:
  authority:
    <<: *confined
    image: bitcard
    build: { <<: *build, target: authority }
    volumes: ["authority:/var/lib/bitcard"]

  north:
    <<: *nginx
    ports: ["127.0.0.1:8081:8080"]
  north-enforcer:
    <<: *enforcer
    network_mode: service:north
    volumes: ["north:/var/lib/bitcard-enforcer"]

  south:
    <<: *nginx
    ports: ["127.0.0.1:8082:8080"]
  south-enforcer:
    <<: *enforcer
    network_mode: service:south
    volumes: ["south:/var/lib/bitcard-enforcer"]

volumes:
  authority:
  north:
  south:
