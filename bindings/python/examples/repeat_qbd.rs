//! Calls `solve_qbd` from Rust on one thread, as the baseline of the same call from Python.
//!
//! `repeat_qbd ORDER CALLS BLOCKS OUT` reads all of `down`, of `local` and of `up` as raw doubles, and writes the sum of G.

use ruinsweep::Settings;
use ruinsweep::kernels::{QbdSolution, solve_qbd};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, order, calls, blocks, out] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("give ORDER CALLS BLOCKS OUT".into());
    };
    let numbers: Vec<f64> = std::fs::read(blocks)?.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect();
    let [down, local, up] = [0, 1, 2].map(|block| &numbers[block * numbers.len() / 3..][..numbers.len() / 3]);
    let (mut settings, mut solution) = (Settings::default(), QbdSolution::default());
    settings.threads = Some(1);
    for _ in 0..calls.parse::<u32>()? {
        solution = solve_qbd(order.parse()?, down, local, up, &settings)?;
    }
    Ok(std::fs::write(out, solution.g.iter().sum::<f64>().to_string())?)
}
