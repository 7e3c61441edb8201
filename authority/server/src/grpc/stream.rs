//! The enforcers' stream.

use bitcard_proto::v1::{self, stream_service_server::StreamService};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Streaming};

use super::{Caller, Replies, Reply, Services};
use crate::{feed::session, machine::access::Role};

#[tonic::async_trait]
impl StreamService for Services {
    type SubscribeStream = Replies<v1::SubscribeResponse>;

    async fn subscribe(
        &self,
        request: Request<Streaming<v1::SubscribeRequest>>,
    ) -> Reply<Self::SubscribeStream> {
        let caller = Caller::of(&request, &[Role::Enforcer])?;
        self.0.vouched_at()?;
        let (sender, receiver) = mpsc::channel(2);
        tokio::spawn(session::run(
            self.0.clone(),
            caller,
            request.into_inner(),
            sender,
        ));
        Ok(Response::new(Box::pin(ReceiverStream::new(receiver))))
    }
}
