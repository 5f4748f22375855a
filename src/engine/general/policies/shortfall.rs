//! What ruin at the next review is worth, as a function of the surplus at this one.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use super::levy::Levy;
use super::payoff::{Atoms, Earnings, Obstacle, Worth};
use super::walk::{Jumps, Walk};
use crate::engine::general::galerkin::{Line, Loss, Mesh, Series, TERMS};
use crate::law::Single;
use crate::numerics::legendre;
use crate::numerics::quadrature::{gauss, ordered};

/// The most surpluses that are followed along the paths without a claim.
const MAX_ATOMS: usize = 1_000_000;
/// Such claims can bring the surplus to a step exactly, and a mesh cannot tell to which side that belongs.
const ON_A_STEP: Obstacle = Obstacle::Unable(
    "with a constant `review`, a penalty that jumps or turns needs claims without atoms; make `review` an Erlang law",
);

/// One premium rate.
#[derive(Clone)]
pub(super) struct Course<'a> {
    pub levy: &'a Levy,
    /// The time to the review, if it is a constant.
    pub period: Option<f64>,
    pub level: Option<Single>,
    pub next: [usize; 2],
}

/// The moments of `function` on a cell, which is smooth between the `kinks`.
fn moments(function: impl Fn(f64) -> f64, kinks: &[f64], (lo, hi): (f64, f64)) -> Series {
    let mut moments = [0.0; TERMS];
    for edge in
        ordered(kinks.iter().copied().filter(|&kink| kink > lo && kink < hi).chain([lo, hi]).collect()).windows(2)
    {
        // A sliver between the two sides of one step has no width, and its nodes would all fall on the step.
        for (share, weight) in gauss(16).iter().filter(|_| edge[1] - edge[0] > 1e-14 * edge[1]) {
            let x = edge[0] + share * (edge[1] - edge[0]);
            legendre::add_moments(&mut moments, &[(x - lo) / (hi - lo)], &[weight * (edge[1] - edge[0]) * function(x)]);
        }
    }
    moments
}

/// The density of a step from `x` to `before` under the rate `from`, times that of ruin at the review after, under
/// the rate `last` if one is given.
fn by_way_of(walk: &Walk, (from, x): (usize, f64), before: f64, deficit: Option<f64>, last: Option<usize>) -> f64 {
    let onward = |jumps: &Jumps| {
        let fall = &walk.falls[jumps.to].tail;
        jumps.tail.density((x - before).abs())
            * deficit.map_or_else(|| fall.at(before), |deficit| fall.density(before + deficit))
    };
    if x > before { &walk.falls } else { &walk.rises }
        .iter()
        .filter(|jumps| jumps.from == from && last.is_none_or(|last| jumps.to == last))
        .map(onward)
        .sum()
}

/// The surplus before ruin has atoms: at the start, and after constant periods without a claim. This is what they
/// earn more than their neighbours just above, by rate. They matter only at the start and on the penalty's `kinks`.
fn atoms(courses: &[Course<'_>], loss: &dyn Loss, kinks: &[f64], walk: &Walk, start: f64) -> Vec<f64> {
    let (mut earned, last) = (vec![0.0; courses.len()], kinks.iter().copied().fold(start, f64::max) * (1.0 + 1e-13));
    let mut pending: BTreeMap<_, _> =
        walk.initial.iter().enumerate().map(|(rate, &chance)| ((start.to_bits(), rate), chance)).collect();
    for _ in 0..MAX_ATOMS {
        let Some(((bits, rate), weight)) = pending.pop_first() else { return earned };
        let (x, fall, Course { levy, period, level, next }) =
            (f64::from_bits(bits), &walk.falls[rate].tail, &courses[rate]);
        if weight > 0.0 && (x == start || kinks.iter().any(|kink| (kink - x).abs() <= 1e-13 * x)) {
            earned[rate] += weight * (fall.cost(loss, x) - fall.cost(loss, x * (1.0 + 2e-13) + 1e-300));
        }
        let Some(period) = period.filter(|period| weight > 1e-300 && x + levy.premium * period <= last) else {
            continue;
        };
        let (gain, quiet) =
            (levy.premium * period, (-(walk.discount + levy.claim_rate * levy.claims.tail(0.0)) * period).exp());
        let missed = level.as_ref().map_or(0.0, |level| level.tail(gain.next_down()));
        for (chance, &to) in [1.0 - missed, missed].into_iter().zip(next).filter(|way| way.0 > 0.0) {
            *pending.entry(((x + gain).to_bits(), to)).or_default() += weight * quiet * chance;
        }
    }
    vec![f64::NAN; courses.len()]
}

/// Only ruin under the rate `last` counts, if one is given. `bends` are the surpluses from which constant periods
/// lead to a kink of the claims.
pub(super) fn earnings<'a>(
    courses: Vec<Course<'a>>,
    worth: &Worth,
    last: Option<usize>,
    bends: Vec<f64>,
) -> Earnings<'a> {
    let claims = &courses[0].levy.claims;
    let (far, mut worth) = ((0.0, 1e12 * claims.scale), worth.clone());
    let kinks: Vec<f64> = match &mut worth {
        Worth::Penalty(loss) => loss.breaks(Line::Before, far),
        Worth::Density([Some(before), _]) => {
            // A start at 0 is read just below, so there must be a cell.
            *before = before.max(1e-11 * claims.scale);
            let levels = courses.iter().flat_map(|course| course.level.iter().flat_map(Single::kinks));
            [0.0].into_iter().chain(levels).map(|gain| *before - gain).collect()
        }
        Worth::Beyond(deficit) | Worth::Density([None, Some(deficit)]) => {
            claims.kinks.iter().chain(&bends).map(|kink| kink - *deficit).collect()
        }
        _ => Vec::new(),
    };
    // A period without a claim carries a kink down by its premium.
    let gains: Vec<f64> = courses.iter().filter_map(|course| Some(course.levy.premium * course.period?)).collect();
    let carried = (1..=4).flat_map(|periods| gains.iter().map(move |gain| f64::from(periods) * gain));
    let all_kinks =
        kinks.iter().copied().chain(carried.flat_map(|gain| kinks.iter().map(move |kink| kink - gain))).collect();

    let (mut at_atoms, mut is_ambiguous) = (None::<Atoms<'a>>, false);
    if let Worth::Penalty(loss) = &worth {
        let is_smooth = kinks.is_empty() && loss.breaks(Line::Deficit { before: claims.scale }, far).is_empty();
        is_ambiguous =
            !is_smooth && !gains.is_empty() && claims.law.atoms().iter().any(|atom| atom.0 > 0.0 && atom.1 > 1e-30);
        let (loss, kinks, courses) = (loss.clone(), kinks.clone(), courses.clone());
        if loss.uses()[0] {
            at_atoms = Some(Box::new(move |walk, start| atoms(&courses, &*loss, &kinks, walk, start)));
        }
    }
    // A density in `before` is earned a step ahead, under any rate.
    let rate = last.filter(|_| !matches!(worth, Worth::Density([Some(_), _])));
    let known = RefCell::new(HashMap::new());
    let loads = move |walk: &Walk, mesh: &Mesh| {
        let load = |slot: usize| {
            let (cell, rate) = (mesh.cell(slot / walk.rates()), slot % walk.rates());
            let (fall, ends) = (&walk.falls[rate].tail, (cell.lo, cell.hi));
            match worth {
                Worth::Beyond(deficit) => fall.moments(cell.lo + deficit, cell.width),
                Worth::Density([None, deficit]) => fall.density_moments(cell.lo + deficit.unwrap_or(0.0), cell.width),
                Worth::Density([Some(before), deficit]) => {
                    moments(|x| by_way_of(walk, (rate, x), before, deficit, last), &kinks, ends)
                }
                Worth::Penalty(ref loss) => {
                    // The solver keeps every walk, so an address names one tail for good.
                    let key = (Rc::as_ptr(fall), cell.lo.to_bits(), cell.hi.to_bits());
                    *known.borrow_mut().entry(key).or_insert_with(|| moments(|x| fall.cost(&**loss, x), &kinks, ends))
                }
                Worth::Premiums => unreachable!("reviews offer no premium income"),
            }
        };
        if is_ambiguous {
            return Err(ON_A_STEP);
        }
        let loads: Vec<Series> = (0..mesh.len() * walk.rates()).map(load).collect();
        let total: f64 = loads.iter().map(|load| load[0]).sum();
        if total.is_finite() { Ok(loads) } else { Err(Obstacle::Broken(total)) }
    };
    Earnings { loads: Box::new(loads), kinks: all_kinks, atoms: at_atoms, rate }
}
