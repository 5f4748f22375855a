//! The `external-fund` model against its rules, followed path by path.

use super::oracle::{Draw, End, Exact, Period, Rules, simulate};
use super::{assert_within_error, table};
use crate::support::{On, assert_close, check_case, refusal, run, run_with};

#[derive(Clone, Debug)]
pub struct Fund {
    pub surplus: i64,
    pub fund: f64,
    pub premium: i64,
    pub thresholds: [i64; 3],
    pub deposit: i64,
    pub limit: i64,
    /// For lending and for borrowing.
    pub rates: [f64; 2],
    /// From 0.
    pub retained: Vec<f64>,
    /// These three are from 1.
    pub claims: Vec<f64>,
    pub first: Vec<f64>,
    pub wait: Vec<f64>,
}

impl Rules for Fund {
    /// The surplus, the fund's bits, and the periods without a claim that are still to come.
    type State = (i64, u64, usize);

    fn start(&self, draw: Draw<'_>) -> Self::State {
        (self.surplus, self.fund.to_bits(), draw(&self.first))
    }

    fn period(&self, &(was, fund, left): &Self::State, draw: Draw<'_>) -> Period<Self::State> {
        let ([minimum, investing, paying], limit) = (self.thresholds, self.limit as f64);
        let kept = if was >= paying { draw(&self.retained) as i64 } else { self.premium };
        let deposit = if was >= investing { self.deposit } else { 0 };
        let (mut now, mut fund) = (was + kept - deposit, f64::from_bits(fund) + deposit as f64);
        fund *= 1.0 + self.rates[usize::from(fund < 0.0)];
        if left == 0 {
            now -= 1 + draw(&self.claims) as i64;
        }
        if left == 0 || fund + 1e-9 < -limit {
            fund = (fund + 1e-9).floor();
            now -= (-limit - fund).max(0.0) as i64;
            fund = fund.max(-limit);
        }
        if left == 0 && now < minimum {
            let drawn = (minimum - now).min((fund + limit) as i64);
            (now, fund) = (now + drawn, fund - drawn as f64);
        }
        let end = match now {
            ..0 => End::Ruined { before: was + kept - deposit, deficit: -now },
            _ => End::Alive((now, fund.to_bits(), if left == 0 { draw(&self.wait) } else { left - 1 })),
        };
        Period { end, dividend: self.premium - kept }
    }

    fn pays_early(&self) -> bool {
        true
    }
}

impl Fund {
    pub fn usual() -> Self {
        Self {
            surplus: 4,
            fund: 1.0,
            premium: 3,
            thresholds: [2, 5, 9],
            deposit: 1,
            limit: 5,
            rates: [0.05, 0.3],
            retained: vec![0.0, 0.5, 0.2, 0.3],
            claims: vec![0.2, 0.2, 0.1, 0.1, 0.1, 0.0, 0.0, 0.1, 0.0, 0.0, 0.1, 0.0, 0.0, 0.1],
            first: vec![0.5, 0.0, 0.0, 0.0, 0.5],
            wait: vec![0.3, 0.3, 0.2, 0.2],
        }
    }

    pub fn sweep(&self, measures: &str) -> String {
        format!("[model]\nsurplus = {}\n{}\n[measures]\n{measures}", self.surplus, self.keys())
    }

    /// All but the surplus.
    pub fn keys(&self) -> String {
        let Self {
            fund,
            premium,
            thresholds: [minimum, investing, paying],
            deposit,
            limit,
            rates: [lending, borrowing],
            ..
        } = self;
        let (claims, first, wait, retained) =
            (table(1, &self.claims), table(1, &self.first), table(1, &self.wait), table(0, &self.retained));
        format!(
            "kind = 'external-fund'\nfund = {fund}\npremium = {premium}\nminimum_capital = {minimum}
            investment_threshold = {investing}\ndividend_threshold = {paying}\ndeposit = {deposit}\ncredit_limit = {limit}
            lending_rate = {lending}\nborrowing_rate = {borrowing}\nretained_premium = {retained}\nclaims = {claims}
            arrivals = {{ process = 'renewal', wait = {wait}, first = {first} }}"
        )
    }

    #[track_caller]
    fn assert_exact(&self, horizon: i64, on: On) {
        let measures = format!(
            "psi = {{ kind = 'ruin_probability', horizon = {horizon} }}\nthen = {{ kind = 'ruin_pmf', time = 7 }}
            V = {{ kind = 'dividends', horizon = {horizon}, discount = 0.9 }}
            third = {{ kind = 'dividends', horizon = {horizon}, discount = 0.9, moment = 3 }}
            short = {{ kind = 'gerber_shiu', horizon = {horizon}, penalty = 'deficit^2' }}
            phi = {{ kind = 'gerber_shiu', horizon = {horizon}, discount = 0.9, penalty = '(1 + before) * deficit' }}
            joint = {{ kind = 'ruin_pmf', horizon = {horizon}, before = 4, deficit = 1 }}
            by_two = {{ kind = 'ruin_pmf', time = 7, deficit = 2 }}"
        );
        let (exact, table) = (Exact::of(self, horizon, 0.9), run(&self.sweep(&measures), on));
        println!("{self:?}");
        let expected = [
            ("psi", exact.ruin()),
            ("then", exact.at_ruin(|time, _, _| f64::from(time == 7.0))),
            ("V", exact.dividends[1]),
            ("third", exact.dividends[3]),
            ("short", exact.at_ruin(|_, _, deficit| deficit * deficit)),
            ("phi", exact.at_ruin(|time, before, deficit| 0.9f64.powf(time) * (1.0 + before) * deficit)),
            ("joint", exact.at_ruin(|_, before, deficit| f64::from([before, deficit] == [4.0, 1.0]))),
            ("by_two", exact.at_ruin(|time, _, deficit| f64::from([time, deficit] == [7.0, 2.0]))),
        ];
        expected.iter().for_each(|&(column, value)| assert_within_error(&table.rows[0], column, value));
    }
}

#[test]
fn the_published_case_holds() {
    check_case("external-fund");
}

#[test]
fn the_fund_agrees_with_all_its_paths() {
    for on in [On::Cpu, On::Gpu, On::GpuF32].into_iter().filter(|on| on.is_available()) {
        Fund::usual().assert_exact(12, on);
    }
    // Several blocks of the spine, with claims that reach far down it.
    let mut claims = vec![0.0; 90];
    (claims[1], claims[36], claims[89]) = (0.8, 0.1, 0.1);
    Fund { fund: 50.0, limit: 20, claims, ..Fund::usual() }.assert_exact(12, On::Cpu);
}

#[test]
fn random_small_funds_agree_with_all_their_paths() {
    let mut random = fastrand::Rng::with_seed(16);
    for _ in 0..40 {
        let (premium, limit) = (random.i64(1..5), random.i64(0..12));
        let (deposit, mut thresholds) = (random.i64(0..=premium), [(); 3].map(|()| random.i64(0..12)));
        thresholds.sort_unstable();
        let mut retained = vec![0.0; premium as usize + 1];
        [0.25, 0.75].iter().for_each(|p| retained[random.i64(deposit..=premium) as usize] += p);
        let (surplus, fund) = (random.i64(0..14), random.i64(-2 * limit..12) as f64 / 2.0);
        let rates = [(); 2].map(|()| [0.0, 0.1, 0.3, 0.6][random.usize(..4)]);
        Fund { surplus, fund, premium, thresholds, deposit, limit, rates, retained, ..Fund::usual() }
            .assert_exact(9, On::Cpu);
    }
}

#[test]
fn the_fund_agrees_with_a_seeded_simulation() {
    let measures = "psi = { kind = 'ruin_probability', horizon = 90 }\nV = { kind = 'dividends', discount = 0.9 }";
    let (table, [ruin, paid]) =
        (run(&Fund::usual().sweep(measures), On::Cpu).all_ok(), simulate(&Fund::usual(), 90, 0.9, 100_000));
    ruin.assert_near(table.rows[0].number("psi"));
    paid.assert_near(table.rows[0].number("V"));
}

#[test]
fn a_fund_that_is_held_back_agrees_with_the_whole_lattice() {
    // Horizon 110 is stepped exactly. Without a horizon, the fund would reach 100,000.
    let sweep = |horizon: &str| {
        let model = Fund { rates: [0.02, 0.1], ..Fund::usual() };
        run_with(
            &model.sweep(&format!("V = {{ kind = 'dividends', discount = 0.92, horizon = {horizon} }}")),
            On::Cpu,
            &[],
        )
        .all_ok()
    };
    let (whole, held) = (sweep("110").rows[0].number("V"), sweep("inf").rows[0].number("V"));
    assert!(held > whole && held < whole + 2.0 * 0.92f64.powi(110) / 0.08, "{held} against {whole}");
}

#[test]
fn over_all_time_a_discount_gives_the_limit_of_long_horizons() {
    let model = Fund { surplus: 9, rates: [0.0, 0.3], ..Fund::usual() };
    let measures = "second = { kind = 'dividends', discount = 0.4, moment = 2 }
        phi = { kind = 'gerber_shiu', discount = 0.4, penalty = 'before + deficit' }
        worst = { kind = 'deficit_quantile', level = 0.8, given_ruin = true, horizon = 36 }";
    let (exact, table) = (Exact::of(&model, 36, 0.4), run(&model.sweep(measures), On::Cpu));
    assert_within_error(&table.rows[0], "second", exact.dividends[2]);
    assert_within_error(
        &table.rows[0],
        "phi",
        exact.at_ruin(|time, before, deficit| 0.4f64.powf(time) * (before + deficit)),
    );
    assert_within_error(&table.rows[0], "worst", exact.quantile(2, 0.8));
}

#[test]
fn without_dividends_three_models_give_the_same_ruin_probability() {
    let light = "{ law = 'geometric', p = 0.25 }";
    for (claims, arrivals) in [
        (light, "{ process = 'bernoulli', p = 0.3 }"),
        (
            "{ law = 'pareto', shape = 3, scale = 8, method = 'nearest' }",
            "{ process = 'renewal', wait = { law = 'uniform', from = 1, to = 4 }, first = 'stationary' }",
        ),
        (light, "{ process = 'renewal', wait = { law = 'pareto', shape = 2, scale = 3 }, first = 2 }"),
    ] {
        let psi = |keys: &str| {
            let sweep = format!(
                "[parameters]\nu = [0, 7, 60]\nn = [0, 1, 30, 150]\n[model]\n{keys}\nsurplus = 'u'\npremium = 2\nclaims = {claims}
                arrivals = {arrivals}\n[measures]\npsi = {{ kind = 'ruin_probability', horizon = 'n' }}"
            );
            run(&sweep, On::Cpu).all_ok().column("psi")
        };
        let expected = psi("kind = 'discrete'");
        for keys in [
            "kind = 'threshold'\nthreshold = 9\nperiod = 2\ndividend = 0",
            "kind = 'external-fund'\ndividend_threshold = 9\nretained_premium = 2",
        ] {
            psi(keys).iter().zip(&expected).for_each(|(&found, &expected)| assert_close(found, expected, 1e-10));
        }
    }
}

#[test]
fn bad_input_names_its_key() {
    let (usual, finite) = (Fund::usual(), "psi = { kind = 'ruin_probability', horizon = 9 }");
    for (model, measure, cause) in [
        (Fund { thresholds: [6, 5, 9], ..usual.clone() }, finite, "minimum_capital is 6"),
        (Fund { thresholds: [2, 10, 9], ..usual.clone() }, finite, "investment_threshold is 10"),
        (Fund { deposit: 2, ..usual.clone() }, finite, "retained_premium can be 1 but must be at least deposit"),
        (Fund { premium: 2, ..usual.clone() }, finite, "retained_premium can be 3"),
        (Fund { fund: -6.0, ..usual.clone() }, finite, "credit_limit"),
        (Fund { rates: [-0.1, 0.0], ..usual.clone() }, finite, "lending_rate is -0.1"),
        (usual.clone(), "psi = 'ruin_probability'", "no upper bound"),
    ] {
        let table = run(&model.sweep(measure), On::Cpu);
        assert!(
            table.rows[0].status().starts_with("invalid") && table.rows[0].status().contains(cause),
            "{:?}",
            table.rows[0]
        );
    }
    assert!(refusal(&usual.sweep("psi = { kind = 'ruin_probability', horizon = 5000 }")).contains("GiB"));
}
