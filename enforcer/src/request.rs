//! What a check is asked, and what it answers.

use std::{fmt, sync::Arc};

use bitcard_common::{Pseudonym, Reason};

/// One request of a reader.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub(crate) target: RequestTarget<'a>,
    pub(crate) card: &'a [u8],
    /// Why the card is no good, when that is known already. The card is then not looked at.
    pub(crate) card_error: Option<Reason>,
    pub(crate) host: &'a [u8],
    pub(crate) incidental: bool,
}

/// What a request asks for.
#[derive(Clone, Copy)]
pub(crate) enum RequestTarget<'a> {
    /// The path and the query, undecoded.
    AsSent(&'a [u8]),
    /// The proxy named no target, or more than one.
    Missing,
    /// A browser's CORS preflight, which the settings let through whatever it is for.
    AllowedPreflight,
}

impl<'a> Request<'a> {
    /// A request with no card. `target` is the path exactly as it was sent, undecoded, with or
    /// without its query.
    pub fn new(target: &'a (impl AsRef<[u8]> + ?Sized)) -> Self {
        Self {
            target: RequestTarget::AsSent(target.as_ref()),
            card: &[],
            card_error: None,
            host: &[],
            incidental: false,
        }
    }

    /// Sets the card's text. Empty text means no card.
    #[must_use]
    pub fn card(self, card: &'a (impl AsRef<[u8]> + ?Sized)) -> Self {
        Self {
            card: card.as_ref(),
            ..self
        }
    }

    /// Sets the host that was asked for. Only documents that name a host need it.
    #[must_use]
    pub fn host(self, host: &'a (impl AsRef<[u8]> + ?Sized)) -> Self {
        Self {
            host: host.as_ref(),
            ..self
        }
    }

    /// Marks a request that is not the reader's own choice, such as a prefetch, or that asks for
    /// only a part of a document. Its denial gives no strike.
    #[must_use]
    pub fn incidental(self, incidental: bool) -> Self {
        Self { incidental, ..self }
    }

    /// The target without its query, which can hold a card.
    pub(crate) fn path(&self) -> &'a [u8] {
        let RequestTarget::AsSent(target) = self.target else {
            return &[];
        };
        let mut parts = target.split(|&byte| byte == b'?');
        parts.next().unwrap_or_default()
    }
}

/// The answer to a [`Request`].
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verdict {
    /// Whether to serve the request. In shadow mode this is true whatever the reason.
    pub allowed: bool,
    /// Why the check came out as it did.
    pub reason: Reason,
    /// The pseudonym on the card, when its signature is good.
    pub customer: Option<Pseudonym>,
    /// The card's successor, to hand to the reader.
    pub renewed: Option<Arc<str>>,
    /// Whether the card was denied, and its successor might not be.
    pub(crate) renewal_may_help: bool,
}

impl Verdict {
    /// The status that `GET /check` answers with: 200, 401, 403 or 503.
    pub fn status(&self) -> u16 {
        if self.allowed {
            200
        } else {
            self.reason.status()
        }
    }
}

/// The successor is left out, because a card must not reach a log.
impl fmt::Debug for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verdict")
            .field("allowed", &self.allowed)
            .field("reason", &self.reason)
            .finish_non_exhaustive()
    }
}
