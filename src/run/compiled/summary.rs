//! A summary whose partial sums a GPU makes, so that no row comes back.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use crate::backend::gpu::compile::{Partial, can_summarize};
use crate::output::{Grouping, Part, Solved, Statistics, Tally};
use crate::run::Run;
use crate::run::layout::MAX_POINTS;
use crate::sweep::{Field, Shard};

/// The most instances of a window.
const MAX_INSTANCES: u64 = 1 << 22;

impl Run<'_> {
    /// The extents of the axes, the fastest first, with whether they tell groups apart; neighbours of
    /// one kind are merged. None if the summary needs the rows.
    fn runs(&self) -> Option<Vec<(usize, bool)>> {
        let is_plain = self.sweep.goal.is_none() && self.layout.deal.shard == Shard::WHOLE;
        let (space, wanted) =
            (&self.sweep.space, self.sweep.summary.as_ref().filter(|wanted| is_plain && !wanted.quantiles)?);
        let mut runs: Vec<(usize, bool)> = Vec::new();
        for (index, axis) in space.axes.iter().enumerate().rev().filter(|(_, axis)| axis.extent() > 1) {
            let moves = |other: usize| other == index || (axis.is_scenarios() && space.axes[other].is_scenarios());
            let follows = space.followers(|parameter| space.axis_of(parameter).is_some_and(|(on, _)| moves(on)));
            let groups = wanted.by.iter().any(|&field| match space.fields[field] {
                Field::Number(parameter) => follows[parameter],
                Field::Label { axis, .. } => moves(axis),
            });
            match runs.last_mut().filter(|last| last.1 == groups) {
                Some(last) => last.0 *= axis.len,
                None => runs.push((axis.len, groups)),
            }
        }
        Some(runs)
    }

    /// The instances of a window whose sums a GPU makes, if one can.
    pub(in crate::run) fn summed_window(&self) -> Option<u64> {
        let rows = self.compiled_window(MAX_INSTANCES)?;
        can_summarize(&(0..rows), &self.runs()?).then_some(rows)
    }

    /// A window for a summary without rows: in one piece if a GPU sums it up, and else in several.
    pub(in crate::run) fn summed(&self, window: Vec<Range<u64>>, grouping: &Grouping<'_>) -> Vec<Solved> {
        let [instances] = &window[..] else { return vec![grouping.reduce(self.rows(window))] };
        if let Some(solved) = self.summed_on_gpu(instances, grouping) {
            return vec![solved];
        }
        let step = 2 * self.pace().0;
        let piece =
            |start: u64| grouping.reduce(self.rows(std::iter::once(start..instances.end.min(start + step)).collect()));
        instances.clone().step_by(step as usize).map(piece).collect()
    }

    fn summed_on_gpu(&self, instances: &Range<u64>, grouping: &Grouping<'_>) -> Option<Solved> {
        let (card, runs) = (self.free_card()?, self.runs().filter(|runs| can_summarize(instances, runs))?);
        let (loaded, first) = (card.loaded()?, instances.start);
        let (parts, left) = self.try_on(card, 0, || loaded.summarize(instances, &runs))?;
        if left.len() as u64 > MAX_POINTS {
            return None;
        }
        self.note_reasons(left.iter().map(|(_, reason)| *reason));
        let rest = (!left.is_empty()).then(|| {
            let instances: Vec<Range<u64>> =
                left.iter().map(|&(row, _)| first + row as u64..first + row as u64 + 1).collect();
            let points = self.sweep.space.points(&instances);
            let answers = self.evaluate_on(&points, None, self.tolerance);
            self.finish(instances, points, answers)
        });
        let statistics = |Partial { count, mean, deviation, extremes }: &Partial| {
            let [least, greatest] = extremes.map(|(value, row)| (value, first + row as u64));
            Statistics::of_moments(*count, *mean, *deviation, least, greatest)
        };
        let part = |(row, columns): &(usize, Vec<Partial>)| Part {
            instance: first + *row as u64,
            columns: columns.iter().map(statistics).collect(),
        };
        let rows = instances.end - first - left.len() as u64;
        self.evaluated.fetch_add(rows, Relaxed);
        let counts = Tally { rows, gpu: rows, ..Tally::default() };
        Some(grouping.reduced(parts.iter().map(part).collect(), counts, rest, instances.end))
    }
}
