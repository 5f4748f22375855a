//! f(t) from its Laplace transform F: f(t) ≈ (2/T) e^(γt) Σ′ Re F(γ + iωₖ) e^(iωₖt), ωₖ = 2πk/T.
//!
//! The partial sums are averaged under a smooth window, which converges exponentially wherever f
//! is analytic, and more nodes are taken where a kink lies near t. The period T is a power of two,
//! 4 to 8 times t, so the times of an octave share their nodes. For a small f the line γ moves to
//! the saddle point, where the terms are no larger than their sum; failing that, T grows.
//!
//! The error has four parts: the change under a shorter window, the waves in f that are too fast for
//! the nodes, the transform's own errors, and a Chernoff bound on the aliased values f(t + T), f(t + 2T), ….

use std::collections::{BTreeMap, HashMap};
use std::f64::consts::{PI, TAU};
use std::ops::Range;

use num_complex::Complex64;

use crate::numerics::estimate::Transform;
use crate::program::column::Column;

/// The lines to choose from lie at these powers of [`RUNG`] times the usual one.
const RUNGS: Range<i32> = 0..25;
const RUNG: f64 = 1.25;
/// Real points to the left of the usual line, for the Chernoff bound.
const LEFT_RUNGS: [i32; 3] = [-15, -9, -4];
/// On a line left of this rung f is not small for being early, and a longer period may help.
const WIDE_RUNGS: i32 = 4;
const MAX_WIDENINGS: usize = 2;
/// The bounds on rounding and aliasing are generous, and dear to lower, so they may reach this many targets.
const FLOOR: f64 = 5.0;
/// The value is compared with that from this share of the nodes. A wave counts as seen if it lies
/// within the second share, where the two windows give it clearly different weights.
const SHORTER: f64 = 0.82;
const SEEN: f64 = 0.75;
/// Beside a kink the error falls only as 1/nodes, and is then 0.82/0.18 of the change under the shorter window.
const CHANGE_SAFETY: f64 = 5.0;
/// Nodes are added in multiples of this.
const NODE_STEP: usize = 8;

/// Where a transform is wanted. Instance i has the argument `re + i·im`, and is read at `depth`
/// rows of one system: those at `rows[k * count + i]`.
pub(crate) struct Nodes {
    pub rows: Vec<usize>,
    pub depth: usize,
    pub re: Column,
    pub im: Column,
}

pub(crate) struct Settings {
    pub systems: usize,
    pub rows: usize,
    /// Of the device that computes the transform.
    pub epsilon: f64,
    /// The relative error at which to stop adding nodes.
    pub target: f64,
    /// The most nodes on one line.
    pub max_nodes: usize,
}

/// A vertical line of nodes, for rows with one transform: the first of them stands for all.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Line {
    row: usize,
    /// log₂ T.
    octave: i32,
    rung: i32,
}

/// The search for one row's value.
struct Attempt {
    row: usize,
    time: f64,
    line: Line,
    /// From the time to the last point before which f vanishes, as a share of the period.
    clearance: f64,
    nodes: usize,
    /// Whether the lines further right have been looked at.
    probed: bool,
    widenings: usize,
}

/// Inverts one transform, at as many sets of times as wanted. Its values are kept between them.
pub(crate) struct Inverter<'a, E> {
    settings: Settings,
    transform: &'a dyn Fn(&Nodes) -> Result<Transform, E>,
    /// For each row, the first with the same transform.
    leaders: Vec<usize>,
    waves: Box<dyn Fn(usize, f64, f64) -> f64 + 'a>,
    lines: HashMap<Line, Vec<Transform<f64>>>,
}

impl<'a, E> Inverter<'a, E> {
    /// Rows of a system that agree in all `keys` have the same transform.
    pub fn new(settings: Settings, keys: &[&Column], transform: &'a dyn Fn(&Nodes) -> Result<Transform, E>) -> Self {
        let mut seen = HashMap::new();
        let bits = |row| keys.iter().map(|key| key.at(row).to_bits()).collect::<Vec<_>>();
        let leaders = (0..settings.rows).map(|row| *seen.entry((row % settings.systems, bits(row))).or_insert(row));
        Self { leaders: leaders.collect(), settings, transform, lines: HashMap::new(), waves: Box::new(|_, _, _| 0.0) }
    }

    /// For an f that may oscillate. Given a system, an angular frequency and a time, `waves` gives the
    /// relative size then of all faster oscillations. The nodes alone cannot tell that there are any.
    pub fn with_waves(self, waves: impl Fn(usize, f64, f64) -> f64 + 'a) -> Self {
        Self { waves: Box::new(waves), ..self }
    }

    /// f and its absolute error, over the rows. f is known to vanish before `delays`, and at a time
    /// of 0 its limit from the right is given. Rows whose time is not finite get 0.
    pub fn at(&mut self, times: &Column, delays: &Column) -> Result<(Column, Column), E> {
        let mut found = vec![(0.0, 0.0); self.settings.rows];
        self.initial_values(&mut found, &|row| times.at(row) == 0.0 && delays.at(row) == 0.0)?;
        let rows = (0..self.settings.rows).filter(|&row| times.at(row).is_finite() && times.at(row) > delays.at(row));
        let mut attempts: Vec<Attempt> = rows.map(|row| self.begin(row, times.at(row), delays.at(row))).collect();
        attempts.iter().for_each(|attempt| found[attempt.row].1 = f64::INFINITY);
        while !attempts.is_empty() {
            let wanted = attempts.iter().flat_map(|attempt| {
                let probes = LEFT_RUNGS.into_iter().chain(RUNGS.filter(|_| attempt.probed));
                probes.map(|rung| (Line { rung, ..attempt.line }, 1)).chain([(attempt.line, attempt.nodes)])
            });
            self.extend(wanted.collect())?;
            attempts.retain_mut(|attempt| self.advance(attempt, &mut found[attempt.row]));
        }
        Ok((found.iter().map(|found| found.0).collect(), found.iter().map(|found| found.1).collect()))
    }

    /// The digits that the device holds, as a natural logarithm.
    fn digits(&self) -> f64 {
        -self.settings.epsilon.ln()
    }

    /// γ. The usual line balances aliasing, e^(−γT), against rounding, ε e^(γT/4).
    fn abscissa(&self, line: Line) -> f64 {
        0.8 * self.digits() * RUNG.powi(line.rung) / period(line)
    }

    fn begin(&self, row: usize, time: f64, delay: f64) -> Attempt {
        // The transform holds the factor e^(−γ delay), which must not underflow.
        let span = (time - delay).max(delay / 32.0).clamp(1e-60, 1e290);
        let line = Line { row: self.leaders[row], octave: span.log2().ceil() as i32 + 2, rung: 0 };
        let clearance = (time - delay) / period(line);
        let nodes = (1.25 * self.digits() / (PI * clearance)).clamp(16.0, self.settings.max_nodes as f64) as usize;
        Attempt { row, time, line, clearance, nodes: nodes.next_multiple_of(NODE_STEP), probed: false, widenings: 0 }
    }

    /// Sums the nodes at hand into `best`, and plans the next round. Says whether there is one.
    fn advance(&self, attempt: &mut Attempt, best: &mut (f64, f64)) -> bool {
        let (value, truncation, rounding) = self.sum(attempt);
        let floor = rounding + self.aliasing(attempt, attempt.line.rung);
        if truncation + floor <= best.1 || (best.1.is_infinite() && value.is_finite()) {
            *best = (value, truncation + floor);
        }
        let allowed = self.settings.target * value.abs();
        if truncation <= allowed && floor <= FLOOR * allowed {
            return false;
        }
        if !attempt.probed && (floor > FLOOR * allowed || truncation > 1e-3 * value.abs()) {
            attempt.probed = true;
            return true;
        }
        if let Some(rung) = self.best_rung(attempt).filter(|&rung| rung != attempt.line.rung) {
            attempt.line.rung = rung;
            return true;
        }
        if truncation > floor || floor <= FLOOR * allowed {
            attempt.nodes *= 2;
        } else if attempt.line.rung < WIDE_RUNGS && attempt.widenings < MAX_WIDENINGS {
            // A longer period lets the line move left, where rounding is amplified less.
            attempt.line.octave += 2;
            attempt.clearance /= 4.0;
            attempt.nodes *= 4;
            attempt.widenings += 1;
        } else {
            return false;
        }
        attempt.nodes <= self.settings.max_nodes
    }

    /// The line with the least error to be expected, once the real axis has been probed.
    fn best_rung(&self, attempt: &Attempt) -> Option<i32> {
        let expected = |rung: i32| {
            let line = Line { rung, ..attempt.line };
            let value = self.lines[&line][0];
            let usable = value.re.abs() > 1e-280 || rung == 0;
            let rounding = scaled(value.absolute_error * self.abscissa(line), self.abscissa(line) * attempt.time);
            usable.then(|| (rounding + self.aliasing(attempt, rung), rung))
        };
        RUNGS.filter(|_| attempt.probed).filter_map(expected).min_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
    }

    /// f(x) ≤ γ′ F(γ′) e^(γ′x) where f rises, and is of that size for a density. The factor 2 is for
    /// the later copies, each of which is smaller than the one before by e^(−(γ − γ′)T) < 1/2.
    fn aliasing(&self, attempt: &Attempt, rung: i32) -> f64 {
        let (gamma, period) = (self.abscissa(Line { rung, ..attempt.line }), period(attempt.line));
        let bound = |left: i32| {
            let line = Line { rung: left, ..attempt.line };
            let (value, left) = (self.lines[&line][0], self.abscissa(line));
            scaled(
                2.0 * left * (value.re.abs() + value.absolute_error),
                left * (attempt.time + period) - gamma * period,
            )
        };
        LEFT_RUNGS.into_iter().chain(0..rung).map(bound).fold(f64::INFINITY, f64::min)
    }

    /// The value, and its errors from truncation and from rounding.
    fn sum(&self, attempt: &Attempt) -> (f64, f64, f64) {
        let (values, period) = (&self.lines[&attempt.line][..attempt.nodes], period(attempt.line));
        let turns = attempt.time / period;
        // Squares of tiny values would underflow.
        let unit = values[0].re.abs().max(f64::MIN_POSITIVE);
        let (mut total, mut variance) = (Complex64::from(-0.5 * values[0].re), 0.0);
        let partial_sum = |(k, value): (usize, &Transform<f64>)| {
            let phase_error = f64::EPSILON * k as f64 * turns * (value.re.abs() + value.im.abs());
            total += Complex64::new(value.re, value.im) * Complex64::cis(TAU * (k as f64 * turns).fract());
            variance += ((value.absolute_error + phase_error) / unit).powi(2);
            total
        };
        let sums: Vec<Complex64> = values.iter().enumerate().map(partial_sum).collect();
        let average = |share: f64| {
            let sums = &sums[..(share * sums.len() as f64) as usize];
            windowed(&sums[sums.len() / 5..], attempt.clearance, self.digits())
        };
        // Near a kink the error falls only as a power of the number of nodes, and in waves. The real
        // part of a change may vanish by chance, but its modulus does not.
        let value = average(1.0);
        let (value, change) = (value.re, CHANGE_SAFETY * (value - average(SHORTER)).norm());
        let lift = |size: f64| scaled(2.0 * size / period, self.abscissa(attempt.line) * attempt.time);
        let reached = SEEN * TAU * attempt.nodes as f64 / period;
        let unseen = (self.waves)(attempt.row % self.settings.systems, reached, attempt.clearance * period);
        (lift(value), lift(change + unseen * value.abs()), lift(variance.sqrt() * unit))
    }

    /// f(0+) = lim s F(s), where a limit of 0 shows as a value that still falls with s.
    fn initial_values(&mut self, found: &mut [(f64, f64)], wanted: &dyn Fn(usize) -> bool) -> Result<(), E> {
        let octave = -(2.5 * self.digits()) as i32;
        let lines = |row: usize| [0, 6].map(|rung| Line { row: self.leaders[row], octave, rung });
        let rows: Vec<(usize, [Line; 2])> =
            (0..found.len()).filter(|&row| wanted(row)).map(|row| (row, lines(row))).collect();
        self.extend(rows.iter().flat_map(|(_, lines)| lines.map(|line| (line, 1))).collect())?;
        for (row, lines) in rows {
            let [near, far] = lines.map(|line| self.lines[&line][0].re * self.abscissa(line));
            found[row] = match far / near {
                ratio if near == 0.0 || ratio < 0.7 => (0.0, 0.0),
                ratio if ratio > 1.5 => (f64::INFINITY, 0.0),
                // The transform's own bound counts events at the huge rate s, which these paths never meet.
                _ => {
                    (far, (far - near).abs() + 16.0 * self.settings.epsilon * far.abs() * (4.0 + far.abs().ln().abs()))
                }
            };
        }
        Ok(())
    }

    /// Brings each line up to its number of nodes. Rows that lack the same nodes share their solves.
    fn extend(&mut self, wanted: Vec<(Line, usize)>) -> Result<(), E> {
        let mut longest = BTreeMap::new();
        for (line, nodes) in wanted {
            longest.entry(line).and_modify(|most: &mut usize| *most = nodes.max(*most)).or_insert(nodes);
        }
        let mut groups: BTreeMap<_, Vec<Line>> = BTreeMap::new();
        for (line, nodes) in longest {
            let have = self.lines.get(&line).map_or(0, Vec::len);
            if nodes > have {
                let key = (line.row % self.settings.systems, line.octave, line.rung, have, nodes);
                groups.entry(key).or_default().push(line);
            }
        }
        let mut by_depth: BTreeMap<usize, Vec<(&[Line], usize)>> = BTreeMap::new();
        for (&(.., have, nodes), lines) in &groups {
            by_depth.entry(lines.len()).or_default().extend((have..nodes).map(|node| (&lines[..], node)));
        }
        by_depth.into_iter().try_for_each(|(depth, instances)| self.evaluate(depth, &instances))
    }

    fn evaluate(&mut self, depth: usize, instances: &[(&[Line], usize)]) -> Result<(), E> {
        let lines = || (0..depth).flat_map(|k| instances.iter().map(move |(lines, _)| lines[k]));
        let values = (self.transform)(&Nodes {
            rows: lines().map(|line| line.row).collect(),
            depth,
            re: instances.iter().map(|(lines, _)| self.abscissa(lines[0])).collect(),
            im: instances.iter().map(|(lines, node)| TAU * *node as f64 / period(lines[0])).collect(),
        })?;
        for (index, line) in lines().enumerate() {
            let value = Transform {
                re: values.re.at(index),
                im: values.im.at(index),
                absolute_error: values.absolute_error.at(index),
            };
            self.lines.entry(line).or_default().push(value);
        }
        Ok(())
    }
}

fn period(line: Line) -> f64 {
    f64::from(line.octave).exp2()
}

/// `value · e^exponent`, where the second factor alone may overflow.
fn scaled(value: f64, exponent: f64) -> f64 {
    if value == 0.0 { 0.0 } else { value * (0.5 * exponent).exp() * (0.5 * exponent).exp() }
}

/// The mean of partial sums under the bump e^(β√(1 − z²)), which damps by e^(−β) all waves of
/// `frequency` turns a term or more.
fn windowed(sums: &[Complex64], frequency: f64, digits: f64) -> Complex64 {
    let (len, last) = (sums.len() as f64, sums[sums.len() - 1]);
    let steepness = (0.97 * PI * len * frequency).min(digits + 2.0);
    let (mut total, mut weights) = (Complex64::ZERO, 0.0);
    for (j, sum) in sums.iter().enumerate() {
        let z = (2.0 * j as f64 + 1.0) / len - 1.0;
        let weight = (steepness * ((1.0 - z * z).sqrt() - 1.0)).exp();
        total += weight * (sum - last);
        weights += weight;
    }
    last + total / weights
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Checks that the estimate covers the error, and is below `allowed`.
    fn check(transform: fn(Complex64) -> Complex64, exact: fn(f64) -> f64, delay: f64, times: &[f64], allowed: f64) {
        let values = |nodes: &Nodes| {
            let at = |i| transform(Complex64::new(nodes.re.at(i), nodes.im.at(i)));
            let column = |part: fn(Complex64) -> f64| Column::from_fn(nodes.rows.len(), |i| part(at(i)));
            Ok::<_, ()>(Transform {
                re: column(|z| z.re),
                im: column(|z| z.im),
                absolute_error: column(|z| 1e-15 * z.norm() * (1.0 + z.norm().max(1e-300).ln().abs())),
            })
        };
        let settings =
            Settings { systems: 1, rows: times.len(), epsilon: f64::EPSILON, target: 5e-11, max_nodes: 8192 };
        let (found, error) =
            Inverter::new(settings, &[], &values).at(&times.iter().copied().collect(), &delay.into()).unwrap();
        for (row, &time) in times.iter().enumerate() {
            let (found, error, exact) = (found.at(row), error.at(row), exact(time));
            assert!(
                (found - exact).abs() <= error && error <= allowed * exact,
                "at {time}: {found:e} ± {error:e} for {exact:e}"
            );
        }
    }

    #[test]
    fn smooth_functions_come_back_at_every_scale() {
        check(|s| 1.0 / (s * (s + 1.0)), |t| -(-t).exp_m1(), 0.0, &[0.0, 1e-9, 0.3, 1.0, 1.01, 7.0, 1e3, 1e9], 1e-9);
        check(|s| 1.0 / (s + 1.0), |t| (-t).exp(), 0.0, &[0.0, 0.1, 2.0], 1e-9);
    }

    #[test]
    fn small_probabilities_keep_their_digits() {
        check(|s| (-s.sqrt()).exp() / s, |t| libm::erfc(0.5 / t.sqrt()), 0.0, &[1e-3, 3e-3, 0.01, 0.1, 1.0], 1e-9);
    }

    #[test]
    fn delays_and_kinks_are_resolved_or_owned_up_to() {
        check(|s| (-3.0 * s).exp() / (s * s), |t| (t - 3.0).max(0.0), 3.0, &[1.0, 3.0, 3.01, 4.0, 50.0], 1e-8);
        let ramp = |s: Complex64| (1.0 - (-3.0 * s).exp()) / (s * s);
        check(ramp, |t| t.min(3.0), 0.0, &[1.0, 2.5, 2.9, 3.1, 4.0, 9.0], 1e-9);
        check(ramp, |t| t.min(3.0), 0.0, &[2.999, 3.0, 3.0001], 1e-2);
    }
}
