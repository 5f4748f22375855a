//! The `[parameters]` table.

use std::path::Path;

use super::choices::Choice;
use super::laws::Laws;
use super::scenarios::Scenarios;
use super::space::too_many;
use super::{Axis, Field, MAX_INSTANCES, Parameter, Sampling, Source, Space, Values};
use crate::batch::shown;
use crate::program::expr::Expr;
use crate::syntax::{Entry, Fault, Item, Node, Read, Scope, Value};

/// The most parameters in one sweep.
const MAX_PARAMETERS: usize = 1000;

/// Adds the parameters of the table to `space`, and returns those that are choices.
pub(super) fn read(
    table: &Node,
    laws: &Laws<'_>,
    space: &mut Space,
    scenarios: Option<&Scenarios>,
    sampling: &mut Option<Sampling>,
) -> Read<Vec<Choice>> {
    let scope = Scope::new(Vec::new(), Path::new(""));
    let item = Item::new(table, "[parameters]", &scope);
    let Value::Table(entries) = &table.value else { return Err(item.expected("a table", "[parameters]")) };
    let mut choices = Vec::new();
    for entry in entries {
        check_name(entry, space)?;
        let form = Reader { space, laws }.form(entry)?;
        let column = scenarios.map(|scenarios| scenarios.column_for(entry)).transpose()?.flatten();
        let source = match (form, scenarios.zip(column)) {
            (Form::Choices(options), given) => {
                let names: Vec<&str> = options.iter().map(|(name, _)| name.as_str()).collect();
                let by_scenario = given.map(|(scenarios, column)| scenarios.choices(column, &names)).transpose()?;
                choices.extend(add_choices(space, entry, options, by_scenario)?);
                continue;
            }
            (Form::Values(values), Some(_)) if values.len() > 1 => {
                let cause = format!("`{}` is swept here, and also set by the scenarios", entry.key);
                return Err(Fault::new(entry.node.span.clone(), cause, "give it one value here, or drop its column"));
            }
            (_, Some((scenarios, column))) => scenarios.numbers(column)?,
            (Form::Values(values), None) => {
                Source::Axis { axis: space.add_axis(Axis::new(&entry.key, values.len()), &entry.node.span)?, values }
            }
            (Form::Other(source), None) => match sampling {
                Some(sampling) => sampling.claim(&entry.key, source, space)?,
                None => source,
            },
        };
        add_number(space, entry, source);
    }
    Ok(choices)
}

enum Form {
    Values(Values),
    Choices(Vec<(String, Node)>),
    Other(Source),
}

fn check_name(entry: &Entry, space: &Space) -> Read<()> {
    let name = &entry.key;
    let fault = |cause: String, remedy| Err(Fault::new(entry.key_span.clone(), cause, remedy));
    if space.parameters.len().max(space.fields.len()) >= MAX_PARAMETERS {
        return fault(format!("there are more than {MAX_PARAMETERS} parameters"), "write constants into the model");
    }
    if name.contains('.') || name.trim() != name || Expr::parse(name, &[name]) != Ok(Expr::Name(0)) || name == "inf" {
        let remedy = "use letters, digits and `_`, beginning with a letter; `inf` is taken";
        return fault(format!("`{name}` cannot name a parameter"), remedy);
    }
    Ok(())
}

fn add_number(space: &mut Space, entry: &Entry, source: Source) {
    space.fields.push(Field::Number(space.parameters.len()));
    space.parameters.push(Parameter { name: entry.key.clone(), source });
}

fn plain_number(node: &Node) -> Option<f64> {
    if let Value::Number(number) = node.value { Some(number) } else { None }
}

/// Options that are all numbers make a parameter like any other, and so does each numeric field.
fn add_choices(
    space: &mut Space,
    entry: &Entry,
    options: Vec<(String, Node)>,
    by_scenario: Option<Vec<usize>>,
) -> Read<Option<Choice>> {
    let numbers = |field: Option<&str>| -> Option<Vec<f64>> {
        options.iter().map(|(_, node)| plain_number(field.map_or(Some(node), |key| node.get(key))?)).collect()
    };
    let plain = numbers(None);
    let picks_model = plain.is_none();
    let axis =
        space.add_axis(Axis { picks_model, by_scenario, ..Axis::new(&entry.key, options.len()) }, &entry.node.span)?;
    let mut named: Vec<_> = plain.map(|values| (entry.key.clone(), values)).into_iter().collect();
    if let Value::Table(fields) = &options[0].1.value {
        let field = |Entry { key, .. }: &Entry| Some((format!("{}.{key}", entry.key), numbers(Some(key))?));
        named.extend(fields.iter().filter_map(field));
    }
    for (name, values) in named {
        space.parameters.push(Parameter { name, source: Source::Axis { axis, values: Values::List(values) } });
    }
    let texts = options.iter().map(|(label, _)| label).collect();
    space.fields.push(Field::Label { name: entry.key.clone(), axis, texts });
    Ok(picks_model.then(|| Choice { name: entry.key.clone(), options }))
}

/// Reads one parameter, in which the earlier ones may be named.
struct Reader<'a> {
    space: &'a Space,
    laws: &'a Laws<'a>,
}

impl Reader<'_> {
    fn form(&self, entry: &Entry) -> Read<Form> {
        let fixed = |parameter| self.space.fixed(parameter);
        let scope = self.laws.scope(self.space.names()).with_fixed(&fixed);
        let item = Item::new(&entry.node, &entry.key, &scope);
        Ok(match &entry.node.value {
            Value::Number(value) => Form::Values(Values::List(vec![*value])),
            Value::Text(_) => {
                let earlier = |fault: Fault| match fault.cause.starts_with("unknown name") {
                    true => Fault { remedy: format!("{} (only earlier parameters count)", fault.remedy), ..fault },
                    false => fault,
                };
                Form::Other(Source::Derived(item.number().map_err(earlier)?.expr))
            }
            Value::List(_) => Form::Values(Values::List(self.list(&item)?)),
            Value::Table(_) => self.table(&item)?,
            Value::Flag(_) => return Err(item.expected("a number, a list or a range", "[1, 2]")),
        })
    }

    fn list(&self, item: &Item<'_>) -> Read<Vec<f64>> {
        // An array may have a million entries, and plain numbers need no keys for messages.
        if let Value::List(nodes) = &item.node.value
            && let Some(numbers) = nodes.iter().map(plain_number).collect::<Option<Vec<f64>>>()
            && !numbers.is_empty()
        {
            return Ok(numbers);
        }
        let number = |entry: &Item<'_>| {
            let remedy = "list numbers; for words write { choices = [\"a\", \"b\"] }, and for laws or lists \
                          { choices = { a = …, b = … } }";
            entry.number().map_err(|fault| Fault { remedy: remedy.into(), ..fault })?;
            self.constant(entry)
        };
        item.list()?.iter().map(number).collect()
    }

    /// A number, or an expression in earlier parameters that do not vary.
    fn constant(&self, item: &Item<'_>) -> Read<f64> {
        let expr = item.number()?.expr;
        if let Expr::Constant(value) = expr {
            return Ok(value);
        }
        let varies = self.space.varying();
        if let Some(index) = (0..varies.len()).find(|&index| varies[index] && expr.uses(index)) {
            let cause = format!("`{}` depends on `{}`, which varies", item.key, self.space.parameters[index].name);
            return Err(item.fault(cause, "sweep a ratio or a difference, and derive this parameter from it"));
        }
        let first = self.space.points(std::slice::from_ref(&(0..1)));
        let value = expr.evaluate(&|index| first.column(index)).at(0);
        if value.is_nan() {
            return Err(item.fault(format!("`{}` is undefined", item.key), "mend the expression"));
        }
        Ok(value)
    }

    fn finite(&self, item: &Item<'_>) -> Read<f64> {
        let value = self.constant(item)?;
        let fault = || item.fault(format!("`{}` must be finite", item.key), "to include inf, give a list of values");
        if value.is_finite() { Ok(value) } else { Err(fault()) }
    }

    fn table(&self, item: &Item<'_>) -> Read<Form> {
        item.only(&["from", "to", "step", "count", "scale", "choices"])?;
        if let Some(choices) = item.get("choices") {
            item.only(&["choices"])?;
            return Ok(Form::Choices(options(&choices)?));
        }
        let (from, to) = (self.finite(&item.need("from")?)?, self.finite(&item.need("to")?)?);
        let scale = item.optional("scale", |scale| scale.word(&[("linear", false), ("log", true)]))?;
        let fault = |cause: &str, remedy: &str| Err(item.fault(format!("`{}` {cause}", item.key), remedy));
        match (item.get("step"), item.get("count"), scale == Some(true)) {
            (Some(_), Some(_), _) => fault("has both `step` and `count`", "keep one of them"),
            (_, None, true) => fault("has a log scale but no `count`", "write { from, to, count, scale = \"log\" }"),
            (Some(step), None, false) => self.stepped(&step, from, to).map(Form::Values),
            (None, Some(count), false) => Ok(Form::Values(Values::even(from, to, self.count(&count)?))),
            (None, Some(_), true) if from == 0.0 || to == 0.0 || (from < 0.0) != (to < 0.0) => {
                fault("has a log scale that reaches 0", "give two ends above 0")
            }
            (None, Some(count), true) => {
                Ok(Form::Values(Values::Geometric { from, to, len: self.count(&count)? }.tabulated()))
            }
            (None, None, false) if from > to => fault("is an interval that ends below its start", "swap the ends"),
            (None, None, false) if (to - from).is_infinite() => fault("is too wide an interval", "narrow it"),
            (None, None, false) => Ok(Form::Other(Source::Interval { from, to })),
        }
    }

    fn stepped(&self, item: &Item<'_>, from: f64, to: f64) -> Read<Values> {
        let step = self.finite(item)?;
        let steps = (to - from) / step;
        if step == 0.0 || steps < 0.0 {
            let cause = format!("a step of {} does not lead from {} to {}", shown(step), shown(from), shown(to));
            return Err(item.fault(cause, format!("make it {} 0", if to < from { "below" } else { "above" })));
        }
        if steps > MAX_INSTANCES as f64 {
            return Err(too_many(item.node.span.clone(), steps));
        }
        Ok(Values::stepped(from, to, step))
    }

    fn count(&self, item: &Item<'_>) -> Read<usize> {
        let count = self.finite(item)?;
        if count.round() < 1.0 || (count - count.round()).abs() > 1e-9 {
            let cause = format!("`{}` is {} but must be a whole number of at least 1", item.key, shown(count));
            return Err(item.fault(cause, "give the number of values, both ends included"));
        }
        if count > MAX_INSTANCES as f64 {
            return Err(too_many(item.node.span.clone(), count));
        }
        Ok(count.round() as usize)
    }
}

/// The options of `choices`, each with the text for its column.
fn options(choices: &Item<'_>) -> Read<Vec<(String, Node)>> {
    if choices.is_table() {
        let entries = choices.entries()?;
        if entries.is_empty() {
            return Err(choices.fault(format!("`{}` is empty", choices.key), "give it at least one value"));
        }
        return Ok(entries.into_iter().map(|(name, item)| (name.to_owned(), item.node.clone())).collect());
    }
    let option = |item: &Item<'_>| match &item.node.value {
        Value::Text(word) => Ok((word.clone(), item.node.clone())),
        Value::Flag(flag) => Ok((flag.to_string(), item.node.clone())),
        Value::Number(number) => Ok((number.to_string(), item.node.clone())),
        _ => Err(item.fault(format!("`{}` has no name", item.key), "write choices = { first = …, second = … }")),
    };
    choices.list()?.iter().map(option).collect()
}
