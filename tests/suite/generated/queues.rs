//! Bare chains.

use nalgebra::DMatrix;

use super::Trial;
use super::trial::INPUTS;

/// G after so many rounds of G ← down + local·G + up·G², which rises to it without a subtraction.
const ROUNDS: usize = 4000;

pub fn quasi_birth_death(trial: &mut Trial) {
    let order = trial.random.usize(1..5);
    let [down, local, up] = [(); 3].map(|()| {
        let rows: Vec<f64> = (0..order).flat_map(|_| trial.shares(order)).collect();
        DMatrix::from_row_slice(order, order, &rows)
    });
    // The speed of each phase changes the time that a path takes, but not where it goes.
    let speeds: Vec<f64> = (0..order).map(|_| trial.either(&[0.5, 1.0, 3.0], &[1e-9, 1e-3, 1.0, 1e7])).collect();
    let sweep = |time_scale: &str, speeds: &[f64]| {
        let block = |block: &DMatrix<f64>, share: &str, diagonal: bool| {
            let entry = |i: usize, j: usize| {
                format!("{:e} * ({:e} * {share} - {})", speeds[i], block[(i, j)], u8::from(diagonal && i == j))
            };
            (0..order).map(|i| (0..order).map(|j| entry(i, j)).collect()).collect::<Vec<Vec<_>>>()
        };
        let entries: String = (0..order * order)
            .map(|at| format!("g{at} = {{ kind = 'g', entry = [{}, {}] }}\n", at / order + 1, at % order + 1))
            .collect();
        format!(
            "[parameters]\nstay = [0, 0.25, 0.5]\nrise = [1e-9, 1e-3, 0.1, 0.2, 0.3, 0.4, 0.45, 0.499, 0.5, 0.501, 0.55, 0.6, 0.7, 0.8, 0.9, 0.999]
            [model]\nkind = 'qbd'\ntime_scale = '{time_scale}'\ndown = {:?}\nlocal = {:?}\nup = {:?}\n[measures]\n{entries}",
            block(&down, "(1 - stay) * (1 - rise)", false),
            block(&local, "stay", time_scale == "continuous"),
            block(&up, "(1 - stay) * rise", false)
        )
    };
    let solved = trial.run(&sweep("discrete", &vec![1.0; order]));
    // Near zero drift the rounds converge too slowly, and the rounding of the inputs tells.
    let is_clear = |rise: f64| (rise - 0.5).abs() > 0.01;
    let timed = trial.run(&sweep("continuous", &speeds));
    for (row, timed) in solved.rows.iter().zip(&timed.rows).filter(|rows| is_clear(rows.0.number("rise"))) {
        let (stay, rise) = (row.number("stay"), row.number("rise"));
        let (down, local, up) = (&down * ((1.0 - stay) * (1.0 - rise)), &local * stay, &up * ((1.0 - stay) * rise));
        let rounds = std::iter::successors(Some(down.clone()), |g| {
            Some(&down + (&local + &up * g) * g).filter(|next| next != g)
        });
        let g = rounds.take(ROUNDS).last().unwrap();
        for (at, row) in (0..order * order).flat_map(|at| [(at, row), (at, timed)]) {
            let value = g[(at / order, at % order)];
            trial.expect(row, &format!("g{at}"), value, INPUTS * value);
        }
    }
    trial.holds_elsewhere(&solved);
}
