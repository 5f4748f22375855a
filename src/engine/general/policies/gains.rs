//! The discounted law of the gain Z from one review to the next, for claims of any law (Li 2015, §3.2).

use std::rc::Rc;

use super::grain::{Fall, Grain, MAX_CELLS, MAX_PAIRS, cell_above, settle, size};
use super::levy::{Clock, Levy};
use super::payoff::Obstacle;
use super::rises::{TOO_FINE, narrow};
use crate::engine::general::galerkin::{
    Accrual, Assembly, DEGREES, Degree, Mesh, Payoff, Rates, Series, Solution, Source, TERMS, Tail, projected,
};
use crate::numerics::gth::Equations;
use crate::numerics::legendre;
use crate::numerics::root::least_where;
use crate::numerics::special::poisson;
use crate::progress::checkpoint;

/// The most claims that a constant period may be expected to hold. Each takes a convolution.
pub(crate) const MAX_CLAIMS: f64 = 20_000.0;
const TOO_LONG: Obstacle =
    Obstacle::Unable("a review period holds more than 20000 claims; shorten it, or make `review` an Erlang law");

/// As one degree gives it.
pub(super) struct Gain {
    /// The tails of Z and of −Z.
    pub rise: Tail,
    pub fall: Rc<Tail>,
    /// 1 − E[e^(−δT)] for the time T to the review.
    pub loss: f64,
}

fn scaled(series: &[Series], factor: f64) -> Vec<Series> {
    series.iter().map(|series| series.map(|term| factor * term)).collect()
}

fn add(total: &mut [Series], factor: f64, series: &[Series]) {
    total.as_flattened_mut().iter_mut().zip(series.as_flattened()).for_each(|(total, term)| *total += factor * term);
}

/// P(Y > x) on a mesh.
fn one_claim(levy: &Levy, mesh: &Mesh, degree: Degree) -> Vec<Series> {
    let source = Source::Tail(levy.claims.clone(), 0.0);
    let cells = (0..mesh.len()).map(|index| mesh.cell(index));
    cells.map(|cell| projected(source.moments(cell.lo, cell.hi), cell.width, degree.terms)).collect()
}

/// The sum S of the claims of a constant period, on a mesh.
pub(super) struct Aggregate {
    mesh: Mesh,
    /// By degree: P(S > x), and P(S ≤ x) as far as the highest premium.
    sides: [[Vec<Series>; 2]; 3],
    /// That premium, for a period.
    most: f64,
    period: f64,
    grain: Grain,
}

impl Aggregate {
    /// Cells that would resolve a normal law like S. Each refinement takes all the convolutions again, and the sums
    /// of fewer claims pass through the cells below the bulk of S, where S itself shows nothing.
    fn first_mesh(levy: &Levy, period: f64, grain: Grain) -> Mesh {
        let (mean, most, scale) = (levy.claim_rate * period, levy.premium * period, levy.claims.scale);
        // The largest claims are left out of the bulk: they come alone.
        let cap = 4.0 * scale * (1.0 + mean).sqrt();
        let limited = |power: i32| levy.claims.law.expect(0.0, cap, &[], &|y| y.powi(power));
        let (bulk, deviation) = (mean * limited(1), ((1.0 + mean) * limited(2)).sqrt().max(scale));
        let mut mesh = levy.mesh(0.5 * scale, (most.max(bulk) + grain.reach) * if levy.is_heavy { 1e6 } else { 8.0 });
        mesh.follow(std::slice::from_ref(&levy.claims), Vec::new());
        let end = if levy.is_heavy {
            bulk + 4.0 * deviation
        } else {
            most.clamp(bulk, bulk + 12.0 * deviation) + 6.0 * deviation
        };
        // At z deviations above its mean, the tail falls by a factor of e in every 1/z of them.
        let widest = |x: f64| {
            deviation * (1.5 / (1.0 + 0.25 * ((x - bulk) / deviation).max(0.0))) / 2f64.powi(grain.round as i32)
        };
        let is_wide = |lo: f64, width: f64| lo < end && width > widest(lo).max(scale);
        while let Some(wide) = (0..mesh.len()).find(|&cell| is_wide(mesh.cell(cell).lo, mesh.cell(cell).width)) {
            if mesh.len() > MAX_CELLS / 2 || !mesh.split(|cell| cell == wide) {
                break;
            }
        }
        mesh
    }

    /// `levy` has the highest premium that goes with this period.
    pub fn new(levy: &Levy, period: f64, grain: Grain) -> Result<Self, Obstacle> {
        let (mean, most, scale) = (levy.claim_rate * period, levy.premium * period, levy.claims.scale);
        if mean > MAX_CLAIMS {
            return Err(TOO_LONG);
        }
        let mesh = Self::first_mesh(levy, period, grain);
        let (equation, fall) =
            (levy.equation(&Clock::exponential(0.0), Vec::new()), Fall { levy, grain, from: most, shift: Some(0.0) });
        // Claims too rare to count are left out: more of them by the lower degrees, so that their gaps would tell.
        let largest = |degree: Degree| {
            let rare = grain.depth.powf(degree.terms as f64 / 3.0);
            (!levy.is_heavy && rare > 0.0).then(|| least_where(1e12 * scale, |y| levy.claims.law.tail(y) <= rare))
        };
        let largest = DEGREES.map(|degree| (degree.terms, largest(degree)));
        // The lowest cells, once the sums have left them, are spared.
        let after_claim = |assembly: &Assembly<'_>, mut term: Vec<Series>, degree: Degree| {
            checkpoint();
            let (faint, last) = (grain.depth.powf(2.5), assembly.mesh.locate(most));
            term[..last]
                .iter_mut()
                .take_while(|series| size(series) <= faint)
                .for_each(|series| *series = [0.0; TERMS]);
            assembly.convolve_within(
                &term,
                degree.terms,
                largest.iter().find(|own| own.0 == degree.terms).and_then(|own| own.1),
            )
        };
        let counts = |degree: Degree| {
            let mean = levy.pushed_rate(degree) * period;
            (0..(mean + 40.0 * mean.sqrt()) as usize + 200)
                .map(move |count| poisson(count as f64, mean))
                .collect::<Vec<_>>()
        };
        // P(S > x) = Σ P(more than n claims) P(n of them sum to at most x, and the next passes it).
        let above = |assembly: &Assembly<'_>, degree: Degree| {
            let (mut term, mut more) = (one_claim(levy, &assembly.mesh, degree), counts(degree));
            (1..more.len()).rev().for_each(|count| more[count - 1] += more[count]);
            let (mut total, read) = (vec![[0.0_f64; TERMS]; term.len()], cell_above(&assembly.mesh, most));
            for &more in &more[1..] {
                if more <= 1e-17 * total[read][0].abs() * if levy.is_heavy { 1.0 } else { grain.depth } {
                    break;
                }
                add(&mut total, more, &term);
                term = after_claim(assembly, term, degree);
            }
            total
        };
        let below = |assembly: &Assembly<'_>, degree: Degree| {
            let cells = cell_above(&assembly.mesh, most) + 1;
            let (mut term, mut total) =
                (vec![std::array::from_fn(|k| f64::from(k == 0)); cells], vec![[0.0; TERMS]; cells]);
            for (_, chance) in
                counts(degree).into_iter().enumerate().take_while(|count| count.0 as f64 <= mean || count.1 > 1e-19)
            {
                add(&mut total, chance, &term);
                term = after_claim(assembly, term, degree);
            }
            total
        };
        let survey = |mesh: &Mesh| {
            let assembly = Assembly::new(&equation, mesh.clone(), None, MAX_PAIRS).ok_or(TOO_FINE)?;
            let found = above(&assembly, DEGREES[0]);
            let (mut advice, read) = (fall.advice(mesh, &found), cell_above(mesh, most));
            // A light tail is reached by sums that are large all the way, and these fall as fast as it does.
            let [start, end] = [0.0, 1.0].map(|share| legendre::value(&found[read], share));
            let decay =
                if levy.is_heavy || advice.splits[read] { 0.0 } else { (start / end).ln() / mesh.cell(read).width };
            (0..read).for_each(|cell| {
                advice.splits[cell] |= decay.min(4.0 / scale) * mesh.cell(cell).width > 4.0 && decay.is_finite()
            });
            Ok(((assembly, found), advice))
        };
        let (mesh, (assembly, finest)) = settle(mesh, MAX_CELLS, survey)?;
        let mut finest = Some(finest);
        let sides =
            DEGREES.map(|degree| [finest.take().unwrap_or_else(|| above(&assembly, degree)), below(&assembly, degree)]);
        Ok(Self { mesh, sides, most, period, grain })
    }

    /// Z is the period's premium, less S.
    pub fn gains(&self, levy: &Levy, discount: f64) -> [Gain; 3] {
        let (premium, factor) = (levy.premium * self.period, (-discount * self.period).exp());
        let fall = Fall { levy, grain: self.grain, from: self.most, shift: Some(0.0) };
        std::array::from_fn(|which| {
            let [above, below] = self.sides[which].each_ref().map(|side| scaled(side, factor));
            let (tail, far) = fall.tail(&self.mesh, [&self.sides[0][0], &above], premium, DEGREES[which]);
            let rise = Tail::below(&levy.claims, &self.mesh, &below, premium);
            Gain { rise, fall: Rc::new(tail.continued(far, premium)), loss: -(-discount * self.period).exp_m1() }
        })
    }
}

/// From each phase of a clock, the mean of what is earned at these `rates` until it rings.
fn until_it_rings(clock: &Clock, discount: f64, rates: &[f64]) -> Vec<f64> {
    let (phases, mut equations) = (rates.len(), Equations::new(rates.len()));
    clock.moves.iter().enumerate().for_each(|(at, &rate)| equations.add_move(at / phases, at % phases, rate));
    (0..phases).for_each(|phase| equations.set_row(phase, discount + clock.exits[phase], rates[phase]));
    equations.solve().unwrap_or_else(|| vec![f64::NAN; phases])
}

/// For a review when a `clock` rings; with `last_claim`, just after a claim that comes then. The chance that the
/// surplus is then below or above a line obeys the backward equation, on a mesh that holds the line inside.
pub(super) fn by_clock(
    levy: &Levy,
    clock: &Clock,
    last_claim: bool,
    discount: f64,
    grain: Grain,
) -> Result<[Gain; 3], Obstacle> {
    // From below the mesh no path gets back to the line in time.
    let farthest = (levy.premium * clock.longest()).max(levy.claims.scale);
    let line = levy.mesh(farthest, farthest).top();
    let mut mesh = levy.mesh(line, 4.0 * (line + grain.reach));
    narrow(&mut mesh, line, 0.5 * levy.length(discount).min(levy.premium * clock.longest() / 16.0));
    levy.claims.kinks.iter().for_each(|kink| (1..=3).for_each(|claims| mesh.insert(line + f64::from(claims) * kink)));

    let phases = clock.exits.len();
    let [whole, lost] = [&clock.exits, &vec![discount; phases]].map(|rates| until_it_rings(clock, discount, rates));
    let at_review =
        |from: f64, to: f64| (0..phases).map(move |i| (Accrual::InPhase(i, clock.exits[i]), Source::Step(from, to)));
    let off_mesh =
        (0..phases).map(|i| (Accrual::InPhase(i, levy.claim_rate * whole[i]), Source::Tail(levy.claims.clone(), 0.0)));
    let terms: [Vec<_>; 2] = [at_review(0.0, line).chain(off_mesh).collect(), at_review(line, f64::INFINITY).collect()];
    let equation = levy.equation(clock, terms.map(|terms| Payoff { terms, ..Payoff::default() }).into());
    let solve = |assembly: &Assembly<'_>, degree: Degree| {
        let solution = Solution::new(assembly, Rates { discount, lapse: None }, degree);
        let mut sides = [0, 1].map(|payoff| {
            let term = |cell: usize, k: usize| {
                let of_phase = |i: usize| {
                    solution.series(cell, (phases + payoff) * phases + i).get(k).map(|term| clock.initial[i] * term)
                };
                (0..phases).filter_map(of_phase).sum::<f64>()
            };
            (0..assembly.mesh.len()).map(|cell| std::array::from_fn(|k| term(cell, k))).collect::<Vec<Series>>()
        });
        if last_claim {
            sides = sides.map(|side| assembly.convolve(&side, degree.terms));
            add(&mut sides[0], whole[0], &one_claim(levy, &assembly.mesh, degree));
        }
        sides
    };
    let fall = Fall { levy, grain, from: line, shift: Some(-line) };
    let survey = |mesh: &Mesh| {
        let assembly = Assembly::new(&equation, mesh.clone(), None, MAX_PAIRS).ok_or(TOO_FINE)?;
        let found = solve(&assembly, DEGREES[0]);
        let (mut advice, last) = (fall.advice(mesh, &found[0]), mesh.locate(line));
        let reference = |cell: usize, _| if cell <= last { found[1][last][0].abs() } else { f64::INFINITY };
        grain.mark(levy, (mesh, &found[1]), reference, &mut advice.splits);
        Ok(((assembly, found), advice))
    };
    let (mesh, (assembly, finest)) = settle(mesh, MAX_CELLS, survey)?;
    Ok(DEGREES.map(|degree| {
        let [below, above] = if degree.terms == TERMS { finest.clone() } else { solve(&assembly, degree) };
        let (tail, far) = fall.tail(&mesh, [&finest[0], &below], line, degree);
        let rise = Tail::below(&levy.claims, &mesh, &above, line);
        Gain { rise, fall: Rc::new(tail.continued(far, 0.0)), loss: legendre::dot(&clock.initial, &lost) }
    }))
}
