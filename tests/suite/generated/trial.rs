//! One random model: its draws, its runs, and the checks on their rows.

use std::collections::HashMap;
use std::time::Instant;

use fastrand::Rng;

use crate::support::{Folder, On, Row, Table};

/// How far two ways of writing a model may differ through the rounding of their inputs alone. A ruin
/// probability of e^−50 at a loading of 2 % magnifies that some 2,500 times.
pub const INPUTS: f64 = 2e-12;
/// Values below this may be written as 0.
const NEGLIGIBLE: f64 = 1e-295;
/// One model in so many also runs on the GPU, which is slow to start.
const GPU_EVERY: u64 = 15;

#[derive(Default)]
pub struct Tally {
    pub rows: u64,
    pub ok: u64,
    pub ordinary: u64,
    pub ordinary_ok: u64,
    /// The values of `ok` rows that were checked.
    pub compared: u64,
    seconds: f64,
    /// Each with the sweeps that show it.
    pub wrong: Vec<String>,
}

impl Tally {
    pub const HEADER: &str = "    rows       ok ordinary  of them ok   values wrong seconds";

    pub fn add(&mut self, other: Self) {
        self.rows += other.rows;
        self.ok += other.ok;
        self.ordinary += other.ordinary;
        self.ordinary_ok += other.ordinary_ok;
        self.compared += other.compared;
        self.seconds += other.seconds;
        self.wrong.extend(other.wrong);
    }

    #[track_caller]
    pub fn assert_right(&self) {
        assert!(self.wrong.is_empty(), "{} models have wrong rows:\n\n{}", self.wrong.len(), self.wrong.join("\n\n"));
    }
}

impl std::fmt::Display for Tally {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { rows, ok, ordinary, ordinary_ok, compared, seconds, wrong } = self;
        write!(formatter, "{rows:8} {ok:8} {ordinary:8} {ordinary_ok:11} {compared:8} {:5} {seconds:7.1}", wrong.len())
    }
}

/// A sweep with its rows.
pub struct Solved {
    sweep: String,
    pub rows: Vec<Row>,
    /// The columns between the parameters and `error`.
    measures: Vec<String>,
}

pub struct Trial {
    pub random: Rng,
    /// Every other model has something awkward about it, and need not come out `ok`.
    pub awkward: bool,
    name: String,
    seed: u64,
    tally: Tally,
    sweeps: Vec<String>,
    faults: Vec<String>,
}

/// A value and its absolute error, if the row has one.
fn reading(row: &Row, column: &str) -> Option<(f64, f64)> {
    let (value, error): (f64, f64) = (row.text(column).parse().ok()?, row.text("error").parse().ok()?);
    // Past this, a relative error no longer says where the truth is.
    (error < 0.01).then_some((value, if value.is_finite() { 1.01 * error * value.abs() } else { 0.0 }))
}

impl Trial {
    pub fn of(name: &str, seed: u64, family: fn(&mut Self)) -> Tally {
        let mixed = name.bytes().fold(seed, |mixed, byte| mixed.wrapping_mul(257).wrapping_add(byte.into()));
        let (tally, sweeps, faults) = Default::default();
        let (name, awkward) = (format!("{name}, seed {seed}"), seed % 2 == 1);
        let (mut trial, start) =
            (Self { random: Rng::with_seed(mixed), awkward, name, seed, tally, sweeps, faults }, Instant::now());
        family(&mut trial);
        if let Some(first) = trial.faults.first() {
            let (count, sweeps) = (trial.faults.len(), trial.sweeps.join("\n"));
            trial.tally.wrong.push(format!("{}: {count} faults; the first: {first}\n{sweeps}", trial.name));
        }
        Tally { seconds: start.elapsed().as_secs_f64(), ..trial.tally }
    }

    /// Uniform between the two, with three digits.
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        format!("{:.2e}", low + (high - low) * self.random.f64()).parse().unwrap()
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.random.usize(..options.len())].clone()
    }

    /// One of the first list, or for an awkward model of the second.
    pub fn either<T: Clone>(&mut self, ordinary: &[T], awkward: &[T]) -> T {
        self.pick(if self.awkward { awkward } else { ordinary })
    }

    /// So many probabilities. Those of an awkward model may be 0 or tiny, but not the last.
    pub fn shares(&mut self, count: usize) -> Vec<f64> {
        let mut weights: Vec<f64> =
            (0..count).map(|_| self.between(0.05, 1.0) * self.either(&[1.0], &[1.0, 1.0, 0.0, 1e-5])).collect();
        weights[count - 1] = weights[count - 1].max(0.05);
        weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect()
    }

    /// Solves a sweep on the CPU.
    pub fn run(&mut self, sweep: &str) -> Solved {
        self.run_with(sweep, On::Cpu, &[])
    }

    fn run_with(&mut self, sweep: &str, on: On, flags: &[&str]) -> Solved {
        let flags = [on.flags(), flags].concat();
        self.sweeps.push(format!("# flags: {}\n{sweep}\n", flags.join(" ")));
        let arguments = [&["run", "sweep.toml", "--threads", "1"], &flags[..]].concat();
        let ended = Folder::new().write("sweep.toml", sweep).ruinsweep(&arguments);
        if !matches!(ended.code, Some(0 | 1)) || ended.stderr.contains("panicked") {
            self.faults.push(format!("no rows: {}", ended.stderr));
            return Solved { sweep: sweep.into(), rows: Vec::new(), measures: Vec::new() };
        }
        let Table { header, rows, .. } = ended.table();
        let ok = rows.iter().filter(|row| row.status() == "ok").count() as u64;
        let ordinary = u64::from(!self.awkward);
        let count = rows.len() as u64;
        self.tally.add(Tally {
            rows: count,
            ok,
            ordinary: ordinary * count,
            ordinary_ok: ordinary * ok,
            ..Tally::default()
        });
        if let Some(row) = rows.iter().find(|row| row.status() != "ok" && !self.awkward) {
            println!("{}: {} ordinary rows are not ok, such as {row:?}", self.name, count - ok);
        }
        let table = sweep.split_once("[measures]").map_or("", |parts| parts.1);
        let is_measure = |name: &&String| table.lines().any(|line| line.trim().starts_with(&format!("{name} =")));
        Solved { sweep: sweep.into(), rows, measures: header.iter().filter(is_measure).cloned().collect() }
    }

    /// An `ok` row must be within its `error` of a value that is known to within `slack`.
    pub fn expect(&mut self, row: &Row, column: &str, expected: f64, slack: f64) {
        let Some((found, error)) = reading(row, column).filter(|_| row.status() == "ok") else { return };
        self.tally.compared += 1;
        let miss = if found == expected { 0.0 } else { (found - expected).abs() };
        if miss.is_nan() || miss > error + slack + NEGLIGIBLE {
            self.faults.push(format!(
                "`{column}` should be {expected:e}, but is off by {:.1e} in {row:?}",
                miss / expected.abs()
            ));
        }
    }

    /// Two values that are the same in truth, once the second is divided by `factor`.
    pub fn equal(&mut self, (first, column): (&Row, &str), (second, other): (&Row, &str), factor: f64) {
        for (row, column, (against, other), factor) in
            [(first, column, (second, other), 1.0 / factor), (second, other, (first, column), factor)]
        {
            if let Some((value, error)) = reading(against, other) {
                let inputs = if value.is_finite() { INPUTS * value.abs() } else { 0.0 };
                self.expect(row, column, factor * value, factor * (error + inputs));
            }
        }
    }

    /// Two sweeps whose measures agree row by row, once the second's are divided by their `factor`.
    pub fn agree_but_for(&mut self, first: &Solved, second: &Solved, factor: impl Fn(&str) -> f64) {
        for (a, b) in first.rows.iter().zip(&second.rows) {
            second.measures.iter().for_each(|column| self.equal((a, column), (b, column), factor(column)));
        }
    }

    /// Solves another way of writing the same model, which may have fewer measures.
    pub fn agrees_with(&mut self, solved: &Solved, sweep: &str) {
        let other = self.run(sweep);
        self.agree_but_for(solved, &other, |_| 1.0);
    }

    /// A loose tolerance makes whatever is cut off show, and the GPU has code of its own.
    pub fn holds_elsewhere(&mut self, solved: &Solved) {
        let tolerance = self.pick(&["1e-2", "1e-4", "1e-6"]);
        let mut others = vec![self.run_with(&solved.sweep, On::Cpu, &["--tolerance", tolerance])];
        let on = self.pick(&[On::Gpu, On::GpuF32]);
        if self.seed % GPU_EVERY == GPU_EVERY - 1 && on.is_available() {
            others.push(self.run_with(&solved.sweep, on, &[]));
        }
        others.iter().for_each(|other| self.agree_but_for(solved, other, |_| 1.0));
    }

    pub fn sum_to_one(&mut self, solved: &Solved, [first, second]: [&str; 2]) {
        for row in &solved.rows {
            if let Some((value, error)) = reading(row, second) {
                self.expect(row, first, 1.0 - value, error + 4.0 * f64::EPSILON);
            }
        }
    }

    /// A measure must not move against `direction`, which is ±1, from one value of a parameter to the next.
    pub fn monotone(&mut self, solved: &Solved, column: &str, parameter: &str, direction: f64) {
        let mut last: HashMap<Vec<&str>, (f64, f64)> = HashMap::new();
        let table = solved.sweep.split_once("[model]").map_or("", |parts| parts.0);
        let others =
            table.lines().filter_map(|line| Some(line.split_once(" =")?.0.trim())).filter(|name| *name != parameter);
        for row in solved.rows.iter().filter(|row| row.status() == "ok") {
            let Some(now) = reading(row, column) else { continue };
            let before = last.insert(others.clone().map(|name| row.text(name)).collect(), now);
            if let Some((value, error)) = before.filter(|before| direction * (now.0 - before.0) < 0.0) {
                self.expect(row, column, value, error);
            }
        }
    }
}
