//! Who is signed in. Sessions live in this member's memory, and end with their token.

use std::{
    collections::BTreeMap,
    sync::Mutex,
    time::{Duration, Instant},
};

use bitcard_proto::signed::Hash;
use bitcard_server::Caller;
use bitcard_support::lock;

const LIFETIME: Duration = Duration::from_secs(12 * 3600);
/// Past this many for one token, its oldest session ends.
const PER_TOKEN: usize = 64;

#[derive(Clone)]
pub(super) struct Session {
    pub(super) caller: Caller,
    /// Every form that changes something carries it.
    pub(super) csrf: String,
    began: Instant,
}

/// By the hash of their secret.
#[derive(Default)]
pub(super) struct Sessions(Mutex<BTreeMap<Hash, Session>>);

pub(super) fn draw_secret() -> String {
    hex::encode(rand::random::<[u8; 24]>())
}

impl Sessions {
    /// Returns the secret that names the session.
    pub(super) fn begin(&self, caller: Caller) -> String {
        let (secret, mut all) = (draw_secret(), lock(&self.0));
        all.retain(|_, session| session.began.elapsed() < LIFETIME);
        let own = || {
            all.iter()
                .filter(|(_, session)| session.caller.name == caller.name)
        };
        let oldest = own()
            .min_by_key(|(_, session)| session.began)
            .map(|(&key, _)| key);
        if let Some(oldest) = oldest.filter(|_| own().count() >= PER_TOKEN) {
            all.remove(&oldest);
        }
        all.insert(
            Hash::of(secret.as_bytes()),
            Session {
                caller,
                csrf: draw_secret(),
                began: Instant::now(),
            },
        );
        secret
    }

    pub(super) fn find(&self, secret: &str) -> Option<Session> {
        lock(&self.0)
            .get(&Hash::of(secret.as_bytes()))
            .filter(|session| session.began.elapsed() < LIFETIME)
            .cloned()
    }

    pub(super) fn end(&self, secret: &str) -> Option<Session> {
        lock(&self.0)
            .remove(&Hash::of(secret.as_bytes()))
            .filter(|session| session.began.elapsed() < LIFETIME)
    }
}
