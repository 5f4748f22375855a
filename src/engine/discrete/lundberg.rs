//! The safety loading, and the Lundberg exponent: the r > 0 at which E[exp(r·(claim − premium))],
//! as a matrix over the phases, has spectral radius 1.

use super::risk::Risk;
use crate::batch::{Batch, Outcome};
use crate::engine::lundberg;
use crate::numerics::estimate::Estimate;
use crate::numerics::gth::Equations;
use crate::program::column::{Column, entrywise};
use crate::sort::Sort;

/// exp(r · claim) overflows a little above this.
const MAX_EXPONENT: f64 = 700.0;
/// Below this, the moves cancel few digits of a row's slack.
const SMALL_MOVES: f64 = 16.0;

pub(super) fn loading(batch: &Batch<'_>, risk: &Risk) -> Outcome<Estimate> {
    let classes = risk.classes(batch)?;
    let [drift, outgo]: [Column; 2] = [true, false]
        .map(|drift| classes.closed.iter().map(|class| if drift { &class.drift } else { &class.outgo }).sum());
    let value =
        entrywise!(drift, outgo => drift.equals(0.0).select(0.0, outgo.is_infinite().select(-1.0, drift / outgo)));
    let error = entrywise!(value, rounding = &classes.rounding + &risk.error => {
        (value.abs().at_least(f64::MIN_POSITIVE) & value.is_finite()).select(rounding * (1.0 + 1.0 / value.abs()), 0.0)
    });
    Ok(Estimate { value, relative_error: error })
}

pub(super) fn adjustment_coefficient(batch: &Batch<'_>, risk: &Risk) -> Outcome<Estimate> {
    let classes = risk.classes(batch)?;
    // Phases from which the surplus can never fall far have no say; the closed classes come last.
    let mut phases: Vec<usize> = (0..risk.phases())
        .filter(|&i| classes.reached[i] && classes.of_phase(i).is_none_or(|class| class.falls))
        .collect();
    phases.order_by_key(|&i| classes.of_phase(i).is_some());
    let mut ceiling = Column::from(MAX_EXPONENT / risk.rise() as f64);
    let mut bounded = Column::ONE;
    for law in risk.laws().iter().filter(|law| phases.iter().any(|&i| law.from[i].any(|from| from > 0.0))) {
        let abscissa = law.size.abscissa();
        lundberg::require_light_tail(batch, law.size.key(), &abscissa)?;
        bounded = bounded.min(&abscissa.is(f64::is_infinite));
        ceiling = ceiling
            .min(&abscissa)
            .min(&law.size.top().map(|top| MAX_EXPONENT / if top.is_finite() { top } else { 1.0 }));
    }
    let falling = || classes.closed.iter().filter(|class| class.falls);
    let sinks = falling().fold(Column::ZERO, |any, class| any.max(&class.drift.is(|drift| drift <= 0.0)));
    let (has_loading, rounding) = (1.0 - sinks, &classes.rounding + &risk.error);
    let mgfs_m1 = |r: &Column| risk.streams.iter().map(|stream| stream.size.mgf_m1(r)).collect::<Vec<_>>();
    let tilted = |r: Column| {
        let (mgfs_m1, phases, ceiling) = (mgfs_m1(&r.min(&ceiling)), &phases, &ceiling);
        move |s: usize, equations: &mut Equations| match r.at(s) {
            r if r < ceiling.at(s) => tilt(risk, phases, s, r, &mgfs_m1, equations),
            _ => (0..phases.len()).for_each(|row| equations.set_row(row, f64::NEG_INFINITY, 0.0)),
        }
    };
    let guess = ceiling.min(&Column::ONE) * 0.25;
    let found = lundberg::adjustment_coefficient(batch, phases.len(), [&has_loading, &guess, &rounding], tilted)?;

    // A generating function that is summed term by term can overflow a little short of its end.
    let overflowed: Column = mgfs_m1(&found.value.min(&ceiling)).iter().map(|mgf| mgf.is(f64::is_infinite)).sum();
    // The search does not see the rounding where a phase that is left for good sets R.
    let least_error = 4.0 * rounding * classes.condition();
    let answer = |s: usize| match (found.value.at(s), ceiling.at(s)) {
        _ if has_loading.at(s) == 0.0 => [0.0, 0.0],
        // With bounded claims the ceiling was only there to keep the exponentials finite.
        (r, ceiling) if r >= ceiling && bounded.at(s) != 0.0 => match falling().next() {
            Some(_) => [ceiling, f64::INFINITY],
            None => [f64::INFINITY, 0.0],
        },
        (r, ceiling) if r >= ceiling || overflowed.at(s) != 0.0 => {
            let r = r.min(ceiling);
            [0.5 * (r + ceiling), (ceiling - r) / ceiling + least_error.at(s)]
        }
        (r, _) => [r, found.relative_error.at(s).max(least_error.at(s))],
    };
    let [value, relative_error] = [0, 1].map(|part| Column::from_fn(batch.systems(), |s| answer(s)[part]));
    Ok(Estimate { value, relative_error })
}

/// I − E[exp(r·(claim − premium))] among `phases`, in system `s`.
fn tilt(risk: &Risk, phases: &[usize], s: usize, r: f64, mgfs_m1: &[Column], equations: &mut Equations) {
    let (mut largest, mut moves): (f64, _) = (0.0, vec![0.0; risk.phases()]);
    for (row, &i) in phases.iter().enumerate() {
        let (mut gain, rise) = (0.0, r * risk.premiums[i] as f64);
        moves.iter_mut().zip(risk.quiet.row(i)).for_each(|(chance, quiet)| *chance = quiet.at(s));
        for (stream, mgf_m1) in risk.streams.iter().zip(mgfs_m1).filter(|(stream, _)| stream.from[i].at(s) > 0.0) {
            let (from, mgf_m1) = (stream.from[i].at(s), mgf_m1.at(s).min(f64::MAX));
            gain += from * mgf_m1;
            for (chance, landing) in moves.iter_mut().zip(risk.landings.row(stream.landing)) {
                *chance += from * (1.0 + mgf_m1) * landing.at(s);
            }
        }
        let shrink = (-rise).exp();
        for (column, &j) in phases.iter().enumerate() {
            let chance = std::mem::take(&mut moves[j]) * shrink;
            equations.add_move(row, column, chance);
            largest = largest.max(chance);
        }
        let (outside, claimed) = (moves.iter().sum::<f64>() * shrink, gain.ln_1p());
        let slack = outside - (claimed - rise).exp_m1();
        largest = largest.max(slack.abs());
        equations.set_row(row, slack, outside + claimed + rise);
    }
    // Pivots from the row sums lose no digits to a small r, nor those from the diagonal to a large one.
    if largest >= SMALL_MOVES {
        equations.use_diagonal();
        // The slack then plays no part, and its size would overstate the error.
        (0..phases.len()).for_each(|row| equations.set_row(row, 0.0, 0.0));
    }
}
