//! bitcard's own gRPC check, for programs that run beside an enforcer.

use std::sync::Arc;

use bitcard_proto::v1::{self, check_service_server::CheckService};
use tonic::{Response, Status};

use super::thread_checker::with_checker;
use crate::{Checker, Request, Verdict, shared::Shared};

/// The most targets in one call of `CheckMany`.
const MAX_TARGETS: usize = 1000;

/// Implements `bitcard.v1.CheckService`.
pub(super) struct GrpcChecks(pub(super) Arc<Shared>);

#[tonic::async_trait]
impl CheckService for GrpcChecks {
    async fn check(
        &self,
        call: tonic::Request<v1::CheckRequest>,
    ) -> Result<Response<v1::CheckResponse>, Status> {
        let message = call.get_ref();
        let request = Request::new(&message.target)
            .card(&message.card)
            .host(&message.host)
            .incidental(message.incidental);
        let verdict = with_checker(&self.0, |checker| checker.check(&request));

        let customer = verdict.customer.map(|customer| customer.to_string());
        Ok(Response::new(v1::CheckResponse {
            decision: Some(to_decision(&verdict)),
            renewed_card: verdict.renewed.as_deref().unwrap_or_default().into(),
            customer: customer.unwrap_or_default(),
        }))
    }

    async fn check_many(
        &self,
        call: tonic::Request<v1::CheckManyRequest>,
    ) -> Result<Response<v1::CheckManyResponse>, Status> {
        let message = call.get_ref();
        if message.targets.len() > MAX_TARGETS {
            return Err(Status::invalid_argument(
                "one call asks about at most 1,000 targets",
            ));
        }
        let decisions = with_checker(&self.0, |checker| check_each_target(checker, message));
        Ok(Response::new(v1::CheckManyResponse { decisions }))
    }
}

/// Checks one card against many targets. A program asks, and not the reader, so there is no strike.
fn check_each_target(checker: &mut Checker, message: &v1::CheckManyRequest) -> Vec<v1::Decision> {
    // A bad card is not cached, and would otherwise cost a signature for each target.
    let card_error = checker.validate_card(message.card.as_bytes()).err();

    let mut decisions = Vec::with_capacity(message.targets.len());
    for target in &message.targets {
        let mut request = Request::new(target)
            .card(&message.card)
            .host(&message.host)
            .incidental(true);
        request.card_error = card_error;
        decisions.push(to_decision(&checker.check(&request)));
    }
    decisions
}

fn to_decision(verdict: &Verdict) -> v1::Decision {
    v1::Decision {
        allowed: verdict.allowed,
        reason: verdict.reason.name().into(),
        status: verdict.status().into(),
    }
}
