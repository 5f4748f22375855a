//! The files that go with a result, and what the record keeps for making them without the sweep.

use std::collections::BTreeMap;
use std::ops::Not;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::beside;
use crate::sweep::{Deal, Shard, Sweep};

/// The longest sweep file whose text the record keeps.
const MAX_TEXT: usize = 8 << 10;

/// What the columns of a result are. Fields are counted from 0, after `instance`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Outline {
    /// The columns of parameters and labels.
    pub fields: usize,
    /// The measures, which follow them. Any columns between these and `error` are derivatives.
    pub measures: usize,
    /// The fields that hold text.
    pub labels: Vec<usize>,
    /// The fields that are derived from others.
    pub derived: Vec<usize>,
    /// The numeric fields that move together with others, as in scenarios or draws, each with the number of those.
    pub scattered: Vec<(usize, usize)>,
    /// The field that holds an optimum.
    pub searched: Option<usize>,
    /// The further ones, where several parameters are searched.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub also_searched: Vec<usize>,
    /// The fields that group the summary, if there is one.
    pub summary: Option<Vec<usize>>,
    /// Whether the result is the summary, and not the rows.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub without_rows: bool,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub without_quantiles: bool,
    pub indices: bool,
    /// For each axis that varies, whether its rows share their solves, and so go to one shard.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sharing: Option<Vec<bool>>,
    /// The titles of columns, by their names.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub titles: BTreeMap<String, String>,
    /// The sweep file, if it is short.
    pub text: Option<String>,
}

impl Outline {
    pub fn of(sweep: &Sweep) -> Self {
        let space = &sweep.space;
        let fields = |test: &dyn Fn(usize) -> bool| (0..space.fields.len()).filter(|&field| test(field)).collect();
        let searched = sweep.searched_fields();
        let axis_of = |field: usize| space.axis_of(space.fields[field].parameter()?).map(|(axis, _)| axis);
        let scattered = |field: usize| {
            let is_shared =
                |&axis: &usize| (0..space.fields.len()).any(|other| other != field && axis_of(other) == Some(axis));
            axis_of(field).filter(is_shared).map(|axis| (field, space.axes[axis].len))
        };
        Self {
            scattered: (0..space.fields.len()).filter_map(scattered).collect(),
            fields: space.fields.len(),
            measures: sweep.measures.len(),
            labels: fields(&|field| space.fields[field].parameter().is_none()),
            derived: fields(&|field| space.axis_of_field(&space.fields[field]).is_none() && !searched.contains(&field)),
            searched: searched.first().copied(),
            also_searched: searched.iter().skip(1).copied().collect(),
            summary: sweep.summary.as_ref().map(|summary| summary.by.clone()),
            without_rows: !sweep.has_rows(),
            without_quantiles: sweep.summary.as_ref().is_some_and(|summary| !summary.quantiles),
            indices: sweep.sensitivity.indices,
            sharing: Some(Deal::new(sweep, Shard::WHOLE).axes.iter().map(|(_, is_shared)| *is_shared).collect()),
            titles: sweep.titles.clone(),
            text: Some(sweep.text.clone()).filter(|text| text.len() <= MAX_TEXT),
        }
    }

    /// The fields that hold the optimum of a search.
    pub fn optima(&self) -> impl Iterator<Item = usize> {
        self.searched.iter().chain(&self.also_searched).copied()
    }

    pub fn is_numeric(&self, field: usize) -> bool {
        !self.labels.contains(&field)
    }

    pub fn companions(&self) -> impl Iterator<Item = Companion> + use<> {
        let summary = self.summary.is_some() && !self.without_rows;
        [summary.then_some(Companion::Summary), self.indices.then_some(Companion::Indices)].into_iter().flatten()
    }
}

pub(crate) fn is_parquet(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("parquet"))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Companion {
    Summary,
    Indices,
}

impl Companion {
    /// `results.summary.csv` for `results.csv`.
    pub fn path(self, result: &Path) -> PathBuf {
        let is_csv = result.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
        let stem = if is_csv || is_parquet(result) { result.with_extension("") } else { result.to_owned() };
        beside(
            &stem,
            match self {
                Self::Summary => ".summary.csv",
                Self::Indices => ".indices.csv",
            },
        )
    }
}
