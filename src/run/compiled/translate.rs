//! From a sweep to shaders: its model is recorded once for each shape that its instances take.

use std::collections::BTreeSet;

use super::grid::Grid;
use crate::backend::gpu::compile::{Obstacle, Shaders};
use crate::backend::recorder::{Layout, Recorder};
use crate::batch::{Batch, Halt};
use crate::numerics::estimate::Estimate;
use crate::program::column::Column;
use crate::program::matrix::Precision;
use crate::program::record::{
    self, Checked, Choose, Compare, Numbering, Output, Program, Reason, Refusal, Setting, Symbol, Type,
};
use crate::run::search::recorded_merits;
use crate::sweep::{Over, Sweep};

/// Every shape's shader looks at every instance, and takes a driver a second or so to compile.
const MAX_SHAPES: usize = 8;
const LEAST_PER_SHAPE: usize = 8;
/// A shape that a smaller share of the samples has is left to the CPU.
const RARE: f64 = 0.015;
/// If more of them would be, the GPU takes the sweep in batches instead.
const MOST_LEFT: f64 = 0.25;

struct Translation<'a> {
    sweep: &'a Sweep,
    grid: Grid<'a>,
    tolerance: f64,
    precision: Precision,
}

/// For each sample, why a program does not serve it.
type Fates = Vec<Option<Reason>>;

pub(crate) fn translate(sweep: &Sweep, tolerance: f64, precision: Precision) -> Result<Vec<Shaders>, Refusal> {
    let translation = Translation { sweep, grid: Grid::of(sweep), tolerance, precision };
    if std::env::var_os("RUINSWEEP_IN_BATCHES").is_some() {
        return Err(Refusal("RUINSWEEP_IN_BATCHES is set"));
    }
    if translation.grid.extents.is_empty() {
        return Err(Refusal("it has only one instance"));
    }
    if !matches!(sweep.over(), [] | [Over::Axis { .. }]) {
        return Err(Refusal("its search is not over one grid"));
    }
    if !sweep.sensitivity.slopes.is_empty() {
        return Err(Refusal("it takes derivatives"));
    }
    let (samples, fair) = translation.grid.samples();
    let share = |numbers: &[usize]| numbers.iter().filter(|&&number| number < fair).count() as f64 / fair as f64;
    let (mut pending, mut shapes): (Vec<usize>, _) = ((0..samples.len()).collect(), Vec::new());
    let (mut left, mut why) = (0.0, Refusal("its instances take too many shapes"));
    for _ in 0..2 * MAX_SHAPES {
        if share(&pending) < RARE || shapes.len() == MAX_SHAPES || left > MOST_LEFT {
            break;
        }
        let (shape, fates) =
            translation.shape(&pending.iter().map(|&number| samples[number].clone()).collect::<Vec<_>>());
        let those =
            |fate| pending.iter().zip(&fates).filter(|pair| *pair.1 == fate).map(|pair| *pair.0).collect::<Vec<_>>();
        match shape {
            Ok(shape) if shapes.is_empty() || share(&those(None)) >= RARE => shapes.push(shape),
            Ok(_) => left += share(&those(None)),
            // Invalid rows are the CPU's on any path.
            Err(Refusal::NOTHING_VALID) if !shapes.is_empty() => {}
            Err(refusal) => (left, why) = (left + share(&those(None)), refusal),
        }
        pending = those(Some(Reason::Shape));
    }
    if shapes.len() > 1 && fair < LEAST_PER_SHAPE * shapes.len() {
        return Err(Refusal("it has only a few instances of each shape"));
    }
    if shapes.is_empty() || left + share(&pending) > MOST_LEFT { Err(why) } else { Ok(shapes) }
}

impl Translation<'_> {
    /// The shaders for the commonest shape among these samples.
    fn shape(&self, samples: &[Vec<usize>]) -> (Result<Shaders, Refusal>, Fates) {
        let mut numbering = Numbering { extents: self.grid.extents.clone(), row_axes: self.grid.row_axes() };
        let mut order = 1;
        let (planned, mut fates) = self.record(samples, &numbering, None, &mut order);
        if let Err(refusal) = planned {
            return (Err(refusal), fates);
        }
        let mut why = Refusal("its blocks are of an order above 32");
        for (attempt, layout) in Layout::for_order(order).into_iter().enumerate() {
            let refusal = loop {
                let (program, own) = self.record(samples, &numbering, Some(layout), &mut order);
                fates = own;
                match program.map_err(Obstacle::Refused).and_then(|program| Shaders::of(program, numbering.clone())) {
                    Ok(shaders) => return (Ok(shaders), fates),
                    Err(Obstacle::Unshared(axes)) => {
                        numbering.row_axes = numbering.extents.len() - 1 - axes.ilog2() as usize
                    }
                    Err(Obstacle::Refused(refusal)) => break refusal,
                }
            };
            // That a team does not suit says less than what the other layout has met.
            why = if attempt == 0 || layout == Layout::Solo { refusal } else { why };
        }
        (Err(why), fates)
    }

    /// Without a layout it only goes as far as the model's plan, whose `order` it notes.
    fn record(
        &self,
        samples: &[Vec<usize>],
        numbering: &Numbering,
        layout: Option<Layout>,
        order: &mut usize,
    ) -> (Result<Program, Refusal>, Fates) {
        let recorder = Recorder { precision: self.precision, layout };
        let (extents, row_axes) = (&numbering.extents, numbering.row_bits());
        let setting =
            Setting { extents, row_axes, samples, real: recorder.real(), lanes: layout.map_or(1, Layout::lanes) };
        record::record(setting, || {
            let positions = numbering.decode();
            let (model, parameters) =
                (&self.sweep.variants[self.grid.variant(&positions)].model, self.grid.parameters(&positions)?);
            let batch = Batch::new(parameters.clone(), 1, 1, self.tolerance, Some(&recorder));
            let outcome = model.solve(&batch);
            *order = batch.plan().map_or(1, |plan| plan.order);
            match outcome {
                Ok(estimates) => Ok(self.outputs(&parameters, &estimates)),
                Err(Halt::Planned | Halt::Cut(0)) if layout.is_none() => Ok(Vec::new()),
                Err(Halt::Reject(_)) => Err(Refusal::NOTHING_VALID),
                Err(Halt::Device(_)) => Err(Refusal("its method has no kernel, or this precision falls short")),
                Err(Halt::Planned | Halt::Split(_) | Halt::Cut(_) | Halt::TooLarge(_)) => Err(Refusal::TOO_LONG),
            }
        })
    }

    /// The error, the measures, and in a search what decides it. Only a row that can stand gets them.
    fn outputs(&self, parameters: &[Column], estimates: &[Estimate]) -> Vec<Output> {
        let (tiny, unchecked) = (self.precision.tiny(), |value: Symbol| [value.to(Type::Double), true.into()]);
        // A matrix has one error for all its entries.
        let errors: BTreeSet<Symbol> = estimates.iter().map(|estimate| estimate.relative_error.symbol(0)).collect();
        errors.iter().for_each(|error| error.within(0.0, self.tolerance).guard(Reason::Accuracy));
        // As `is_trusted` has it; but an infinite value is left to the CPU, since no sum could take it.
        let checked = |estimate: &Estimate| -> Checked {
            let (value, is_exact) = (estimate.value.symbol(0), estimate.relative_error.symbol(0).equals(0.0));
            let in_range = value.abs().within(is_exact.select(0.0, tiny), is_exact.select(f64::MAX, 1.0 / tiny));
            [value.to(Type::Double), in_range]
        };
        let mut columns = vec![unchecked(errors.iter().fold(Symbol::from(0.0), |most, &error| most.max(error)))];
        columns.extend(estimates.iter().map(checked));
        if let Some(goal) = &self.sweep.goal {
            columns.extend(recorded_merits(goal, parameters, estimates, self.precision).into_iter().map(unchecked));
        }
        record::outputs(&columns)
    }
}

#[cfg(test)]
mod tests {
    use super::{Precision, Shaders, Sweep, translate};
    use crate::backend::gpu::tests::assert_translates;

    #[test]
    fn generated_shaders_translate_to_spirv_msl_and_hlsl() {
        for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/compiled")).unwrap() {
            let path = file.unwrap().path();
            let sweep = Sweep::parse(&std::fs::read_to_string(&path).unwrap()).unwrap();
            for precision in [Precision::F32, Precision::F64] {
                let shapes = translate(&sweep, 1e-4, precision).unwrap_or_else(|why| panic!("{path:?}: {why:?}"));
                shapes.iter().flat_map(Shaders::sources).for_each(|source| assert_translates(precision, source));
            }
        }
    }
}
