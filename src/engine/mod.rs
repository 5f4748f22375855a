//! The methods that several models share. A model lowers its keys onto one of them.

pub(crate) mod blocks;
pub(crate) mod discrete;
pub(crate) mod erlang_limit;
pub(crate) mod fitting;
pub(crate) mod fluid;
pub(crate) mod general;
pub(crate) mod horizon;
pub(crate) mod lundberg;
pub(crate) mod policy;
pub(crate) mod portfolio;
pub(crate) mod premium;
pub(crate) mod qbd;
pub(crate) mod transform;
mod zeros;
