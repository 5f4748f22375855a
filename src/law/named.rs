//! The functions of named laws in expressions, such as `mean(severity)`.

use std::sync::Arc;

use super::Time;
use super::families::{Rounding, Steps, capped};
use super::family::Spec;
use super::single::{BELOW_ZERO, Distribution, Fact, INF, Shared};
use crate::batch::{Batch, Halt, Outcome, Verdict};
use crate::numerics::root::least_where;
use crate::program::column::Column;
use crate::program::expr::{Callee, Expr, Function, OfLaw};
use crate::syntax::{Item, Read};

/// A law as it is written: it is rounded only if it says so. One that serves both kinds of time has the model's.
fn read(law: &Item<'_>, is_discrete: bool) -> Read<Spec> {
    let stepped = |spec: Spec| spec.within(Steps, Time::Continuous, Vec::new());
    if !is_discrete {
        let rounded = |fault| Spec::read(law, Time::Discrete).map(stepped).map_err(|_| fault);
        return Spec::read(law, Time::Continuous).or_else(rounded);
    }
    let whole = Spec::read(law, Time::Discrete)?;
    let unrounded = whole.has::<Rounding>().then(|| Spec::read(law, Time::Continuous).ok()).flatten();
    Ok(unrounded.unwrap_or_else(|| stepped(whole)))
}

/// Finds the mistakes in a named law that nothing uses.
pub(crate) fn check(law: &Item<'_>, is_discrete: bool) -> Read<()> {
    read(law, is_discrete).map(drop)
}

/// The expression for a function of `law`. It is a constant if no parameter touches it.
pub(crate) fn call(law: &Item<'_>, is_discrete: bool, function: OfLaw, argument: Option<Expr>) -> Read<Expr> {
    fn collect(spec: &Spec, slots: &mut Vec<usize>) {
        spec.values.iter().for_each(|value| value.expr.visit_names(&mut |slot| slots.push(slot)));
        spec.parts.iter().for_each(|part| collect(part, slots));
    }
    let (spec, mut slots) = (read(law, is_discrete)?, Vec::new());
    collect(&spec, &mut slots);
    slots.sort_unstable();
    slots.dedup();
    let arguments: Vec<Expr> = slots.iter().copied().map(Expr::Name).chain(argument).collect();
    let call = Call { spec, slots, function };
    if call.slots.is_empty()
        && let Err(Halt::Reject(rows)) = call.spec.on(&batch(Vec::new(), 1))
    {
        let (Verdict::Invalid(why) | Verdict::Failed(why)) = &rows[0].1;
        return Err(law.fault(why, "mend the law"));
    }
    let expr = Expr::Call(Callee(Arc::new(call)), arguments);
    Ok(expr.constant().map_or(expr, Expr::Constant))
}

/// A batch for laws alone, which ask for no tolerance and no device.
fn batch(parameters: Vec<Column>, systems: usize) -> Batch<'static> {
    Batch::new(parameters, systems, 1, f64::EPSILON, None)
}

/// Its arguments are the parameters that the law uses, and then the function's own, if it has one.
#[derive(Debug)]
struct Call {
    spec: Spec,
    slots: Vec<usize>,
    function: OfLaw,
}

impl Call {
    fn attempt(&self, arguments: &[Column]) -> Outcome<Column> {
        let mut parameters = vec![Column::ZERO; self.slots.last().map_or(0, |last| last + 1)];
        self.slots.iter().zip(arguments).for_each(|(&slot, column)| parameters[slot] = column.clone());
        let systems = parameters.iter().map(Column::len).max().unwrap_or(1);
        let law = self.spec.on(&batch(parameters, systems))?;
        let at_argument = |value: fn(&Shared, f64) -> f64| {
            let points = &arguments[self.slots.len()];
            let at = |point| {
                Some(points.at(point)).filter(|x| !x.is_nan()).map_or(f64::NAN, |x| value(law.instance(point), x))
            };
            Column::from_fn(points.len().max(law.period()), at)
        };
        Ok(match self.function {
            OfLaw::Mean => law.mean(),
            OfLaw::Variance => law.each(variance),
            OfLaw::LimitedMean => {
                at_argument(|law, x| if x <= 0.0 { x } else { capped(law.clone(), x).fact(Fact::Mean) })
            }
            OfLaw::Tail => at_argument(|law, x| if (0.0..INF).contains(&x) { law.tail(x) } else { f64::from(x < 0.0) }),
            OfLaw::Quantile => at_argument(|law, p| quantile(&**law, p)),
        })
    }
}

impl Function for Call {
    /// It is undefined where the parameters make no law.
    fn apply(&self, arguments: &[Column]) -> Column {
        let len = arguments.iter().map(Column::len).max().unwrap_or(1);
        let part = |range: std::ops::Range<usize>| {
            let indices: Vec<usize> = range.collect();
            let values = self.apply(&arguments.iter().map(|column| column.gather(&indices)).collect::<Vec<_>>());
            (0..indices.len()).map(move |index| values.at(index))
        };
        match self.attempt(arguments) {
            Ok(values) => values,
            Err(_) if len == 1 => f64::NAN.into(),
            Err(_) => part(0..len / 2).chain(part(len / 2..len)).collect(),
        }
    }
}

fn variance(law: &dyn Distribution) -> f64 {
    match [Fact::Mean, Fact::Square].map(|fact| law.fact(fact)) {
        [_, INF] => INF,
        [mean, square] if mean * mean <= 0.99 * square => square - mean * mean,
        [mean, _] => law.expect(BELOW_ZERO, INF, &[mean], &|y| (y - mean) * (y - mean)),
    }
}

/// The least x with P(Y ≤ x) ≥ p.
fn quantile(law: &dyn Distribution, p: f64) -> f64 {
    /// A level such as 0.3 is rounded, and so are the sums of masses that should equal it.
    const TIE: f64 = 1e-14;
    match p {
        0.0 => return law.fact(Fact::Bottom),
        1.0 => return law.fact(Fact::Top),
        0.0..1.0 => {}
        _ => return f64::NAN,
    }
    // How far P(Y ≤ x) falls short of p, from whichever side keeps its digits.
    let is_low = p < 1e-3;
    let lack = |x: f64| if is_low { p - law.expect(BELOW_ZERO, x, &[], &|_| 1.0) } else { law.tail(x) - (1.0 - p) };
    let tie = if is_low { TIE * p } else { TIE * (1.0 - p) + f64::EPSILON };
    let least = |allowed: f64| {
        let mut octaves = (0..1024).map(|power| 2f64.powi(power));
        match octaves.find(|&x| lack(x) <= allowed || lack(x).is_nan()) {
            _ if lack(0.0) <= allowed => 0.0,
            Some(most) if lack(most).is_nan() => f64::NAN,
            Some(most) => least_where(most, |x| lack(x) <= allowed),
            None => INF,
        }
    };
    let near = least(tie);
    let is_atom = near == 0.0 || lack(near.next_down()) - lack(near) > tie && lack(near.next_down()) > 4.0 * tie;
    if is_atom { near } else { least(0.0) }
}
