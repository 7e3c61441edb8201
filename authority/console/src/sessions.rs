//! Who is signed in. Sessions live in this member's memory, so no other member knows them.

use std::{
    collections::BTreeMap,
    sync::Mutex,
    time::{Duration, Instant},
};

use bitcard_proto::signed::Hash;
use bitcard_server::Caller;
use bitcard_support::lock;

/// How long a session lasts, however much it is used.
const LIFETIME: Duration = Duration::from_secs(12 * 3600);
/// When a token has this many sessions, a new one ends its oldest.
const MAX_PER_TOKEN: usize = 64;

/// One browser's sign-in.
#[derive(Clone)]
pub(crate) struct BrowserSession {
    /// The holder of the token that was shown.
    pub(crate) caller: Caller,
    /// The secret that every posted form must carry. Another site cannot read it, and so cannot
    /// forge a form.
    pub(crate) csrf: String,
    began: Instant,
}

impl BrowserSession {
    /// Whether `sent` is this session's CSRF secret. Hashes are compared, so that the time taken
    /// says nothing about the secret.
    pub(crate) fn has_csrf(&self, sent: &str) -> bool {
        Hash::of(sent.as_bytes()) == Hash::of(self.csrf.as_bytes())
    }

    fn is_live(&self) -> bool {
        self.began.elapsed() < LIFETIME
    }
}

/// Sessions, each kept under the hash of the secret that names it.
#[derive(Default)]
pub(crate) struct SessionStore(Mutex<BTreeMap<Hash, BrowserSession>>);

impl SessionStore {
    /// Begins a session, and returns the secret that names it.
    pub(crate) fn begin(&self, caller: Caller) -> String {
        let secret = random_secret();
        let mut sessions = lock(&self.0);
        sessions.retain(|_, session| session.is_live());
        make_room(&mut sessions, &caller.name);

        let session = BrowserSession {
            caller,
            csrf: random_secret(),
            began: Instant::now(),
        };
        sessions.insert(Hash::of(secret.as_bytes()), session);
        secret
    }

    /// Returns the session that a secret names, unless it has lapsed.
    pub(crate) fn find(&self, secret: &str) -> Option<BrowserSession> {
        lock(&self.0)
            .get(&Hash::of(secret.as_bytes()))
            .filter(|session| session.is_live())
            .cloned()
    }

    /// Ends the session that a secret names, and returns it unless it had lapsed.
    pub(crate) fn end(&self, secret: &str) -> Option<BrowserSession> {
        lock(&self.0)
            .remove(&Hash::of(secret.as_bytes()))
            .filter(BrowserSession::is_live)
    }
}

/// Ends a token's oldest session, if the token has as many as it may.
fn make_room(sessions: &mut BTreeMap<Hash, BrowserSession>, token_name: &str) {
    let of_token: Vec<_> = sessions
        .iter()
        .filter(|(_, session)| session.caller.name == token_name)
        .collect();
    if of_token.len() < MAX_PER_TOKEN {
        return;
    }

    let oldest = of_token
        .into_iter()
        .min_by_key(|(_, session)| session.began);
    if let Some((&key, _)) = oldest {
        sessions.remove(&key);
    }
}

/// Draws 192 random bits, written in hexadecimal.
pub(crate) fn random_secret() -> String {
    hex::encode(rand::random::<[u8; 24]>())
}
