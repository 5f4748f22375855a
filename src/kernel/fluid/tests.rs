//! The kernel against closed forms and its own equation, on every back end.

use super::*;
use crate::program::column::{Column, Grid};
use crate::program::matrix::tests::backends;

fn assert_close(found: &Mat, expected: f64, allowed: f64, what: &str) {
    let found = found.read().unwrap().at(0);
    assert!((found / expected - 1.0).abs() <= allowed, "{what}: {found:e} for {expected:e}");
}

/// Claims at rate 1 of mean 1.
fn classical(premium: f64) -> Process {
    let moves = Grid::from_fn(2, 2, |_, _| Column::ONE);
    Process { motions: vec![Motion::Up(premium.into()), Motion::Jump], moves, killing: vec![Column::ZERO; 2] }
}

/// A dense flow with `order` phases each way and an upward drift, different in each instance.
fn typical(device: &Device, order: usize) -> Flow {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    let n = 2 * order;
    let rate = |entry: usize| {
        let (i, j) = (entry / (n + 1), entry % (n + 1));
        let weight = f64::from(i != j && j < n) * if i >= order && j < order { 1.5 } else { 1.0 };
        let spread = |instance: usize| ((instance + 1) as f64 * (entry + 1) as f64 * GOLDEN).fract();
        Column::from_fn(device.count(), |instance| weight * (0.5 + spread(instance)))
    };
    let entries: Vec<Column> = (0..n * (n + 1)).map(rate).collect();
    Flow { rates: device.load(n, n + 1, &|entry| entries[entry].values()), ups: order }
}

fn first_phase() -> Grid {
    Grid::row_vector(vec![Column::ONE])
}

#[test]
fn both_returns_solve_their_riccati_equations() {
    for backend in backends() {
        for (order, complex) in [(1, false), (3, true), (9, false)] {
            let device = backend.device(5, order);
            let mut flow = typical(&device, order);
            let n = flow.order();
            if complex {
                flow.rates = flow.rates.copy_in(true);
                let discount = Mat::complex(&device.scalar(0.1), &device.scalar(7.0));
                flow.rates.block(0..order, n..n + 1).set(&discount);
            }
            let (returns, a) = (flow.returns().unwrap(), flow.rates.col_range(0..n).copy());
            a.diagonal().set(&flow.rates.row_sums().scaled(-1.0));
            for (psi, from, to) in [(returns.psi(), 0..order, order..n), (returns.psi_below(), order..n, 0..order)] {
                let block =
                    |rows: &std::ops::Range<usize>, cols: &std::ops::Range<usize>| a.block(rows.clone(), cols.clone());
                let residual = block(&from, &to)
                    + block(&from, &from) * &psi
                    + &psi * block(&to, &to)
                    + &psi * block(&to, &from) * &psi;
                let worst = residual.largest().over(&a.largest()).read().unwrap().largest();
                assert!(worst < 20.0 * device.epsilon(), "{}, order {order}: {worst:e}", backend.describe());
            }
            let unaccounted = (returns.outcomes.row_sums() - device.scalar(1.0)).largest().read().unwrap().largest();
            assert!(unaccounted < 40.0 * device.epsilon(), "rows sum to 1 within {unaccounted:e}");
        }
    }
}

#[test]
fn descents_keep_their_digits_within_the_estimate() {
    for backend in backends() {
        for (premium, level) in [(1.25, 0.0), (1.25, 0.3), (2.0, 100.0), (1.0 + 2f64.powi(-20), 1e5), (1e8, 20.0)] {
            let device = backend.device(1, 1);
            let flow = classical(premium).lower(&device, &Discount::real(0.0)).flow;
            let returns = flow.returns().unwrap();
            let descent = flow.descent(&returns).unwrap();
            let ruin = descent.rows(&returns.psi(), &level.into(), 1).unwrap().col(0);
            let expected = (-(premium - 1.0) / premium * level).exp() / premium;
            assert_close(&ruin, expected, descent.error(&level.into()).at(0), &backend.describe());
        }
    }
}

#[test]
fn a_slow_phase_is_exact_beside_a_fast_one() {
    for backend in backends() {
        let device = backend.device(1, 2);
        let rates = device.upload_flat(2, 3, &[0.0, 1e8, 0.0, 0.0, 0.0, 1.0], 1);
        let found = Exponential::new(&rates).unwrap().matrix(&30.0.into()).unwrap();
        let expected = (-30f64).exp() / (1.0 - 1e-8);
        assert_close(&found.entry(0, 1), expected, 200.0 * device.epsilon(), &backend.describe());
    }
}

#[test]
fn exits_hold_at_zero_drift_and_great_heights() {
    for backend in backends() {
        let device = backend.device(1, 1);
        let lowered = classical(1.0).lower(&device, &Discount::real(0.0));
        let (lower, upper) = (lowered.flow.slab(&3.0.into()).unwrap(), lowered.flow.slab(&9996.0.into()).unwrap());
        let meeting = lower.meet(&upper);
        // The scale function is 1 + x.
        assert_close(&meeting.outcomes.entry(0, 0), 4e-4, meeting.error.read().unwrap().at(0), &backend.describe());
    }
}

#[test]
fn brownian_motion_has_its_exits_and_dividends() {
    let (drift, volatility, discount, level, top) = (0.3, 1.5, 0.1, 1.0, 4.0);
    let root = f64::sqrt(drift * drift + 2.0 * discount * volatility * volatility);
    let [r, s] = [root - drift, -root - drift].map(|rate| rate / (volatility * volatility));
    let scale = |x: f64| (r * x).exp() - (s * x).exp();
    let motions = vec![Motion::Brownian { drift: drift.into(), volatility: volatility.into() }];
    let process = Process { motions, moves: Grid::zeros(1, 1), killing: vec![Column::ZERO] };
    for backend in backends() {
        let device = backend.device(1, 1);
        let (lowered, allowed) = (process.lower(&device, &Discount::real(discount)), 50.0 * device.epsilon());
        let start = lowered.start(&first_phase());
        let [lower, upper] = [level, top - level].map(|height| lowered.flow.slab(&height.into()).unwrap());
        let whole = lower.under(&upper);
        let exits = lowered.absorbed(&follow(&start, &lower.meet(&upper).outcomes), &whole).0;
        assert_close(&exits.col(0), scale(level) / scale(top), allowed, "exit above");

        let slope = r * (r * top).exp() - s * (s * top).exp();
        let payouts = Band::new(&lowered, Some(top.into())).unwrap().payouts(&start, &level.into()).unwrap().unwrap();
        assert_close(&payouts.from_start, scale(level) / slope, allowed, "dividends");
        let peak = lowered.peak_rates(&device.zeros(1, 1), &whole);
        assert_close(&peak.row_sums(), slope / scale(top), allowed, "excursions");

        let crossings = Band::new(&lowered, None).unwrap().crossings(&start, &level.into(), &top.into(), true).unwrap();
        assert_close(&lowered.time(&crossings.0), (-r * top).exp() * scale(level) / root, allowed, "resolvent");
    }
}
