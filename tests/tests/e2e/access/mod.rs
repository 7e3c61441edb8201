//! Credentials, roles, TLS and secrets.

mod call;
mod rotation;
mod secrets;
mod startup;
