//! Long sums over a claim law that may be stretched onto a finer lattice.
//!
//! Such a law has gaps, so no integral stands for its sums. But the levels of one residue all meet
//! the law in its own unit, where it is smooth, at the same offset.

use super::penalty::{self, flatten};
use crate::batch::Outcome;
use crate::law::DiscreteLaw;
use crate::measure::penalty::{BEFORE, DEFICIT, Penalty};
use crate::numerics::series::{Sums, Tail};
use crate::program::column::Column;
use crate::program::expr::{Binary, Expr};
use crate::syntax::Formula;

/// The mean penalty from one claim, which meets the level plus `ahead`.
pub(crate) struct MeanPenalties {
    /// The entries for each level: 1, or one per system.
    pub width: usize,
    pub on_levels: Sums,
    /// The total over all higher levels; 0 unless it was asked for.
    pub beyond: Sums,
}

impl MeanPenalties {
    /// On so many `levels`. Each further `attempt` sums more terms.
    pub fn new(
        penalty: Penalty<'_>,
        law: &DiscreteLaw,
        ahead: usize,
        attempt: u32,
        levels: usize,
        with_beyond: bool,
    ) -> Outcome<Self> {
        let Some((law, parts)) = law.unstretched() else {
            let expectation = penalty::Expectation::new(penalty, law, ahead, attempt)?;
            let (width, on_levels) = (expectation.width, expectation.on_levels(levels)?);
            let beyond = if with_beyond { expectation.beyond(levels, &on_levels) } else { Sums::zeros(width) };
            return Ok(Self { width, on_levels, beyond });
        };
        assert_eq!(penalty.shift, 0, "no model with a shift has a finer lattice");
        let of_residue = |residue: usize| {
            let formula = at_residue(penalty.formula, parts, residue, (residue + ahead) % parts);
            let (penalty, ahead) = (Penalty { formula: &formula, ..penalty }, (residue + ahead) / parts);
            Self::new(penalty, &law, ahead, attempt, levels.div_ceil(parts), with_beyond)
        };
        let residues = (0..parts).map(of_residue).collect::<Outcome<Vec<_>>>()?;
        let width = residues.iter().map(|residue| residue.width).max().unwrap_or(1);
        let mut all = Self { width, on_levels: Sums::zeros(levels * width), beyond: Sums::zeros(width) };
        let add = |sums: &mut Sums, to: usize, terms: &Sums, from: usize| {
            sums.values[to] += terms.values[from];
            sums.uncertainties[to] += terms.uncertainties[from];
        };
        for (first, residue) in residues.iter().enumerate() {
            for system in 0..width {
                let own = system % residue.width;
                add(&mut all.beyond, system, &residue.beyond, own);
                for (row, level) in (first..levels.next_multiple_of(parts)).step_by(parts).enumerate() {
                    if level < levels {
                        add(&mut all.on_levels, level * width + system, &residue.on_levels, row * residue.width + own);
                    } else if with_beyond {
                        add(&mut all.beyond, system, &residue.on_levels, row * residue.width + own);
                    }
                }
            }
        }
        Ok(all)
    }
}

/// The penalty in whole units, for levels `residue` parts above a whole one, which the claim meets `met` parts above.
fn at_residue(formula: &Formula, parts: usize, residue: usize, met: usize) -> Formula {
    let in_parts = |slot: usize, offset: f64| {
        let whole = Expr::Binary(Binary::Multiply, Expr::Name(slot).into(), Expr::Constant(parts as f64).into());
        Expr::Binary(Binary::Add, whole.into(), Expr::Constant(offset).into())
    };
    let expr = formula.expr.substituted(&|slot| match slot.checked_sub(formula.first_variable) {
        Some(BEFORE) => in_parts(slot, residue as f64),
        Some(DEFICIT) => in_parts(slot, -(met as f64)),
        _ => Expr::Name(slot),
    });
    Formula { expr, ..formula.clone() }
}

/// The sum of the stop-losses at `first`, `first` + 1, …; 0 where it diverges.
pub(super) fn total_stop_loss(law: &DiscreteLaw, first: f64) -> Column {
    /// In its own unit the law starts nearer to 0, so some terms are added one by one.
    const HEAD: usize = 256;
    let smooth = |law: &DiscreteLaw, first: f64, count: usize| -> Column {
        let (width, tail) = (law.tail_at(&Column::ONE).len(), Tail::Smooth { limit: 1e22, power_law: vec![true] });
        let terms = |size: f64| flatten(&[law.stop_loss_at(&size.into())], width);
        Sums::of(width, first, count, 0, &tail, &terms).values.into_iter().collect()
    };
    let total = match law.unstretched() {
        None => smooth(law, first, 0),
        Some((own, parts)) => {
            let (parts, whole) = (parts as f64, (first / parts as f64).ceil());
            let head: Column =
                (first as usize..(whole * parts) as usize).map(|size| law.stop_loss_at(&(size as f64).into())).sum();
            head + parts * parts * smooth(&own, whole + 1.0, HEAD)
                + parts * (parts + 1.0) / 2.0 * own.stop_loss_at(&whole.into())
        }
    };
    // A law with a variance that gives no total is out of reach, and the row must not pass.
    total.zip(
        &law.tail_index(),
        |total, index| if total.is_finite() || total.is_nan() && index > 2.0 { total } else { 0.0 },
    )
}
