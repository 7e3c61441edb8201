//! Calling any gRPC method of the authority by its path, to see whether the call is let in.

use bitcard_support::client::Context;
use bitcard_tests::block_on;
use tonic::{Code, Request, client::Grpc};
use tonic_prost::ProstCodec;

/// Calls a method with one empty message, and with this token in place of the context's own.
pub(super) fn call(context: &Context, method: &str, token: Option<&str>) -> Code {
    let mut request = Request::new(tokio_stream::once(()));
    if let Some(token) = token {
        let bearer = format!("Bearer {token}").parse().unwrap();
        request.metadata_mut().insert("authorization", bearer);
    }

    block_on(async {
        let channel = context.channel(&context.authority[0]).await.unwrap();
        let mut client = Grpc::new(channel);
        client.ready().await.unwrap();

        let path = method.parse().unwrap();
        let codec = ProstCodec::<(), ()>::default();
        match client.streaming(request, path, codec).await {
            Ok(_) => Code::Ok,
            Err(status) => status.code(),
        }
    })
}
