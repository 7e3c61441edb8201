# Envoy in front of an origin. Change the four addresses, and start the enforcer with --grpc-listen 127.0.0.1:7403.
static_resources:
  listeners:
    - address:
        socket_address: { address: 127.0.0.1, port_value: 8080 }
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: readers
                max_request_headers_kb: 80
                access_log:
                  - name: envoy.access_loggers.stdout
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.access_loggers.stream.v3.StdoutAccessLog
                      log_format:
                        # NQ leaves out the query, which can hold a card.
                        text_format_source:
                          inline_string: "%START_TIME% %REQ(BITCARD-CUSTOMER)% %REQ(:METHOD)% %PATH(NQ)% %RESPONSE_CODE%\n"
                local_reply_config:
                  mappers:
                    - filter:
                        response_flag_filter: { flags: [UAEX] }
                      headers_to_add:
                        - header: { key: cache-control, value: no-store }
                          append_action: OVERWRITE_IF_EXISTS_OR_ADD
                route_config:
                  virtual_hosts:
                    - name: library
                      domains: ["*"]
                      routes:
                        - match:
                            safe_regex: { regex: "/\\.bitcard/(enter|renew)" }
                          route: { cluster: enforcer }
                          typed_per_filter_config:
                            envoy.filters.http.ext_authz:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute
                              disabled: true
                        - match: { prefix: / }
                          route: { cluster: origin }
                          # A cache further out would skip the check, so none may keep the answer.
                          response_headers_to_add:
                            - header: { key: cache-control, value: private }
                              append_action: OVERWRITE_IF_EXISTS_OR_ADD
                http_filters:
                  # The enforcer's answer takes the card out of the request, and carries the page that says why not.
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      transport_api_version: V3
                      failure_mode_allow: false
                      status_on_error: { code: ServiceUnavailable }
                      # Otherwise Envoy replaces bytes that are not UTF-8, and another path would be checked.
                      encode_raw_headers: true
                      grpc_service:
                        envoy_grpc: { cluster_name: enforcer_grpc }
                        timeout: 5s
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
  clusters:
    - name: origin
      load_assignment:
        cluster_name: origin
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 8000 } } }
    - name: enforcer
      load_assignment:
        cluster_name: enforcer
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 7402 } } }
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          common_http_protocol_options: { idle_timeout: 60s }
          explicit_http_config: { http_protocol_options: {} }
    - name: enforcer_grpc
      load_assignment:
        cluster_name: enforcer_grpc
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 7403 } } }
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          common_http_protocol_options: { idle_timeout: 60s }
          explicit_http_config: { http2_protocol_options: {} }
