//! Collects the authority's answers to a stream of requests for cards.
//!
//! Issuing and renewing use the same kind of stream, for one card or for many. The authority
//! answers the requests in order, each with a receipt or a failure. A receipt with a long list of
//! documents comes in pieces, and all but its last are marked `continued`. Requests are safe to
//! repeat, so after a broken stream those without a whole answer are sent again.

use anyhow::{Result, ensure};
use bitcard_proto::v1::{self, issue_many_response, renew_many_response};
use tonic::{Code, Status, Streaming};

use crate::progress::ProgressBar;

/// What became of one request for a card.
pub(super) type CardOutcome = Result<v1::Receipt, v1::Failure>;

/// One response: a failure, a whole receipt, or a piece of one.
pub(super) struct OutcomePiece {
    outcome: CardOutcome,
    /// Whether the next response holds more of the same receipt.
    continued: bool,
}

/// A response of `IssueMany` or `RenewMany`, which have the same shape but different types.
pub(super) trait CardResponse {
    /// Returns `None` for a response with no result.
    fn into_piece(self) -> Option<OutcomePiece>;
}

macro_rules! impl_card_response {
    ($response:ty, $module:ident) => {
        impl CardResponse for $response {
            fn into_piece(self) -> Option<OutcomePiece> {
                let outcome = match self.result? {
                    $module::Result::Receipt(receipt) => Ok(receipt),
                    $module::Result::Failure(failure) => Err(failure),
                };
                Some(OutcomePiece {
                    outcome,
                    continued: self.continued,
                })
            }
        }
    };
}

impl_card_response!(v1::IssueManyResponse, issue_many_response);
impl_card_response!(v1::RenewManyResponse, renew_many_response);

/// The outcomes so far, over all attempts, in the order of the requests.
pub(super) struct OutcomeCollector {
    outcomes: Vec<CardOutcome>,
    expected: usize,
    bar: ProgressBar,
}

impl OutcomeCollector {
    /// Starts to collect `expected` outcomes, under a progress bar with this label.
    pub(super) fn new(label: &str, expected: usize) -> Self {
        Self {
            outcomes: Vec::new(),
            expected,
            bar: ProgressBar::new(label),
        }
    }

    /// Returns how many requests have their whole answer, and need not be sent again.
    pub(super) fn answered(&self) -> usize {
        self.outcomes.len()
    }

    /// Reads the responses of one attempt. A receipt that is unfinished at the end is dropped.
    pub(super) async fn receive(
        &mut self,
        mut responses: Streaming<impl CardResponse>,
    ) -> Result<(), Status> {
        let mut unfinished = None;
        while let Some(response) = responses.message().await? {
            let Some(piece) = response.into_piece() else {
                break;
            };
            let earlier = unfinished.take();
            match piece.outcome {
                Ok(receipt) if piece.continued => unfinished = Some(join(earlier, receipt)),
                Ok(receipt) => self.outcomes.push(Ok(join(earlier, receipt))),
                // This is no answer to the request: it is to be tried again, like a broken stream.
                Err(failure) if failure.code == Code::Unavailable as i32 => {
                    return Err(Status::unavailable(failure.message));
                }
                Err(failure) => self.outcomes.push(Err(failure)),
            }
            self.bar.set(self.answered() as f64 / self.expected as f64);
        }
        Ok(())
    }

    /// Returns the outcomes, of which there must be one for each request.
    pub(super) fn finish(self) -> Result<Vec<CardOutcome>> {
        ensure!(
            self.answered() == self.expected,
            "the authority answered {} of {} requests",
            self.answered(),
            self.expected
        );
        Ok(self.outcomes)
    }
}

/// Adds a piece of a receipt to its earlier pieces. A later piece holds only more documents.
fn join(earlier: Option<v1::Receipt>, piece: v1::Receipt) -> v1::Receipt {
    let Some(mut receipt) = earlier else {
        return piece;
    };
    receipt.documents.extend(piece.documents);
    receipt
}
