//! Numerical methods that know nothing of risk models.

pub(crate) mod convolution;
pub(crate) mod estimate;
pub(crate) mod extrapolation;
pub(crate) mod gth;
pub(crate) mod interval;
pub(crate) mod inversion;
pub(crate) mod legendre;
pub(crate) mod mixer;
pub(crate) mod propagation;
pub(crate) mod quadrature;
pub(crate) mod root;
pub(crate) mod series;
pub(crate) mod special;
pub(crate) mod total;
pub(crate) mod uniformisation;
