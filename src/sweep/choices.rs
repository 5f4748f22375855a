//! Parameters that stand for words, laws or any other part of the file, and so pick a model.

use super::Space;
use super::laws::Laws;
use crate::model::{self, Model};
use crate::syntax::{Fault, Gleanings, Item, Node, Read, Value, suggest};

/// The most combinations of choices; each is read into a model before the run.
const MAX_VARIANTS: usize = 10_000;
/// The most values that choices within choices may unfold into, in one model.
const MAX_UNFOLDED: usize = 4_000_000;
/// Keys whose text is a word or a file's name, whatever the parameters are called.
const WORD_KEYS: [&str; 5] = ["kind", "law", "process", "file", "column"];

pub(super) struct Choice {
    pub name: String,
    /// Each with its label.
    pub options: Vec<(String, Node)>,
}

/// The model for one combination of choices.
pub(crate) struct Variant {
    pub model: Box<dyn Model>,
    /// For each parameter, whether it changes the solve.
    pub shapes_solve: Vec<bool>,
}

/// Reads a model for each combination of choices, the last choice varying fastest, and adds the
/// data files that they name to the `gleanings`.
pub(super) fn variants(
    [model, measures]: [&Node; 2],
    choices: &[Choice],
    space: &Space,
    laws: &Laws<'_>,
    gleanings: &mut Gleanings,
) -> Read<Vec<Variant>> {
    let count: usize = choices.iter().map(|choice| choice.options.len()).product();
    if count > MAX_VARIANTS {
        let cause = format!("the choices make {count} combinations, and the limit is {MAX_VARIANTS}");
        return Err(Fault::new(0..0, cause, "give numbers as lists or in [scenarios], or split the sweep"));
    }
    let mut variants: Vec<Variant> = Vec::with_capacity(count);
    for combination in 0..count {
        let picks = picks(choices, combination);
        let variant =
            read_with([model, measures], laws, &picks, space, gleanings).map_err(|fault| blame(fault, &picks))?;
        if variants.first().is_some_and(|first| first.model.columns() != variant.model.columns()) {
            let remedy = "give every choice the same columns: pick single entries of matrices with `entry`";
            return Err(blame(Fault::new(measures.span.clone(), "the measures' columns change", remedy), &picks));
        }
        variants.push(variant);
    }
    Ok(variants)
}

type Pick<'a> = (&'a Choice, &'a (String, Node));

/// The option of each choice, the last choice first.
fn picks(choices: &[Choice], mut combination: usize) -> Vec<Pick<'_>> {
    let mut picks = Vec::new();
    for choice in choices.iter().rev() {
        picks.push((choice, &choice.options[combination % choice.options.len()]));
        combination /= choice.options.len();
    }
    picks
}

fn blame(fault: Fault, picks: &[Pick<'_>]) -> Fault {
    let each: Vec<_> = picks.iter().rev().map(|(choice, (label, _))| format!("{} = {label}", choice.name)).collect();
    if each.is_empty() {
        fault
    } else {
        Fault { cause: format!("{} (with {})", fault.cause, each.join(", ")), ..fault }
    }
}

/// The model with these options.
fn read_with(
    tables: [&Node; 2],
    laws: &Laws<'_>,
    picks: &[Pick<'_>],
    space: &Space,
    gleanings: &mut Gleanings,
) -> Read<Variant> {
    let ([mut model, mut measures], mut laws) = (tables.map(Node::clone), laws.clone());
    let mut budget = MAX_UNFOLDED;
    // Later choices go in first, so that their options may name earlier ones.
    for (choice, (_, option)) in picks {
        for table in [&mut model, &mut measures, &mut laws.table, &mut laws.matrices] {
            substitute(table, "", &choice.name, option, &mut budget)?;
        }
        laws.add_choice(&choice.name, option);
    }
    laws.is_discrete = model::is_discrete(&model);
    let fixed = |parameter| space.fixed(parameter);
    let [scope, spare] = [(); 2].map(|()| laws.scope(space.names()).with_fixed(&fixed));
    let model = model::read(&Item::new(&model, "[model]", &scope), &Item::new(&measures, "[measures]", &scope))?;
    laws.check_rest(&scope, &spare, gleanings)?;
    let shapes_solve = scope.shapes_solve();
    scope.hand_over(gleanings);
    Ok(Variant { model, shapes_solve })
}

/// Replaces each text `name` or `name.field` in `node`, the value of `key`.
fn substitute(node: &mut Node, key: &str, name: &str, option: &Node, budget: &mut usize) -> Read<()> {
    let path = match &mut node.value {
        Value::List(nodes) => return nodes.iter_mut().try_for_each(|node| substitute(node, key, name, option, budget)),
        Value::Table(entries) => {
            return entries
                .iter_mut()
                .try_for_each(|entry| substitute(&mut entry.node, &entry.key, name, option, budget));
        }
        Value::Text(text) => text.trim(),
        _ => return Ok(()),
    };
    let is_path = path.chars().all(|c| c.is_alphanumeric() || "_.".contains(c));
    let mut fields = path.split('.');
    if !is_path || fields.next() != Some(name) {
        return Ok(());
    }
    let found = fields.try_fold(option, |within, field| within.get(field).ok_or((within, field)));
    let found = match found {
        Ok(found) if !WORD_KEYS.contains(&key) || matches!(found.value, Value::Text(_)) => found,
        Err((within, field)) if !WORD_KEYS.contains(&key) => {
            let Value::Table(entries) = &within.value else {
                return Err(Fault::new(
                    node.span.clone(),
                    format!("`{name}` has no fields"),
                    format!("write \"{name}\""),
                ));
            };
            let known: Vec<&str> = entries.iter().map(|entry| entry.key.as_str()).collect();
            return Err(Fault::new(
                node.span.clone(),
                format!("`{name}` has no field `{field}`"),
                suggest(field, &known),
            ));
        }
        _ => return Ok(()),
    };
    *budget = budget.checked_sub(size(found)).ok_or_else(|| {
        Fault::new(node.span.clone(), "the choices unfold into too large a model", "nest fewer choices in each other")
    })?;
    *node = found.clone();
    Ok(())
}

/// Roughly the memory of a node, in single values.
fn size(node: &Node) -> usize {
    match &node.value {
        Value::List(nodes) => 4 + nodes.iter().map(size).sum::<usize>(),
        Value::Table(entries) => 4 + entries.iter().map(|entry| size(&entry.node)).sum::<usize>(),
        _ => 1,
    }
}
