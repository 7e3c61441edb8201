//! The service that enforcers follow.

use bitcard_machine::records::Role;
use bitcard_proto::v1::{self, stream_service_server::StreamService};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Streaming};

use super::{
    authentication::caller_of,
    services::{Reply, ReplyStream, Services},
};
use crate::status::to_status;

#[tonic::async_trait]
impl StreamService for Services {
    type SubscribeStream = ReplyStream<v1::SubscribeResponse>;

    async fn subscribe(
        &self,
        request: Request<Streaming<v1::SubscribeRequest>>,
    ) -> Reply<Self::SubscribeStream> {
        let enforcer = caller_of(&request, &[Role::Enforcer])?;
        // A member without a majority refuses at once, so that the enforcer tries another.
        self.node.confirmed_at().map_err(to_status)?;
        let messages = self.streams.open(enforcer, request.into_inner());
        Ok(Response::new(Box::pin(ReceiverStream::new(messages))))
    }
}
