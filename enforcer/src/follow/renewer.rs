//! Takes cards from the queue of renewals, and fetches their successors from the authority.

use std::{sync::Arc, time::Duration};

use bitcard_common::{Reason, card};
use bitcard_proto::v1::{RenewRequest, card_service_client::CardServiceClient};
use bitcard_support::client::Connection;
use futures_util::StreamExt;
use tokio::{sync::mpsc, time::timeout};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Code;

use crate::{
    renewal::{MAX_CONCURRENT, NotRenewed, RenewalJob, RenewalResult, TIME_LIMIT},
    shared::Shared,
};

/// How often the policy is looked at while a successor waits for it to catch up.
const CATCH_UP_POLL: Duration = Duration::from_millis(20);

/// Works through the queue, several cards at a time.
pub(super) async fn run(shared: Arc<Shared>, jobs: mpsc::Receiver<RenewalJob>) {
    ReceiverStream::new(jobs)
        .for_each_concurrent(MAX_CONCURRENT, |job| run_job(&shared, job))
        .await;
}

async fn run_job(shared: &Shared, job: RenewalJob) {
    let result = match timeout(TIME_LIMIT, renew(shared, &job.card)).await {
        Ok(result) => result,
        Err(_) => Err(NotRenewed::Unavailable),
    };
    shared.renewals.count(&result);
    // Whoever asked may have stopped waiting.
    _ = job.reply.send(result);
}

async fn renew(shared: &Shared, card: &str) -> RenewalResult {
    let successor = fetch_successor(shared, card).await?;
    if successor == card || successor.len() > shared.settings.max_card_length {
        return Err(NotRenewed::Refused);
    }
    wait_until_in_step(shared, &successor).await?;
    Ok(successor.into())
}

async fn fetch_successor(shared: &Shared, card: &str) -> Result<String, NotRenewed> {
    let Some(connection) = shared.renewals.connection.load_full() else {
        return Err(NotRenewed::Unavailable);
    };
    let mut client = CardServiceClient::new(Connection::clone(&connection));

    match client.renew(RenewRequest { card: card.into() }).await {
        Ok(response) => Ok(response.into_inner().receipt.unwrap_or_default().card),
        Err(status) => Err(match status.code() {
            Code::FailedPrecondition | Code::NotFound | Code::InvalidArgument => {
                NotRenewed::Refused
            }
            _ => NotRenewed::Unavailable,
        }),
    }
}

/// Waits until this enforcer holds the revision that the successor needs. A reader must not trade a
/// card that works here for one that does not work yet.
async fn wait_until_in_step(shared: &Shared, successor: &str) -> Result<(), NotRenewed> {
    loop {
        let policy = shared.policy.load_full().ok_or(NotRenewed::Unavailable)?;
        match card::verify(successor.as_bytes(), &policy) {
            Ok(verified) if verified.claims().needs <= policy.revision() => return Ok(()),
            Ok(_) | Err(Reason::Behind) => tokio::time::sleep(CATCH_UP_POLL).await,
            Err(_) => return Err(NotRenewed::Unavailable),
        }
    }
}
