//! The surplus while one premium rate is in force, in plain numbers.

use std::rc::Rc;

use crate::engine::general::galerkin::{Degree, Equation, Mesh, Payoff, Process, Severity, Stream};
use crate::engine::transform::Decay;
use crate::law::ContinuousLaw;
use crate::numerics::root::least_where;
use crate::program::column::{Column, Grid};

/// A law of claims on a batch, made ready one system at a time. Neighbours with one law share its integrals.
pub(super) struct Severities<'a> {
    law: &'a ContinuousLaw,
    /// The mean, the error and the abscissa.
    facts: [Column; 3],
    last: Option<Rc<Severity>>,
}

impl<'a> Severities<'a> {
    pub fn new(law: &'a ContinuousLaw) -> Self {
        Self { law, facts: [law.mean(), law.error(), law.abscissa()], last: None }
    }

    /// A surplus with these claims, and no Brownian term.
    pub fn levy(&mut self, system: usize, premium: f64, claim_rate: f64) -> Levy {
        let (law, [mean, error, abscissa]) =
            (self.law.single(system), self.facts.each_ref().map(|fact| fact.at(system)));
        let known = self.last.take().filter(|last| last.law.is(&law));
        let claims = self.last.insert(known.unwrap_or_else(|| Rc::new(Severity::new(law, mean, error)))).clone();
        Levy { premium, diffusion: 0.0, claim_rate, claims, is_heavy: abscissa == 0.0 }
    }
}

/// A premium, less compound Poisson claims, plus a Brownian motion.
#[derive(Clone)]
pub(super) struct Levy {
    pub premium: f64,
    /// σ²/2.
    pub diffusion: f64,
    pub claim_rate: f64,
    pub claims: Rc<Severity>,
    /// Whether the claims have no exponential moment.
    pub is_heavy: bool,
}

impl Levy {
    /// The claims' rate, pushed by their error as the solver's own are.
    pub fn pushed_rate(&self, degree: Degree) -> f64 {
        self.claim_rate * (1.0 + degree.push * (self.claims.error(self.claims.scale) + 8.0 * f64::EPSILON))
    }

    /// Φ: a rise by x is worth e^(−Φx). It is the largest root of Lundberg's equation.
    pub fn decay(&self, discount: f64, degree: Degree) -> f64 {
        let (law, rate) = (&self.claims.law, self.pushed_rate(degree));
        if discount == 0.0 && (rate == 0.0 && self.premium >= 0.0 || self.premium >= rate * self.claims.mean) {
            return 0.0;
        }
        let is_past = |decay: f64| {
            let taken = if rate == 0.0 {
                0.0
            } else {
                law.expect(0.0, f64::INFINITY, &[1.0 / decay], &|y| -(-decay * y).exp_m1())
            };
            decay * (self.premium + self.diffusion * decay) >= discount + rate * taken
        };
        // A root below the first is as good as 0, and there the products may underflow.
        least_where(1e150, |decay| decay > 1e-150 && is_past(decay))
    }

    /// A distance over which values change by their own size.
    pub fn length(&self, discount: f64) -> f64 {
        let lengths = [self.premium.abs() / (self.claim_rate + discount), self.diffusion / self.premium.abs()];
        lengths.into_iter().filter(|&length| length > 0.0).fold(self.claims.scale, f64::min)
    }

    /// Cells that double in width from about `finest`, until they cover `height`.
    pub fn mesh(&self, finest: f64, height: f64) -> Mesh {
        Mesh::graded(std::slice::from_ref(&self.claims), finest, 0.0, height)
    }

    /// The same, up to `top` exactly, with edges at these `kinks` and at sums of the claims' own.
    pub fn mesh_up_to(&self, finest: f64, top: f64, kinks: Vec<f64>) -> Mesh {
        let mut mesh = self.mesh(finest, top);
        mesh.cut(top);
        mesh.follow(std::slice::from_ref(&self.claims), kinks);
        mesh
    }

    /// The backward equation beside a `clock`, which ends the path when it rings.
    pub fn equation(&self, clock: &Clock, payoffs: Vec<Payoff>) -> Equation {
        let phases = clock.exits.len();
        let stream = |to: usize| Stream {
            law: 0,
            to,
            rates: (0..phases).map(|from| f64::from(from == to) * self.claim_rate).collect(),
        };
        let process = Process {
            initial: clock.initial.clone(),
            premiums: vec![self.premium; phases],
            diffusions: vec![self.diffusion; phases],
            moves: clock.moves.clone(),
            killing: clock.exits.clone(),
            laws: vec![self.claims.clone()],
            streams: (0..phases).map(stream).collect(),
            interest: 0.0,
            refraction: None,
        };
        Equation { process, payoffs, deadline: None }
    }
}

/// A phase-type time in one system.
#[derive(Clone, PartialEq)]
pub(crate) struct Clock {
    pub(super) initial: Vec<f64>,
    /// Row after row, with 0 on the diagonal.
    pub(super) moves: Vec<f64>,
    pub(super) exits: Vec<f64>,
}

impl Clock {
    /// It has a phase for each row of the column `exit`. Any further phases of the other two are left out.
    pub fn new([initial, matrix, exit]: [&Grid; 3], system: usize) -> Self {
        let phases = exit.rows();
        let rate =
            |at: usize| if at / phases == at % phases { 0.0 } else { matrix[(at / phases, at % phases)].at(system) };
        let [initial, exits] =
            [initial, exit].map(|grid| grid.entries()[..phases].iter().map(|entry| entry.at(system)).collect());
        Self { initial, moves: (0..phases * phases).map(rate).collect(), exits }
    }

    pub(super) fn exponential(rate: f64) -> Self {
        Self { initial: vec![1.0], moves: vec![0.0], exits: vec![rate] }
    }

    /// A time by which it has rung, but for a chance that is lost in rounding.
    pub(super) fn longest(&self) -> f64 {
        let phases = self.exits.len();
        let decay = Decay::new(phases, |i, j| if j < phases { self.moves[i * phases + j] } else { self.exits[i] });
        let (tail, mut time) = (decay.tail(), 32.0 / decay.rate);
        while time < 1e100 && tail.at(time).max() > 1e-18 {
            time *= 1.25;
        }
        time
    }
}
