//! Sweeps that a GPU takes from an instance's number to its answer, in shaders generated for them.

mod grid;
mod summary;
mod translate;

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

pub(crate) use self::translate::translate;
use super::fleet::Card;
use super::layout::MAX_POINTS;
use super::{Answers, Run, search};
use crate::backend::gpu::compile::{Loaded, Shaders};
use crate::output::{Solver, Status};
use crate::program::matrix::{DeviceFault, Fallible};
use crate::program::record::{Reason, Refusal};
use crate::sweep::{Over, Points};

/// The submissions that a window should take: an interruption then loses about a second.
const SUBMISSIONS: f64 = 8.0;
/// The most rows of a window that come back one by one, so that writing them stays in cache.
const MAX_ROWS: u64 = 1 << 16;
/// A watchdog that ends one submission may well spare the next, which is made shorter.
const ATTEMPTS: usize = 2;

impl Reason {
    pub(super) fn words(self) -> &'static str {
        match self {
            Self::Check => "a check failed",
            Self::Shape => "the shape is a rare one",
            Self::Course => "the solve took an unusual course",
            Self::Accuracy => "the GPU could not vouch for the tolerance",
        }
    }
}

/// How a GPU takes a sweep, as `check` and the closing line say it.
pub(crate) fn path(shaders: Result<&[Shaders], Refusal>) -> String {
    match shaders.map(|shapes| (shapes.len(), shapes.iter().flat_map(Shaders::sources).count())) {
        Ok((_, 1)) => "compiled into a shader".into(),
        Ok((1, count)) => format!("compiled into {count} shaders"),
        Ok((shapes, count)) => format!("compiled into {count} shaders, for {shapes} shapes"),
        Err(Refusal(why)) => format!("not compiled, but sent in batches: {why}"),
    }
}

impl Card {
    pub(super) fn loaded(&self) -> Option<&Loaded> {
        self.compiled.get()?.as_ref().ok()
    }
}

impl Run<'_> {
    /// Generates the shaders, and has each GPU compile them.
    pub(super) fn compile(&self) {
        for card in self.fleet.working().filter(|card| card.compiled.get().is_none()) {
            self.load(card, translate(self.sweep, self.tolerance, card.backend.precision()));
        }
    }

    pub(super) fn load(&self, card: &Card, shaders: Result<Vec<Shaders>, Refusal>) {
        let load = |shaders| {
            Loaded::new(&card.gpu, shaders).map_err(|fault| {
                self.note_fault(card, &fault, 0);
                Refusal("the device could not take its shaders")
            })
        };
        card.compiled.get_or_init(|| shaders.and_then(load));
    }

    /// How the first GPU takes the sweep, if the run has one.
    pub(crate) fn path(&self) -> Option<String> {
        let compiled = self.fleet.cards.first()?.compiled.get()?;
        Some(path(compiled.as_ref().map(Loaded::shaders).map_err(|refusal| *refusal)))
    }

    /// The rows of a window that all the compiled GPUs can take, if there are any. No more than `most`
    /// of them, unless a system has more.
    pub(super) fn compiled_window(&self, most: u64) -> Option<u64> {
        let cards = self.fleet.working().count() as u64;
        let fitting = self.fleet.working().filter_map(Card::loaded).map(|loaded| loaded.capacity(SUBMISSIONS)).min()?;
        let rows = (fitting / self.layout.fan).min(most).min(self.layout.deal.rows().div_ceil(cards)).max(1);
        let depth = self.layout.instances_holding(1);
        Some(if rows >= depth { rows / depth * depth } else { rows.max(depth.min(fitting / self.layout.fan)) })
    }

    pub(super) fn compiled_rows(&self) -> Option<u64> {
        self.compiled_window(MAX_ROWS.min(self.layout.max_rows * self.layout.fan))
    }

    /// Runs `work` on a GPU, and again if the device did not finish it. None if the CPU must do it.
    pub(super) fn try_on<T>(&self, card: &Card, rows: u64, work: impl Fn() -> Fallible<T>) -> Option<T> {
        let mut outcome = card.occupied(&work);
        for _ in 1..ATTEMPTS {
            if let Err(DeviceFault::Unable(_)) = outcome {
                outcome = card.occupied(&work);
            }
        }
        outcome.map_err(|fault| self.note_fault(card, &fault, rows)).ok()
    }

    /// As [`answer`](Self::answer), for the points of these instances.
    pub(super) fn answer_compiled(
        &self,
        card: &Card,
        loaded: &Loaded,
        instances: &[Range<u64>],
        points: &mut Points,
    ) -> Answers {
        let (measures, len) = (self.sweep.measures.len(), points.len);
        if let (Some(goal), &[Over::Axis { axis, top }]) = (&self.sweep.goal, self.sweep.over()) {
            let fan = self.layout.fan;
            let candidates: Vec<Range<u64>> =
                instances.iter().map(|range| range.start * fan..range.end * fan).collect();
            let heats =
                self.try_on(card, len as u64, || loaded.search(&candidates, fan as usize, measures, search::TIE));
            return search::after_heats(self, goal, points, (axis, top), heats);
        }
        let read = |results: &[f64]| {
            let (errors, values) = results.split_at(len);
            let values = values.chunks(len).map(<[f64]>::to_vec).collect();
            let status = std::iter::repeat_with(|| Status::Ok).take(len).collect();
            Answers { values, errors: vec![errors.to_vec(); measures], status, solver: vec![Solver::Gpu; len] }
        };
        let Some(mut answers) = self.try_on(card, len as u64, || loaded.rows(instances, read)) else {
            return self.evaluate_on(points, None, self.tolerance);
        };
        let left: Vec<usize> = (0..len).filter(|&row| answers.errors[0][row] < 0.0).collect();
        self.note_reasons(left.iter().map(|&row| Reason::numbered(-answers.errors[0][row] as usize)));
        self.evaluated.fetch_add((len - left.len()) as u64, Relaxed);
        for rows in left.chunks(MAX_POINTS as usize) {
            let redone = self.evaluate_on(&points.select(rows), None, self.tolerance);
            rows.iter().enumerate().for_each(|(index, &row)| answers.copy(row, &redone, index));
        }
        answers
    }

    fn note_reasons(&self, reasons: impl Iterator<Item = Reason>) {
        let mut counts = [0; Reason::ALL.len()];
        reasons.for_each(|reason| counts[reason as usize - 1] += 1);
        Reason::ALL.iter().zip(counts).for_each(|(reason, count)| self.note_left(reason.words(), count));
    }
}

#[cfg(test)]
mod tests {
    use crate::backend::gpu::tests::open;
    use crate::output::Solver;
    use crate::program::matrix::Precision;
    use crate::run::{Backend, Run, Settings};
    use crate::sweep::Sweep;

    #[test]
    fn instances_are_told_apart_past_32_bits() {
        let axes = ["a", "b", "c"].map(|name| format!("{name} = {{ from = 0, to = 0.1, count = 2141 }}\n")).concat();
        let sweep = Sweep::parse(&format!(
            "[parameters]\n{axes}p = '0.01 + a + 0.7*b + 1.3*c'\n\
             [model]\nkind = 'qbd'\ndown = [['p']]\nlocal = [[0]]\nup = [['1 - p']]\n[measures]\ng = 'g'"
        ))
        .unwrap();
        for (precision, tolerance) in [(Precision::F64, 1e-11), (Precision::F32, 1e-4)] {
            let Some(_) = open(precision) else { continue };
            let run = Run::new(&sweep, &Settings { backend: Backend::Gpu, tolerance, ..Settings::default() }).unwrap();
            assert!(run.fleet.cards[0].loaded().is_some());
            for end in [(1 << 32) + 50, 1500 * 2141 * 2141 + 50, sweep.instances()] {
                let rows = run.rows(std::iter::once(end - 100..end).collect());
                assert!(rows.solver.iter().all(|&solver| solver == Solver::Gpu));
                for (row, found) in rows.values[0].iter().enumerate() {
                    let p = rows.points.column(3).at(row);
                    assert!((found * (1.0 - p) / p - 1.0).abs() <= tolerance, "{found} at {p}");
                }
            }
        }
    }
}
