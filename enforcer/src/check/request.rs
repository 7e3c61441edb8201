//! What a check is asked, and what it answers.

use std::{fmt, sync::Arc};

use bitcard_common::{Pseudonym, Reason};

/// One request of a reader.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// Or the outcome, when the headers have settled it.
    pub(crate) target: Result<&'a [u8], Reason>,
    pub(crate) card: &'a [u8],
    /// Why the card is no good, when that is known already.
    pub(crate) fault: Option<Reason>,
    pub(crate) host: &'a [u8],
    pub(crate) incidental: bool,
}

impl<'a> Request<'a> {
    /// `target` is the path exactly as it was sent, undecoded, with or without its query.
    pub fn new(target: &'a (impl AsRef<[u8]> + ?Sized)) -> Self {
        Self {
            target: Ok(target.as_ref()),
            card: &[],
            fault: None,
            host: &[],
            incidental: false,
        }
    }

    /// The card's text. Empty means none.
    #[must_use]
    pub fn card(self, card: &'a (impl AsRef<[u8]> + ?Sized)) -> Self {
        Self {
            card: card.as_ref(),
            ..self
        }
    }

    /// Needed for documents that name a host.
    #[must_use]
    pub fn host(self, host: &'a (impl AsRef<[u8]> + ?Sized)) -> Self {
        Self {
            host: host.as_ref(),
            ..self
        }
    }

    /// A request that is not the reader's own choice, or not a whole one, gives no strike.
    #[must_use]
    pub fn incidental(self, incidental: bool) -> Self {
        Self { incidental, ..self }
    }

    /// The target without its query, which can hold a card.
    pub(crate) fn path(&self) -> &'a [u8] {
        self.target
            .unwrap_or_default()
            .split(|&byte| byte == b'?')
            .next()
            .unwrap_or_default()
    }
}

/// The answer to a [`Request`].
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verdict {
    /// Whether to serve the request. In shadow mode this is true whatever the reason.
    pub allowed: bool,
    /// Why.
    pub reason: Reason,
    /// The pseudonym on the card, when its signature is good.
    pub customer: Option<Pseudonym>,
    /// The card's successor, to hand to the reader.
    pub renewed: Option<Arc<str>>,
    /// The card was denied, and its successor might not be.
    pub(crate) outdated: bool,
}

impl Verdict {
    /// What `GET /check` answers: 200, 401, 403 or 503.
    pub fn status(&self) -> u16 {
        if self.allowed {
            200
        } else {
            self.reason.status()
        }
    }
}

/// It leaves the successor out: a card must not reach a log.
impl fmt::Debug for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verdict")
            .field("allowed", &self.allowed)
            .field("reason", &self.reason)
            .finish_non_exhaustive()
    }
}
