//! The gRPC protocol of bitcard: its clients and servers, with all of `bitcard-messages`.

pub use bitcard_messages::{
    CHUNK_BYTES, DESCRIPTORS, HEARTBEAT, SILENCE_LIMIT, Word, chunks, edits, revision, signed,
};

/// The messages and services of the package `bitcard.v1`.
#[allow(
    clippy::all,
    clippy::pedantic,
    clippy::restriction,
    rustdoc::all,
    reason = "generated code"
)]
pub mod v1 {
    pub use bitcard_messages::v1::*;

    tonic::include_proto!("bitcard.v1");
}

/// As much of Envoy's external authorisation service as an enforcer uses.
#[allow(
    clippy::all,
    clippy::pedantic,
    clippy::restriction,
    rustdoc::all,
    reason = "generated code"
)]
pub mod envoy {
    tonic::include_proto!("envoy.service.auth.v3");
}
