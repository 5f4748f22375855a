//! A law as the sweep file gives it.

use std::sync::{Arc, OnceLock};

use super::Time;
use super::single::{Atoms, Method, Shared};
use crate::data;
use crate::program::expr::Expr;
use crate::syntax::{Item, Number, Read};

/// What a node of a law's tree is. Each comment lists the node's values, in order.
#[derive(Clone, Debug)]
pub(super) enum Kind {
    /// The value.
    Constant,
    /// p.
    Geometric,
    /// from, to.
    Uniform,
    /// n, p.
    Binomial,
    /// The mean.
    Poisson,
    /// size, p.
    NegativeBinomial,
    /// from, then the probabilities.
    Table,
    /// from, then the parameters that the expression uses; k is in the slot after them.
    Formula(Arc<Expr>),
    /// shape, rate.
    Erlang,
    /// shape, rate.
    Gamma,
    /// shape, scale.
    Pareto,
    /// meanlog, sdlog.
    Lognormal,
    /// shape, scale.
    Weibull,
    /// Of this order: initial, then the matrix. On a batch, the exits and the mass at 0 follow.
    PhaseType(usize),
    Data(Arc<Atoms>),
    /// A weight for each part.
    Mixture,
    Sum,
    /// The span. This and the rest have one part.
    Rounded(Method),
    /// A law on the whole numbers, in continuous time.
    Stepped,
    Positive,
    /// The cap.
    Capped,
    Equilibrium,
}

#[derive(Clone, Debug)]
pub(super) struct Spec {
    pub key: Arc<str>,
    pub kind: Kind,
    pub time: Time,
    pub values: Vec<Number>,
    pub parts: Vec<Spec>,
    /// For a law that no parameter touches, and so is built once for the whole run.
    pub cache: Option<Cache>,
}

#[derive(Clone, Default)]
pub(super) struct Cache(pub Arc<OnceLock<Result<Shared, String>>>);

impl std::fmt::Debug for Cache {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Cache")
    }
}

/// Each law's name and keys.
const LAWS: [(&str, &[&str]); 18] = [
    ("constant", &["value"]),
    ("geometric", &["p"]),
    ("uniform", &["from", "to"]),
    ("binomial", &["n", "p"]),
    ("poisson", &["mean"]),
    ("negative_binomial", &["size", "p"]),
    ("table", &["probabilities", "from"]),
    ("formula", &["pmf", "from"]),
    ("exponential", &["rate"]),
    ("erlang", &["shape", "rate"]),
    ("gamma", &["shape", "rate"]),
    ("pareto", &["shape", "scale"]),
    ("lognormal", &["meanlog", "sdlog"]),
    ("weibull", &["shape", "scale"]),
    ("phase_type", &["initial", "matrix"]),
    ("mixture", &["weights", "of"]),
    ("sum", &["of"]),
    ("data", &["file", "column", "decimal", "encoding"]),
];
const METHODS: [(&str, Method); 4] =
    [("up", Method::Up), ("down", Method::Down), ("nearest", Method::Nearest), ("mean", Method::Mean)];

/// The kind of time that a law belongs to, unless it serves both.
fn native_time(name: &str) -> Option<Time> {
    match name {
        "geometric" | "binomial" | "poisson" | "negative_binomial" | "table" | "formula" => Some(Time::Discrete),
        "constant" | "uniform" | "phase_type" | "mixture" | "sum" => None,
        _ => Some(Time::Continuous),
    }
}

impl Spec {
    fn new(key: &str, kind: Kind, time: Time, values: Vec<Number>, parts: Vec<Self>) -> Self {
        let mut fixed = parts.iter().all(|part| part.cache.is_some());
        values.iter().for_each(|value| value.expr.visit_names(&mut |_| fixed = false));
        Self { key: key.into(), kind, time, values, parts, cache: fixed.then(Cache::default) }
    }

    fn within(self, kind: Kind, time: Time, values: Vec<Number>) -> Self {
        Self::new(&self.key.clone(), kind, time, values, vec![self])
    }

    pub fn read(item: &Item<'_>, time: Time) -> Read<Self> {
        if item.is_list() {
            return Err(item.expected("a law", "{ law = \"exponential\", rate = 1 }"));
        }
        if !item.is_table() {
            return Ok(Self::new(&item.key, Kind::Constant, time, vec![item.number()?], Vec::new()));
        }
        let (name, keys) = item.need("law")?.word(&LAWS.map(|law| (law.0, law)))?;
        item.only(&[keys, &["law", "positive", "cap", "span", "method"]].concat())?;
        let rounding = item.get("span").or_else(|| item.get("method"));
        if let (Some(key), Time::Continuous) = (&rounding, time) {
            let cause = format!("`{}` rounds a law to whole units, but this one is in continuous time", key.key);
            return Err(key.fault(cause, "remove it; in discrete time, give it to the outermost law only"));
        }
        let wanted = if rounding.is_some() { Time::Continuous } else { time };
        let mut spec = Self::read_family(item, name, keys, native_time(name).unwrap_or(wanted))?;
        if (spec.time, wanted) == (Time::Discrete, Time::Continuous) {
            spec = spec.within(Kind::Stepped, wanted, Vec::new());
        }
        if spec.time != time {
            let method = item.optional("method", |method| method.word(&METHODS))?.unwrap_or(Method::Up);
            spec = spec.within(Kind::Rounded(method), time, vec![item.number_or("span", 1.0)?]);
        }
        if item.optional("positive", Item::flag)? == Some(true) {
            spec = spec.within(Kind::Positive, time, Vec::new());
        }
        if let Some(cap) = item.optional("cap", Item::number)? {
            spec = spec.within(Kind::Capped, time, vec![cap]);
        }
        Ok(spec)
    }

    fn read_family(item: &Item<'_>, name: &str, keys: &[&str], time: Time) -> Read<Self> {
        let plain = |kind| Ok((kind, keys.iter().map(|key| item.need(key)?.number()).collect::<Read<Vec<_>>>()?));
        let from = || item.number_or("from", 1.0);
        let mut parts = Vec::new();
        if keys.contains(&"of") {
            parts = item.need("of")?.list()?.iter().map(|part| Self::read(part, time)).collect::<Read<_>>()?;
        }
        let (kind, values) = match name {
            "constant" => plain(Kind::Constant)?,
            "geometric" => plain(Kind::Geometric)?,
            "uniform" => plain(Kind::Uniform)?,
            "binomial" => plain(Kind::Binomial)?,
            "poisson" => plain(Kind::Poisson)?,
            "negative_binomial" => plain(Kind::NegativeBinomial)?,
            "table" => (Kind::Table, [vec![from()?], item.need("probabilities")?.numbers()?].concat()),
            "formula" => read_formula(&item.need("pmf")?, from()?)?,
            "exponential" => (Kind::Erlang, vec![Number::constant("shape", 1.0), item.need("rate")?.number()?]),
            "erlang" => plain(Kind::Erlang)?,
            "gamma" => plain(Kind::Gamma)?,
            "pareto" => plain(Kind::Pareto)?,
            "lognormal" => plain(Kind::Lognormal)?,
            "weibull" => plain(Kind::Weibull)?,
            "phase_type" => {
                let matrix = item.need("matrix")?.square(None)?;
                let initial = item.need("initial")?.list_of(matrix.len(), "phase", Item::number)?;
                (Kind::PhaseType(matrix.len()), [initial, matrix.concat()].concat())
            }
            "mixture" => (Kind::Mixture, item.need("weights")?.list_of(parts.len(), "law in `of`", Item::number)?),
            "sum" => (Kind::Sum, Vec::new()),
            _ => {
                let pairs = data::read_amounts(item)?.into_iter().map(|amount| (amount, 1.0)).collect();
                (Kind::Data(Arc::new(Atoms::new(false, pairs))), Vec::new())
            }
        };
        Ok(Self::new(&item.key, kind, time, values, parts))
    }

    /// A value that no parameter touches.
    fn fixed(&self, index: usize) -> Option<f64> {
        let expr = &self.values[index].expr;
        let mut fixed = true;
        expr.visit_names(&mut |_| fixed = false);
        fixed.then(|| expr.evaluate(&|_| f64::NAN.into()).at(0))
    }

    /// Whether it has no exponential moment, whatever the parameters are.
    pub fn is_heavy(&self) -> bool {
        match self.kind {
            Kind::Pareto | Kind::Lognormal => true,
            Kind::Weibull => self.fixed(0).is_some_and(|shape| shape < 1.0),
            Kind::Capped => self.fixed(0) == Some(f64::INFINITY) && self.parts[0].is_heavy(),
            Kind::Mixture => {
                self.parts.iter().enumerate().any(|(i, part)| part.is_heavy() && self.fixed(i).is_some_and(|w| w > 0.0))
            }
            _ => self.parts.iter().any(Self::is_heavy),
        }
    }

    /// Whether it is of phase type in continuous time, for some values of the parameters.
    pub fn may_be_phase_type(&self) -> bool {
        match self.kind {
            Kind::Erlang | Kind::PhaseType(_) => true,
            Kind::Gamma => self.fixed(0).is_none_or(|shape| (shape - shape.round()).abs() <= 1e-9),
            Kind::Weibull => self.fixed(0).is_none_or(|shape| shape == 1.0),
            Kind::Capped => self.fixed(0).is_none_or(f64::is_infinite) && self.parts[0].may_be_phase_type(),
            Kind::Mixture | Kind::Sum | Kind::Positive => self.parts.iter().all(Self::may_be_phase_type),
            _ => false,
        }
    }
}

/// Renumbers the expression's slots, so that it can be evaluated from the law's own values.
fn read_formula(item: &Item<'_>, from: Number) -> Read<(Kind, Vec<Number>)> {
    fn renumber(expr: &Expr, slots: &[usize]) -> Expr {
        let inner = |expr| Box::new(renumber(expr, slots));
        match expr {
            Expr::Constant(_) => expr.clone(),
            Expr::Name(slot) => Expr::Name(slots.iter().position(|used| used == slot).unwrap_or(slots.len())),
            Expr::Unary(op, operand) => Expr::Unary(*op, inner(operand)),
            Expr::Binary(op, left, right) => Expr::Binary(*op, inner(left), inner(right)),
        }
    }
    let formula = item.formula(&["k"])?;
    let slots: Vec<usize> = (0..formula.first_variable).filter(|&slot| formula.expr.uses(slot)).collect();
    let parameter = |&slot: &usize| Number { expr: Expr::Name(slot), key: formula.key.clone(), per_row: false };
    let values = [from].into_iter().chain(slots.iter().map(parameter)).collect();
    Ok((Kind::Formula(Arc::new(renumber(&formula.expr, &slots))), values))
}
