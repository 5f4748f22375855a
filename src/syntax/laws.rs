//! The `[laws]` table, as the rest of the file sees it.

use std::cell::RefCell;

use super::fault::{Fault, Read};
use super::node::{Node, Value};

/// The deepest that laws may name each other, and the most that one model may unfold.
const MAX_DEPTH: usize = 16;
const MAX_UNFOLDED: usize = 10_000;

#[derive(Default)]
pub(super) struct Named<'a> {
    laws: Vec<(&'a str, &'a Node)>,
    /// The laws being read, the outermost first.
    open: RefCell<Vec<String>>,
    /// Each time that one was read.
    read: RefCell<Vec<String>>,
}

impl<'a> Named<'a> {
    pub fn new(table: &'a Node) -> Self {
        let entries = if let Value::Table(entries) = &table.value { &entries[..] } else { &[] };
        Self { laws: entries.iter().map(|entry| (entry.key.as_str(), &entry.node)).collect(), ..Self::default() }
    }

    pub fn names(&self) -> Vec<&'a str> {
        self.laws.iter().map(|law| law.0).collect()
    }

    pub fn was_read(&self, name: &str) -> bool {
        self.read.borrow().iter().any(|read| read == name)
    }

    /// Calls `read` on the law of this name, if there is one.
    pub fn read<T>(&self, name: &str, read: impl FnOnce(&'a Node) -> Read<T>) -> Option<Read<T>> {
        let &(name, node) = self.laws.iter().find(|law| law.0 == name)?;
        let fault = |cause: String, remedy| Some(Err(Fault::new(node.span.clone(), cause, remedy)));
        if self.open.borrow().iter().any(|open| open == name) {
            let circle = self.open.borrow().join(" → ");
            return fault(format!("the law `{name}` is defined by itself: {circle} → {name}"), "break the circle");
        }
        if self.open.borrow().len() >= MAX_DEPTH || self.read.borrow().len() >= MAX_UNFOLDED {
            return fault(
                format!("the laws around `{name}` unfold into too large a model"),
                "nest fewer laws in each other",
            );
        }
        self.open.borrow_mut().push(name.to_owned());
        self.read.borrow_mut().push(name.to_owned());
        let found = read(node);
        self.open.borrow_mut().pop();
        Some(found)
    }
}
