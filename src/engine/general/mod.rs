//! Continuous time with claims or waits that are not of phase type.

pub(crate) mod claims;
mod galerkin;
pub(crate) mod policies;
mod renewal;
pub(crate) mod waits;
