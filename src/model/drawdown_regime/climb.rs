//! p′(z) = p(z) Q(z): the chain of the peak, followed upwards by Gauss–Legendre quadrature.
//!
//! Q is triangular, so each stage's weight is an integral of the earlier ones'. The panels double in
//! width, which suits exponential and power decay alike. Two rules run side by side, and their
//! difference is the error; where it is too large, two finer ones follow.

use std::sync::LazyLock;

use super::peak::{Chain, GOAL, Goal, LOSS, Question};
use super::regime::Timing;
use crate::batch::{Batch, Outcome};
use crate::numerics::estimate::Estimate;
use crate::numerics::quadrature::gauss;
use crate::program::column::Column;

static RULES: [LazyLock<[Rule; 2]>; 2] =
    [LazyLock::new(|| [6, 9].map(Rule::new)), LazyLock::new(|| [16, 20].map(Rule::new))];
/// Enough to double from any width to any level.
const MAX_PANELS: usize = 2100;
/// e^(−x) is 0 to rounding, or in floating point, past these.
const NEGLIGIBLE: f64 = 45.0;
const UNDERFLOW: f64 = 750.0;

/// Gauss–Legendre on [0, 1].
struct Rule {
    nodes: Vec<f64>,
    /// Row i integrates the interpolating polynomial from 0 to node i; the last row, to 1.
    weights: Vec<Vec<f64>>,
}

impl Rule {
    fn new(size: usize) -> Self {
        let legendre = |x: f64| {
            let mut values = vec![1.0, x];
            for k in 1..size {
                values.push(((2 * k + 1) as f64 * x * values[k] - k as f64 * values[k - 1]) / (k + 1) as f64);
            }
            values
        };
        let row = |end: f64| {
            let at_end = legendre(2.0 * end - 1.0);
            let weight = |&(node, weight): &(f64, f64)| {
                let at_node = legendre(2.0 * node - 1.0);
                weight * (end + 0.5 * (1..size).map(|k| at_node[k] * (at_end[k + 1] - at_end[k - 1])).sum::<f64>())
            };
            gauss(size).iter().map(weight).collect()
        };
        let nodes: Vec<f64> = gauss(size).iter().map(|point| point.0).collect();
        Self { weights: nodes.iter().copied().chain([1.0]).map(row).collect(), nodes }
    }

    fn integral(&self, end: usize, values: &[f64]) -> f64 {
        self.weights[end].iter().zip(values).map(|(weight, value)| weight * value).sum()
    }
}

/// One system under one rule.
struct Climb {
    /// The probability of being in each stage at the height reached.
    stages: Vec<f64>,
    /// Their relative error.
    stage_error: f64,
    /// The integral of the rate of leaving the first stage.
    hazard: f64,
    /// The probability of the goal so far, and its absolute error.
    reached: f64,
    reached_error: f64,
    is_over: bool,
}

/// The rates of one system at the nodes of one rule, times the panel's width.
struct Panel<'a> {
    rule: &'a Rule,
    /// The rate from a stage into a column, at a node.
    rate: &'a dyn Fn(usize, usize, usize) -> f64,
    /// The largest of their relative errors.
    error: f64,
}

impl Climb {
    /// Crosses a panel, and says what it added: to the hazard, or to the goal if that needs more.
    fn cross(&mut self, panel: &Panel<'_>, goal: Goal, scratch: &mut Vec<f64>) -> f64 {
        let (rule, count, size) = (panel.rule, self.stages.len(), panel.rule.nodes.len());
        scratch.resize((count + 3) * (size + 1), 0.0);
        let (weights, rest) = scratch.split_at_mut(count * (size + 1));
        let (leaving, rest) = rest.split_at_mut(size + 1);
        let (decay, inflow) = rest.split_at_mut(size + 1);
        let into = |weights: &[f64], stages: usize, column: usize, node: usize| -> f64 {
            (0..stages).map(|from| weights[from * (size + 1) + node] * (panel.rate)(from, column, node)).sum()
        };
        for stage in 0..count {
            for (node, rate) in leaving[..size].iter_mut().enumerate() {
                *rate = (stage + 1..=count + LOSS).map(|column| (panel.rate)(stage, column, node)).sum();
            }
            if stage == 0 {
                let added = rule.integral(size, leaving);
                self.hazard += added;
                self.stage_error += added * panel.error;
                // With one way out, only the hazard is needed.
                if matches!(goal, Goal::Level | Goal::PlainRuin) {
                    let lost = -self.stages[0] * (-added).exp_m1();
                    self.stages[0] *= (-added).exp();
                    self.reached += lost;
                    self.reached_error += lost * (panel.error + self.stage_error);
                    return added;
                }
            }
            for node in 0..=size {
                decay[node] = (-rule.integral(node, leaving).min(0.5 * UNDERFLOW)).exp();
                inflow[node] = if node < size { into(weights, stage, stage, node) / decay[node] } else { 0.0 };
            }
            for node in 0..=size {
                let gained = if stage == 0 { 0.0 } else { rule.integral(node, inflow) };
                weights[stage * (size + 1) + node] = decay[node] * (self.stages[stage] + gained).max(0.0);
            }
            self.stages[stage] = weights[stage * (size + 1) + size];
        }
        (0..size).for_each(|node| inflow[node] = into(weights, count, count + GOAL, node));
        let added = rule.integral(size, inflow);
        self.reached += added;
        self.reached_error += added * (count as f64 * panel.error + self.stage_error);
        added
    }

    /// Whether the panels to come can add nothing, after one that `added` this.
    fn has_settled(&self, goal: Goal, added: f64, epsilon: f64) -> bool {
        match goal {
            Goal::Level => self.hazard > UNDERFLOW,
            Goal::PlainRuin => self.hazard > NEGLIGIBLE || added <= epsilon * self.hazard,
            Goal::Ruin | Goal::Done => added <= epsilon * self.reached,
        }
    }

    /// The probability of the goal, and its absolute error from rounding.
    fn result(&self, goal: Goal) -> (f64, f64) {
        match goal {
            Goal::Level => (self.stages[0], self.stages[0] * self.stage_error),
            _ => (self.reached, self.reached_error),
        }
    }
}

/// The probability of the question's goal.
pub(super) fn probability(batch: &Batch<'_>, question: &Question<'_>) -> Outcome<Estimate> {
    let chain = question.chain(batch, RULES[0].iter().map(|rule| rule.nodes.len()).sum())?;
    let (mut best, mut open) = (Estimate::exact(0.0), Column::ONE);
    for rules in &RULES {
        let [coarse, fine] = follow(batch, question, &chain, rules)?;
        let relative =
            |error: Column| error.zip(&fine.0, |error, value| if error == 0.0 { 0.0 } else { error / value });
        let (gap, rounding) = (relative((&fine.0 - coarse.0).abs()), relative(fine.1.clone()));
        let rounding = rounding + 128.0 * chain.epsilon;
        best.value = open.select(&fine.0.map(|value| value.clamp(0.0, 1.0)), &best.value);
        best.relative_error = open.select(&(&gap + &rounding), &best.relative_error);
        open = open * gap.zip(&rounding, |gap, rounding| f64::from(gap > rounding.max(0.3 * batch.tolerance())));
        if open.all(|open| open == 0.0) {
            break;
        }
    }
    if let Timing::Clocks { count, rate, .. } = &question.timing {
        // It will be scaled up, which must not hide that it had underflowed.
        let lost = |value: f64, rate: f64| match value {
            0.0 => f64::from(rate.powi(*count as i32) < 1e-10),
            _ => (chain.tiny / value).min(1.0),
        };
        best.relative_error = best.relative_error + best.value.zip(rate, lost);
    }
    Ok(best)
}

/// The probability and its rounding error, by each rule.
fn follow(
    batch: &Batch<'_>,
    question: &Question<'_>,
    chain: &Chain,
    rules: &[Rule; 2],
) -> Outcome<[(Column, Column); 2]> {
    let (systems, stages, goal) = (batch.systems(), question.timing.stages(), question.goal);
    // The last panel ends at the level.
    let range = (&question.level - question.surplus.max(question.drawdown)).max(&Column::ZERO);
    let last = range.zip(&chain.scale, |range, scale| (range.log2() - scale.log2()).ceil().max(0.0));
    let width = Column::combine([&range, &last, &chain.scale], |[range, last, scale]| {
        if range.is_finite() { range * (-(0.5 * last).floor()).exp2() * (-(0.5 * last).ceil()).exp2() } else { scale }
    });
    let shares = [&rules[0].nodes[..], &rules[1].nodes[..]].concat();
    let mut panels = question.panels(batch, chain, &shares, &width)?;
    let begin = |system: usize| Climb {
        stages: chain.start.row(0)[..stages].iter().map(|mass| mass.at(system)).collect(),
        hazard: 0.0,
        stage_error: chain.start_error.row(0)[..stages].iter().map(|error| error.at(system)).sum(),
        reached: chain.start[(0, stages + GOAL)].at(system),
        reached_error: chain.start[(0, stages + GOAL)].at(system) * chain.start_error[(0, stages + GOAL)].at(system),
        is_over: range.at(system) == 0.0,
    };
    let mut climbs = [0, 1].map(|_| (0..systems).map(begin).collect::<Vec<_>>());
    let mut scratch = Vec::new();
    for index in 0..MAX_PANELS {
        if climbs.iter().flatten().all(|climb| climb.is_over) {
            break;
        }
        let (table, widening) = (panels.rates(index)?, (index.saturating_sub(1) as f64).exp2());
        for (which, (rule, climbs)) in rules.iter().zip(&mut climbs).enumerate() {
            for (system, climb) in climbs.iter_mut().enumerate().filter(|(_, climb)| !climb.is_over) {
                let (first, width) = (which * rules[0].nodes.len(), width.at(system) * widening);
                let entry = |stage: usize, column: usize, node: usize| {
                    table.values()[((stage * (stages + 3) + column) * shares.len() + first + node) * systems + system]
                };
                let error = (0..stages).map(|stage| entry(stage, stages + 2, rule.nodes.len() - 1)).fold(0.0, f64::max);
                let panel = Panel { rule, rate: &|stage, column, node| width * entry(stage, column, node), error };
                let added = climb.cross(&panel, goal, &mut scratch);
                let settled = index > 1 && (added.is_nan() || climb.has_settled(goal, added, chain.epsilon));
                climb.is_over = settled || index as f64 >= last.at(system);
            }
        }
    }
    Ok(climbs.map(|climbs| {
        let results: Vec<_> = climbs.iter().map(|climb| climb.result(goal)).collect();
        (results.iter().map(|result| result.0).collect(), results.iter().map(|result| result.1).collect())
    }))
}
