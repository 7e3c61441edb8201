//! The work that surrounds commands: whatever reads, computes, draws or waits before one is submitted.

pub(crate) mod comparing;
pub(crate) mod drift;
pub(crate) mod explaining;
pub(crate) mod issuers;
pub(crate) mod issuing;
pub(crate) mod planning;
pub(crate) mod renewing;
pub(crate) mod rollouts;
pub(crate) mod upkeep;
