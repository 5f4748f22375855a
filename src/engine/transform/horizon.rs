//! From transforms to values at a time, and up to a time.

use super::{Engine, Points};
use crate::batch::{Halt, Outcome};
use crate::numerics::estimate::{Estimate, Transform};
use crate::numerics::inversion::laplace::{Inverter, Nodes, Settings};
use crate::numerics::root::{bracketed, solve_increasing};
use crate::program::column::Column;

/// The share of the tolerance that an inversion may use. Its rounding may reach five times that, and a
/// measure given ruin is a ratio of two inversions.
const SHARE: f64 = 0.1;

/// E[e^(−sτ) × a payoff] at some points, with s their shift.
pub(crate) type Evaluate<'a> = &'a dyn Fn(&Points) -> Outcome<Transform>;

/// A transform, and what its inversion needs to know.
pub(crate) struct Timing<'a> {
    pub engine: Engine<'a>,
    pub transform: Evaluate<'a>,
    /// Every column over the rows that the transform reads.
    pub keys: &'a [&'a Column],
    /// Nothing happens before this time.
    pub delay: Column,
    /// Whether each value is an integral, and so too dear for thousands of nodes.
    pub dear: bool,
}

impl<'a> Timing<'a> {
    pub fn new(engine: Engine<'a>, keys: &'a [&'a Column], transform: Evaluate<'a>) -> Self {
        Self { engine, transform, keys, delay: Column::ZERO, dear: false }
    }

    /// The payoff of all that happens by `horizon`, which may be infinite.
    pub fn until(&self, horizon: &Column) -> Outcome<Estimate> {
        if self.engine.batch.branch(horizon, f64::is_infinite)? {
            return Ok((self.transform)(&Points::all(self.engine.batch))?.estimate());
        }
        Ok(self.settled(self.cumulative(horizon)?, horizon))
    }

    /// The same for a finite time, with its absolute error.
    pub fn cumulative(&self, time: &Column) -> Outcome<Transform> {
        let (value, error) = self.inverter(&|nodes| self.over_argument(nodes), SHARE).at(time, &self.delay)?;
        Ok(Transform::real(value, error))
    }

    /// The payoff per unit of time, at `time`.
    pub fn density(&self, time: &Column) -> Outcome<Estimate> {
        let transform = |nodes: &Nodes| (self.transform)(&Points::of_nodes(nodes));
        let (value, error) = self.inverter(&transform, SHARE).at(time, &self.delay)?;
        Ok(self.settled(Transform::real(value, error), time))
    }

    /// The time by which the payoff reaches `amount`. Rows whose `guess` is NaN are left out.
    pub fn quantile(&self, amount: &Transform, guess: &Column) -> Outcome<Estimate> {
        let transform = |nodes: &Nodes| self.over_argument(nodes);
        // Far out in a tail, a small change in the payoff is a large one in the time.
        let mut inverter = self.inverter(&transform, 1e-3 * SHARE);
        let mut excess = |time: &Column| {
            let (value, error) = inverter.at(time, &self.delay)?;
            Ok(Transform::real(value - &amount.re, error + &amount.absolute_error))
        };
        let rows = self.engine.batch.rows();
        let found = solve_increasing::<Halt>(rows, guess, &mut excess)?;
        bracketed(rows, found, excess)
    }

    /// A 0 at the very start is exact.
    fn settled(&self, found: Transform, time: &Column) -> Estimate {
        let nothing = Column::combine([&found.re, time, &self.delay], |[value, time, delay]| {
            f64::from(value == 0.0 && time <= delay)
        });
        found.estimate().except(&nothing, 0.0)
    }

    fn over_argument(&self, nodes: &Nodes) -> Outcome<Transform> {
        let size = nodes.re.zip(&nodes.im, f64::hypot);
        let inverse =
            Transform { re: &nodes.re / &size / &size, im: -&nodes.im / &size / &size, absolute_error: Column::ZERO };
        Ok((self.transform)(&Points::of_nodes(nodes))?.times(&inverse))
    }

    fn inverter<'b>(&'b self, transform: &'b dyn Fn(&Nodes) -> Outcome<Transform>, share: f64) -> Inverter<'b, Halt> {
        let batch = self.engine.batch;
        batch.never_compiled("it inverts a transform in time");
        let max_nodes = match self.engine.order() {
            _ if self.dear => 512,
            ..=24 => 16384,
            25..=100 => 2048,
            _ => 512,
        };
        let waves = |system, frequency, time| {
            self.engine.rhythm.map_or(0.0, |rhythm| rhythm.faster_than(system, frequency, time))
        };
        let (systems, rows, epsilon) = (batch.systems(), batch.rows(), self.engine.epsilon());
        Inverter::new(
            Settings { systems, rows, epsilon, target: share * batch.tolerance(), max_nodes },
            self.keys,
            transform,
        )
        .with_waves(waves)
    }
}
