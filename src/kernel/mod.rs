//! The numerical kernels, each written once for every back end.

pub(crate) mod fluid;
pub(crate) mod ladder;
pub(crate) mod lattice;
pub(crate) mod qbd;
