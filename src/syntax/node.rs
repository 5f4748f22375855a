//! The TOML tree.

use std::ops::Range;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{Fault, Read, hints};
use crate::sort::Sort;

/// The deepest nesting of tables and lists.
pub(crate) const MAX_NESTING: usize = 32;

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub value: Value,
    pub span: Range<usize>,
}

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Number(f64),
    Text(String),
    Flag(bool),
    List(Vec<Node>),
    /// In file order.
    Table(Vec<Entry>),
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub key: String,
    pub key_span: Range<usize>,
    pub node: Node,
}

impl Node {
    pub fn parse(text: &str) -> Read<Self> {
        let root = DeTable::parse(text).map_err(|error| {
            let span = error.span().map_or(0..0, |span| span.start..span.end.max(1));
            let remedy = hints::remedy(text, span.start);
            Fault::new(span, error.message().trim(), remedy)
        })?;
        Ok(Self { value: table(root.get_ref(), 0)?, span: 0..0 })
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        let Value::Table(entries) = &self.value else { return None };
        entries.iter().find(|entry| entry.key == key).map(|entry| &entry.node)
    }
}

fn table(table: &DeTable<'_>, depth: usize) -> Read<Value> {
    let entry = |(key, value): (&Spanned<toml::de::DeString<'_>>, _)| {
        Ok(Entry { key: key.get_ref().to_string(), key_span: key.span(), node: node(value, depth + 1)? })
    };
    let mut entries = table.iter().map(entry).collect::<Read<Vec<_>>>()?;
    entries.order_by_key(|entry| entry.key_span.start);
    Ok(Value::Table(entries))
}

fn node(source: &Spanned<DeValue<'_>>, depth: usize) -> Read<Node> {
    let span = source.span();
    let fault = |cause: &str, remedy: &str| Fault::new(span.clone(), cause, remedy);
    if depth > MAX_NESTING {
        return Err(fault(&format!("tables and lists are nested more than {MAX_NESTING} deep"), "flatten them"));
    }
    let out_of_range = || fault("this number is out of range", "write a number below 1e308, or `inf`");
    let value = match source.get_ref() {
        DeValue::String(text) => Value::Text(text.to_string()),
        DeValue::Boolean(flag) => Value::Flag(*flag),
        DeValue::Integer(whole) => {
            Value::Number(i128::from_str_radix(whole.as_str(), whole.radix()).map_err(|_| out_of_range())? as f64)
        }
        DeValue::Float(real) => match real.as_str().parse::<f64>() {
            Ok(value) if value.is_nan() => return Err(fault("`nan` is not a value", "write a number")),
            Ok(value) if value.is_finite() || real.as_str().ends_with("inf") => Value::Number(value),
            _ => return Err(out_of_range()),
        },
        DeValue::Datetime(_) => return Err(fault("a date has no meaning here", "write a number, or quote the text")),
        DeValue::Array(items) => Value::List(items.iter().map(|item| node(item, depth + 1)).collect::<Read<_>>()?),
        DeValue::Table(entries) => table(entries, depth)?,
    };
    Ok(Node { value, span })
}
