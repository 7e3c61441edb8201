//! The bitcard authority.
//!
//! A request passes `grpc`, which checks and converts it; `work`, which prepares a command; `raft`, which makes the
//! command durable; and `machine`, which applies it to the `store`. Then `feed` streams the change to the enforcers.
//!
//! This crate serves the `bitcard` binary. Other programs use the gRPC services.

mod authority;
mod error;
mod feed;
mod folder;
mod grpc;
mod machine;
mod metrics;
mod raft;
mod serve;
mod settings;
mod store;
pub mod tls;
mod work;

pub use folder::{Folder, Founded, Member, Setup};
pub use grpc::{Caller, Services};
pub use machine::access::Role;
pub use serve::Running;
pub use settings::Settings;
pub use store::{
    StoreError,
    archive::{ArchiveError, verify as verify_backup},
};
