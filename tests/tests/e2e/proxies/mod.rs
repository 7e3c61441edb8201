//! The files in `deploy/`, each in its real proxy. Every proxy gets the same two tests.

mod fixture;
mod readers;
mod spellings;

/// Declares a module with both tests for one kind of proxy.
macro_rules! proxy_tests {
    ($module:ident, $kind:ident) => {
        mod $module {
            use bitcard_tests::proxy::ProxyKind;

            #[test]
            fn serves_readers() {
                super::readers::assert_serves_readers(ProxyKind::$kind);
            }

            #[test]
            fn serves_no_closed_file_under_any_spelling() {
                super::spellings::assert_serves_no_closed_file(ProxyKind::$kind);
            }
        }
    };
}

proxy_tests!(nginx, Nginx);
proxy_tests!(caddy, Caddy);
proxy_tests!(traefik, Traefik);
proxy_tests!(envoy, Envoy);
