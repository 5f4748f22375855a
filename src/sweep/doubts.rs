//! What is allowed in a sweep file but probably not meant.

use std::collections::BTreeSet;
use std::ops::Range;

use super::{Field, Source, Sweep};
use crate::syntax::{Entry, Fault, Node, Value};

/// The tables whose entries count only if something names them.
const DEFINITIONS: [&str; 3] = ["parameters", "laws", "matrices"];

fn entries(node: Option<&Node>) -> &[Entry] {
    if let Some(Value::Table(entries)) = node.map(|node| &node.value) { entries } else { &[] }
}

/// Adds every word in a tree's texts, but for the name that a search is `over`.
fn words_in<'a>(node: &'a Node, words: &mut Vec<&'a str>) {
    match &node.value {
        Value::Text(text) => words.extend(text.split(|letter: char| !letter.is_alphanumeric() && letter != '_')),
        Value::List(nodes) => nodes.iter().for_each(|node| words_in(node, words)),
        Value::Table(entries) => {
            entries.iter().filter(|entry| entry.key != "over").for_each(|entry| words_in(&entry.node, words));
        }
        Value::Number(_) | Value::Flag(_) => {}
    }
}

impl Sweep {
    /// A warning for each parameter that is swept, searched or set with `--set`, and that has no bearing on any answer.
    pub(super) fn unused_parameters(&self) -> Vec<Fault> {
        let (mut pending, mut used) = (Vec::new(), BTreeSet::new());
        ["model", "measures", "optimize"]
            .iter()
            .filter_map(|table| self.tree.get(table))
            .for_each(|table| words_in(table, &mut pending));
        while let Some(word) = pending.pop() {
            if used.insert(word) {
                let definitions = DEFINITIONS.iter().filter_map(|table| self.tree.get(table)?.get(word));
                definitions.for_each(|node| words_in(node, &mut pending));
            }
        }
        let space = &self.space;
        let varies = |field: &Field| match field.parameter().map(|parameter| &space.parameters[parameter].source) {
            Some(Source::Interval { .. }) => true,
            _ => space
                .axis_of_field(field)
                .is_some_and(|axis| space.axes[axis].len > 1 || space.axes[axis].is_scenarios()),
        };
        let warning = |entry: &Entry| {
            let (name, is_set) = (&entry.key, entry.node.span == (0..0));
            let field = space.fields.iter().find(|field| space.field_name(field) == name)?;
            let how = if varies(field) { "varies" } else { is_set.then_some("is given by --set")? };
            let cause =
                format!("`{name}` {how}, but the model and the measures do not use it, so it changes no answer");
            Some(Fault::new(
                entry.key_span.clone(),
                cause,
                format!("write \"{name}\" where its value belongs, or remove it"),
            ))
        };
        entries(self.tree.get("parameters"))
            .iter()
            .filter(|entry| !used.contains(entry.key.as_str()))
            .filter_map(warning)
            .collect()
    }
}

/// Lists such as `[1,500, 2,500]`, which are good TOML for four numbers and were probably meant as two.
pub(super) fn split_numbers(node: &Node, text: &str, found: &mut Vec<Fault>) {
    let nodes = match &node.value {
        Value::Table(entries) => return entries.iter().for_each(|entry| split_numbers(&entry.node, text, found)),
        Value::List(nodes) => nodes,
        _ => return,
    };
    nodes.iter().for_each(|node| split_numbers(node, text, found));
    let source = |span: Range<usize>| text.get(span).unwrap_or_default();
    let is_tight = |pair: &&[Node]| source(pair[0].span.end..pair[1].span.start) == ",";
    let is_spaced = |pair: &[Node]| source(pair[0].span.end..pair[1].span.start).starts_with(", ");
    let is_one = |pair: &&[Node]| {
        let [first, second] = [&pair[0], &pair[1]].map(|node| source(node.span.clone()));
        first.parse::<i64>().is_ok() && second.starts_with(|letter: char| letter.is_ascii_digit())
    };
    if let Some(pair) = nodes.windows(2).filter(is_tight).find(is_one).filter(|_| nodes.windows(2).any(is_spaced)) {
        let span = pair[0].span.start..pair[1].span.end;
        let cause = format!("`{}` is read as two numbers", source(span.clone()));
        found.push(Fault::new(
            span,
            cause,
            "if it is one, write it like 1500 or 1.5; if two, put a space after the comma",
        ));
    }
}
