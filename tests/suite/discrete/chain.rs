//! A risk process as an explicit finite chain, solved densely.

use nalgebra::{DMatrix, DVector};

/// One way in which a period can go.
pub struct Outcome {
    pub chance: f64,
    /// The surplus and the phase at its end, before any barrier.
    pub surplus: i64,
    pub phase: usize,
    /// A dividend at its start.
    pub paid_first: f64,
}

struct Step {
    from: usize,
    to: Option<usize>,
    chance: f64,
    /// The dividends at the start and at the end.
    paid: [f64; 2],
    before: f64,
    deficit: f64,
    /// At its start and at its end, from 1.
    phases: [usize; 2],
}

pub struct Chain {
    steps: Vec<Step>,
    initial: Vec<f64>,
    least: i64,
    top: i64,
}

impl Chain {
    /// Ruin is a surplus below `least`. What exceeds `top` is paid out if that is a `barrier`, and else ends the process.
    pub fn new(
        initial: &[f64],
        [least, top]: [i64; 2],
        barrier: bool,
        period: impl Fn(i64, usize) -> Vec<Outcome>,
    ) -> Self {
        let (m, mut steps) = (initial.len(), Vec::new());
        for (from, (surplus, phase)) in (least..=top).flat_map(|surplus| (0..m).map(move |i| (surplus, i))).enumerate()
        {
            steps.extend(period(surplus, phase).into_iter().map(|end| {
                Step {
                    from,
                    to: (end.surplus >= least && (barrier || end.surplus <= top))
                        .then(|| (end.surplus.min(top) - least) as usize * m + end.phase),
                    chance: end.chance,
                    paid: [end.paid_first, (end.surplus - top).max(0) as f64],
                    before: surplus as f64,
                    deficit: if end.surplus < least { -end.surplus as f64 } else { f64::NAN },
                    phases: [phase + 1, end.phase + 1],
                }
            }));
        }
        Self { steps, initial: initial.to_vec(), least, top }
    }

    /// The expected discounted total of `gain`, from each state.
    fn total(&self, discount: f64, gain: impl Fn(&Step) -> f64) -> DVector<f64> {
        let n = (self.top - self.least + 1) as usize * self.initial.len();
        let (mut matrix, mut gains) = (DMatrix::identity(n, n), DVector::zeros(n));
        for step in &self.steps {
            gains[step.from] += step.chance * gain(step);
            step.to.inspect(|&to| matrix[(step.from, to)] -= discount * step.chance);
        }
        matrix.lu().solve(&gains).unwrap()
    }

    pub fn at(&self, values: &DVector<f64>, surplus: f64) -> f64 {
        let first = ((surplus as i64).min(self.top) - self.least) as usize * self.initial.len();
        self.initial.iter().enumerate().map(|(i, share)| share * values[first + i]).sum()
    }

    pub fn gerber_shiu(&self, discount: f64, penalty: impl Fn(f64, f64) -> f64) -> DVector<f64> {
        self.by_phases(discount, |before, deficit, _| penalty(before, deficit))
    }

    pub fn by_phases(&self, discount: f64, penalty: impl Fn(f64, f64, [usize; 2]) -> f64) -> DVector<f64> {
        let gain = |step: &Step| discount * penalty(step.before, step.deficit, step.phases);
        self.total(discount, |step| if step.deficit.is_nan() { 0.0 } else { gain(step) })
    }

    /// The discounted number of periods that start at `surplus`, in this phase or any.
    pub fn visits(&self, discount: f64, surplus: f64, phase: Option<usize>) -> DVector<f64> {
        let chances =
            |from: usize| self.steps.iter().filter(|step| step.from == from).map(|step| step.chance).sum::<f64>();
        let counts = |step: &Step| step.before == surplus && phase.is_none_or(|phase| phase == step.phases[0]);
        // A state whose chances fall short of 1 is visited all the same.
        self.total(discount, |step| if counts(step) { 1.0 / chances(step.from) } else { 0.0 })
    }

    /// The discounted chance of passing `top` before ruin.
    pub fn exit_above(&self, discount: f64) -> DVector<f64> {
        self.total(discount, |step| discount * f64::from(step.paid[1] > 0.0))
    }

    /// E[τ; τ < ∞].
    pub fn time_to_ruin(&self) -> DVector<f64> {
        let ruin = self.gerber_shiu(1.0, |_, _| 1.0);
        self.total(1.0, |step| ruin[step.from])
    }

    /// The first two moments of the dividends from a surplus, which may be above the barrier.
    pub fn dividends(&self, discount: f64) -> impl Fn(f64) -> [f64; 2] {
        let paid = move |step: &Step| step.paid[0] + discount * step.paid[1];
        let mean = self.total(discount, paid);
        let later = |step: &Step| step.to.map_or(0.0, |to| discount * mean[to]);
        let square = self.total(discount * discount, |step| paid(step) * (paid(step) + 2.0 * later(step)));
        move |surplus| {
            let (excess, mean) = ((surplus - self.top as f64).max(0.0), self.at(&mean, surplus));
            [excess + mean, excess * (excess + 2.0 * mean) + self.at(&square, surplus)]
        }
    }
}
