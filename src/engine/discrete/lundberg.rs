//! The safety loading, and the Lundberg exponent: the r > 0 at which E[exp(r·(claim − premium))],
//! as a matrix over the phases, has spectral radius 1.

use super::risk::Risk;
use crate::batch::{Batch, Outcome};
use crate::numerics::estimate::Estimate;
use crate::program::column::Column;

const MAX_STEPS: usize = 200;
/// exp(r · claim) overflows a little above this.
const MAX_EXPONENT: f64 = 700.0;

pub(super) fn loading(batch: &Batch<'_>, risk: &Risk) -> Outcome<Estimate> {
    let classes = risk.classes(batch)?;
    let [drift, outgo]: [Column; 2] = [true, false]
        .map(|drift| classes.closed.iter().map(|class| if drift { &class.drift } else { &class.outgo }).sum());
    let value = drift.zip(&outgo, |drift, outgo| match drift {
        0.0 => 0.0,
        _ if outgo.is_infinite() => -1.0,
        _ => drift / outgo,
    });
    let rounding = &classes.rounding + &risk.error;
    let error = value
        .zip(&rounding, |value, rounding| if value.is_normal() { rounding * (1.0 + 1.0 / value.abs()) } else { 0.0 });
    Ok(Estimate { value, relative_error: error })
}

/// One system's search, by the Illinois rule once both ends have a finite value.
#[derive(Clone, Copy)]
struct Bracket {
    ends: [f64; 2],
    values: [f64; 2],
    /// The end that moved last.
    moved: usize,
    /// How often it has moved again since the other did.
    repeats: usize,
    /// The relative width at which to stop.
    width: f64,
}

impl Bracket {
    fn next(&self) -> Option<f64> {
        let ([low, high], [above, below]) = (self.ends, self.values);
        if high - low <= self.width * high || high < 1e-300 {
            return None;
        }
        let margin = 0.25 * self.width * high;
        Some(match above / (above - below) {
            _ if low == 0.0 => high / 4.0,
            // Across a wide bracket, an exponential is too far from straight for the secant to help.
            share if share > 0.0 && high - low < 0.3 * high && self.repeats < 3 => {
                (low + share * (high - low)).clamp(low + margin, high - margin)
            }
            _ => 0.5 * (low + high),
        })
    }

    fn record(&mut self, r: f64, value: f64) {
        let end = usize::from(value <= 0.0 || value.is_nan());
        self.repeats = if end == self.moved { self.repeats + 1 } else { 0 };
        if end == self.moved {
            self.values[1 - end] *= 0.5;
        }
        (self.ends[end], self.values[end], self.moved) = (r, value, end);
    }
}

pub(super) fn adjustment_coefficient(batch: &Batch<'_>, risk: &Risk) -> Outcome<Estimate> {
    let classes = risk.classes(batch)?;
    // Phases from which the surplus can never fall far have no say; the closed classes come last.
    let mut phases: Vec<usize> = (0..risk.phases())
        .filter(|&i| classes.reached[i] && classes.of_phase(i).is_none_or(|class| class.falls))
        .collect();
    phases.sort_by_key(|&i| classes.of_phase(i).is_some());
    let mut ceiling = Column::from(MAX_EXPONENT / risk.rise() as f64);
    let mut bounded = Column::ONE;
    for law in risk.laws().iter().filter(|law| phases.iter().any(|&i| law.from[i].any(|from| from > 0.0))) {
        let abscissa = law.size.abscissa();
        let why = |_| format!("{} has a heavy tail, so there is no adjustment_coefficient", law.size.key());
        batch.require(&abscissa, |abscissa| abscissa > 0.0, why)?;
        bounded = bounded.min(&abscissa.is(f64::is_infinite));
        ceiling = ceiling
            .min(&abscissa)
            .min(&law.size.top().map(|top| MAX_EXPONENT / if top.is_finite() { top } else { 1.0 }));
    }
    let falling = || classes.closed.iter().filter(|class| class.falls);
    let sinks = falling().fold(Column::ZERO, |any, class| any.max(&class.drift.is(|drift| drift <= 0.0)));
    let rounding = (&classes.rounding + &risk.error) * classes.condition();

    let start = |s: usize| {
        let high = if sinks.at(s) == 0.0 { ceiling.at(s) } else { 0.0 };
        Bracket {
            ends: [0.0, high],
            values: [f64::NAN, f64::NEG_INFINITY],
            moved: 2,
            repeats: 0,
            width: rounding.at(s).min(0.1),
        }
    };
    let mut brackets: Vec<Bracket> = (0..batch.systems()).map(start).collect();
    let mut work = Vec::new();
    for _ in 0..MAX_STEPS {
        if brackets.iter().all(|bracket| bracket.next().is_none()) {
            break;
        }
        let r: Column = brackets.iter().map(|bracket| bracket.next().unwrap_or(0.0)).collect();
        let mgf_m1: Vec<Column> = risk.streams.iter().map(|stream| stream.size.mgf_m1(&r)).collect();
        for (s, bracket) in brackets.iter_mut().enumerate().filter(|(_, bracket)| bracket.next().is_some()) {
            bracket.record(r.at(s), last_pivot(risk, &phases, s, r.at(s), &mgf_m1, &mut work) / r.at(s));
        }
    }
    // A generating function that is summed term by term can overflow a little short of its end.
    let high: Column = brackets.iter().map(|bracket| bracket.ends[1]).collect();
    let overflowed: Column = risk.streams.iter().map(|stream| stream.size.mgf_m1(&high).is(f64::is_infinite)).sum();
    let answer = |s: usize| match brackets[s].ends {
        [_, 0.0] => [0.0, 0.0],
        // The bound on r was only there to keep the exponentials finite.
        [_, high] if high == ceiling.at(s) && bounded.at(s) != 0.0 && falling().next().is_none() => {
            [f64::INFINITY, 0.0]
        }
        [_, high] if high == ceiling.at(s) && bounded.at(s) != 0.0 => [high, f64::INFINITY],
        [low, high] => {
            let high = if overflowed.at(s) == 0.0 { high } else { ceiling.at(s) };
            [0.5 * (low + high), (high - low) / high + 4.0 * rounding.at(s)]
        }
    };
    let [value, error] = [0, 1].map(|part| Column::from_fn(brackets.len(), |s| answer(s)[part]));
    Ok(Estimate { value, relative_error: error })
}

/// The last pivot of I − M(r) in system `s`: above 0 just if the spectral radius is below 1, and −∞
/// if an earlier pivot shows that it is not.
fn last_pivot(risk: &Risk, phases: &[usize], s: usize, r: f64, mgf_m1: &[Column], work: &mut Vec<f64>) -> f64 {
    let (n, m) = (phases.len(), risk.phases());
    tilt(risk, phases, s, r, mgf_m1, work);
    // Pivots from the row sums lose no digits to a small r, nor those from the diagonal to a large one.
    let by_sums = work.iter().all(|entry| entry.abs() < 16.0);
    let (at, mut pivot) = (|row: usize, j: usize| row * (m + 1) + j, 1.0);
    for k in 0..n {
        if pivot <= 0.0 {
            return f64::NEG_INFINITY;
        }
        let later = || phases[k + 1..].iter().copied().chain([m]);
        pivot = if by_sums { later().map(|j| work[at(k, j)]).sum() } else { 1.0 - work[at(k, phases[k])] };
        for row in k + 1..n {
            let share = work[at(row, phases[k])] / pivot;
            for j in later() {
                if share != 0.0 && work[at(k, j)] != 0.0 {
                    work[at(row, j)] += share * work[at(k, j)];
                }
            }
        }
    }
    pivot
}

/// Fills `work` with the rows of M(r) for these phases, each followed by what it lacks of 1 among them.
fn tilt(risk: &Risk, phases: &[usize], s: usize, r: f64, mgf_m1: &[Column], work: &mut Vec<f64>) {
    let m = risk.phases();
    work.clear();
    for &i in phases {
        let (first, rise) = (work.len(), r * risk.premiums[i] as f64);
        work.extend(risk.quiet.row(i).iter().map(|quiet| quiet.at(s)));
        let mut gain = 0.0;
        for (stream, mgf_m1) in risk.streams.iter().zip(mgf_m1).filter(|(stream, _)| stream.from[i].at(s) > 0.0) {
            let (from, mgf_m1) = (stream.from[i].at(s), mgf_m1.at(s).min(f64::MAX));
            gain += from * mgf_m1;
            (0..m).for_each(|j| work[first + j] += from * (1.0 + mgf_m1) * risk.landings[(stream.landing, j)].at(s));
        }
        let shrink = (-rise).exp();
        work[first..].iter_mut().for_each(|entry| *entry *= shrink);
        let outside: f64 = (0..m).filter(|j| phases.len() < m && !phases.contains(j)).map(|j| work[first + j]).sum();
        work.push(outside - (gain.ln_1p() - rise).exp_m1());
    }
}
