//! The sweep file: its parameters, its models and what is asked of them.

mod analysis;
mod choices;
mod doubts;
mod draws;
mod goal;
mod inputs;
mod laws;
mod overrides;
mod parameters;
mod sampling;
mod scenarios;
mod shard;
mod space;
mod values;

use std::collections::{BTreeMap, HashSet};
use std::fmt;
use std::path::{Path, PathBuf};

pub(crate) use analysis::{MAX_SERIES, Sensitivity, SummaryRequest};
pub(crate) use choices::Variant;
pub(crate) use draws::Draws;
pub(crate) use goal::{Goal, MAX_INTERVALS, Over, asks_for_whole};
pub use inputs::Input;
pub(crate) use sampling::Sampling;
pub(crate) use shard::{Deal, MAX_SHARDS, Shard};
pub(crate) use space::{Axis, Field, MAX_INSTANCES, Parameter, Points, Source, Space, pick};
pub(crate) use values::Values;

use crate::batch::Misfits;
use crate::data::Text;
use crate::error::{Error, Result};
use crate::sort::Sort;
use crate::syntax::{Fault, Gleanings, Item, Node, Notice, Read, Scope, suggest};

/// The tables of a sweep file.
const TABLES: [&str; 11] = [
    "parameters",
    "laws",
    "matrices",
    "model",
    "measures",
    "optimize",
    "scenarios",
    "sampling",
    "sensitivity",
    "summary",
    "labels",
];

/// A sweep file, read and checked.
#[non_exhaustive]
pub struct Sweep {
    pub(crate) space: Space,
    /// One for each combination of choices.
    pub(crate) variants: Vec<Variant>,
    /// The names of the measures' columns.
    pub(crate) measures: Vec<String>,
    pub(crate) goal: Option<Goal>,
    pub(crate) sampling: Option<Sampling>,
    pub(crate) sensitivity: Sensitivity,
    pub(crate) summary: Option<SummaryRequest>,
    pub(crate) text: String,
    /// The file's tree, with the overrides in it.
    pub(crate) tree: Node,
    pub(crate) path: PathBuf,
    pub(crate) overrides: Vec<String>,
    /// The data files that it reads.
    pub(crate) files: Vec<PathBuf>,
    /// The titles that `[labels]` gives to columns.
    pub(crate) titles: BTreeMap<String, String>,
    notices: Vec<Notice>,
    /// The sums that its models have had to scale.
    pub(crate) misfits: Misfits,
}

impl Sweep {
    /// Reads a sweep file. Each override is `NAME=VALUE`, as for `ruinsweep run --set`.
    pub fn load(path: impl AsRef<Path>, overrides: &[&str]) -> std::result::Result<Self, Error> {
        let path = path.as_ref();
        let text = crate::data::read_text(path).map_err(Error::plain)?;
        Self::from_file(&text, path, overrides)
    }

    /// `path` names the file in messages, and its data files are looked for beside it.
    pub(crate) fn from_file(text: &Text, path: &Path, overrides: &[&str]) -> Result<Self> {
        let mut sweep = Self::from_text(&text.letters, path, overrides)?;
        sweep.doubt_encoding(text);
        Ok(sweep)
    }

    fn doubt_encoding(&mut self, text: &Text) {
        let is_no_comment = |at: usize| !text.letters[..at].rsplit('\n').next().unwrap_or_default().contains('#');
        let warning = |guess| format!("{} {guess}\n  help: save it in UTF-8", self.path.display());
        self.notices.extend(text.guess(is_no_comment).map(warning).map(Notice::Warning));
    }

    /// Reads the text of a sweep file. Data files are looked for in the working directory.
    pub fn parse(text: &str) -> std::result::Result<Self, Error> {
        Self::from_text(text, Path::new("sweep"), &[])
    }

    /// The number of rows in the result.
    pub fn instances(&self) -> u64 {
        self.space.instances()
    }

    /// The header of the result.
    pub fn columns(&self) -> Vec<&str> {
        let fields = self.space.fields.iter().map(|field| self.space.field_name(field));
        ["instance"].into_iter().chain(fields).chain(self.results()).chain(["error", "status"]).collect()
    }

    /// What may not have been read as it was meant, such as a skipped row of totals or a parameter that nothing uses.
    pub fn warnings(&self) -> Vec<String> {
        self.distinct(|notice| match notice {
            Notice::Note(_) => None,
            Notice::Warning(warning) => Some(warning.clone()),
            Notice::Doubt(fault) => Some(fault.render(&self.path.display().to_string(), &self.text)),
        })
    }

    /// What was read from each data file, such as the number of claims, their mean and the largest.
    pub fn notes(&self) -> Vec<String> {
        self.distinct(|notice| if let Notice::Note(note) = notice { Some(note.clone()) } else { None })
    }

    /// Each combination of choices reads the model again, and finds the same.
    fn distinct(&self, text: impl Fn(&Notice) -> Option<String>) -> Vec<String> {
        let mut seen = HashSet::new();
        self.notices.iter().filter_map(text).filter(|text| seen.insert(text.clone())).collect()
    }

    /// The names of the measures' columns, and then of their derivatives'.
    pub(crate) fn results(&self) -> impl Iterator<Item = &str> {
        self.measures.iter().chain(self.sensitivity.slopes.iter().map(|slope| &slope.name)).map(String::as_str)
    }

    fn from_text(text: &str, path: &Path, overrides: &[&str]) -> Result<Self> {
        Self::read(text, path, overrides).map_err(|fault| Error::plain(fault.render(&path.display().to_string(), text)))
    }

    fn read(text: &str, path: &Path, overrides: &[&str]) -> Read<Self> {
        let mut tree = Node::parse(text)?;
        overrides.iter().try_for_each(|setting| overrides::apply(&mut tree, setting))?;
        Self::of_tree(tree, text, path, overrides)
    }

    /// The `overrides` are in the tree already.
    fn of_tree(tree: Node, text: &str, path: &Path, overrides: &[&str]) -> Read<Self> {
        let folder = path.parent().unwrap_or(Path::new(""));
        Item::new(&tree, "", &Scope::new(Vec::new(), folder)).only(&TABLES)?;
        let need = |table| {
            let remedy = "add it; `ruinsweep init discrete` prints a file to start from";
            tree.get(table).ok_or_else(|| Fault::new(0..0, format!("there is no [{table}] table"), remedy))
        };
        let (mut space, mut gleanings) = (Space::default(), Gleanings::default());
        let scenarios = scenarios::Scenarios::read(&tree, folder, &mut space, &mut gleanings)?;
        let mut sampling = Sampling::read(&tree)?;
        let laws = laws::Laws::read(&tree, folder)?;
        let read_parameters = |table| parameters::read(table, &laws, &mut space, scenarios.as_ref(), &mut sampling);
        let explain = |fault| scenarios.iter().fold(fault, |fault, scenarios| scenarios.explain(fault));
        let choices = tree.get("parameters").map_or(Ok(Vec::new()), read_parameters).map_err(explain)?;
        sampling.iter().try_for_each(|sampling| sampling.require_dimensions(sampling.drawn.len()))?;
        let variants = choices::variants([need("model")?, need("measures")?], &choices, &space, &laws, &mut gleanings)
            .map_err(explain)?;
        let measures = variants[0].model.columns();
        let goal = tree.get("optimize").map(|table| Goal::read(table, &laws, &mut space, &variants)).transpose()?;
        let Gleanings { mut files, notices } = gleanings;
        files.order_by(Ord::cmp);
        files.dedup();
        let overrides = overrides.iter().map(ToString::to_string).collect();
        let read_sensitivity = |table| Sensitivity::read(table, &space, &measures, sampling.as_ref());
        let sensitivity = tree.get("sensitivity").map(read_sensitivity).transpose()?.unwrap_or_default();
        let (text, path, summary) = (text.to_owned(), path.to_owned(), None);
        let mut sweep = Self {
            space,
            variants,
            measures,
            goal,
            sampling,
            sensitivity,
            summary,
            text,
            tree,
            path,
            overrides,
            files,
            titles: BTreeMap::new(),
            notices,
            misfits: Misfits::default(),
        };
        sweep.check_columns()?;
        sweep.check_extent()?;
        sweep.summary = sweep.tree.get("summary").map(|table| sweep.read_summary(table)).transpose()?;
        sweep.titles = sweep.tree.get("labels").map(|table| sweep.read_titles(table)).transpose()?.unwrap_or_default();
        let mut doubts = sweep.unused_parameters();
        doubts::split_numbers(&sweep.tree, &sweep.text, &mut doubts);
        sweep.notices.extend(doubts.into_iter().map(Notice::Doubt));
        Ok(sweep)
    }

    fn read_titles(&self, table: &Node) -> Read<BTreeMap<String, String>> {
        let (scope, columns) = (Scope::new(Vec::new(), Path::new("")), self.columns());
        let title = |(name, title): (&str, Item<'_>)| match columns.contains(&name) {
            true => Ok((name.to_owned(), title.text()?.to_owned())),
            false => {
                Err(title.fault(format!("`{name}` in [labels] is no column of the result"), suggest(name, &columns)))
            }
        };
        Item::new(table, "[labels]", &scope).entries()?.into_iter().map(title).collect()
    }

    /// Where a parameter or a measure is defined.
    fn place_of(&self, name: &str) -> std::ops::Range<usize> {
        let within = |table| self.tree.get(table)?.get(name);
        within("measures")
            .or_else(|| within("parameters"))
            .or_else(|| self.tree.get("scenarios"))
            .map_or(0..0, |node| node.span.clone())
    }

    fn check_columns(&self) -> Read<()> {
        let mut seen = HashSet::new();
        let fault = |name, cause, remedy| Err(Fault::new(self.place_of(name), cause, remedy));
        for name in self.columns() {
            if name.trim().is_empty() {
                return fault(name, "a column has no name".into(), "give it one");
            }
            if !seen.insert(name) {
                let remedy = "rename one; `instance`, `error` and `status` are always there";
                return fault(name, format!("two columns of the result would be called `{name}`"), remedy);
            }
        }
        Ok(())
    }

    /// Checks that the instances can be counted, and that there are not too many.
    fn check_extent(&self) -> Read<()> {
        for (index, Parameter { name, source }) in self.space.parameters.iter().enumerate() {
            let searched =
                self.over().iter().any(|over| matches!(over, Over::Interval { parameter, .. } if *parameter == index));
            if matches!(source, Source::Interval { .. }) && !searched {
                let cause = format!("`{name}` is an interval, but nothing picks values from it");
                let remedy = "add `step` or `count`, search it with [optimize], or draw from it with [sampling]";
                return Err(Fault::new(self.place_of(name), cause, remedy));
            }
        }
        if self.instances() > MAX_INSTANCES {
            let longest = self.space.axes.iter().max_by_key(|axis| axis.extent());
            let place = longest.map_or(0..0, |axis| self.place_of(&axis.name));
            return Err(space::too_many(place, self.instances() as f64));
        }
        Ok(())
    }

    /// Whether the result is the rows, and not the summary alone.
    pub(crate) fn has_rows(&self) -> bool {
        self.summary.as_ref().is_none_or(|summary| summary.rows)
    }

    /// The index in `variants` of each point's model; one entry if they all have the same.
    pub(crate) fn variant_of(&self, points: &Points) -> Vec<usize> {
        let picking = || self.space.axes.iter().zip(&points.positions).filter(|(axis, _)| axis.picks_model);
        let len = picking().map(|(_, positions)| positions.len()).max().unwrap_or(1);
        let variant =
            |point| picking().fold(0, |index, (axis, positions)| index * axis.len + pick(positions, point) % axis.len);
        (0..len).map(variant).collect()
    }

    /// Whether the solve changes with the parameters that are `moved`.
    pub(crate) fn changes_solve(&self, moved: impl Fn(usize) -> bool) -> bool {
        let follows = self.space.followers(moved);
        self.variants.iter().any(|variant| variant.shapes_solve.iter().zip(&follows).any(|(a, b)| a & b))
    }

    /// Whether instances that differ only along this axis share one solve.
    pub(crate) fn shares_along(&self, axis: usize) -> bool {
        let axes = &self.space.axes;
        let moves = |other: usize| other == axis || axes[other].is_scenarios() && axes[axis].is_scenarios();
        let on_axis = |parameter| self.space.axis_of(parameter).is_some_and(|(on, _)| moves(on));
        !(0..axes.len()).any(|other| moves(other) && axes[other].picks_model) && !self.changes_solve(on_axis)
    }
}

impl fmt::Debug for Sweep {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Sweep").field("instances", &self.instances()).field("columns", &self.columns()).finish()
    }
}
