//! Searches the documents that cover a target for one that settles the check.
//!
//! A target is covered by the document at its own path and by each prefix document above it. They
//! are visited from the most specific on: longer paths first, and at one path the document that
//! names the host before the one that names none. The first is called the nearest. If it is public
//! or withdrawn, or the reader has no valid card, nothing else matters. Otherwise the search goes
//! on until the card opens a document, since buying a prefix buys what is priced under it.

use super::valid_card::ValidCard;
use crate::{
    Reason,
    path::{Target, ancestors},
    policy::{Access, PathEntry, Policy},
};

/// The state of the search for one target and one reader.
pub(super) struct Search<'a> {
    /// The reader's card, or why there is no valid one.
    card: Result<ValidCard<'a>, Reason>,
    nearest: Option<PathEntry>,
    progress: SearchProgress,
}

/// Whether a further document can still change the outcome.
#[derive(Clone, Copy, PartialEq)]
enum SearchProgress {
    /// The card has opened none of the documents so far.
    Searching,
    /// The card's bits open one of them.
    Opened,
    /// The bits do not matter: the nearest document is not priced, or there is no valid card.
    DecidedWithoutBits,
}

impl<'a> Search<'a> {
    /// Visits the documents that cover the target, until one settles the check or none is left.
    #[inline]
    pub(super) fn run(
        policy: &Policy,
        target: &Target<'_>,
        card: Result<ValidCard<'a>, Reason>,
    ) -> Self {
        let mut search = Self {
            card,
            nearest: None,
            progress: SearchProgress::Searching,
        };
        search.visit_path(policy, target.host(), target.path());
        if !search.is_settled() && policy.layout().has_prefixes() {
            search.visit_prefixes(policy, target);
        }
        search
    }

    /// Visits the prefixes of the target's path, longest first. Those at a level where the library
    /// has no prefix document are not looked up.
    #[inline]
    fn visit_prefixes(&mut self, policy: &Policy, target: &Target<'_>) {
        let mut slashes = ancestors(target.path()).count();
        for prefix in ancestors(target.path()) {
            if policy.layout().has_prefixes_with(slashes) {
                self.visit_path(policy, target.host(), prefix);
                if self.is_settled() {
                    return;
                }
            }
            slashes -= 1;
        }
    }

    /// Visits the documents at exactly this path: the one on this host, then the one on all hosts.
    #[inline]
    fn visit_path(&mut self, policy: &Policy, host: &[u8], path: &[u8]) {
        let on_all_hosts = policy.lookup(&[], path);

        if policy.layout().hosts
            && !host.is_empty()
            && let Some(on_this_host) = policy.lookup(host, path)
            && !gives_way(on_this_host, on_all_hosts)
        {
            self.visit(on_this_host);
            if self.is_settled() {
                return;
            }
        }

        if let Some(entry) = on_all_hosts {
            self.visit(entry);
        }
    }

    /// Takes note of the next document that covers the target.
    #[inline]
    fn visit(&mut self, entry: PathEntry) {
        let nearest = *self.nearest.get_or_insert(entry);
        self.progress = match (nearest.access(), &self.card) {
            (Access::Priced, Ok(card)) if card.opens(entry) => SearchProgress::Opened,
            (Access::Priced, Ok(_)) => SearchProgress::Searching,
            _ => SearchProgress::DecidedWithoutBits,
        };
    }

    #[inline]
    fn is_settled(&self) -> bool {
        self.progress != SearchProgress::Searching
    }

    /// Returns the most specific document that covers the target, if any does.
    #[inline]
    pub(super) fn nearest(&self) -> Option<PathEntry> {
        self.nearest
    }

    /// Returns the outcome of the finished search.
    #[inline]
    pub(super) fn reason(&self) -> Reason {
        if let Some(nearest) = self.nearest
            && nearest.access() == Access::Public
        {
            return Reason::Public;
        }

        // The card is judged before the path, so that a reader without a valid card learns nothing
        // of the catalogue.
        let card = match &self.card {
            Ok(card) => card,
            Err(reason) => return *reason,
        };
        let Some(nearest) = self.nearest else {
            return Reason::UnknownPath;
        };

        if nearest.access() == Access::Withdrawn {
            Reason::Withdrawn
        } else if self.progress == SearchProgress::Opened {
            Reason::Open
        } else if card.is_within_horizon(nearest.document()) {
            Reason::NotOnCard
        } else {
            Reason::BeyondHorizon
        }
    }
}

/// Tells whether a host's own entry is passed over. What was withdrawn from one host does not hide
/// what is still sold on all.
#[inline]
fn gives_way(on_this_host: PathEntry, on_all_hosts: Option<PathEntry>) -> bool {
    on_this_host.access() == Access::Withdrawn
        && on_all_hosts.is_some_and(|entry| entry.access() == Access::Priced)
}
