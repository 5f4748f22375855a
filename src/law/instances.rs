//! A law on a batch: its parameters as columns, and its values from each distinct instance.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::ops::Deref;
use std::rc::Rc;
use std::sync::Arc;

use super::read::{Cache, Kind, Spec};
use super::single::{self, Atoms, Counting, Distribution, Fact, PhaseType, Shared, weighted};
use super::{Tables, Time};
use crate::program::column::Column;

/// What discrete and continuous laws have in common. Results run over the systems.
#[derive(Clone)]
pub(crate) struct Law(Rc<Node>);

pub(crate) struct Node {
    pub(super) key: Arc<str>,
    pub(super) kind: Kind,
    pub(super) time: Time,
    pub(super) values: Vec<Column>,
    pub(super) parts: Vec<Law>,
    cache: Option<Cache>,
    instances: OnceCell<Instances>,
    mean: OnceCell<Column>,
}

/// Systems with the same parameters share an instance.
struct Instances {
    distinct: Vec<Result<Shared, String>>,
    /// For each system, or for all if there is one entry.
    which: Vec<usize>,
}

impl Deref for Law {
    type Target = Node;
    fn deref(&self) -> &Node {
        &self.0
    }
}

impl Law {
    pub(super) fn of_spec(spec: &Spec, values: Vec<Column>, parts: Vec<Self>) -> Self {
        let Spec { key, kind, time, cache, .. } = spec;
        Self(Rc::new(Node { cache: cache.clone(), ..Node::new(key.clone(), kind.clone(), *time, values, parts) }))
    }

    pub(super) fn new(key: Arc<str>, kind: Kind, time: Time, values: Vec<Column>, parts: Vec<Self>) -> Self {
        Self(Rc::new(Node::new(key, kind, time, values, parts)))
    }

    /// A law of which this one is the only part.
    pub(super) fn within(&self, kind: Kind) -> Self {
        Self::new(self.key.clone(), kind, self.time, Vec::new(), vec![self.clone()])
    }

    /// Its place in the sweep file, for messages.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// P(Y = 0).
    pub fn zero(&self) -> Column {
        let parts = || self.parts.iter().map(Self::zero);
        match self.kind {
            Kind::Geometric | Kind::Erlang | Kind::Gamma | Kind::Pareto | Kind::Lognormal | Kind::Weibull => {
                Column::ZERO
            }
            Kind::Positive | Kind::Equilibrium => Column::ZERO,
            Kind::Constant => self.values[0].is(|value| value == 0.0),
            Kind::Table => self.values[0].is(|from| from == 0.0) * &self.values[1],
            Kind::PhaseType(_) => self.values[self.values.len() - 1].clone(),
            Kind::Mixture => parts().zip(&self.values).map(|(zero, weight)| zero * weight).sum(),
            Kind::Sum => parts().fold(Column::ONE, |product, zero| product * zero),
            Kind::Rounded(single::Method::Up) | Kind::Stepped => self.parts[0].zero(),
            Kind::Capped => self.values[0].select(&self.parts[0].zero(), &Column::ONE),
            _ => self.fact(Fact::Zero),
        }
    }

    /// May be ∞.
    pub fn mean(&self) -> Column {
        let parts = || self.parts.iter().map(Self::mean);
        let mean = self.mean.get_or_init(|| match self.kind {
            Kind::Constant => self.values[0].clone(),
            Kind::Geometric => 1.0 / &self.values[0],
            Kind::Erlang | Kind::Gamma => &self.values[0] / &self.values[1],
            Kind::Mixture => parts().zip(&self.values).map(|(mean, w)| w.zip(&mean, |w, m| weighted(w, || m))).sum(),
            Kind::Sum => parts().sum(),
            _ => self.fact(Fact::Mean),
        });
        mean.clone()
    }

    /// The lower end of the support.
    pub fn bottom(&self) -> Column {
        match self.kind {
            Kind::Geometric => Column::ONE,
            Kind::Erlang => Column::ZERO,
            _ => self.fact(Fact::Bottom),
        }
    }

    /// The upper end of the support; may be ∞.
    pub fn top(&self) -> Column {
        let parts = || self.parts.iter().map(Self::top);
        match self.kind {
            Kind::Constant => self.values[0].clone(),
            Kind::Geometric => self.values[0].map(|p| if p == 1.0 { 1.0 } else { f64::INFINITY }),
            Kind::Erlang | Kind::Gamma | Kind::Pareto | Kind::Lognormal | Kind::Weibull => f64::INFINITY.into(),
            Kind::PhaseType(_) if self.time == Time::Continuous => {
                self.zero().map(|zero| if zero == 1.0 { 0.0 } else { f64::INFINITY })
            }
            Kind::Mixture => {
                parts().zip(&self.values).fold(Column::ZERO, |most, (top, w)| most.max(&w.select(&top, &Column::ZERO)))
            }
            Kind::Sum => parts().sum(),
            Kind::Capped => self.parts[0].top().min(&self.values[0]),
            Kind::Rounded(_) if self.parts[0].top().all(f64::is_infinite) => f64::INFINITY.into(),
            _ => self.fact(Fact::Top),
        }
    }

    /// Moments of a lower order exist; ∞ if all do.
    pub fn tail_index(&self) -> Column {
        if self.is_elementary() { f64::INFINITY.into() } else { self.fact(Fact::TailIndex) }
    }

    /// The supremum of r with E[exp(rY)] finite: 0 for a heavy tail, ∞ for a bounded law.
    pub fn abscissa(&self) -> Column {
        self.fact(Fact::Abscissa)
    }

    /// The relative error of its probabilities and its mean.
    pub fn error(&self) -> Column {
        if self.is_elementary() { (4.0 * f64::EPSILON).into() } else { self.fact(Fact::Error).min(&Column::ONE) }
    }

    /// E[exp(rY)] − 1, accurate near r = 0; ∞ from the abscissa on.
    pub fn mgf_m1(&self, r: &Column) -> Column {
        self.at_points(r, single::mgf_m1)
    }

    /// The last place where the law is not smooth, or 0.
    pub fn last_kink(&self) -> Column {
        self.each(|law| law.kinks().into_iter().fold(0.0, f64::max))
    }

    /// Whether it is made of closed forms with light tails, which need no instance to be judged.
    fn is_elementary(&self) -> bool {
        matches!(self.kind, Kind::Constant | Kind::Geometric | Kind::Erlang | Kind::Table | Kind::Mixture | Kind::Sum)
            && self.parts.iter().all(Self::is_elementary)
    }

    pub(super) fn fact(&self, fact: Fact) -> Column {
        self.each(|law| law.fact(fact))
    }

    /// 1 where the values make no law; [`flaw`](Self::flaw) says why. Only a formula can be so.
    pub(super) fn is_broken(&self) -> Column {
        let Instances { distinct, which } = self.instances();
        which.iter().map(|&instance| f64::from(distinct[instance].is_err())).collect()
    }

    pub(super) fn flaw(&self, system: usize) -> String {
        self.instances().distinct[self.which(system)].as_ref().err().cloned().unwrap_or_default()
    }

    fn which(&self, system: usize) -> usize {
        let which = &self.instances().which;
        which[system % which.len()]
    }

    fn checked(&self, instance: usize) -> &Shared {
        self.instances().distinct[instance].as_ref().expect("rows with a broken law were rejected")
    }

    pub(super) fn instance(&self, system: usize) -> &Shared {
        self.checked(self.which(system))
    }

    /// A result for each distinct instance.
    pub(super) fn distinct<T>(&self, value: impl Fn(&dyn Distribution) -> T) -> Vec<T> {
        (0..self.instances().distinct.len()).map(|instance| value(&**self.checked(instance))).collect()
    }

    /// A column over the systems, from results for the distinct instances.
    pub(super) fn spread<T>(&self, results: &[T], value: impl Fn(&T) -> f64) -> Column {
        self.instances().which.iter().map(|&instance| value(&results[instance])).collect()
    }

    fn each(&self, value: impl Fn(&dyn Distribution) -> f64) -> Column {
        self.spread(&self.distinct(value), |&value| value)
    }

    /// A function at points that have the systems varying fastest.
    pub(super) fn at_points(&self, points: &Column, value: impl Fn(&dyn Distribution, f64) -> f64) -> Column {
        if let Column::Same(x) = *points {
            return self.each(|law| value(law, x));
        }
        let count = points.len().max(self.instances().which.len());
        Column::from_fn(count, |point| value(&**self.instance(point), points.at(point)))
    }

    pub(super) fn period(&self) -> usize {
        self.instances().which.len()
    }

    fn instances(&self) -> &Instances {
        self.instances.get_or_init(|| {
            if let Some(cache) = &self.cache {
                return Instances { distinct: vec![cache.0.get_or_init(|| self.build(0)).clone()], which: vec![0] };
            }
            let systems = self.values.iter().map(Column::len).chain(self.parts.iter().map(Self::period)).max();
            let (mut seen, mut distinct, mut key) = (HashMap::<Vec<u64>, usize>::new(), Vec::new(), Vec::new());
            let varying: Vec<&Column> = self.values.iter().filter(|value| value.len() > 1).collect();
            let place = |system| {
                key.clear();
                key.extend(varying.iter().map(|value| value.at(system).to_bits()));
                key.extend(self.parts.iter().map(|part| part.which(system) as u64));
                seen.get(&key).copied().unwrap_or_else(|| {
                    seen.insert(key.clone(), distinct.len());
                    distinct.push(self.build(system));
                    distinct.len() - 1
                })
            };
            let mut which: Vec<usize> = (0..systems.unwrap_or(1)).map(place).collect();
            which.truncate(if distinct.len() == 1 { 1 } else { which.len() });
            Instances { distinct, which }
        })
    }

    /// The rate of an exponential law.
    fn exponential_rate(&self, system: usize) -> Option<f64> {
        let value = |index: usize| self.values[index].at(system);
        match self.kind {
            Kind::Erlang | Kind::Gamma if value(0) == 1.0 => Some(value(1)),
            Kind::Weibull if value(0) == 1.0 => Some(1.0 / value(1)),
            _ => None,
        }
    }

    fn build(&self, system: usize) -> Result<Shared, String> {
        let lattice = self.time == Time::Discrete;
        let values: Vec<f64> = self.values.iter().map(|value| value.at(system)).collect();
        let parts = || self.parts.iter().map(|part| part.instance(system).clone());
        let inner = || self.parts[0].instance(system).clone();
        let [a, b] = [0, 1].map(|index| values.get(index).copied().unwrap_or(0.0));
        Ok(match &self.kind {
            Kind::Constant => Arc::new(Atoms::constant(lattice, a)),
            Kind::Uniform if a == b => Arc::new(Atoms::constant(lattice, a)),
            Kind::Uniform if lattice => Arc::new(single::WholeUniform { from: a, to: b }),
            Kind::Uniform => Arc::new(single::Uniform { from: a, to: b }),
            Kind::Geometric => Arc::new(single::Geometric::new(a)),
            Kind::Binomial if b == 1.0 => Arc::new(Atoms::constant(true, a)),
            Kind::Binomial => Arc::new(Counting::Binomial { n: a, p: b }),
            Kind::Poisson => Arc::new(Counting::Poisson { mean: a }),
            Kind::NegativeBinomial => Arc::new(Counting::NegativeBinomial { size: a, p: b, q: 1.0 - b }),
            Kind::Table => {
                Arc::new(Atoms::new(true, values[1..].iter().enumerate().map(|(j, &p)| (a + j as f64, p)).collect()))
            }
            Kind::Formula(expr) => {
                single::from_formula(single::Pmf { expr: expr.clone(), parameters: values[1..].to_vec() }, a)?
            }
            Kind::Erlang | Kind::Gamma => Arc::new(single::Gamma::new(a, b)),
            Kind::Weibull if a == 1.0 => Arc::new(single::Gamma::new(1.0, 1.0 / b)),
            Kind::Weibull => Arc::new(single::Weibull { shape: a, scale: b }),
            Kind::Pareto => Arc::new(single::Pareto { shape: a, scale: b }),
            Kind::Lognormal => Arc::new(single::Lognormal { meanlog: a, sdlog: b }),
            &Kind::PhaseType(n) => {
                let entries = values[n..n + n * n].iter().enumerate().map(|(at, &rate)| (at / n, at % n, rate));
                let moves = entries.filter(|&(from, to, rate)| from != to && rate > 0.0).collect();
                let (exit, zero) = (values[n + n * n..][..n].to_vec(), values[values.len() - 1]);
                Arc::new(PhaseType::new(lattice, values[..n].to_vec(), zero, moves, exit))
            }
            Kind::Data(atoms) => atoms.clone(),
            Kind::Mixture => Arc::new(single::Mixture::new(values.iter().copied().zip(parts()))),
            Kind::Sum => single::sum(parts().collect()),
            &Kind::Rounded(method) => single::rounded(inner(), a, method, self.parts[0].exponential_rate(system)),
            Kind::Stepped => Arc::new(single::Stepped(inner())),
            Kind::Positive => single::Positive::of(inner()),
            Kind::Capped => single::capped(inner(), a),
            Kind::Equilibrium => Arc::new(single::Equilibrium::new(inner())),
        })
    }
}

impl Node {
    fn new(key: Arc<str>, kind: Kind, time: Time, values: Vec<Column>, parts: Vec<Law>) -> Self {
        Self { key, kind, time, values, parts, cache: None, instances: OnceCell::new(), mean: OnceCell::new() }
    }
}

impl Tables {
    /// Columns from tables of length `n`. `column` gathers one entry of each.
    pub(super) fn gather(n: usize, column: impl Fn(&dyn Fn(&Tables<f64>) -> f64) -> Column) -> Self {
        let list = |list: fn(&Tables<f64>) -> &[f64]| (0..n).map(|k| column(&|tables| list(tables)[k])).collect();
        Self { pmf: list(|t| &t.pmf), tail: list(|t| &t.tail), stop_loss: list(|t| &t.stop_loss) }
    }
}
