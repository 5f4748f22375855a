//! Two ways to follow a model's rules with none of the product's code: every path, and random paths.

use std::collections::HashMap;
use std::hash::Hash;

/// Picks an index with the given probabilities.
pub type Draw<'a> = &'a mut dyn FnMut(&[f64]) -> usize;

pub enum End<S> {
    Alive(S),
    Ruined { before: i64, deficit: i64 },
}

pub struct Period<S> {
    pub end: End<S>,
    pub dividend: i64,
}

pub trait Rules {
    type State: Clone + Eq + Hash;

    fn start(&self, draw: Draw<'_>) -> Self::State;

    fn period(&self, state: &Self::State, draw: Draw<'_>) -> Period<Self::State>;

    /// Whether dividends are paid at the start of their period.
    fn pays_early(&self) -> bool {
        false
    }
}

/// Every outcome of `play`, with its probability.
pub fn outcomes<T>(play: impl Fn(Draw<'_>) -> T) -> Vec<(f64, T)> {
    let (mut found, mut scripts) = (Vec::new(), vec![Vec::new()]);
    while let Some(mut script) = scripts.pop() {
        let (mut chance, mut place) = (1.0, 0);
        let outcome = play(&mut |law| {
            if place == script.len() {
                let mut possible = (0..law.len()).filter(|&index| law[index] > 0.0);
                let first = possible.next().unwrap();
                scripts.extend(possible.map(|index| [&script[..], &[index]].concat()));
                script.push(first);
            }
            place += 1;
            chance *= law[script[place - 1]];
            script[place - 1]
        });
        found.push((chance, outcome));
    }
    found
}

pub struct Exact<S> {
    /// The probability of each time of ruin, surplus before it, and deficit.
    pub ruins: HashMap<[i64; 3], f64>,
    /// Moments 0 to 3 of the discounted dividends.
    pub dividends: [f64; 4],
    /// The law of the state at the horizon.
    pub alive: Vec<(S, f64)>,
}

impl<S> Exact<S> {
    /// Follows the law of the state forwards, with the moments of what has been paid.
    pub fn of<R: Rules<State = S>>(rules: &R, horizon: i64, discount: f64) -> Self
    where
        S: Clone + Eq + Hash,
    {
        let add = |sum: &mut [f64; 4], p: f64, terms: [f64; 4]| {
            sum.iter_mut().zip(terms).for_each(|(sum, term)| *sum += p * term)
        };
        let (mut law, mut moves) = (HashMap::<S, [f64; 4]>::new(), HashMap::new());
        outcomes(|draw| rules.start(draw)).into_iter().for_each(|(p, state)| law.entry(state).or_default()[0] += p);
        let (mut ruins, mut dividends) = (HashMap::new(), [0.0; 4]);
        for time in 1..=horizon {
            let factor = discount.powi(time as i32 - i32::from(rules.pays_early()));
            for (state, [m0, m1, m2, m3]) in std::mem::take(&mut law) {
                for (p, period) in
                    moves.entry(state.clone()).or_insert_with(|| outcomes(|draw| rules.period(&state, draw))).iter()
                {
                    let z = factor * period.dividend as f64;
                    let moments =
                        [m0, m1 + z * m0, m2 + z * (2.0 * m1 + z * m0), m3 + z * (3.0 * m2 + z * (3.0 * m1 + z * m0))];
                    match &period.end {
                        End::Alive(next) => add(law.entry(next.clone()).or_default(), *p, moments),
                        End::Ruined { before, deficit } => {
                            *ruins.entry([time, *before, *deficit]).or_default() += p * m0;
                            add(&mut dividends, *p, moments);
                        }
                    }
                }
            }
        }
        law.values().for_each(|&moments| add(&mut dividends, 1.0, moments));
        Self { ruins, dividends, alive: law.into_iter().map(|(state, moments)| (state, moments[0])).collect() }
    }

    /// E[payoff(time, before, deficit); ruin].
    pub fn at_ruin(&self, payoff: impl Fn(f64, f64, f64) -> f64) -> f64 {
        self.ruins
            .iter()
            .map(|(&[time, before, deficit], p)| p * payoff(time as f64, before as f64, deficit as f64))
            .sum()
    }

    pub fn ruin(&self) -> f64 {
        self.at_ruin(|_, _, _| 1.0)
    }

    /// The least value of the time (part 0) or the deficit (part 2) that has this level, given ruin.
    pub fn quantile(&self, part: usize, level: f64) -> f64 {
        let up_to = |most: f64| self.at_ruin(|time, before, deficit| f64::from([time, before, deficit][part] <= most));
        (0..).map(f64::from).find(|&most| up_to(most) >= level * self.ruin()).unwrap()
    }
}

/// A mean over random paths, and its standard error.
pub struct Mean(f64, f64);

impl Mean {
    #[track_caller]
    pub fn assert_near(&self, found: f64) {
        assert!(
            (found - self.0).abs() <= 4.0 * self.1 && self.1 < 0.03 * self.0,
            "{found} against {} ± {}",
            self.0,
            self.1
        );
    }
}

/// The probability of ruin and the mean discounted dividends, from seeded paths.
pub fn simulate<R: Rules>(rules: &R, horizon: i32, discount: f64, paths: usize) -> [Mean; 2] {
    let mut random = fastrand::Rng::with_seed(2013);
    let mut draw = |law: &[f64]| {
        let mut left = random.f64();
        let passes = |p: &f64| {
            left -= p;
            left < 0.0
        };
        law.iter().position(passes).unwrap_or(law.len() - 1)
    };
    let mut sums = [[0.0; 2]; 2];
    for _ in 0..paths {
        let (mut state, mut ruined, mut paid) = (rules.start(&mut draw), 0.0, 0.0);
        for time in 1..=horizon {
            let period = rules.period(&state, &mut draw);
            paid += discount.powi(time - i32::from(rules.pays_early())) * period.dividend as f64;
            let End::Alive(next) = period.end else {
                ruined = 1.0;
                break;
            };
            state = next;
        }
        sums.iter_mut().zip([ruined, paid]).for_each(|(sums, x)| *sums = [sums[0] + x, sums[1] + x * x]);
    }
    let count = paths as f64;
    sums.map(|[sum, squares]| Mean(sum / count, ((squares / count - (sum / count).powi(2)) / count).sqrt()))
}
