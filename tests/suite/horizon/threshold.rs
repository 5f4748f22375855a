//! The `threshold` model against its rules, followed path by path.

use super::oracle::{Draw, End, Exact, Period, Rules, simulate};
use super::{assert_within_error, table};
use crate::support::{On, assert_close, check_case, refusal, run, run_with};

#[derive(Clone, Debug)]
pub struct Threshold {
    pub surplus: i64,
    pub premium: i64,
    pub threshold: i64,
    pub period: i64,
    pub counter: i64,
    pub claim_first: f64,
    pub above: &'static str,
    pub below: &'static str,
    /// From 0; none for the excess.
    pub dividend: Option<Vec<f64>>,
    /// These three are from 1.
    pub claims: Vec<f64>,
    pub first: Vec<f64>,
    pub wait: Vec<f64>,
}

impl Rules for Threshold {
    /// The surplus, the counter, and the periods without a claim that are still to come.
    type State = (i64, i64, usize);

    fn start(&self, draw: Draw<'_>) -> Self::State {
        (self.surplus, self.counter, draw(&self.first))
    }

    fn period(&self, &(was, count, left): &Self::State, draw: Draw<'_>) -> Period<Self::State> {
        let (b, h) = (self.threshold, self.period);
        let due = was >= b && count == h;
        let ahead = due && left == 0 && draw(&[self.claim_first, 1.0 - self.claim_first]) == 1;
        let size = if due { self.dividend.as_ref().map_or(i64::MAX, |law| draw(law) as i64) } else { 0 };
        let mut dividend = if ahead { size.min(was + self.premium - b) } else { 0 };
        let before = was + self.premium - dividend;
        let mut now = before - if left == 0 { 1 + draw(&self.claims) as i64 } else { 0 };
        if now < 0 {
            return Period { end: End::Ruined { before, deficit: -now }, dividend };
        }
        if !ahead {
            dividend = size.min((now - b).max(0));
            now -= dividend;
        }
        let count = match (was >= b, now >= b, self.above, self.below) {
            (false, true, ..) | (false, false, _, "freeze") => count,
            (_, false, _, "reset") => 1,
            (false, false, ..) => (count - 1).max(1),
            (true, true, "consecutive", _) => (count + 1).min(h),
            (true, true, ..) => count % h + 1,
            (true, false, "cyclic", _) if ahead => 1,
            (true, false, ..) => count,
        };
        Period { end: End::Alive((now, count, if left == 0 { draw(&self.wait) } else { left - 1 })), dividend }
    }
}

impl Threshold {
    /// One model for each counter rule, with random or excess dividends.
    pub fn all(excess: bool) -> impl Iterator<Item = Self> {
        let rules = ["consecutive", "cyclic"]
            .into_iter()
            .flat_map(|above| ["reset", "freeze", "countdown"].map(|below| (above, below)));
        rules.map(move |(above, below)| Self {
            surplus: 3,
            premium: 2,
            threshold: 5,
            period: 3,
            counter: 2,
            claim_first: 0.25,
            above,
            below,
            dividend: (!excess).then(|| vec![0.1, 0.0, 0.3, 0.2, 0.0, 0.0, 0.0, 0.4]),
            claims: vec![0.3, 0.2, 0.1, 0.1, 0.1, 0.05, 0.05, 0.05, 0.05],
            first: vec![0.1, 0.0, 0.2, 0.7],
            wait: vec![0.3, 0.3, 0.4],
        })
    }

    pub fn sweep(&self, measures: &str) -> String {
        format!("[model]\nsurplus = {}\n{}\n[measures]\n{measures}", self.surplus, self.keys())
    }

    /// All but the surplus.
    pub fn keys(&self) -> String {
        let Self { premium, threshold, period, counter, claim_first, above, below, .. } = self;
        let dividend = self.dividend.as_ref().map_or("\"excess\"".into(), |law| table(0, law));
        let (claims, first, wait) = (table(1, &self.claims), table(1, &self.first), table(1, &self.wait));
        format!(
            "kind = 'threshold'\npremium = {premium}\nthreshold = {threshold}\nperiod = {period}
            counter = {counter}\nclaim_first = {claim_first}\nabove = '{above}'\nbelow = '{below}'\ndividend = {dividend}
            claims = {claims}\narrivals = {{ process = 'renewal', wait = {wait}, first = {first} }}"
        )
    }

    #[track_caller]
    fn assert_exact(&self, on: On) {
        let measures = "psi = { kind = 'ruin_probability', horizon = 14 }
            phi = { kind = 'gerber_shiu', horizon = 14, discount = 0.9, penalty = '(1 + before) * deficit^2 - 1.5' }
            joint = { kind = 'ruin_pmf', time = 9, before = 5, deficit = 2 }
            before = { kind = 'ruin_pmf', before = 6, horizon = 14 }
            deficit = { kind = 'ruin_pmf', deficit = 1, time = 7 }
            tail = { kind = 'surplus_tail', time = 14, at_least = 4 }
            mean = { kind = 'dividends', horizon = 14, discount = 0.9 }
            third = { kind = 'dividends', horizon = 14, discount = 0.9, moment = 3 }";
        let (exact, table) = (Exact::of(self, 14, 0.9), run_with(&self.sweep(measures), on, &[]));
        let expected = [
            ("psi", exact.ruin()),
            (
                "phi",
                exact.at_ruin(|time, before, deficit| 0.9f64.powf(time) * ((1.0 + before) * deficit * deficit - 1.5)),
            ),
            ("joint", exact.at_ruin(|time, before, deficit| f64::from([time, before, deficit] == [9.0, 5.0, 2.0]))),
            ("before", exact.at_ruin(|_, before, _| f64::from(before == 6.0))),
            ("deficit", exact.at_ruin(|time, _, deficit| f64::from([time, deficit] == [7.0, 1.0]))),
            ("tail", exact.alive.iter().filter(|(state, _)| state.0 >= 4).map(|(_, p)| p).sum()),
            ("mean", exact.dividends[1]),
            ("third", exact.dividends[3]),
        ];
        println!("{self:?}");
        table.assert_solved(on);
        expected.iter().for_each(|&(column, value)| assert_within_error(&table.rows[0], column, value));
    }
}

#[test]
fn the_published_cases_hold() {
    ["threshold-consecutive", "threshold-cyclic-freeze", "threshold-cyclic-reset"].into_iter().for_each(check_case);
}

#[test]
fn every_counter_rule_agrees_with_all_its_paths() {
    Threshold::all(false).chain(Threshold::all(true)).for_each(|model| model.assert_exact(On::Cpu));
    for on in [On::Gpu, On::GpuF32].into_iter().filter(|on| on.is_available()) {
        Threshold::all(false).last().unwrap().assert_exact(on);
    }
}

#[test]
fn random_small_models_agree_with_all_their_paths() {
    let mut random = fastrand::Rng::with_seed(4);
    for model in (0..8).flat_map(|round| Threshold::all(round % 2 == 0)) {
        let period = random.i64(1..5);
        let (surplus, premium, threshold, counter) =
            (random.i64(0..12), random.i64(0..4), random.i64(0..9), random.i64(1..=period));
        let claim_first = [0.0, 0.5, 1.0][random.usize(..3)];
        let dividend = model.dividend.as_ref().map(|law| if random.bool() { law.clone() } else { vec![0.0, 0.5, 0.5] });
        Threshold { surplus, premium, threshold, period, counter, claim_first, dividend, ..model }
            .assert_exact(On::Cpu);
    }
}

#[test]
fn a_wait_may_outlast_the_horizon() {
    let long = vec![0.05; 20];
    for model in Threshold::all(false).take(1).chain(Threshold::all(true).last()) {
        Threshold { first: long.clone(), ..model.clone() }.assert_exact(On::Cpu);
        Threshold { first: long.clone(), wait: long.clone(), ..model }.assert_exact(On::Cpu);
    }
}

#[test]
fn every_counter_rule_agrees_with_a_seeded_simulation() {
    let measures = "psi = { kind = 'ruin_probability', horizon = 60 }\npaid = { kind = 'dividends', horizon = 60, discount = 0.98 }";
    for model in Threshold::all(false) {
        let (table, [ruin, paid]) = (run(&model.sweep(measures), On::Cpu), simulate(&model, 60, 0.98, 60_000));
        ruin.assert_near(table.rows[0].number("psi"));
        paid.assert_near(table.rows[0].number("paid"));
    }
}

#[test]
fn an_infinite_horizon_is_the_limit_of_long_ones() {
    let bounded = Threshold::all(true).last().unwrap();
    let measures = "psi = 'ruin_probability'\nmean = 'dividends'\nsecond = { kind = 'dividends', moment = 2 }
        when = 'ruin_time_mean'
        deficit = { kind = 'gerber_shiu', penalty = 'deficit' }\nlate = { kind = 'ruin_time_quantile', level = 0.9 }";
    let exact = Exact::of(&bounded, 900, 1.0);
    assert_close(exact.ruin(), 1.0, 1e-13);
    for on in On::both() {
        let table = run(&bounded.sweep(measures), on);
        let expected = [
            1.0,
            exact.dividends[1],
            exact.dividends[2],
            exact.at_ruin(|_, _, deficit| deficit),
            exact.quantile(0, 0.9),
            exact.at_ruin(|time, _, _| time),
        ];
        ["psi", "mean", "second", "deficit", "late", "when"]
            .iter()
            .zip(expected)
            .for_each(|(column, value)| assert_within_error(&table.rows[0], column, value));
    }

    let rising = Threshold { premium: 4, ..Threshold::all(false).last().unwrap() };
    let measures = "second = { kind = 'dividends', discount = 0.8, moment = 2 }\nphi = { kind = 'gerber_shiu', discount = 0.8, penalty = 'before' }";
    let (exact, table) = (Exact::of(&rising, 150, 0.8), run(&rising.sweep(measures), On::Cpu));
    assert_within_error(&table.rows[0], "second", exact.dividends[2]);
    assert_within_error(&table.rows[0], "phi", exact.at_ruin(|time, before, _| 0.8f64.powf(time) * before));
}

const PLAIN: &str = "surplus = 'u'\npremium = 1\narrivals = { process = 'bernoulli', p = 0.3 }\nclaims = { law = 'geometric', p = 0.5 }";

#[test]
fn dividends_until_a_rare_ruin_agree_with_the_barrier_model() {
    // With `period` 1 and a premium of 1, paying the excess is a barrier. Ruin takes some 100,000 periods or more.
    let sweep = |keys: &str| {
        format!(
            "[parameters]\nu = [0, 30]\n[model]\n{keys}\n{PLAIN}\n[measures]\nV = 'dividends'\nW = {{ kind = 'dividends', discount = 0.999 }}"
        )
    };
    let barrier = run(&sweep("kind = 'discrete'\nbarrier = 30"), On::Cpu).all_ok();
    let threshold = run(&sweep("kind = 'threshold'\nthreshold = 30\ndividend = 'excess'"), On::Cpu).all_ok();
    for (found, expected) in threshold.rows.iter().zip(&barrier.rows) {
        ["V", "W"].iter().for_each(|column| assert_close(found.number(column), expected.number(column), 1e-8));
    }
}

#[test]
fn a_slow_sum_settles_although_claims_come_in_a_cycle() {
    // Ruin is certain, and leaves a geometric deficit with a mean of 10.
    let sweep =
        "[model]\nkind = 'threshold'\nsurplus = 10\npremium = 5\nthreshold = 50\ndividend = 'excess'\nperiod = 7
        above = 'cyclic'\narrivals = { process = 'renewal', wait = 7 }\nclaims = { law = 'geometric', p = 0.1 }
        [measures]\ndeficit = { kind = 'gerber_shiu', penalty = 'deficit' }";
    assert_within_error(&run(sweep, On::Cpu).rows[0], "deficit", 10.0);
}

#[test]
fn dividends_without_end_are_infinite() {
    let safe = Threshold { claims: vec![0.5, 0.5], ..Threshold::all(true).last().unwrap() };
    let table = run(&safe.sweep("psi = 'ruin_probability'\nV = 'dividends'"), On::Cpu).all_ok();
    assert_eq!([table.rows[0].number("psi"), table.rows[0].number("V")], [0.0, f64::INFINITY]);
}

#[test]
fn a_discount_can_leave_nothing() {
    let measures = "V = { kind = 'dividends', discount = 'v' }\nphi = { kind = 'gerber_shiu', discount = 'v', penalty = 'deficit' }";
    let sweep = format!(
        "[parameters]\nu = 1\nv = [0, 0.5]\n[model]\nkind = 'threshold'\nthreshold = 1e6\ndividend = 1\n{PLAIN}\n[measures]\n{measures}"
    );
    let table = run(&sweep, On::Cpu).all_ok();
    assert_eq!(table.column("V"), [0.0, 0.0]);
    assert!(table.column("phi")[0] == 0.0 && table.column("phi")[1] > 0.0);
}

#[test]
fn bad_input_names_its_key() {
    let sweep = |keys: &str, measure: &str| {
        format!(
            "[parameters]\nu = 2\nx = [1, 4]\n[model]\nkind = 'threshold'\nthreshold = 5\n{keys}\n{PLAIN}\n[measures]\nm = {measure}"
        )
    };
    let finite = "{ kind = 'ruin_probability', horizon = 9 }";
    for (keys, measure, cause) in [
        ("dividend = 1\nperiod = 3\ncounter = 'x'", finite, "counter is 4 but must be at most period"),
        ("dividend = 1\nclaim_first = 'x'", finite, "claim_first is 4"),
        ("dividend = 'excess'\nabove = ['2 - (x > 1)', 2]", "'dividends'", "no upper bound"),
        ("dividend = 0", "{ kind = 'ruin_probability', horizon = '2 - x' }", "horizon is -2"),
    ] {
        let table = run(&sweep(keys, measure), On::Cpu);
        assert_eq!(table.rows[0].status(), "ok");
        assert!(
            table.rows[1].status().starts_with("invalid") && table.rows[1].status().contains(cause),
            "{:?}",
            table.rows[1]
        );
    }
    assert!(refusal(&sweep("dividend = 'exces'", finite)).contains("excess"));
    assert!(refusal(&sweep("dividend = 0", "'loading'")).contains("no measure `loading`"));
    assert!(refusal(&sweep("dividend = 0", "{ kind = 'ruin_probability', horizon = 1e9 }")).contains("GiB"));
}
