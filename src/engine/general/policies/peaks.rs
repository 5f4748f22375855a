//! A change of regime at a drawdown, for claims of any law (Li 2015, chapter 4).
//!
//! For each unit that the peak z gains, drawdowns to a depth of more than y come at a rate N(y) that the normal
//! regime sets. For a function f of the distressed regime let Δf(z) = ∫ (f(z) − f(z − y)) |dN(y)|. With its scale
//! function W, the peak is lost at the rate ΔW/W; and a payoff p until any high level is earned at the rate
//! p ΔW/W − Δp, since the part of p that comes after z is a multiple of W.

use super::grain::{Advice, Fall, Grain, MAX_CELLS, MAX_PAIRS, cell_above, settle, size};
use super::levy::{Clock, Levy};
use super::payoff::Obstacle;
use super::rises::{TOO_FINE, narrow};
use crate::engine::general::galerkin::{
    Accrual, Assembly, DEGREES, Degree, Equation, Mesh, Payoff, Probe, Rates, Series, Solution, Source, TERMS, Tail,
    passing, projected,
};
use crate::numerics::estimate::Reading;
use crate::numerics::legendre::{self, Nodal, POINTS, RULE};

/// So many times 1/Φ up, the scale function is an exponential to rounding.
const EXPONENTIAL: f64 = 40.0;

/// What is wanted of the path until ruin or the level.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Aim {
    Level,
    Ruin,
    /// The time in each regime that is counted.
    Time([bool; 2]),
}

/// One system. Pairs are the normal regime and the distressed one.
pub(super) struct Peaks {
    pub levies: [Levy; 2],
    pub discounts: [f64; 2],
    pub aim: Aim,
    pub surplus: f64,
    pub drawdown: f64,
    /// Above the surplus; may be ∞.
    pub level: f64,
}

/// The normal regime, for each unit that the peak gains.
struct Drawdowns {
    /// N.
    depths: Tail,
    /// The discounted time.
    time: f64,
}

/// The peak's way up, on a mesh.
struct Climb {
    value: f64,
    /// What the top two octaves add to it.
    last: f64,
    advice: Advice,
}

fn column(solution: &Solution<'_, f64>, column: usize) -> Vec<Series> {
    let series = |cell: usize| std::array::from_fn(|k| solution.series(cell, column).get(k).copied().unwrap_or(0.0));
    (0..solution.assembly.mesh.len()).map(series).collect()
}

fn assemble<'a>(equation: &'a Equation, mesh: &Mesh) -> Result<Assembly<'a>, Obstacle> {
    Assembly::new(equation, mesh.clone(), None, 2 * MAX_PAIRS).ok_or(TOO_FINE)
}

impl Peaks {
    fn solution<'a>(&self, assembly: &'a Assembly<'a>, regime: usize, degree: Degree) -> Solution<'a, f64> {
        Solution::new(assembly, Rates { discount: self.discounts[regime], lapse: None }, degree)
    }

    /// A regime's backward equation, with what it earns towards the aim.
    fn equation(&self, regime: usize) -> Equation {
        let (levy, mut payoff) = (&self.levies[regime], Payoff::default());
        match self.aim {
            Aim::Ruin => {
                (payoff.terms, payoff.creeping) =
                    (vec![(Accrual::Claims(0), Source::Tail(levy.claims.clone(), 0.0))], 1.0)
            }
            Aim::Time(counted) if counted[regime] => {
                payoff.terms.push((Accrual::Time(1.0), Source::Step(0.0, f64::INFINITY)))
            }
            _ => {}
        }
        levy.equation(&Clock::exponential(0.0), vec![payoff])
    }

    /// The normal regime from 0 to `top`, on a mesh that resolves its scale function and its payoff.
    fn between<'a>(&self, equation: &'a Equation, top: f64, grain: Grain) -> Result<Assembly<'a>, Obstacle> {
        let (levy, grain) = (&self.levies[0], grain.integrated(&self.levies[0], top));
        let survey = |mesh: &Mesh| {
            let (assembly, mut advice) = (assemble(equation, mesh)?, Advice::none(mesh));
            let solution = self.solution(&assembly, 0, DEGREES[0]);
            (0..2).for_each(|which| {
                grain.mark(levy, (mesh, &column(&solution, which)), |_, size| size, &mut advice.splits)
            });
            Ok((assembly, advice))
        };
        Ok(settle(levy.mesh_up_to(0.5 * levy.length(self.discounts[0]), top, Vec::new()), MAX_CELLS, survey)?.1)
    }

    /// By degree: the discounted chance that the peak reaches the drawdown's size or the level, and what is earned
    /// on the way. Until then ruin comes before any distress.
    fn first_rise(&self, grain: Grain) -> Result<[[f64; 2]; 3], Obstacle> {
        if self.surplus >= self.drawdown {
            return Ok([[1.0, 0.0]; 3]);
        }
        let equation = self.equation(0);
        let assembly = self.between(&equation, self.drawdown.min(self.level), grain)?;
        let probe = Probe::new(&assembly, self.surplus, self.discounts[0]);
        Ok(DEGREES
            .map(|degree| probe.values(&self.solution(&assembly, 0, degree)))
            .map(|values| [values[0], values[1]]))
    }

    /// Reversed in time, an excursion that stands x below the peak is a path from x that leaves [0, a] at the
    /// bottom, and lands just there. So the time spent at each depth is a payoff of the normal regime.
    fn drawdowns(&self, grain: Grain) -> Result<[Drawdowns; 3], Obstacle> {
        let (levy, depth) = (&self.levies[0], self.drawdown);
        let (payoff, unit, at_peak) = match levy.diffusion > 0.0 {
            true => (Payoff { creeping: 1.0, ..Payoff::default() }, 1.0 / levy.diffusion, 0.0),
            false => {
                let terms = vec![(Accrual::Claims(0), Source::Law(levy.claims.clone(), 0.0))];
                (Payoff { terms, ..Payoff::default() }, 1.0 / levy.premium, 1.0 / levy.premium)
            }
        };
        let equation = levy.equation(&Clock::exponential(0.0), vec![payoff]);
        let assembly = (depth > 0.0).then(|| self.between(&equation, depth, grain)).transpose()?;
        // By degree: the claims made at each depth, the time in all, and the drawdowns that come without a claim.
        let excursions = DEGREES.map(|degree| {
            let Some(assembly) = &assembly else { return (Vec::new(), at_peak, 0.0) };
            let solution = self.solution(assembly, 0, degree);
            let times = column(&solution, 1);
            let time: f64 = times.iter().enumerate().map(|(cell, time)| time[0] * assembly.mesh.cell(cell).width).sum();
            let creeping = if levy.diffusion > 0.0 {
                -Probe::new(assembly, depth, self.discounts[0]).slopes(&solution)[1]
            } else {
                0.0
            };
            let rate = unit * levy.pushed_rate(degree);
            (times.iter().map(|time| time.map(|term| term * rate)).collect::<Vec<_>>(), at_peak + unit * time, creeping)
        });
        let overshoots = |mesh: &Mesh, which: usize| {
            let (origins, atom) =
                (assembly.as_ref().map_or(mesh, |assembly| &assembly.mesh), at_peak * levy.pushed_rate(DEGREES[which]));
            passing(&levy.claims, (origins, &excursions[which].0, atom), mesh, DEGREES[which].terms)
        };
        let fall = Fall { levy, grain, from: 0.0, shift: Some(depth) };
        let mut mesh = levy.mesh(0.5 * levy.claims.scale, 4.0 * grain.reach);
        levy.claims
            .kinks
            .iter()
            .for_each(|&kink| [kink, kink - depth, 2.0 * kink - depth].into_iter().for_each(|y| mesh.insert(y)));
        let survey = |mesh: &Mesh| {
            let found = overshoots(mesh, 0);
            let advice = fall.advice(mesh, &found);
            Ok::<_, Obstacle>((found, advice))
        };
        let (mesh, finest) = settle(mesh, MAX_CELLS, survey)?;
        Ok(std::array::from_fn(|which| {
            let (tail, far) = fall.tail(&mesh, [&finest, &overshoots(&mesh, which)], 0.0, DEGREES[which]);
            Drawdowns { depths: tail.after(depth, excursions[which].2).continued(far, 0.0), time: excursions[which].1 }
        }))
    }

    /// From the peak max(u, a) to the top of the mesh. The scale function is needed only on `lower`, its first cells.
    fn climb(&self, [whole, lower]: [&Assembly<'_>; 2], drawdowns: &Drawdowns, degree: Degree, grain: Grain) -> Climb {
        let (mesh, depths) = (&whole.mesh, &drawdowns.depths);
        let (payoff, scale) =
            (column(&self.solution(whole, 1, degree), 1), column(&self.solution(lower, 1, degree), 0));
        let nodal = |series: &Series| legendre::evaluate(series, &RULE.places);
        let drop = |series: &[Series], index: usize| {
            let mut moments = [0.0; TERMS];
            for (block, series) in
                (0..=index).rev().map_while(|below| Some((depths.block(mesh, below, index)?, &series[below])))
            {
                block
                    .iter()
                    .zip(series)
                    .for_each(|(column, term)| (0..TERMS).for_each(|a| moments[a] += term * column[a]));
            }
            nodal(&projected(moments, mesh.cell(index).width, degree.terms))
        };
        let first = cell_above(mesh, self.surplus.max(self.drawdown));
        let in_calm = if matches!(self.aim, Aim::Time([true, _])) { drawdowns.time } else { 0.0 };
        // By cell from the first: the rates of loss and of earning, the hazard so far, and what the cell earns.
        let (mut cells, mut hazard) = (Vec::new(), 0.0);
        for index in first..mesh.len() {
            let (cell, own) = (mesh.cell(index), index.min(scale.len() - 1));
            let (drops, scales) = (drop(&scale, own), nodal(&scale[own]));
            let lost: Nodal = std::array::from_fn(|i| drops[i] / scales[i]);
            let lost = if own < index { [legendre::dot(&RULE.weights, &lost); POINTS] } else { lost };
            let at_once = if self.aim == Aim::Ruin {
                projected(depths.moments(cell.lo, cell.width), cell.width, degree.terms)
            } else {
                [0.0; TERMS]
            };
            let (at_once, payoffs, drops) = (nodal(&at_once), nodal(&payoff[index]), drop(&payoff, index));
            let earned: Nodal = std::array::from_fn(|i| in_calm + at_once[i] + payoffs[i] * lost[i] - drops[i]);
            let rates = legendre::series(&lost.map(|lost| cell.width * (lost + self.discounts[0] * drawdowns.time)));
            let alive = RULE
                .places
                .map(|t| (-hazard - legendre::dot(&rates, &legendre::integrals::<POINTS>(t))).min(0.0).exp());
            let gained = cell.width * (0..POINTS).map(|i| RULE.weights[i] * alive[i] * earned[i]).sum::<f64>();
            // A cell whose hazard no rule can follow may earn up to this much.
            let most = if rates[0] > 8.0 { (-hazard).exp() * cell.width * earned[0].abs() / rates[0] } else { 0.0 };
            cells.push((rates, legendre::series(&earned.map(|earned| earned * cell.width)), hazard, gained, most));
            hazard += rates[0].max(0.0);
        }
        let value = if self.aim == Aim::Level { (-hazard).exp() } else { cells.iter().map(|cell| cell.3).sum() };

        // A cell counts for the share of the value that is yet to be earned from the cell below it on.
        let (mut advice, mut shares, mut rest) = (Advice::none(mesh), vec![1.0; mesh.len()], 0.0);
        let total: f64 = cells.iter().map(|cell| cell.3.abs().max(cell.4)).sum();
        let mut profiles = [0; 2].map(|_| vec![[0.0; TERMS]; mesh.len()]);
        for (index, (rates, earned, hazard, gained, most)) in (first..mesh.len()).zip(&cells).rev() {
            rest += gained.abs().max(*most);
            if self.aim != Aim::Level {
                shares[index] = (rest / total).max(1e-300);
                advice.splits[index] = *most > 1e-3 * grain.threshold * total;
                profiles[1][index] = std::array::from_fn(|k| earned[k] * (-hazard).exp());
            }
            profiles[0][index] = std::array::from_fn(|k| rates[k]);
        }
        let (levy, mut scale) = (&self.levies[1], scale);
        scale.resize(mesh.len(), [0.0; TERMS]);
        let share = |cell: usize| shares[cell.saturating_sub(1)];
        // The scale function keeps four digits everywhere, lest the hazard stall and far cells seem to count.
        grain.mark(
            levy,
            (mesh, &scale),
            |cell, size| size / share(cell).max(1e4 * grain.threshold),
            &mut advice.splits,
        );
        grain.mark(
            levy,
            (mesh, &payoff),
            |cell, own| own.max(1e-3 * size(&payoff[cell.min(first)])) / share(cell),
            &mut advice.splits,
        );
        grain.mark(levy, (mesh, &profiles[0]), |cell, size| size.max(1.0) / share(cell), &mut advice.splits);
        grain.mark(levy, (mesh, &profiles[1]), |_, _| total, &mut advice.splits);
        let last = cells[mesh.locate(mesh.top() / 4.0).saturating_sub(first)..]
            .iter()
            .map(|cell| cell.3.abs().max(cell.4))
            .sum();
        Climb { value, last, advice }
    }

    /// By degree, the value from the peak max(u, a) on.
    fn later(&self, grain: Grain) -> Result<[f64; 3], Obstacle> {
        let (levy, start) = (&self.levies[1], self.surplus.max(self.drawdown));
        if self.level <= start {
            return Ok([f64::from(self.aim == Aim::Level); 3]);
        }
        let (drawdowns, equation) = (self.drawdowns(grain)?, self.equation(1));
        let exponential = EXPONENTIAL / levy.decay(self.discounts[1], DEGREES[0]);
        let (finest, is_open) = (0.5 * levy.length(self.discounts[1]), self.level.is_infinite());
        let top = if is_open { levy.mesh(finest, 16.0 * grain.reach).top() } else { self.level };
        let kinks = [start, self.drawdown].into_iter().chain(self.levies[0].claims.kinks.iter().copied());
        let mut mesh = levy.mesh_up_to(finest, top, kinks.collect());
        mesh.insert(start);
        // A Brownian motion is ruined at once at 0, so the rates have a pole there.
        narrow(&mut mesh, 0.0, if levy.diffusion > 0.0 { start } else { f64::INFINITY }.min(exponential / 16.0));
        let assemblies = |mesh: &Mesh| {
            let mut lower = mesh.clone();
            if let Some(last) = (0..mesh.len() - 1).find(|&cell| mesh.cell(cell).lo >= exponential) {
                lower.keep(last + 1);
            }
            Ok([assemble(&equation, mesh)?, assemble(&equation, &lower)?])
        };
        // Earnings that fall as slowly as x^−0.01 have a seventieth of what is left in the last two octaves.
        let left = |climb: &Climb| if is_open { 100.0 * climb.last } else { 0.0 };
        let survey = |mesh: &Mesh| {
            let assemblies = assemblies(mesh)?;
            let mut climb = self.climb(assemblies.each_ref(), &drawdowns[0], DEGREES[0], grain);
            climb.advice.is_too_low = left(&climb) > 0.1 * grain.threshold * climb.value.abs();
            Ok(((assemblies, climb.value, left(&climb)), climb.advice))
        };
        let (_, (assemblies, finest, left)) = settle(mesh, MAX_CELLS, survey)?;
        let check = |which: usize| {
            self.climb(assemblies.each_ref(), &drawdowns[which], DEGREES[which], grain).value
                + DEGREES[which].push * left
        };
        Ok([finest, check(1), check(2)])
    }

    pub fn solve(&self, tolerance: f64) -> Result<Reading, Obstacle> {
        let reach = self.levies.iter().map(|levy| levy.claims.scale).fold(self.surplus.max(self.drawdown), f64::max);
        let mut best = Reading::UNKNOWN;
        for grain in Grain::all(&self.levies, tolerance, reach) {
            let (first, later) = (self.first_rise(grain)?, self.later(grain)?);
            let found = grain.reading(std::array::from_fn(|which| first[which][1] + first[which][0] * later[which]));
            if !grain.goes_on(&mut best, found, 2.0 * tolerance) {
                break;
            }
        }
        let most = if matches!(self.aim, Aim::Time(_)) { f64::INFINITY } else { 1.0 };
        Ok(Reading { value: best.value.clamp(0.0, most) + 0.0, ..best })
    }
}
