//! The `[optimize]` table.

use std::path::Path;

use super::{Axis, Field, MAX_INSTANCES, Source, Space, Values, Variant};
use crate::batch::{Batch, Halt, Verdict};
use crate::program::expr::{Binary, Expr, Unary};
use crate::syntax::{Fault, Item, Node, Read, Scope, Value, suggest};

/// What a search looks for. Its expressions name the parameters, and after them the measures.
pub(crate) struct Goal {
    pub over: Over,
    /// To be maximized.
    pub objective: Expr,
    pub constraints: Vec<Expr>,
}

#[derive(Clone, Copy)]
pub(crate) enum Over {
    /// The positions of an axis are the candidates. `top` is that of the greatest number, where a
    /// greater one could exist.
    Axis {
        axis: usize,
        top: Option<usize>,
    },
    Interval {
        parameter: usize,
        from: f64,
        to: f64,
    },
}

impl Goal {
    /// Reads the table, and takes the searched axis out of the numbering of instances.
    pub(super) fn read(table: &Node, space: &mut Space, variants: &[Variant]) -> Read<Self> {
        let measures = variants[0].model.columns();
        let names = space.names().into_iter().chain(measures.iter().map(String::as_str)).collect();
        let scope = Scope::new(names, Path::new(""));
        let item = Item::new(table, "[optimize]", &scope);
        item.only(&["over", "maximize", "minimize", "subject_to"])?;
        let mut over = over(&item.need("over")?, space)?;
        let objective = match (item.get("maximize"), item.get("minimize")) {
            (Some(gain), None) => gain.number()?.expr,
            (None, Some(loss)) => Expr::Unary(Unary::Negate, Box::new(loss.number()?.expr)),
            _ => return Err(item.fault("[optimize] needs one of `maximize` and `minimize`", "write maximize = \"V\"")),
        };
        let constraints: Vec<Expr> = match item.get("subject_to") {
            None => Vec::new(),
            Some(list) if matches!(&list.node.value, Value::List(nodes) if nodes.is_empty()) => Vec::new(),
            Some(list) if list.is_list() => list.list()?.iter().map(constraint).collect::<Read<_>>()?,
            Some(one) => vec![constraint(&one)?],
        };
        if let Over::Interval { parameter, from, to } = over {
            if from.ceil() <= to && to - from <= MAX_INSTANCES as f64 && takes_whole_numbers(space, variants, parameter)
            {
                let values = Values::stepped(from.ceil(), to.floor(), 1.0);
                let (axis, len, name) = (space.axes.len(), values.len(), space.parameters[parameter].name.clone());
                space.axes.push(Axis { searched: true, ..Axis::new(&name, len) });
                space.parameters[parameter].source = Source::Axis { axis, values };
                over = Over::Axis { axis, top: Some(len - 1) };
            } else if constraints.iter().any(|each| matches!(each, Expr::Binary(Binary::Equal, ..))) {
                let cause = "a search of an interval cannot meet a constraint with `==`";
                return Err(Fault::new(table.span.clone(), cause, "bound the value with `<=` or `>=`"));
            }
        }
        if let Over::Axis { axis, .. } = over {
            space.axes[axis].searched = true;
        }
        Ok(Self { over, objective, constraints })
    }
}

fn over(item: &Item<'_>, space: &Space) -> Read<Over> {
    let name = item.text()?;
    let Some(field) = space.fields.iter().find(|field| space.field_name(field) == name) else {
        let known: Vec<&str> = space.fields.iter().map(|field| space.field_name(field)).collect();
        let remedy = if known.is_empty() { "define it in [parameters]".into() } else { suggest(name, &known) };
        return Err(item.fault(format!("`over` names `{name}`, which is no parameter"), remedy));
    };
    if space.axis_of_field(field).is_some_and(|axis| space.axes[axis].is_scenarios()) {
        return Err(
            item.fault(format!("`{name}` is set by the scenarios, so it cannot be searched"), "drop its column")
        );
    }
    let parameter = match *field {
        Field::Label { axis, .. } => return Ok(Over::Axis { axis, top: None }),
        Field::Number(parameter) => parameter,
    };
    match &space.parameters[parameter].source {
        Source::Axis { axis, values } => {
            let top = values.extremes().into_iter().max_by(|&a, &b| values.at(a).total_cmp(&values.at(b)));
            Ok(Over::Axis { axis: *axis, top: top.filter(|&top| values.at(top).is_finite()) })
        }
        &Source::Interval { from, to } => Ok(Over::Interval { parameter, from, to }),
        Source::Derived(_) => Err(item.fault(
            format!("`{name}` is derived from other parameters, so it cannot be searched"),
            "search one of those, or give it a list, a grid or an interval",
        )),
    }
}

/// Whether this is a model's complaint that a key is not a whole number.
pub(crate) fn asks_for_whole(why: &str) -> bool {
    why.contains("a whole number")
}

/// Whether the first model objects to fractions of an interval, but not to a whole number in it, as a
/// discrete one does to its surplus. Such an interval means its whole numbers.
fn takes_whole_numbers(space: &Space, variants: &[Variant], parameter: usize) -> bool {
    let Source::Interval { from, to } = space.parameters[parameter].source else { return false };
    let objects = |instance: u64, value: f64| {
        let mut point = space.points(std::slice::from_ref(&(instance..instance + 1)));
        space.assign(&mut point, parameter, vec![value]);
        let columns = (0..point.values.len()).map(|index| point.column(index)).collect();
        let outcome = variants[0].model.solve(&Batch::new(columns, 1, 1, 1e-8, None));
        matches!(outcome, Err(Halt::Reject(rows)) if matches!(&rows[..], [(_, Verdict::Invalid(why))] if asks_for_whole(why)))
    };
    let whole = (from + (to - from) / 2.0).round();
    let instances = [0, space.instances() / 2, space.instances() - 1];
    // Halves are tried too: where `2*b` must be whole, the whole numbers are not all the candidates.
    instances.into_iter().any(|at| objects(at, whole + 0.5) && !objects(at, whole) && !objects(at, whole + 1.0))
}

fn constraint(item: &Item<'_>) -> Read<Expr> {
    use Binary::{AtLeast, AtMost, Equal, Greater, Less, Unequal};
    match item.number()?.expr {
        comparison @ Expr::Binary(Less | AtMost | Greater | AtLeast | Equal | Unequal, ..) => Ok(comparison),
        _ => Err(item.fault(format!("`{}` compares nothing", item.key), "write it like \"psi <= 0.005\"")),
    }
}
