//! A table of definitions, `[laws]` or `[matrices]`, as the rest of the file sees it.

use std::cell::RefCell;

use super::fault::{Fault, Read};
use super::node::{Node, Value};

/// The deepest that definitions may name each other, and the most that one model may unfold.
const MAX_DEPTH: usize = 16;
const MAX_UNFOLDED: usize = 10_000;

#[derive(Default)]
pub(super) struct Named<'a> {
    /// What they define, in the singular and the plural.
    what: [&'static str; 2],
    definitions: Vec<(&'a str, &'a Node)>,
    /// Those being read, the outermost first.
    open: RefCell<Vec<String>>,
    /// Each time that one was read.
    read: RefCell<Vec<String>>,
}

impl<'a> Named<'a> {
    pub fn new(table: &'a Node, what: [&'static str; 2]) -> Self {
        let entries = if let Value::Table(entries) = &table.value { &entries[..] } else { &[] };
        Self {
            what,
            definitions: entries.iter().map(|entry| (entry.key.as_str(), &entry.node)).collect(),
            ..Self::default()
        }
    }

    pub fn names(&self) -> Vec<&'a str> {
        self.definitions.iter().map(|known| known.0).collect()
    }

    pub fn was_read(&self, name: &str) -> bool {
        self.read.borrow().iter().any(|read| read == name)
    }

    /// Calls `read` on the definition of this name, if there is one.
    pub fn read<T>(&self, name: &str, read: impl FnOnce(&'a Node) -> Read<T>) -> Option<Read<T>> {
        let &(name, node) = self.definitions.iter().find(|known| known.0 == name)?;
        let [one, many] = self.what;
        let fault = |cause: String, remedy: &str| Some(Err(Fault::new(node.span.clone(), cause, remedy)));
        if self.open.borrow().iter().any(|open| open == name) {
            let circle = self.open.borrow().join(" → ");
            return fault(format!("the {one} `{name}` is defined by itself: {circle} → {name}"), "break the circle");
        }
        if self.open.borrow().len() >= MAX_DEPTH || self.read.borrow().len() >= MAX_UNFOLDED {
            return fault(
                format!("the {many} around `{name}` unfold into too large a model"),
                &format!("nest fewer {many} in each other"),
            );
        }
        self.open.borrow_mut().push(name.to_owned());
        self.read.borrow_mut().push(name.to_owned());
        let found = read(node);
        self.open.borrow_mut().pop();
        Some(found)
    }
}
