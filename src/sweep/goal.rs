//! The `[optimize]` table.

use super::laws::Laws;
use super::{Axis, Field, MAX_INSTANCES, Source, Space, Sweep, Values, Variant};
use crate::batch::{Batch, Halt, Verdict};
use crate::program::expr::{Binary, Expr, Unary};
use crate::syntax::{Fault, Item, Node, Read, Value, suggest};

/// The most intervals in one search. Each takes a hundred candidates or so for every candidate of the others.
pub(crate) const MAX_INTERVALS: usize = 3;

/// What a search looks for. Its expressions name the parameters, and after them the measures.
pub(crate) struct Goal {
    /// Each parameter that is searched, as listed.
    pub over: Vec<Over>,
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
    /// Reads the table, and takes the searched axes out of the numbering of instances.
    pub(super) fn read(table: &Node, laws: &Laws<'_>, space: &mut Space, variants: &[Variant]) -> Read<Self> {
        let measures = variants[0].model.columns();
        let names = space.names().into_iter().chain(measures.iter().map(String::as_str)).collect();
        let scope = laws.scope(names);
        let item = Item::new(table, "[optimize]", &scope);
        item.only(&["over", "maximize", "minimize", "subject_to"])?;
        let names = item.need("over")?;
        let (mut over, listed) = (all_over(&names, space)?, names.node.span.clone());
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
        over.iter_mut().for_each(|over| make_whole(over, space, variants));
        let (mut intervals, mut combinations) = (0, 1.0);
        for &over in &over {
            match over {
                Over::Axis { axis, .. } => {
                    space.axes[axis].searched = true;
                    combinations *= space.axes[axis].len as f64;
                }
                Over::Interval { .. } => intervals += 1,
            }
        }
        if intervals > 0 && constraints.iter().any(|each| matches!(each, Expr::Binary(Binary::Equal, ..))) {
            let cause = "a search of an interval cannot meet a constraint with `==`";
            return Err(Fault::new(table.span.clone(), cause, "bound the value with `<=` or `>=`"));
        }
        if intervals > MAX_INTERVALS {
            let cause =
                format!("`over` names {intervals} intervals, and at most {MAX_INTERVALS} can be searched together");
            return Err(Fault::new(listed, cause, "give the others a `step` or a `count`"));
        }
        if over.len() > 1 && combinations > MAX_INSTANCES as f64 {
            let cause =
                format!("the grids in `over` have {combinations:e} combinations, and the limit is {MAX_INSTANCES:e}");
            return Err(Fault::new(listed, cause, "take longer steps or shorter ranges"));
        }
        Ok(Self { over, objective, constraints })
    }
}

/// `over` is a name or a list of them.
fn all_over(item: &Item<'_>, space: &Space) -> Read<Vec<Over>> {
    if !item.is_list() {
        return Ok(vec![over(item, space)?]);
    }
    let names = item.list()?;
    for (index, name) in names.iter().enumerate() {
        let text = name.text()?;
        if names[..index].iter().any(|earlier| earlier.text().is_ok_and(|earlier| earlier == text)) {
            return Err(name.fault(format!("`over` names `{text}` twice"), "drop one"));
        }
    }
    names.iter().map(|name| over(name, space)).collect()
}

/// Turns an interval into the grid of its whole numbers, where the model takes no others.
fn make_whole(over: &mut Over, space: &mut Space, variants: &[Variant]) {
    let Over::Interval { parameter, from, to } = *over else { return };
    if from.ceil() <= to && to - from <= MAX_INSTANCES as f64 && takes_whole_numbers(space, variants, parameter) {
        let values = Values::stepped(from.ceil(), to.floor(), 1.0);
        let (axis, len, name) = (space.axes.len(), values.len(), space.parameters[parameter].name.clone());
        space.axes.push(Axis { searched: true, ..Axis::new(&name, len) });
        space.parameters[parameter].source = Source::Axis { axis, values };
        *over = Over::Axis { axis, top: Some(len - 1) };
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
    let middle = |parameter: usize| match space.parameters[parameter].source {
        Source::Interval { from, to } => Some((parameter, (from + (to - from) / 2.0).round().clamp(from, to))),
        _ => None,
    };
    let Source::Interval { from, to } = space.parameters[parameter].source else { return false };
    let complains = |instance: u64, value: f64, of: fn(&str) -> bool| {
        let mut point = space.points(std::slice::from_ref(&(instance..instance + 1)));
        // Other intervals stand at a whole number, lest the objection be to one of them.
        for (parameter, value) in (0..space.parameters.len()).filter_map(middle).chain([(parameter, value)]) {
            space.assign(&mut point, parameter, vec![value]);
        }
        let columns = (0..point.values.len()).map(|index| point.column(index)).collect();
        let outcome = variants[0].model.solve(&Batch::new(columns, 1, 1, 1e-8, None));
        matches!(outcome, Err(Halt::Reject(rows)) if matches!(&rows[..], [(_, Verdict::Invalid(why))] if of(why)))
    };
    let objects = |instance, value| complains(instance, value, asks_for_whole);
    // A model that also takes some fractions, as for a premium, is searched on the whole numbers too.
    let takes_few = |instance, whole| {
        complains(instance, whole + std::f64::consts::FRAC_1_PI, |why| why.contains("a whole number or a"))
    };
    let whole = (from + (to - from) / 2.0).round();
    let instances = [0, space.instances() / 2, space.instances() - 1];
    // Halves are tried too: where `2*b` must be whole, the whole numbers are not all the candidates.
    instances.into_iter().any(|at| {
        (objects(at, whole + 0.5) || takes_few(at, whole)) && !objects(at, whole) && !objects(at, whole + 1.0)
    })
}

fn constraint(item: &Item<'_>) -> Read<Expr> {
    use Binary::{AtLeast, AtMost, Equal, Greater, Less, Unequal};
    match item.number()?.expr {
        comparison @ Expr::Binary(Less | AtMost | Greater | AtLeast | Equal | Unequal, ..) => Ok(comparison),
        _ => Err(item.fault(format!("`{}` compares nothing", item.key), "write it like \"psi <= 0.005\"")),
    }
}

impl Sweep {
    /// What `[optimize]` searches; nothing, without it.
    pub(crate) fn over(&self) -> &[Over] {
        self.goal.as_ref().map_or(&[], |goal| &goal.over)
    }

    /// The fields that hold the optimum of a search.
    pub(crate) fn searched_fields(&self) -> Vec<usize> {
        let field = |over: &Over| {
            self.space.fields.iter().position(|field| match *over {
                Over::Axis { axis, .. } => self.space.axis_of_field(field) == Some(axis),
                Over::Interval { parameter, .. } => field.parameter() == Some(parameter),
            })
        };
        self.over().iter().filter_map(field).collect()
    }

    /// The parameters of those that are numbers.
    pub(crate) fn searched_parameters(&self) -> Vec<usize> {
        self.searched_fields().into_iter().filter_map(|field| self.space.fields[field].parameter()).collect()
    }
}
