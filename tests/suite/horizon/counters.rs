//! The `threshold` model with a table of the counter's moves and Markovian arrivals, followed path by path.

use fastrand::Rng;

use super::oracle::{Draw, End, Exact, Period, Rules};
use super::{assert_within_error, table};
use crate::support::{On, refusal, run};

const PREMIUM: i64 = 2;
const THRESHOLD: i64 = 4;

#[derive(Debug)]
struct Tabled {
    /// The next count, from 1: above, below, rising and falling.
    moves: [Vec<usize>; 4],
    falling_paid: usize,
    /// From 0.
    dividend: Vec<f64>,
    /// For each phase, its moves without a claim and then with one.
    arrivals: Vec<Vec<f64>>,
    /// For each move, from 1.
    claims: Vec<Vec<Vec<f64>>>,
}

impl Rules for Tabled {
    /// The surplus, the counter and the phase.
    type State = (i64, usize, usize);

    fn start(&self, _: Draw<'_>) -> Self::State {
        (3, 1, 0)
    }

    fn period(&self, &(was, count, phase): &Self::State, draw: Draw<'_>) -> Period<Self::State> {
        let (phases, outcome) = (self.arrivals.len(), draw(&self.arrivals[phase]));
        let claim = if outcome < phases { 0 } else { 1 + draw(&self.claims[phase][outcome - phases]) as i64 };
        let due = was >= THRESHOLD && count == self.moves[0].len();
        let ahead = due && claim > 0 && draw(&[0.4, 0.6]) == 1;
        let size = if due { draw(&self.dividend) as i64 } else { 0 };
        let dividend = size.min((was + PREMIUM - if ahead { 0 } else { claim } - THRESHOLD).max(0));
        let now = was + PREMIUM - claim - dividend;
        let count = match (was >= THRESHOLD, now >= THRESHOLD) {
            _ if now < 0 => return Period { end: End::Ruined { before: now + claim, deficit: -now }, dividend },
            (true, false) if ahead => self.falling_paid,
            (true, true) => self.moves[0][count - 1],
            (false, false) => self.moves[1][count - 1],
            (false, true) => self.moves[2][count - 1],
            (true, false) => self.moves[3][count - 1],
        };
        Period { end: End::Alive((now, count, outcome % phases)), dividend }
    }
}

impl Tabled {
    fn new(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let shares = |rng: &mut Rng, count: usize| {
            let weights: Vec<f64> = (0..count).map(|_| 0.1 + rng.f64()).collect();
            weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect::<Vec<_>>()
        };
        let (period, phases) = (rng.usize(2..5), 1 + seed as usize % 3);
        Self {
            moves: [(); 4].map(|()| (0..period).map(|_| rng.usize(1..=period)).collect()),
            falling_paid: rng.usize(1..=period),
            dividend: shares(rng, 4),
            arrivals: (0..phases).map(|_| shares(rng, 2 * phases)).collect(),
            claims: (0..phases).map(|_| (0..phases).map(|_| shares(rng, 7)).collect()).collect(),
        }
    }

    fn sweep(&self, measures: &str) -> String {
        let Self { moves: [above, below, rising, falling], falling_paid, .. } = self;
        let phases = self.arrivals.len();
        let [p0, p1] =
            [0, phases].map(|first| self.arrivals.iter().map(|row| &row[first..][..phases]).collect::<Vec<_>>());
        let initial: Vec<u8> = (0..phases).map(|phase| u8::from(phase == 0)).collect();
        let row =
            |laws: &Vec<Vec<f64>>| format!("[{}]", laws.iter().map(|law| table(1, law)).collect::<Vec<_>>().join(", "));
        format!(
            "[model]\nkind = 'threshold'\nsurplus = 3\npremium = {PREMIUM}\nthreshold = {THRESHOLD}\nclaim_first = 0.4
            above = {above:?}\nbelow = {below:?}\nrising = {rising:?}\nfalling = {falling:?}\nfalling_paid = {falling_paid}
            dividend = {}\nclaims = [{}]
            arrivals = {{ process = 'map', p0 = {p0:?}, p1 = {p1:?}, initial = {initial:?} }}\n[measures]\n{measures}",
            table(0, &self.dividend),
            self.claims.iter().map(row).collect::<Vec<_>>().join(", ")
        )
    }
}

#[test]
fn random_tables_and_arrivals_agree_with_all_their_paths() {
    let measures = "phi = { kind = 'gerber_shiu', horizon = 14, discount = 0.9, penalty = '(1 + before) * deficit' }
        second = { kind = 'dividends', horizon = 14, discount = 0.9, moment = 2 }
        when = { kind = 'ruin_time_mean', horizon = 14 }";
    for (seed, on) in (0..24).map(|seed| (seed, On::Cpu)).chain(On::both().into_iter().map(|on| (25, on))) {
        let model = Tabled::new(seed);
        let (exact, table) = (Exact::of(&model, 14, 0.9), run(&model.sweep(measures), on));
        println!("{model:?}");
        let penalty = exact.at_ruin(|time, before, deficit| 0.9f64.powf(time) * (1.0 + before) * deficit);
        assert_within_error(&table.rows[0], "phi", penalty);
        assert_within_error(&table.rows[0], "second", exact.dividends[2]);
        assert_within_error(&table.rows[0], "when", exact.at_ruin(|time, _, _| time) / exact.ruin());
    }
}

#[test]
fn over_all_time_they_agree_with_a_long_horizon() {
    let rising = vec![vec![0.84, 0.1, 0.04, 0.02], vec![0.62, 0.3, 0.0, 0.08]];
    // The counter pays in every other period; or it does so from 3, and never from 1 or 2.
    for above in [vec![2, 4, 2, 2], vec![2, 1, 4, 3]] {
        let model = Tabled::new(1);
        let moves = [above, vec![1, 1, 2, 3], vec![3, 2, 1, 4], vec![4, 3, 2, 1]];
        let model = Tabled { moves, falling_paid: 2, arrivals: rising.clone(), dividend: vec![0.5, 0.5], ..model };
        let table =
            run(&model.sweep("psi = 'ruin_probability'\nlast = { kind = 'gerber_shiu', penalty = 'before' }"), On::Cpu);
        let exact = Exact::of(&model, 130, 1.0);
        assert_within_error(&table.rows[0], "psi", exact.ruin());
        assert_within_error(&table.rows[0], "last", exact.at_ruin(|_, before, _| before));
    }
}

#[test]
fn a_table_that_does_not_fit_is_named() {
    let model = Tabled { moves: [vec![2, 1], vec![1, 1], vec![1, 2], vec![1, 2]], falling_paid: 1, ..Tabled::new(0) };
    let sweep = model.sweep("psi = { kind = 'ruin_probability', horizon = 5 }");
    assert!(
        refusal(&sweep.replace("below = [1, 1]", "below = [1, 1, 1]")).contains("`below` has 3 entries, but needs 2")
    );
    for (wrong, cause) in
        [("above = [3, 1]", "above[1] is 3 but must be at most period"), ("above = [2, 1]\nperiod = 3", "period is 3")]
    {
        let table = run(&sweep.replace("above = [2, 1]", wrong), On::Cpu);
        assert!(table.rows[0].status().contains(cause), "{:?}", table.rows[0]);
    }
}
