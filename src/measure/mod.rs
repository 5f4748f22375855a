//! The `[measures]` table: one catalogue of measures and options for all the models.
//!
//! A model states its [`Offer`]. [`Offer::read`] turns the table into [`Measure`]s, and
//! [`Measure::on`] gives the checked [`Options`] of one on a batch.

mod catalogue;
mod options;
pub(crate) mod penalty;
pub(crate) mod quantile;
mod read;
mod refusal;
mod units;

pub(crate) use catalogue::{Key, Kind, Offer};
pub(crate) use options::{Options, options};
pub(crate) use penalty::{BEFORE, DEFICIT};
pub(crate) use read::{Measure, names};
pub(crate) use refusal::Refusal;
