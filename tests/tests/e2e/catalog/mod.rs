//! Changes between epochs: documents, packages, subscriptions and issuing.

mod documents;
mod importing;
mod issuing;
mod records;
