//! A reader's part of the workload: checking sold and forged cards at one enforcer.

use std::time::Duration;

use rand::Rng;

use super::{
    deployment::DOCUMENTS,
    history::{CheckAnswer, CheckAttempt},
    recorder::Recorder,
};
use crate::{
    card::tampered,
    http::{HttpClient, find_metric},
};

/// This is shorter than the longest fault, so a check that waited for the network would go
/// unanswered.
const CHECK_TIMEOUT: Duration = Duration::from_secs(8);

/// Picks a sale, and makes four checks with it at the enforcer that has this index and port.
///
/// The card is tried on a paid document, a leaked one and one at random. Where there is no such
/// leaked document, an unknown path stands in. Then a forgery is tried on the paid document.
pub(super) fn check_one_sale(recorder: &Recorder, enforcer: usize, port: u16, rng: &mut impl Rng) {
    let Some((index, sale)) = recorder.pick_sale(rng) else {
        return;
    };
    let mut session = ReaderSession::begin(recorder, enforcer, port);

    let paid = sale.paid.last().cloned();
    let all_leaked = sale.leaked.as_deref().unwrap_or_default();
    let leaked = all_leaked.get(rng.random_range(0..3_usize)).cloned();
    let any = format!("d{}", rng.random_range(0..DOCUMENTS));

    session.check(&sale.card, Some(index), paid.clone());
    session.check(&sale.card, Some(index), leaked);
    session.check(&sale.card, Some(index), Some(any));
    session.check(&tampered(&sale.card), None, paid);
}

/// A few checks at one enforcer, and what was known of it before the first.
struct ReaderSession<'a> {
    recorder: &'a Recorder,
    enforcer: usize,
    client: HttpClient,
    disturbance_count: u64,
    position: Option<u64>,
}

impl<'a> ReaderSession<'a> {
    /// Asks the enforcer which position it holds.
    fn begin(recorder: &'a Recorder, enforcer: usize, port: u16) -> Self {
        let disturbance_count = recorder.disturbance_count(enforcer);
        let mut client = HttpClient::with_timeout(port, CHECK_TIMEOUT);
        let metrics = client.send("GET", b"/metrics", &[], "").unwrap_or_default();
        let position = find_metric(&metrics.body, "bitcard_enforcer_revision");
        Self {
            recorder,
            enforcer,
            client,
            disturbance_count,
            position: position.map(|position| position as u64),
        }
    }

    /// Makes one check and records it. `sale` and `document` are as in [`CheckAttempt`].
    fn check(&mut self, card: &str, sale: Option<usize>, document: Option<String>) {
        let target = format!("/{}", document.as_deref().unwrap_or("nowhere"));
        let response = self.client.check(card, &target).ok();
        let answer = response.map(|response| CheckAnswer {
            status: response.status,
            reason: response.reason().into(),
        });

        let disturbed = self
            .recorder
            .was_disturbed_since(self.enforcer, self.disturbance_count);
        let check = CheckAttempt {
            enforcer: self.enforcer,
            sale,
            document,
            position: self.position,
            answer,
            ended_at: self.recorder.tick(),
            disturbed,
        };
        self.recorder.history().checks.push(check);
    }
}
