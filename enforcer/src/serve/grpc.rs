//! bitcard's own gRPC check.

use std::sync::Arc;

use bitcard_proto::v1::{self, check_service_server::CheckService};
use tonic::{Response, Status};

use super::with_checker;
use crate::{Request, Verdict, enforcer::Shared};

const MAX_TARGETS: usize = 1000;

/// Implements both gRPC services.
#[derive(Clone)]
pub(super) struct Checks(pub(super) Arc<Shared>);

fn decision(verdict: &Verdict) -> v1::Decision {
    v1::Decision {
        allowed: verdict.allowed,
        reason: verdict.reason.name().into(),
        status: verdict.status().into(),
    }
}

#[tonic::async_trait]
impl CheckService for Checks {
    async fn check(
        &self,
        asked: tonic::Request<v1::CheckRequest>,
    ) -> Result<Response<v1::CheckResponse>, Status> {
        let v1::CheckRequest {
            card,
            target,
            host,
            incidental,
        } = asked.get_ref();
        let request = Request::new(target)
            .card(card)
            .host(host)
            .incidental(*incidental);
        let verdict = with_checker(&self.0, |checker| checker.check(&request));
        Ok(Response::new(v1::CheckResponse {
            decision: Some(decision(&verdict)),
            renewed_card: verdict.renewed.as_deref().unwrap_or_default().into(),
            customer: verdict
                .customer
                .map(|customer| customer.to_string())
                .unwrap_or_default(),
        }))
    }

    async fn check_many(
        &self,
        asked: tonic::Request<v1::CheckManyRequest>,
    ) -> Result<Response<v1::CheckManyResponse>, Status> {
        let v1::CheckManyRequest {
            card,
            targets,
            host,
        } = asked.get_ref();
        if targets.len() > MAX_TARGETS {
            return Err(Status::invalid_argument(
                "one call asks about at most 1,000 targets",
            ));
        }
        let decisions = with_checker(&self.0, |checker| {
            // A card that is not cached would cost a signature for each target.
            let fault = checker.admit(card.as_bytes()).err();
            let request = |target| Request {
                fault,
                ..Request::new(target).card(card).host(host).incidental(true)
            };
            targets
                .iter()
                .map(|target| decision(&checker.check(&request(target))))
                .collect()
        });
        Ok(Response::new(v1::CheckManyResponse { decisions }))
    }
}
