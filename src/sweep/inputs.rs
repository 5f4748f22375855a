//! A sweep that another program hands over as values, in whole or in part.

use std::collections::HashSet;
use std::fmt::Write;
use std::ops::Range;
use std::path::Path;

use super::{Sweep, overrides};
use crate::error::Error;
use crate::syntax::{Entry, Fault, MAX_NESTING, Node, Read, Value};

/// Any value that a sweep file can hold.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Input {
    /// NaN stands for a missing value, which only claims and scenarios may have.
    Number(f64),
    /// A word or an expression.
    Text(String),
    /// True or false.
    Flag(bool),
    /// A list; a matrix is a list of its rows.
    List(Vec<Input>),
    /// Keys with their values, in order.
    Table(Vec<(String, Input)>),
}

impl Sweep {
    /// Makes a sweep of `tables`, such as `model` and `measures`, which replace those of the `file` if there is one.
    /// Each of `set` then replaces a parameter or a key, as `ruinsweep run --set` does.
    ///
    /// Data files are looked for beside the file, or else in the working directory.
    pub fn from_inputs(
        file: Option<&Path>,
        tables: Vec<(String, Input)>,
        set: Vec<(String, Input)>,
    ) -> Result<Self, Error> {
        let text = file.map(crate::data::read_text).transpose().map_err(Error::plain)?;
        let (path, letters) = (file.unwrap_or(Path::new("sweep")), text.as_ref().map_or("", |text| &text.letters));
        let mut places = Places { first: letters.len() + 1, keys: Vec::new() };
        let read = places.tree(letters, tables, set).and_then(|tree| Self::of_tree(tree, letters, path, &[]));
        let mut sweep = read.map_err(|fault| match places.key(&fault.span) {
            Some(key) => Error::new(format!("{key}: {}", fault.cause), fault.remedy),
            None => Error::plain(fault.render(&path.display().to_string(), letters)),
        })?;
        text.iter().for_each(|text| sweep.doubt_encoding(text));
        Ok(sweep)
    }
}

/// Inputs stand on no line. Each key gets a span past the end of the file's text, by which a fault finds its path.
struct Places {
    first: usize,
    keys: Vec<String>,
}

impl Places {
    fn add(&mut self, key: &str) -> Range<usize> {
        self.keys.push(key.to_owned());
        self.first + self.keys.len() - 1..self.first + self.keys.len()
    }

    fn key(&self, span: &Range<usize>) -> Option<&String> {
        self.keys.get(span.start.checked_sub(self.first)?)
    }

    fn tree(&mut self, text: &str, tables: Vec<(String, Input)>, set: Vec<(String, Input)>) -> Read<Node> {
        let (mut tree, given) = (Node::parse(text)?, self.entries(tables, "", 0)?);
        if let Value::Table(entries) = &mut tree.value {
            entries.retain(|entry| given.iter().all(|table| table.key != entry.key));
            entries.extend(given);
        }
        for Entry { key, node, .. } in self.entries(set, "set", 0)? {
            overrides::replace(&mut tree, &key, node, &key)?;
        }
        match first_nan(&tree) {
            Some(path) => {
                let cause = format!("`{}` is NaN or missing", path.trim_start_matches('.'));
                Err(Fault::new(0..0, cause, "give a number"))
            }
            None => Ok(tree),
        }
    }

    fn entries(&mut self, table: Vec<(String, Input)>, path: &str, depth: usize) -> Read<Vec<Entry>> {
        let mut seen = HashSet::new();
        let repeated = table.iter().position(|(key, _)| !seen.insert(key));
        let entry = |(index, (key, input)): (usize, (String, Input))| {
            let mut path = if path.is_empty() { key.clone() } else { format!("{path}.{key}") };
            let span = self.add(&path);
            if repeated == Some(index) {
                return Err(Fault::new(span, format!("`{key}` is given twice"), "keep one"));
            }
            Ok(Entry { key, node: self.node(input, &mut path, &span, depth + 1)?, key_span: span })
        };
        table.into_iter().enumerate().map(entry).collect()
    }

    /// The items of a list have the span of its key.
    fn node(&mut self, input: Input, path: &mut String, span: &Range<usize>, depth: usize) -> Read<Node> {
        if depth > MAX_NESTING {
            let cause = format!("tables and lists are nested more than {MAX_NESTING} deep");
            return Err(Fault::new(span.clone(), cause, "flatten them"));
        }
        let value = match input {
            Input::Number(number) => Value::Number(number),
            Input::Text(text) => Value::Text(text),
            Input::Flag(flag) => Value::Flag(flag),
            Input::Table(table) => Value::Table(self.entries(table, path, depth)?),
            Input::List(items) => {
                let (len, mut nodes) = (path.len(), Vec::with_capacity(items.len()));
                for (index, item) in items.into_iter().enumerate() {
                    if matches!(item, Input::List(_) | Input::Table(_)) {
                        write!(path, "[{}]", index + 1).unwrap_or_default();
                    }
                    nodes.push(self.node(item, path, span, depth + 1)?);
                    path.truncate(len);
                }
                Value::List(nodes)
            }
        };
        Ok(Node { value, span: span.clone() })
    }
}

/// The path to a NaN. Those among claims and scenarios are left to their readers, which know of missing values.
fn first_nan(node: &Node) -> Option<String> {
    match &node.value {
        Value::Number(number) => number.is_nan().then(String::new),
        Value::List(nodes) => {
            nodes.iter().enumerate().find_map(|(index, node)| first_nan(node).map(|on| format!("[{}]{on}", index + 1)))
        }
        Value::Table(entries) => {
            let is_data = matches!(node.get("law").map(|law| &law.value), Some(Value::Text(law)) if law == "data");
            let has_gaps = |entry: &&Entry| match entry.key.as_str() {
                "values" | "weights" => is_data,
                key => key == "scenarios" && entry.node.get("columns").is_some(),
            };
            let mut others = entries.iter().filter(|entry| !has_gaps(entry));
            others.find_map(|entry| first_nan(&entry.node).map(|on| format!(".{}{on}", entry.key)))
        }
        Value::Text(_) | Value::Flag(_) => None,
    }
}
