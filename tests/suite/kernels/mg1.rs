//! G of M/G/1-type chains, against the natural iteration and a closed form.

use super::{Matrix, stochastic, toml};
use crate::support::{self, On, assert_close, run};

/// G ← Σ Aₖ Gᵏ rises to the minimal solution.
fn iterate(blocks: &[Matrix]) -> Matrix {
    let next = |g: &Matrix| blocks.iter().rev().fold(g * 0.0, |sum, block| sum * g + block);
    std::iter::successors(Some(blocks[0].clone()), |g| Some(next(g)).filter(|next| next != g))
        .take(3000)
        .last()
        .unwrap()
}

#[test]
fn the_case() {
    support::check_case("queue-mg1");
}

/// Few blocks make a QBD. Many are reversed in time, unless a phase is left for good.
#[test]
fn random_chains_agree_with_the_natural_iteration() {
    let mut rng = fastrand::Rng::with_seed(7);
    for (order, count, decay, kept, is_reducible) in [
        (1, 2, 0.5f64, 0.9, false),
        (3, 3, 0.4, 1.0, false),
        (3, 6, 0.9, 1.0, true),
        (3, 60, 0.3, 1.0, false),
        (2, 90, 0.7, 1.0, false),
        (3, 50, 0.55, 0.95, false),
        (2, 40, 0.3, 1.0, true),
    ] {
        let total: f64 = (0..count).map(|k| decay.powi(k)).sum();
        let mut block = |k| {
            let mut moves = stochastic(&mut rng, order);
            if is_reducible {
                moves.row_mut(0).fill(0.0);
                moves[(0, 0)] = 1.0;
            }
            moves * (kept * decay.powi(k) / total)
        };
        let blocks: Vec<Matrix> = (0..count).map(&mut block).collect();
        let g = iterate(&blocks);
        let drift: f64 = (0..count).map(|k| f64::from(k - 1) * kept * decay.powi(k) / total).sum();
        // Each phase on a clock of its own: G stays what it is.
        let speeds = Matrix::from_fn(order, order, |i, j| if i == j { 1e3f64.powi(i as i32) } else { 0.0 });
        let mut rates: Vec<Matrix> = blocks.iter().map(|block| &speeds * block).collect();
        rates[1] -= speeds;
        for (scale, blocks, devices) in [("discrete", &blocks, 2), ("continuous", &rates, 1)] {
            let list = blocks.iter().map(|block| toml(block, "1")).collect::<Vec<_>>().join(", ");
            let sweep = format!(
                "[model]\nkind = 'mg1'\ntime_scale = '{scale}'\nblocks = [{list}]\n[measures]\nG = 'g'\ndrift = 'drift'"
            );
            for on in On::both().into_iter().take(if count == 90 { devices } else { 1 }) {
                let row = &run(&sweep, on).all_ok().rows[0];
                for (i, j) in (0..order).flat_map(|i| (0..order).map(move |j| (i, j))) {
                    assert_close(row.number(&format!("G_{}_{}", i + 1, j + 1)), g[(i, j)], row.number("error") + 1e-14);
                }
                assert!(scale == "continuous" || (row.number("drift") - drift).abs() < 1e-14, "{row:?}: {drift}");
            }
        }
    }
}

/// With geometric rises, G = (1 − q) / (1 − qG), whose least root is min(1, (1 − q) / q).
#[test]
fn thousands_of_blocks_side_by_side_are_solved_up_to_zero_drift() {
    let terms = (0..3000).map(|k| format!("'(1 - q) * q^{k}'")).collect::<Vec<_>>().join(", ");
    let sweep = format!(
        "[parameters]\nq = [0.2, 0.499999, 0.5, 0.500001, 0.98]\n[matrices]\nA = [{terms}]
        [model]\nkind = 'mg1'\nblocks = 'A'\n[measures]\nG = {{ kind = 'g', entry = [1, 1] }}"
    );
    for row in &run(&sweep, On::Cpu).all_ok().rows {
        let q = row.number("q");
        assert_close(row.number("G"), ((1.0 - q) / q).min(1.0), row.number("error") + 1e-15);
    }
}
