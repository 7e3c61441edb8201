//! Issuing, renewing, revoking and explaining cards.

use std::time::Duration;

use bitcard_common::{bits::Depth, card};
use bitcard_proto::{
    chunks,
    signed::Hash,
    v1::{
        self, card_service_server::CardService, issue_many_response, renew_many_response,
        revoke_request::Subject,
    },
};
use futures_util::{StreamExt, stream};
use prost::Message;
use tonic::{Request, Response, Status, Streaming};

use super::{Caller, PAGE_BYTES, Replies, Reply, Services, convert};
use crate::{
    error::Error,
    machine::{
        Command,
        access::{Role, check_label},
        cards::Terms,
    },
    settings::MAX_LIFETIME,
    work::{
        explaining::verdict,
        issuing::{Issued, Wish},
    },
};

/// How many cards of one stream are under way at once.
const PIPELINE: usize = 128;
const MAX_SITES: usize = 32;
/// The most that the names of one order may add up to.
const MAX_ORDER_BYTES: usize = 256 << 20;

fn wish(caller: &Caller, mut request: v1::IssueRequest) -> Result<Wish, Status> {
    let lifetime = Duration::from_secs(request.lifetime_seconds.unwrap_or(1));
    let faults = [
        (
            lifetime.is_zero() || lifetime > MAX_LIFETIME,
            "a card's lifetime runs from 1 second to 366 days",
        ),
        (
            request
                .max_leak
                .is_some_and(|share| !(0.0..=1.0).contains(&share)),
            "a leak limit runs from 0 to 1",
        ),
        (
            request.sites.len() > MAX_SITES,
            "a card names at most 32 sites",
        ),
        (
            request.request_id.len() > 1024,
            "a request id has at most 1,024 bytes",
        ),
        (
            request
                .strikes
                .is_some_and(|rule| !(0.0..=1e6).contains(&rule.per_document)),
            "strikes per document cannot be negative",
        ),
        (
            request
                .strikes
                .is_some_and(|rule| rule.fixed == 0 && rule.per_document == 0.0),
            "a strike limit is at least 1",
        ),
    ];
    if let Some((_, fault)) = faults.iter().find(|fault| fault.0) {
        return Err(Status::invalid_argument(*fault));
    }
    request
        .sites
        .iter()
        .try_for_each(|site| check_label("site", site))?;
    request.sites.sort();
    request.sites.dedup();
    // Each caller has ids of its own, so that one shop cannot fetch another's card by guessing.
    let id = Hash::of(&[caller.name.as_bytes(), &[0], request.request_id.as_bytes()].concat());
    let identified =
        (!request.request_id.is_empty()).then(|| (id, Hash::of(&request.encode_to_vec())));
    let terms = Terms {
        depth: request
            .depth
            .map(Depth::new)
            .transpose()
            .map_err(Error::invalid)?,
        lifetime: request.lifetime_seconds,
        max_leak: request.max_leak,
        sites: request.sites,
        strikes: request.strikes.map(|rule| (rule.fixed, rule.per_document)),
    };
    let ends_at = convert::time(request.ends_at)?;
    Ok(Wish {
        customer: request.customer,
        documents: request.documents,
        terms,
        ends_at,
        request: identified,
    })
}

fn receipt(
    Issued {
        text,
        card,
        documents,
        warnings,
    }: Issued,
) -> v1::Receipt {
    let (summary, order_size) = (
        Some(convert::summary(&card, card.leak)),
        documents.len() as u64,
    );
    v1::Receipt {
        card: text,
        summary,
        documents,
        warnings,
        order_size,
    }
}

/// With as much of the order as one message holds.
fn short_receipt(issued: Issued) -> Option<v1::Receipt> {
    let (mut receipt, mut bytes) = (receipt(issued), 0);
    receipt.documents.retain(|id| {
        bytes += id.len() + 4;
        bytes <= PAGE_BYTES
    });
    Some(receipt)
}

/// A receipt in as many messages as it needs, or a failure. Each says whether another follows.
fn pieces(outcome: Result<Issued, Status>) -> Vec<(Result<v1::Receipt, v1::Failure>, bool)> {
    let mut first = match outcome {
        Ok(issued) => receipt(issued),
        Err(status) => {
            return vec![(
                Err(v1::Failure {
                    code: status.code().into(),
                    message: status.message().into(),
                }),
                false,
            )];
        }
    };
    let mut lists = chunks(std::mem::take(&mut first.documents), String::len);
    first.documents = lists.next().unwrap_or_default();
    let rest = lists.map(|documents| v1::Receipt {
        documents,
        ..Default::default()
    });
    let mut pieces: Vec<_> = std::iter::once(first)
        .chain(rest)
        .map(|receipt| (Ok(receipt), true))
        .collect();
    pieces
        .last_mut()
        .into_iter()
        .for_each(|last| last.1 = false);
    pieces
}

/// The next request, with the documents of all its messages.
async fn whole_request(
    inbound: &mut Streaming<v1::IssueManyRequest>,
) -> Result<Option<v1::IssueRequest>, Status> {
    let Some(first) = inbound.message().await? else {
        return Ok(None);
    };
    let (mut request, mut continued, mut bytes) =
        (first.request.unwrap_or_default(), first.continued, 0);
    while continued {
        let next = inbound
            .message()
            .await?
            .ok_or_else(|| Status::invalid_argument("the stream ended inside an order"))?;
        bytes += next.encoded_len();
        if bytes > MAX_ORDER_BYTES {
            return Err(Status::resource_exhausted(
                "the names of one order take at most 256 MiB; use packages",
            ));
        }
        request
            .documents
            .extend(next.request.unwrap_or_default().documents);
        continued = next.continued;
    }
    Ok(Some(request))
}

/// Serves some requests at once, and all to their end before any answer is sent: a caller who stops reading must not
/// leave work half done that holds other callers' turns. The outer error is the stream's own.
async fn together<R, F: Future>(
    batch: Vec<Result<R, Status>>,
    serve: impl Fn(R) -> F,
) -> Vec<Result<F::Output, Status>> {
    let started: Vec<_> = batch
        .into_iter()
        .map(|request| request.map(&serve))
        .collect();
    futures_util::future::join_all(started.into_iter().map(|work| async { Ok(work?.await) })).await
}

impl Services {
    async fn issue_one(self, caller: Caller, request: v1::IssueRequest) -> Result<Issued, Status> {
        caller.recheck(&self.0.node.state())?;
        Ok(self.0.issue(&caller.name, wish(&caller, request)?).await?)
    }

    async fn renew_one(self, caller: Caller, card: String) -> Result<Issued, Status> {
        caller.recheck(&self.0.node.state())?;
        Ok(self
            .0
            .renew(&caller.name, card, caller.role != Role::Enforcer)
            .await?)
    }
}

#[tonic::async_trait]
impl CardService for Services {
    type IssueManyStream = Replies<v1::IssueManyResponse>;
    type RenewManyStream = Replies<v1::RenewManyResponse>;
    type ExplainStream = Replies<v1::ExplainResponse>;

    async fn issue(&self, request: Request<v1::IssueRequest>) -> Reply<v1::IssueResponse> {
        let (caller, _, request) = self.admit(request, Role::Issuer).await?;
        Ok(Response::new(v1::IssueResponse {
            receipt: short_receipt(self.clone().issue_one(caller, request).await?),
        }))
    }

    async fn issue_many(
        &self,
        request: Request<Streaming<v1::IssueManyRequest>>,
    ) -> Reply<Self::IssueManyStream> {
        let ((caller, _, inbound), this) = (self.admit(request, Role::Issuer).await?, self.clone());
        let requests = stream::try_unfold(inbound, |mut inbound| async move {
            whole_request(&mut inbound)
                .await
                .map(|request| request.map(|request| (request, inbound)))
        });
        let mut batches = requests.ready_chunks(PIPELINE).boxed();
        self.produce(|out| async move {
            while let Some(batch) = batches.next().await {
                for outcome in together(batch, |request| {
                    this.clone().issue_one(caller.clone(), request)
                })
                .await
                {
                    for (result, continued) in pieces(outcome?) {
                        let result = result.map_or_else(
                            issue_many_response::Result::Failure,
                            issue_many_response::Result::Receipt,
                        );
                        out.send(v1::IssueManyResponse {
                            result: Some(result),
                            continued,
                        })
                        .await?;
                    }
                }
            }
            Ok(())
        })
    }

    async fn renew(&self, request: Request<v1::RenewRequest>) -> Reply<v1::RenewResponse> {
        let role = Caller::of(&request, &[Role::Issuer, Role::Enforcer])?.role;
        let (caller, _, request) = self.admit(request, role).await?;
        let issued = self.clone().renew_one(caller, request.card).await?;
        // Customers' names and orders never reach an enforcer.
        let bare = |card| {
            Some(v1::Receipt {
                card,
                ..Default::default()
            })
        };
        Ok(Response::new(v1::RenewResponse {
            receipt: if role == Role::Enforcer {
                bare(issued.text)
            } else {
                short_receipt(issued)
            },
        }))
    }

    async fn renew_many(
        &self,
        request: Request<Streaming<v1::RenewManyRequest>>,
    ) -> Reply<Self::RenewManyStream> {
        let ((caller, _, inbound), this) = (self.admit(request, Role::Issuer).await?, self.clone());
        let mut batches = inbound.ready_chunks(PIPELINE);
        self.produce(|out| async move {
            while let Some(batch) = batches.next().await {
                for outcome in together(batch, |one| {
                    this.clone().renew_one(caller.clone(), one.card)
                })
                .await
                {
                    for (result, continued) in pieces(outcome?) {
                        let result = result.map_or_else(
                            renew_many_response::Result::Failure,
                            renew_many_response::Result::Receipt,
                        );
                        out.send(v1::RenewManyResponse {
                            result: Some(result),
                            continued,
                        })
                        .await?;
                    }
                }
            }
            Ok(())
        })
    }

    async fn revoke(&self, request: Request<v1::RevokeRequest>) -> Reply<v1::RevokeResponse> {
        let (caller, _, request) = self.admit(request, Role::Issuer).await?;
        let command = match request
            .subject
            .ok_or_else(|| Status::invalid_argument("name a card or a customer"))?
        {
            Subject::Customer(customer) => Command::RevokeCustomer(customer),
            Subject::CardId(id) => Command::RevokeCard(id.parse().map_err(Error::invalid)?),
            Subject::Card(text) => {
                let id = self
                    .0
                    .read(move |this, state| match this.presented(state, &text) {
                        // Its signature is good, so it may be one that a restore has lost.
                        Err(Error::NotFound(_)) => {
                            card::claimed_id(text.trim().as_bytes()).map_err(Error::invalid)
                        }
                        found => found.map(|card| card.claims.id),
                    });
                Command::RevokeCard(id.await?)
            }
        };
        let (applied, _) = self.submit(&caller, command).await?;
        Ok(Response::new(v1::RevokeResponse {
            cards: applied.number(),
            revision: Some(applied.revision.into()),
        }))
    }

    async fn explain(&self, request: Request<v1::ExplainRequest>) -> Reply<Self::ExplainStream> {
        let (_, _, request) = self.admit(request, Role::Viewer).await?;
        let explained = self.0.read(move |this, state| {
            let found = this.explain(
                state,
                this.presented(state, &request.card)?,
                request.together,
            )?;
            let verdict = (!request.target.is_empty()).then(|| {
                let site = Some(request.site.as_str()).filter(|site| !site.is_empty());
                let (reason, number) = verdict(state, &found.card, &request.target, site);
                let document = number
                    .and_then(|number| state.entry(number))
                    .map(|entry| entry.document.id.to_string());
                v1::Verdict {
                    reason: reason.name().into(),
                    document,
                    paid: number.is_some_and(|n| found.paid.contains(&n)),
                }
            });
            let (summary, reason) = (
                Some(convert::summary(&found.card, found.leak)),
                found.reason.name().into(),
            );
            let mut messages = vec![v1::ExplainResponse {
                summary,
                reason,
                verdict,
                ..Default::default()
            }];
            let lists = |numbers| chunks(state.ids(numbers), String::len);
            messages.extend(lists(&found.paid).map(|paid| v1::ExplainResponse {
                paid,
                ..Default::default()
            }));
            messages.extend(lists(&found.leaked).map(|leaked| v1::ExplainResponse {
                leaked,
                ..Default::default()
            }));
            Ok(messages)
        });
        Ok(Response::new(
            stream::iter(explained.await?).map(Ok).boxed(),
        ))
    }
}
