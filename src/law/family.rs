//! What a family of laws must say of itself, and the two trees in which its members stand.
//!
//! A [`Spec`] is a law as the sweep file gives it. On a batch it becomes a [`Law`], whose
//! parameters are columns. For one system it is a [`Distribution`](super::single::Distribution).

use std::any::Any;
use std::cell::OnceCell;
use std::fmt::Debug;
use std::ops::Deref;
use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use super::Time;
use super::phases::Phases;
use super::single::{Fact, Shared};
use crate::batch::{Batch, Domain, Outcome, shown};
use crate::program::column::{Column, Distinct};
use crate::syntax::{Item, Number, Read};

/// The methods without a default are those that no law can do without.
pub(super) trait Family: Any + Debug + Send + Sync {
    /// The law's values on a batch, from the numbers in the file. Rows where they make no law are invalid.
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>>;

    /// The law of one system; or what is wrong with it, in words that follow the law's key.
    fn distribution(&self, given: Given<'_>) -> Result<Shared, String>;

    /// Whether it has no exponential moment, whatever the parameters are.
    fn is_heavy(&self, spec: &Spec) -> bool;

    /// None if it is never of phase type but by being bounded in discrete time.
    fn phase_form(&self) -> Option<&dyn PhaseForm>;

    /// The checks that need the law itself. A family whose `distribution` can fail must call
    /// [`Law::require_sound`] here.
    fn verify(&self, _law: &Law, _batch: &Batch<'_>) -> Outcome<()> {
        Ok(())
    }

    /// A fact over whole columns, which spares building a distribution for each system.
    fn closed_form(&self, _law: &Law, _fact: Fact) -> Option<Column> {
        None
    }

    /// The same for a law that is [too varied](Law::is_too_varied) for tables. Only a shader uses it.
    fn formula(&self, _law: &Law, _fact: Fact) -> Option<Column> {
        None
    }

    /// Likewise the pmf at 0 to n − 1.
    fn masses(&self, _law: &Law, _n: usize) -> Option<Vec<Column>> {
        None
    }

    /// Whether it has all moments and is exact to rounding, if its parts are so.
    fn is_elementary(&self, _law: &Law) -> bool {
        false
    }
}

/// A family's form as the time until a Markov chain is absorbed.
pub(super) trait PhaseForm {
    /// Whether it has one in continuous time, for some values of the parameters.
    fn is_possible(&self, spec: &Spec) -> bool;

    /// ∞ where there is none.
    fn order(&self, law: &Law) -> Column;

    /// The form, on a batch whose systems all have this `order`.
    fn phases(&self, law: &Law, order: usize, batch: &Batch<'_>) -> Outcome<Phases>;
}

/// One system's checked values and parts.
pub(super) struct Given<'a> {
    pub values: &'a [f64],
    pub parts: Vec<Shared>,
    /// Whether the law is in discrete time.
    pub lattice: bool,
}

impl Given<'_> {
    pub fn first<const N: usize>(&self) -> [f64; N] {
        std::array::from_fn(|index| self.values[index])
    }
}

/// A value of the key `law`.
pub(super) struct Named {
    pub name: &'static str,
    pub keys: &'static [&'static str],
    /// The kind of time that it belongs to, unless it serves both.
    pub time: Option<Time>,
    pub read: fn(&Reader<'_>) -> Read<Spec>,
}

/// A law's table in the sweep file, as its family reads it.
pub(super) struct Reader<'a> {
    pub item: &'a Item<'a>,
    pub time: Time,
    /// Reads a law within this one.
    pub law: fn(&Item<'_>, Time) -> Read<Spec>,
}

impl Reader<'_> {
    pub fn spec(&self, family: impl Family, values: Vec<Number>, parts: Vec<Spec>) -> Read<Spec> {
        Ok(Spec::new(&self.item.key, family, self.time, values, parts))
    }

    pub fn number(&self, key: &str) -> Read<Number> {
        self.item.need(key)?.number()
    }

    /// A law that has no more than a number under each of these keys.
    pub fn plain(&self, family: impl Family, keys: &[&str]) -> Read<Spec> {
        self.spec(family, keys.iter().map(|key| self.number(key)).collect::<Read<_>>()?, Vec::new())
    }

    /// For a law that can be given in several `ways`: what goes with the one whose keys are all and only
    /// those in the table, and its numbers.
    pub fn one_of<T: Copy>(&self, ways: &[(&[&str], T)]) -> Read<(T, Vec<Number>)> {
        let is_known = |key: &&str| ways.iter().any(|way| way.0.contains(key));
        let given: Vec<&str> = self.item.entries()?.iter().map(|entry| entry.0).filter(is_known).collect();
        let open: Vec<_> = ways.iter().filter(|way| given.iter().all(|key| way.0.contains(key))).collect();
        if let Some((keys, tag)) = open.iter().find(|way| way.0.len() == given.len()) {
            return Ok((*tag, keys.iter().map(|key| self.number(key)).collect::<Read<_>>()?));
        }
        let joined = |keys: &[&str]| keys.iter().map(|key| format!("`{key}`")).collect::<Vec<_>>().join(" and ");
        let cause = match open.first().and_then(|way| way.0.iter().find(|key| !given.contains(key))) {
            Some(lacking) => format!("`{}` lacks the key `{lacking}`", self.item.key),
            None => format!("`{}` cannot be given by {}", self.item.key, joined(&given)),
        };
        let remedy = format!("give {}", ways.iter().map(|way| joined(way.0)).collect::<Vec<_>>().join(", or "));
        Err(self.item.fault(cause, remedy + "; each key is a different quantity"))
    }

    /// The laws in the list under `key`.
    pub fn parts(&self, key: &str) -> Read<Vec<Spec>> {
        self.item.need(key)?.list()?.iter().map(|part| (self.law)(part, self.time)).collect()
    }
}

#[derive(Clone, Debug)]
pub(super) struct Spec {
    pub key: Arc<str>,
    pub family: Arc<dyn Family>,
    pub time: Time,
    pub values: Vec<Number>,
    pub parts: Vec<Spec>,
    /// For a law that no parameter touches, and so is built once for the whole run.
    pub cache: Option<Cache>,
}

#[derive(Clone, Default)]
pub(super) struct Cache(pub Arc<OnceLock<Result<Shared, String>>>);

impl Debug for Cache {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Cache")
    }
}

impl Spec {
    pub fn new(key: &str, family: impl Family, time: Time, values: Vec<Number>, parts: Vec<Self>) -> Self {
        let mut fixed = parts.iter().all(|part| part.cache.is_some());
        values.iter().for_each(|value| value.expr.visit_names(&mut |_| fixed = false));
        Self { key: key.into(), family: Arc::new(family), time, values, parts, cache: fixed.then(Cache::default) }
    }

    /// A law of which this one is the only part.
    pub fn within(self, family: impl Family, time: Time, values: Vec<Number>) -> Self {
        Self::new(&self.key.clone(), family, time, values, vec![self])
    }

    pub fn is<F: Family>(&self) -> bool {
        (&*self.family as &dyn Any).is::<F>()
    }

    /// Whether it or any law within it is of this family.
    pub fn has<F: Family>(&self) -> bool {
        self.is::<F>() || self.parts.iter().any(Self::has::<F>)
    }

    /// A value that no parameter touches.
    pub fn fixed(&self, index: usize) -> Option<f64> {
        let expr = &self.values[index].expr;
        let mut fixed = true;
        expr.visit_names(&mut |_| fixed = false);
        fixed.then(|| expr.evaluate(&|_| f64::NAN.into()).at(0))
    }

    /// Whether it has no exponential moment, whatever the parameters are.
    pub fn is_heavy(&self) -> bool {
        self.family.is_heavy(self)
    }

    /// Whether it is of phase type in continuous time, for some values of the parameters.
    pub fn may_be_phase_type(&self) -> bool {
        self.family.phase_form().is_some_and(|form| form.is_possible(self))
    }

    /// The first values, each in its domain.
    pub fn each(&self, batch: &Batch<'_>, domains: &[Domain]) -> Outcome<Vec<Column>> {
        self.values.iter().zip(domains).map(|(number, &domain)| batch.value(number, domain)).collect()
    }

    /// As [`each`](Self::each), for a law whose first value is the argument of a gamma function.
    pub fn shaped(&self, batch: &Batch<'_>, domains: &[Domain]) -> Outcome<Vec<Column>> {
        let values = self.each(batch, domains)?;
        limit_shape(batch, &values[0], &self.values[0].key)?;
        Ok(values)
    }

    /// The domain of an amount of money or time.
    pub fn amount(&self) -> Domain {
        if self.time == Time::Discrete { Domain::Whole(0) } else { Domain::NonNegative }
    }

    pub fn on(&self, batch: &Batch<'_>) -> Outcome<Law> {
        let parts = self.parts.iter().map(|part| part.on(batch)).collect::<Outcome<Vec<_>>>()?;
        let node = Node::new(self.key.clone(), self.family.clone(), self.time, self.family.check(self, batch)?, parts);
        let law = Law(Rc::new(Node { cache: self.cache.clone(), ..node }));
        self.family.verify(&law, batch)?;
        Ok(law)
    }
}

/// Rejects a shape at which the special functions would lose their digits or their speed.
pub(super) fn limit_shape(batch: &Batch<'_>, shape: &Column, what: &str) -> Outcome<()> {
    const MAX_SHAPE: f64 = 1e12;
    let why = |row| format!("{what} is {} but must be at most {MAX_SHAPE:e}", shown(shape.at(row)));
    batch.require_within(shape, f64::NEG_INFINITY, MAX_SHAPE, why)
}

/// What discrete and continuous laws have in common. Results run over the systems.
#[derive(Clone)]
pub(crate) struct Law(Rc<Node>);

pub(crate) struct Node {
    pub(super) key: Arc<str>,
    pub(super) family: Arc<dyn Family>,
    pub(super) time: Time,
    pub(super) values: Vec<Column>,
    pub(super) parts: Vec<Law>,
    pub(super) cache: Option<Cache>,
    pub(super) instances: OnceCell<Instances>,
    pub(super) mean: OnceCell<Column>,
}

/// Systems with the same parameters share a distribution.
pub(super) struct Instances {
    pub distinct: Vec<Result<Shared, String>>,
    /// For each system, or for all if there is one entry.
    pub which: Vec<usize>,
    /// In a recording, the cases that stand in for the systems.
    pub cases: Option<Distinct>,
}

impl Node {
    fn new(key: Arc<str>, family: Arc<dyn Family>, time: Time, values: Vec<Column>, parts: Vec<Law>) -> Self {
        Self { key, family, time, values, parts, cache: None, instances: OnceCell::new(), mean: OnceCell::new() }
    }
}

impl Deref for Law {
    type Target = Node;
    fn deref(&self) -> &Node {
        &self.0
    }
}

impl Law {
    /// From values that are already checked.
    pub(super) fn new(key: &str, family: impl Family, time: Time, values: Vec<Column>, parts: Vec<Self>) -> Self {
        Self(Rc::new(Node::new(key.into(), Arc::new(family), time, values, parts)))
    }

    /// A law of which this one is the only part.
    pub(super) fn within(&self, family: impl Family, values: Vec<Column>) -> Self {
        Self::new(&self.key, family, self.time, values, vec![self.clone()])
    }

    /// Its values, and those of all its parts.
    pub fn all_values(&self) -> Vec<&Column> {
        self.values.iter().chain(self.parts.iter().flat_map(Self::all_values)).collect()
    }

    /// A recorded law in plain numbers, with these cases as its systems.
    pub(super) fn in_cases(&self, cases: &Distinct) -> Self {
        self.with_values(&mut self.all_values().into_iter().map(|value| cases.plain(value)))
    }

    /// The same law with others for [`all_values`](Self::all_values).
    pub(super) fn with_values(&self, others: &mut dyn Iterator<Item = Column>) -> Self {
        let values = others.take(self.values.len()).collect();
        let parts = self.parts.iter().map(|part| part.with_values(others)).collect();
        let node = Node::new(self.key.clone(), self.family.clone(), self.time, values, parts);
        Self(Rc::new(Node { cache: self.cache.clone(), ..node }))
    }

    /// Its place in the sweep file, for messages.
    pub fn key(&self) -> &str {
        &self.key
    }
}
