//! Every operation on every back end, against nalgebra.

use nalgebra::{Complex, DMatrix};

use super::{Device, Mat, Precision};
use crate::backend::Backend;
use crate::backend::cpu::Cpu;
use crate::program::column::Column;

pub(crate) type Dense = DMatrix<Complex<f64>>;

pub(crate) fn backends() -> Vec<Box<dyn Backend>> {
    let gpus = [Precision::F64, Precision::F32].into_iter().filter_map(crate::backend::gpu::tests::open);
    Cpu::variants().into_iter().map(|cpu| Box::new(cpu) as _).chain(gpus.map(|gpu| Box::new(gpu) as _)).collect()
}

pub(crate) fn upload(device: &Device, each: &[Dense]) -> Mat {
    let (rows, cols) = each[0].shape();
    let part = |of: fn(&Complex<f64>) -> f64| {
        let flat: Vec<f64> =
            (0..rows * cols).flat_map(|e| each.iter().map(move |m| of(&m[(e / cols, e % cols)]))).collect();
        device.upload_flat(rows, cols, &flat, each.len())
    };
    if each[0].iter().all(|z| z.im == 0.0) { part(|z| z.re) } else { Mat::complex(&part(|z| z.re), &part(|z| z.im)) }
}

fn assert_near(found: &Mat, expected: impl Fn(usize) -> Dense, what: &str) {
    let (re, im) = (found.read_grid().unwrap(), found.im().map(|part| part.read_grid().unwrap()));
    for s in 0..found.device().count() {
        let value = |i, j| Complex::new(re[(i, j)].at(s), im.as_ref().map_or(0.0, |im| im[(i, j)].at(s)));
        let (value, expected) = (Dense::from_fn(found.rows(), found.cols(), value), expected(s));
        let error = (value - &expected).norm() / expected.norm();
        assert!(error < 100.0 * found.device().epsilon(), "{what}, instance {s}: off by {error:e}");
    }
}

fn random(rng: &mut fastrand::Rng, count: usize, (rows, cols): (usize, usize), complex: bool) -> Vec<Dense> {
    let mut entry = || Complex::new(rng.f64() + 0.01, if complex { rng.f64() - 0.5 } else { 0.0 });
    (0..count).map(|_| Dense::from_fn(rows, cols, |_, _| entry())).collect()
}

#[test]
fn products_agree_at_every_edge_of_a_tile() {
    let shapes = [
        (1, 1, 1),
        (3, 2, 5),
        (7, 8, 9),
        (9, 17, 10),
        (33, 5, 18),
        (1, 9, 70),
        (70, 9, 1),
        (37, 131, 41),
        (1, 5000, 2),
    ];
    for backend in backends() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for (index, (m, k, n)) in shapes.into_iter().enumerate() {
            for (count, order) in [(1, 64), (9, 4), (3, 12)] {
                let (device, what) =
                    (backend.device(count, order), format!("{} {m}x{k}x{n} {order}", backend.describe()));
                let (a, b) = (random(rng, count, (m, k), index % 4 == 1), random(rng, count, (n, k), index % 2 == 1));
                let c = random(rng, count, (m, n), false);
                let (x, y, z) = (upload(&device, &a), upload(&device, &b), upload(&device, &c));
                let sum = z.plus_product(&x, &y.t());
                assert_near(&sum, |s| &c[s] + &a[s] * b[s].transpose(), &what);
                sum.t().subtract_product(&y.t().copy().t(), &x.scaled(3.0).t());
                assert_near(&sum, |s| &c[s] - &a[s] * b[s].transpose() * Complex::from(2.0), &what);
                assert_near(&x.row_sums(), |s| &a[s] * Dense::repeat(k, 1, 1.0.into()), &what);
            }
        }
    }
}

#[test]
fn inverses_agree_in_real_and_complex_numbers() {
    for backend in backends() {
        let rng = &mut fastrand::Rng::with_seed(2);
        for (n, complex) in [(1, false), (2, true), (5, false), (7, true), (8, false), (9, false), (21, false)] {
            let (device, what) = (backend.device(7, n), format!("{} order {n}", backend.describe()));
            let (moves, slack) = (random(rng, 7, (n, n), complex), random(rng, 7, (n, 1), complex));
            let matrix = |s: usize| Dense::from_diagonal(&(moves[s].column_sum() + slack[s].column(0))) - &moves[s];
            let inverse = upload(&device, &moves).gth_inverse(&upload(&device, &slack));
            assert_near(&inverse, |s| matrix(s).try_inverse().unwrap(), &what);
            // Rows in reverse, and a zero in the corner: no use without pivoting.
            let mut turned: Vec<Dense> = (0..7)
                .map(|s| Dense::from_fn(n, n, |i, j| matrix(s)[(n - 1 - i, j)] + f64::from(i + j == n - 1) * 9.0))
                .collect();
            turned.iter_mut().filter(|_| n > 1).for_each(|matrix| matrix[(0, 0)] = 0.0.into());
            let solved = upload(&device, &turned).solve(&upload(&device, &slack));
            assert_near(&solved, |s| turned[s].clone().lu().solve(&slack[s]).unwrap(), &what);
        }
    }
}

#[test]
fn entrywise_functions_powers_and_gathers_agree() {
    for backend in backends() {
        for (count, n) in [(11, 3), (1, 19)] {
            let (rng, device, what) = (&mut fastrand::Rng::with_seed(3), backend.device(count, n), backend.describe());
            let [a, b, c, d] = [false, false, true, true].map(|complex| random(rng, count, (n, n), complex));
            let [x, y, z, w] = [&a, &b, &c, &d].map(|each| upload(&device, each));
            let pick = |s: usize, f: fn(f64, f64) -> f64| a[s].zip_map(&b[s], |a, b| Complex::from(f(a.re, b.re)));
            assert_near(&(x.max(&y) - x.min(&y).sqrt()), |s| pick(s, |a, b| a.max(b) - a.min(b).sqrt()), &what);
            assert_near(
                &x.less(&y).select(&(&x - &y).abs(), &y),
                |s| pick(s, |a, b| if a < b { b - a } else { b }),
                &what,
            );
            assert_near(
                &(&x - z.times(&w).over(&z.t())),
                |s| &a[s] - c[s].component_mul(&d[s]).component_div(&c[s].transpose()),
                &what,
            );
            assert_near(&x.largest(), |s| Dense::repeat(1, 1, a[s].map(|z| z.re).max().into()), &what);

            let places = Column::from_fn(2 * count, |row| (row % 3) as f64);
            let place = |k: usize, s: usize| places.at(k * count + s) as usize;
            let gathered = z.gather(&device.upload_flat(2, 1, places.values(), count));
            assert_near(&gathered, |s| Dense::from_fn(2, n, |k, j| c[s][(place(k, s), j)]), &what);
            let powers = x.row(0).times_powers(&y, &(&places * 3.0), 2, count);
            assert_near(
                &powers,
                |s| Dense::from_fn(2, n, |k, j| (a[s].row(0) * b[s].pow(3 * place(k, s) as u32))[j]),
                &what,
            );
        }
    }
}

#[test]
fn cpu_bits_depend_on_neither_layout_nor_instruction_set() {
    for n in [3, 13, 45] {
        let moves = random(&mut fastrand::Rng::with_seed(4), 9, (n, n), false);
        let first = |cpu: &Cpu, count: usize| {
            let x = upload(&cpu.device(count, n), &moves[..count]);
            let result = (x.gth_inverse(&x.col(0)) * x.t()).read_grid().unwrap();
            result.entries().iter().map(|entry| entry.at(0).to_bits()).collect::<Vec<_>>()
        };
        let expected = first(&Cpu::new(), 9);
        assert!(Cpu::variants().iter().all(|cpu| first(cpu, 1) == expected && first(cpu, 9) == expected), "order {n}");
    }
}
