//! Numerical inversion of transforms in time.

pub(crate) mod generating;
pub(crate) mod laplace;
