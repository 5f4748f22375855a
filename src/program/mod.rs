//! What models and kernels are written in: columns, expressions, batched matrices and lattice steps.

pub(crate) mod column;
pub(crate) mod expr;
pub(crate) mod lattice;
pub(crate) mod matrix;
pub(crate) mod record;
