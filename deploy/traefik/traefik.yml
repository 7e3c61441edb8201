# Traefik in front of an origin. Change the address here, and the upstreams in routes.yml. Run it in this folder.
global:
  checkNewVersion: false
  sendAnonymousUsage: false

entryPoints:
  readers:
    address: 127.0.0.1:8080

providers:
  file:
    filename: routes.yml

accessLog:
  format: json
  fields:
    names:
      # The path comes with its query, which can hold a card. The enforcer's decision log has paths.
      RequestPath: drop
