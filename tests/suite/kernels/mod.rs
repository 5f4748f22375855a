//! The bare chains and the `qbd` kernel, against nalgebra and closed forms.

mod bench;
mod edges;
mod library;
mod matrices;
mod mg1;
mod orders;
mod stationary;

use nalgebra::DMatrix;

type Matrix = DMatrix<f64>;

/// A matrix as TOML, with each entry multiplied by the expression `factor`.
fn toml(matrix: &Matrix, factor: &str) -> String {
    let rows: Vec<Vec<String>> =
        matrix.row_iter().map(|row| row.iter().map(|p| format!("{p:e} * ({factor})")).collect()).collect();
    format!("{rows:?}")
}

/// A dense stochastic matrix.
fn stochastic(rng: &mut fastrand::Rng, order: usize) -> Matrix {
    let mut matrix = Matrix::from_fn(order, order, |_, _| 0.01 + rng.f64().powi(2));
    matrix.row_iter_mut().for_each(|mut row| row /= row.sum());
    matrix
}

/// G and R by the natural iteration, which shares nothing with the kernel.
fn iterate(down: &Matrix, local: &Matrix, up: &Matrix) -> (Matrix, Matrix) {
    let mut g = down * 0.0;
    loop {
        let visits = (Matrix::identity(g.nrows(), g.nrows()) - local - up * &g).try_inverse().unwrap();
        let next = &visits * down;
        if (&next - &g).amax() <= 4.0 * f64::EPSILON * next.amax() {
            return (next, up * visits);
        }
        g = next;
    }
}
