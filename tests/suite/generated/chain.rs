//! A model's rules as an explicit chain, stepped backwards for as long as a test can afford.

use std::collections::HashMap;

use super::Trial;
use crate::horizon::oracle::{End, Rules, outcomes};

/// The moves of the chain, times its steps.
const WORK: usize = 4_000_000;
/// Finding a move takes as long as stepping it this often.
const FINDING: usize = 60;

struct Move {
    from: usize,
    /// None at ruin.
    to: Option<usize>,
    chance: f64,
    dividend: f64,
    penalty: f64,
}

pub const PENALTY: &str = "1 + before/4 + deficit^2";

/// Up to a horizon: ruin, ruin just then, the discounted penalty, and two moments of the discounted dividends.
pub const COLUMNS: [&str; 5] = ["psi", "then", "phi", "V", "W"];

pub struct Chain {
    moves: Vec<Move>,
    /// How many of the moves start from states that so many periods can reach.
    reached: Vec<usize>,
    states: usize,
    starts: Vec<Vec<(f64, usize)>>,
    early: bool,
    /// The longest horizon that it serves.
    pub horizon: usize,
}

impl Chain {
    /// `models` differ in their start alone.
    pub fn new<R: Rules>(models: &[R]) -> Self {
        let (mut states, mut places) = (Vec::new(), HashMap::new());
        let mut place = |states: &mut Vec<R::State>, state: R::State| {
            *places.entry(state.clone()).or_insert_with(|| {
                states.push(state);
                states.len() - 1
            })
        };
        let start = |model: &R| {
            outcomes(|draw| model.start(draw)).into_iter().map(|(p, state)| (p, place(&mut states, state))).collect()
        };
        let starts = models.iter().map(start).collect();
        let (mut moves, mut reached, mut done, mut work) = (Vec::new(), Vec::new(), 0, 0);
        while work + FINDING * moves.len() < WORK {
            for from in std::mem::replace(&mut done, states.len())..done {
                for (chance, period) in outcomes(|draw| models[0].period(&states[from], draw)) {
                    let (to, penalty) = match period.end {
                        End::Alive(state) => (Some(place(&mut states, state)), 0.0),
                        End::Ruined { before, deficit } => {
                            (None, 1.0 + before as f64 / 4.0 + (deficit * deficit) as f64)
                        }
                    };
                    moves.push(Move { from, to, chance, dividend: period.dividend as f64, penalty });
                }
            }
            reached.push(moves.len());
            work += moves.len() + FINDING;
        }
        Self { horizon: reached.len(), moves, reached, states: states.len(), starts, early: models[0].pays_early() }
    }

    /// The [`COLUMNS`], by the horizon and the start.
    pub fn values(&self, discount: f64) -> Vec<Vec<[f64; 5]>> {
        let (mut old, mut new) = (vec![[0.0; 5]; self.states], vec![[0.0; 5]; self.states]);
        let mut found = vec![vec![[0.0; 5]; self.starts.len()]];
        for (step, &count) in self.reached.iter().rev().enumerate() {
            new[..=self.moves[count - 1].from].fill([0.0; 5]);
            for &Move { from, to, chance, dividend, penalty } in &self.moves[..count] {
                let [psi, then, phi, mean, square] =
                    to.map_or([1.0, f64::from(step == 0), penalty, 0.0, 0.0], |to| old[to]);
                let (paid, later, sums) =
                    (if self.early { dividend } else { discount * dividend }, discount * mean, &mut new[from]);
                sums[0] += chance * psi;
                // Subnormal numbers are slow.
                sums[1] += if then < 1e-305 { 0.0 } else { chance * then };
                sums[2] += chance * discount * phi;
                sums[3] += chance * (paid + later);
                sums[4] += chance * (paid * (paid + 2.0 * later) + discount * discount * square);
            }
            std::mem::swap(&mut old, &mut new);
            let mean = |start: &Vec<(f64, usize)>| {
                std::array::from_fn(|k| start.iter().map(|&(p, state)| p * old[state][k]).sum())
            };
            found.push(self.starts.iter().map(mean).collect());
        }
        found
    }

    /// Runs the model with these `keys`, whose surplus is `u`, and checks those of the [`COLUMNS`] that it `offers`.
    pub fn check(&self, trial: &mut Trial, keys: &str, surpluses: &[i64], offers: &[&str]) {
        let n = self.horizon;
        // The second leaves e^−50 after the last step, so that the chain serves an infinite horizon too.
        let discount = trial.pick(&[1.0, (-50.0 / n as f64).exp()]);
        let mut horizons = vec![0, 1, 2, 7, n / 100, n / 30, n / 10, n / 3, n / 2, n - 1, n];
        horizons.retain(|&horizon| horizon <= n);
        horizons.sort_unstable();
        horizons.dedup();
        let latest = trial.either(&[300.min(n)], &[n]);
        let kinds = [
            "kind = 'ruin_probability'".into(),
            format!("kind = 'ruin_pmf', time = 'min(n, {latest})'"),
            format!("kind = 'gerber_shiu', discount = {discount:?}, penalty = '{PENALTY}'"),
            format!("kind = 'dividends', discount = {discount:?}"),
            format!("kind = 'dividends', discount = {discount:?}, moment = 2"),
        ];
        let offered = || (0..COLUMNS.len()).filter(|&k| offers.contains(&COLUMNS[k]));
        let lasting = || offered().filter(|&k| k >= 2 && discount < 1.0);
        let finite = offered()
            .map(|k| format!("{} = {{ {}{} }}\n", COLUMNS[k], kinds[k], if k == 1 { "" } else { ", horizon = 'n'" }));
        let measures: String =
            finite.chain(lasting().map(|k| format!("{}_ever = {{ {} }}\n", COLUMNS[k], kinds[k]))).collect();
        let solved = trial.run(&format!(
            "[parameters]\nu = {surpluses:?}\nn = {horizons:?}\n[model]\nsurplus = 'u'\n{keys}\n[measures]\n{measures}"
        ));
        let values = self.values(discount);
        for row in &solved.rows {
            let (start, horizon) =
                (surpluses.iter().position(|&u| u as f64 == row.number("u")).unwrap(), row.number("n") as usize);
            // The chain's own probabilities and sums are rounded at each step.
            let rounding = |steps: usize| 2.0 * f64::EPSILON * (steps as f64 + 20.0);
            for k in offered() {
                let value = values[if k == 1 { horizon.min(latest) } else { horizon }][start][k];
                trial.expect(row, COLUMNS[k], value, rounding(horizon) * value);
            }
            for k in lasting() {
                // No surplus, deficit or sum of dividends here comes to 10 n + 1000.
                let (value, rest) = (values[n][start][k], (-50f64).exp() * (10.0 * n as f64 + 1e3).powi(2));
                trial.expect(row, &format!("{}_ever", COLUMNS[k]), value, rounding(n / 25) * value + rest);
            }
        }
        trial.holds_elsewhere(&solved);
    }
}
