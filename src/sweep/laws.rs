//! The `[laws]` table: laws with names, for the model and for expressions.

use std::path::Path;

use crate::program::expr::Expr;
use crate::syntax::{Entry, Fault, Gleanings, Item, Node, Read, Scope, Value};
use crate::{law, model};

#[derive(Clone)]
pub(super) struct Laws<'a> {
    pub table: Node,
    /// The entries of `table` that stand for choices.
    choices: Vec<String>,
    /// It holds the sweep file.
    folder: &'a Path,
    /// Whether the model counts in whole numbers, which settles what `uniform` and `phase_type` mean.
    pub is_discrete: bool,
}

impl<'a> Laws<'a> {
    pub fn read(tree: &Node, folder: &'a Path) -> Read<Self> {
        let table = tree.get("laws").cloned().unwrap_or(Node { value: Value::Table(Vec::new()), span: 0..0 });
        let Value::Table(entries) = &table.value else {
            return Err(Fault::new(
                table.span,
                "`laws` must be a table",
                "write [laws], and under it name = { law = … }",
            ));
        };
        for Entry { key: name, key_span, .. } in entries {
            if name.contains('.')
                || name.trim() != name
                || Expr::parse(name, &[name]) != Ok(Expr::Name(0))
                || name == "inf"
            {
                let remedy = "use letters, digits and `_`, beginning with a letter";
                return Err(Fault::new(key_span.clone(), format!("`{name}` cannot name a law"), remedy));
            }
            if tree.get("parameters").is_some_and(|parameters| parameters.get(name).is_some()) {
                return Err(Fault::new(
                    key_span.clone(),
                    format!("`{name}` names both a law and a parameter"),
                    "rename one",
                ));
            }
        }
        Ok(Self { is_discrete: tree.get("model").is_some_and(model::is_discrete), table, choices: Vec::new(), folder })
    }

    /// A scope with these parameters and these laws.
    pub fn scope<'b>(&'b self, names: Vec<&'b str>) -> Scope<'b> {
        let is_discrete = self.is_discrete;
        let call = move |item: &Item<'_>, function, argument| law::call(item, is_discrete, function, argument);
        Scope::new(names, self.folder).with_laws(&self.table, call)
    }

    /// Lets a choice stand for its `option` in the functions of laws, if that is a law or the name of one.
    pub fn add_choice(&mut self, name: &str, option: &Node) {
        let is_law = match &option.value {
            Value::Text(text) => self.table.get(text).is_some(),
            _ => option.get("law").is_some(),
        };
        if let (true, Value::Table(entries)) = (is_law, &mut self.table.value) {
            self.choices.push(name.to_owned());
            entries.push(Entry { key: name.to_owned(), key_span: 0..0, node: option.clone() });
        }
    }

    /// Reads the laws that the model's scope has not, for their mistakes. Their data files count as the sweep's.
    pub fn check_rest(&self, model: &Scope<'_>, names: Vec<&str>, gleanings: &mut Gleanings) -> Read<()> {
        let scope = self.scope(names);
        for (name, item) in Item::new(&self.table, "[laws]", &scope).entries()? {
            // A choice is read only where it is used.
            if !model.has_read_law(name) && !self.choices.iter().any(|choice| choice == name) {
                item.read_law(name, |item| law::check(item, self.is_discrete)).transpose()?;
            }
        }
        scope.hand_over(gleanings);
        Ok(())
    }
}
