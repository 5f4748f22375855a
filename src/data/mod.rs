//! The one place that reads users' files: sweep files, claim data, scenarios and matrices.

mod cells;
mod claims;
mod labels;
mod layout;
mod listed;
mod matrix;
mod number;
mod sheet;
mod source;
#[cfg(test)]
mod tests;
mod text;
mod texts;
mod totals;
mod unnamed;
mod workbook;

pub(crate) use cells::{is_missing, same_name};
pub(crate) use claims::{CLAIM_KEYS, read_claims};
pub(crate) use matrix::read_matrix;
pub(crate) use sheet::{Flaw, Sheet};
pub(crate) use source::{SCENARIO_KEYS, read_scenarios};
pub(crate) use text::{Text, read_input, read_text};
pub(crate) use texts::Texts;
