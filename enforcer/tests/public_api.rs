//! Uses the released interface as a program does that depends on no other bitcard crate.
//!
//! The policy and the cards are those of the first release's fixture. The authority is a port that
//! never answers, so the enforcer has only its cache.
#![cfg(test)]

use std::{
    error::Error as StdError,
    fmt::{Debug, Display},
    fs,
    hash::Hash,
    io::{self, Read, Write},
    net::{TcpListener, TcpStream},
    panic::{RefUnwindSafe, UnwindSafe},
    path::{Path, PathBuf},
    process::Command,
    sync::Arc,
    time::Duration,
};

use bitcard_enforcer::{
    Address, BadId, Checker, Enforcer, Error, ErrorKind, HumanDuration, Pseudonym, Reason, Request,
    Server, Settings, Token, Verdict,
};
use tempfile::TempDir;

/// The root key of the fixture's library.
const ROOT: &str = "8651b7f4a996768e05e3a2b0246a2e0f5c09e88eb5b6e2e0981b6cbb0e5638c6";

/// A folder with an enforcer's settings file and cache.
struct EnforcerFolder {
    folder: TempDir,
    silent_authority: TcpListener,
}

impl EnforcerFolder {
    fn new() -> Self {
        let folder = TempDir::new().unwrap();
        fs::create_dir(folder.path().join("edge.cache")).unwrap();
        for name in ["edge.toml", "edge.cache/policy"] {
            fs::write(folder.path().join(name), read_fixture(name)).unwrap();
        }
        Self {
            folder,
            silent_authority: TcpListener::bind("127.0.0.1:0").unwrap(),
        }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn settings(&self) -> Settings {
        let authority = self.silent_authority.local_addr().unwrap();
        let mut settings = Settings::from_file(self.path("edge.toml"));
        settings.authority = Some(vec![format!("https://{authority}")]);
        settings.listen = Some("127.0.0.1:0".parse().unwrap());
        settings
    }
}

fn read_fixture(name: &str) -> Vec<u8> {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/fixtures/v1");
    fs::read(fixtures.join(name)).unwrap()
}

/// A card that the fixture's library signed. It may have expired.
fn fixture_card() -> String {
    let expected: serde_json::Value =
        serde_json::from_slice(&read_fixture("expected.json")).unwrap();
    expected["checks"][0]["card"].as_str().unwrap().to_owned()
}

/// Why an enforcer or its server does not start with these settings.
fn start_error(settings: Settings) -> Error {
    match Enforcer::start(settings).and_then(Server::start) {
        Ok(_) => panic!("the server started"),
        Err(error) => error,
    }
}

/// The kind of the I/O error behind an error.
fn io_kind(error: &Error) -> io::ErrorKind {
    let source = error.source().unwrap();
    source.downcast_ref::<io::Error>().unwrap().kind()
}

#[test]
fn the_public_types_keep_their_traits() {
    fn crosses_threads<T: Send + Sync + Unpin>() {}
    fn crosses_panics<T: UnwindSafe + RefUnwindSafe>() {}
    fn is_error<T: StdError + From<io::Error> + 'static>() {}
    fn is_value<T: Clone + Debug + Eq>() {}
    fn is_key<T: Copy + Debug + Eq + Hash>() {}
    fn is_text<T: Display + std::str::FromStr>() {}
    fn is_copy<T: Copy>() {}
    fn is_settings<T: Clone + Debug + Default + clap::Args>() {}
    fn is_serde<T: serde::Serialize + serde::de::DeserializeOwned>() {}

    crosses_threads::<(
        Enforcer,
        Server,
        Checker,
        Request<'_>,
        Verdict,
        Settings,
        Error,
    )>();
    crosses_panics::<(Error, Request<'_>, Verdict, Settings)>();
    is_error::<Error>();
    is_value::<(Address, HumanDuration, Token, Verdict)>();
    is_key::<(ErrorKind, Pseudonym, Reason)>();
    is_text::<Address>();
    is_text::<HumanDuration>();
    is_text::<Pseudonym>();
    is_copy::<Request<'_>>();
    is_settings::<Settings>();
    is_serde::<(Address, Settings)>();
}

#[test]
fn settings_given_in_code_win_over_the_file() {
    let folder = EnforcerFolder::new();
    let mut settings = folder.settings();
    settings.config = Some(folder.path("edge.toml"));
    settings.token = Some(Token("hush".into()));
    settings.root = Some(ROOT.into());
    settings.site = Some("north".into());
    settings.grpc_listen = Some(Address::Unix(folder.path("grpc.sock")));
    settings.cache_dir = Some(folder.path("empty.cache"));
    settings.workers = Some(2);
    settings.target_header = Some("X-Original-Uri".into());
    settings.host_header = Some("X-Original-Host".into());
    settings.query_parameter = Some("card".into());
    settings.deny_encoded_slashes = Some(true);
    settings.allow_preflight = Some(true);
    settings.shadow = Some(true);
    settings.cookie_secure = Some(false);
    settings.cookie_domain = Some("example.org".into());
    settings.decision_log = Some(folder.path("decisions"));
    settings.leeway = Some(HumanDuration(Duration::from_secs(30)));
    settings.max_staleness = Some("1h".parse().unwrap());
    settings.max_card_length = Some(4096);
    settings.max_header_bytes = Some(8192);
    settings.max_connections = Some(8);
    settings.idle_timeout = Some("5s".parse().unwrap());
    settings.drain_timeout = Some("1s".parse().unwrap());
    settings.card_cache_bytes = Some(1 << 16);
    assert!(!format!("{settings:?}").contains("hush"));

    let enforcer = Enforcer::start(settings).unwrap();
    assert!(!enforcer.wait_until_ready(Duration::ZERO));
    let verdict = enforcer.checker().check(&Request::new("/d3"));
    assert_eq!(verdict.reason, Reason::NoPolicy);
    assert!(verdict.allowed, "shadow mode allows everything");
}

#[test]
fn a_checker_decides_with_the_cached_policy() {
    let folder = EnforcerFolder::new();
    let enforcer = Enforcer::start(folder.settings()).unwrap();
    assert!(enforcer.is_ready());
    let mut checker: Checker = enforcer.checker();

    let denied: Verdict = checker.check(&Request::new("/d3"));
    assert!(!denied.allowed);
    assert_eq!(denied.reason, Reason::NoCard);
    assert_eq!(denied.status(), 401);
    assert_eq!(denied.customer, None);

    let card = fixture_card();
    let request = Request::new("/free/x?page=2")
        .card(&card)
        .host("example.org")
        .incidental(true);
    let allowed = checker.check(&request);
    assert!(allowed.allowed);
    assert_eq!(allowed.reason, Reason::Public);
    assert_eq!(allowed.status(), 200);
    assert_eq!(allowed.renewed, None::<Arc<str>>);

    let customer: Pseudonym = allowed.customer.unwrap();
    assert_eq!(customer.to_string().parse().ok(), Some(customer));
    let not_a_pseudonym: BadId = "ann".parse::<Pseudonym>().unwrap_err();
    assert_eq!(not_a_pseudonym.to_string(), "not a valid pseudonym");
}

#[test]
fn a_reason_has_a_name_a_status_and_a_meaning() {
    for &reason in Reason::ALL {
        assert_eq!(Reason::from_name(reason.name()), Some(reason));
        assert_eq!(reason.allows(), reason.status() == 200);
        assert!(!reason.meaning().is_empty());
    }
}

#[test]
fn a_server_answers_at_its_address_until_it_is_drained() {
    let folder = EnforcerFolder::new();
    let socket = folder.path("grpc.sock");
    let mut settings = folder.settings();
    settings.grpc_listen = Some(Address::Unix(socket.clone()));
    let server = Server::start(Enforcer::start(settings).unwrap()).unwrap();
    assert!(server.enforcer().is_ready());
    assert_eq!(server.grpc_address(), Some(&Address::Unix(socket.clone())));

    let Address::Tcp(address) = server.address() else {
        panic!("HTTP is not on TCP");
    };
    let mut connection = TcpStream::connect(address).unwrap();
    let request = "GET /check HTTP/1.0\r\nX-Forwarded-Uri: /free/x\r\n\r\n";
    connection.write_all(request.as_bytes()).unwrap();
    let mut response = String::new();
    connection.read_to_string(&mut response).unwrap();
    assert!(response.contains("bitcard-reason: public"), "{response}");

    server.drain();
    assert!(!socket.exists());
}

#[test]
fn a_missing_or_bad_setting_is_an_error_of_the_settings() {
    let missing = start_error(Settings::default());
    assert_eq!(missing.kind(), ErrorKind::Settings);
    assert!(missing.to_string().starts_with("the setting authority"));
    assert!(missing.source().is_none());

    let folder = EnforcerFolder::new();
    let mut settings = folder.settings();
    settings.workers = Some(0);
    let out_of_range = start_error(settings);
    assert_eq!(out_of_range.kind(), ErrorKind::Settings);
    assert_eq!(out_of_range.to_string(), "workers runs from 1 to 1024");

    let mut settings = folder.settings();
    settings.ca = Some("not a certificate".into());
    let bad_certificate = start_error(settings);
    assert_eq!(bad_certificate.kind(), ErrorKind::Settings);
    assert!(bad_certificate.source().is_some());
}

#[test]
fn an_unusable_settings_file_is_an_error_of_the_settings() {
    let folder = EnforcerFolder::new();
    let absent = start_error(Settings::from_file(folder.path("absent.toml")));
    assert_eq!(absent.kind(), ErrorKind::Settings);
    assert_eq!(io_kind(&absent), io::ErrorKind::NotFound);

    fs::write(folder.path("edge.toml"), "sight = 'north'").unwrap();
    let misspelt = start_error(folder.settings());
    assert_eq!(misspelt.kind(), ErrorKind::Settings);
    assert!(misspelt.source().unwrap().to_string().contains("sight"));
}

#[test]
fn a_second_enforcer_finds_the_cache_in_use() {
    let folder = EnforcerFolder::new();
    let _first = Enforcer::start(folder.settings()).unwrap();
    let error = start_error(folder.settings());
    assert_eq!(error.kind(), ErrorKind::CacheInUse);
    assert_eq!(io_kind(&error), io::ErrorKind::WouldBlock);
}

#[test]
fn a_cache_of_a_later_format_is_too_new() {
    let folder = EnforcerFolder::new();
    let mut policy = read_fixture("edge.cache/policy");
    let last_byte_of_format = 18;
    policy[last_byte_of_format] = 200;
    fs::write(folder.path("edge.cache/policy"), policy).unwrap();

    let error = start_error(folder.settings());
    assert_eq!(error.kind(), ErrorKind::CacheTooNew);
    assert!(error.to_string().contains("format 200"), "{error}");
}

#[test]
fn a_file_that_cannot_be_used_is_an_error_of_storage() {
    let folder = EnforcerFolder::new();
    let mut settings = folder.settings();
    settings.decision_log = Some(folder.path("absent/decisions"));
    let no_log = start_error(settings);
    assert_eq!(no_log.kind(), ErrorKind::Storage);
    assert_eq!(io_kind(&no_log), io::ErrorKind::NotFound);

    let policy = folder.path("edge.cache/policy");
    fs::remove_file(&policy).unwrap();
    fs::create_dir(&policy).unwrap();
    let no_policy = start_error(folder.settings());
    assert_eq!(no_policy.kind(), ErrorKind::Storage);
    assert_eq!(io_kind(&no_policy), io::ErrorKind::IsADirectory);
}

#[test]
fn an_address_that_cannot_be_bound_is_an_error_of_listening() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let folder = EnforcerFolder::new();
    let mut settings = folder.settings();
    settings.listen = Some(Address::Tcp(taken.local_addr().unwrap()));
    let port_taken = start_error(settings);
    assert_eq!(port_taken.kind(), ErrorKind::Listen);
    assert_eq!(io_kind(&port_taken), io::ErrorKind::AddrInUse);

    let folder = EnforcerFolder::new();
    let mut settings = folder.settings();
    settings.grpc_listen = Some(Address::Unix(folder.path("absent/grpc.sock")));
    let no_folder = start_error(settings);
    assert_eq!(no_folder.kind(), ErrorKind::Listen);
    assert_eq!(io_kind(&no_folder), io::ErrorKind::NotFound);
}

#[test]
fn a_bare_io_error_is_an_error_of_the_system() {
    let error = Error::from(io::Error::from(io::ErrorKind::OutOfMemory));
    assert_eq!(error.kind(), ErrorKind::System);
    assert_eq!(io_kind(&error), io::ErrorKind::OutOfMemory);
}

#[test]
fn the_binary_prints_a_cause_once() {
    let folder = TempDir::new().unwrap();
    let absent = folder.path().join("absent.toml");
    let cause = fs::read(&absent).unwrap_err();

    let output = Command::new(env!("CARGO_BIN_EXE_bitcard-enforcer"))
        .env_clear()
        .arg("--config")
        .arg(&absent)
        .output()
        .unwrap();
    assert!(!output.status.success());
    assert_eq!(
        String::from_utf8_lossy(&output.stderr),
        format!("error: cannot read {}: {cause}\n", absent.display())
    );
}
