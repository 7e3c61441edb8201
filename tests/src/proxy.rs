//! The real proxies, run from the files in `deploy/` with only their ports and folders changed.

use std::{fs, path::Path};

use crate::{Process, free_port, http::HttpClient, repo_root, tool};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProxyKind {
    Nginx,
    Caddy,
    Traefik,
    Envoy,
}

pub struct Proxy {
    pub process: Process,
    pub port: u16,
}

impl Proxy {
    /// `enforcer` is its HTTP port and its gRPC port.
    pub fn start(kind: ProxyKind, folder: &Path, enforcer: [u16; 2], origin: u16) -> Self {
        let (port, folder) = (free_port(), folder.join(format!("{kind:?}")));
        fs::create_dir_all(&folder).unwrap();
        let adapt = |file: &str| {
            let text = fs::read_to_string(repo_root().join("deploy").join(file)).unwrap();
            let ports = [
                ("8080", port),
                ("8000", origin),
                ("7402", enforcer[0]),
                ("7403", enforcer[1]),
            ];
            let word = |word: &str| {
                let digits = word.trim_end_matches(|c: char| !c.is_ascii_digit());
                ports
                    .iter()
                    .find(|port| port.0 == digits)
                    .map_or(word.into(), |(old, new)| {
                        word.replace(old, &new.to_string())
                    })
            };
            let text: String = text
                .split_inclusive(|c: char| !c.is_ascii_digit())
                .map(word)
                .collect();
            let text = text
                .replace("/var/cache/bitcard-nginx", "cache")
                .replace("/var/log/nginx/bitcard.log", "/dev/stdout");
            fs::write(folder.join(Path::new(file).file_name().unwrap()), text).unwrap();
        };
        let (program, arguments, files): (_, _, &[_]) = match kind {
            ProxyKind::Nginx => {
                adapt("nginx/bitcard.conf");
                return Self::nginx(&folder, port, "include bitcard.conf;");
            }
            ProxyKind::Caddy => ("caddy", "run --config Caddyfile", &["caddy/Caddyfile"]),
            ProxyKind::Traefik => (
                "traefik",
                "--configFile traefik.yml",
                &["traefik/traefik.yml", "traefik/routes.yml"],
            ),
            ProxyKind::Envoy => (
                "envoy",
                "-c envoy.yaml --disable-hot-restart --concurrency 1 --file-flush-interval-msec 50",
                &["envoy/envoy.yaml"],
            ),
        };
        files.iter().for_each(|file| adapt(file));
        let mut command = tool(program);
        command
            .args(arguments.split(' '))
            .current_dir(&folder)
            .env("XDG_DATA_HOME", &folder)
            .env("XDG_CONFIG_HOME", &folder);
        let mut process = Process::start(&mut command, folder.join("log"));
        process.wait_for_port(port);
        // Traefik listens before it has its routes.
        crate::eventually("the proxy has its routes", || {
            HttpClient::new(port).get("/", &[]).status != 404
        });
        Self { process, port }
    }

    /// One process of nginx, with this in its `http` block, which must listen on the port.
    pub fn nginx(folder: &Path, port: u16, http: &str) -> Self {
        fs::create_dir_all(folder).unwrap();
        let temporary: String = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path {kind};"))
            .concat();
        let user = if rustix::process::geteuid().is_root() {
            "user root;"
        } else {
            ""
        };
        let main = format!(
            "{user} daemon off; master_process off; pid pid; events {{}} http {{ access_log off; {temporary} {http} }}"
        );
        fs::write(folder.join("nginx.conf"), main).unwrap();
        let mut command = tool("nginx");
        let mut process = Process::start(
            command
                .args(["-e", "stderr", "-c", "nginx.conf", "-p"])
                .arg(folder),
            folder.join("log"),
        );
        process.wait_for_port(port);
        Self { process, port }
    }

    /// Serves the files of `www` in the folder. It lets caches keep them, and says what it saw of the request.
    pub fn origin(folder: &Path) -> Self {
        let port = free_port();
        let server = format!(
            "server {{ listen 127.0.0.1:{port}; root ../www; large_client_header_buffers 4 32k; add_header Cache-Control max-age=600;
             add_header Origin-Visit $request_id; add_header Origin-Saw \"$http_cookie|$http_authorization|$http_bitcard_customer\"; }}"
        );
        Self::nginx(&folder.join("origin"), port, &server)
    }

    /// A shared cache in front of a port. It keeps whatever it is not told not to.
    pub fn cache(folder: &Path, upstream: u16) -> Self {
        let port = free_port();
        let server = format!(
            "proxy_cache_path cache keys_zone=all:1m; server {{ listen 127.0.0.1:{port}; proxy_cache all; proxy_cache_valid any 10m;
             location / {{ proxy_http_version 1.1; proxy_pass http://127.0.0.1:{upstream}; }} }}"
        );
        Self::nginx(&folder.join(format!("cache-{port}")), port, &server)
    }

    pub fn client(&self) -> HttpClient {
        HttpClient::new(self.port)
    }
}
