//! The `[laws]` table, and `[matrices]`, on which laws may build: names for the model and for expressions.

use std::path::Path;

use crate::program::expr::Expr;
use crate::syntax::{Entry, Fault, Gleanings, Item, Node, Read, Scope, Value};
use crate::{data, law, model};

#[derive(Clone)]
pub(super) struct Laws<'a> {
    pub table: Node,
    pub matrices: Node,
    /// The entries of `table` that stand for choices.
    choices: Vec<String>,
    /// It holds the sweep file.
    folder: &'a Path,
    /// Whether the model counts in whole numbers, which settles what `uniform` and `phase_type` mean.
    pub is_discrete: bool,
}

impl<'a> Laws<'a> {
    pub fn read(tree: &Node, folder: &'a Path) -> Read<Self> {
        let table = definitions(tree, "laws", "law", "{ law = … }")?;
        let matrices = definitions(tree, "matrices", "matrix", "[[1, 2], [3, 4]]")?;
        let is_discrete = tree.get("model").is_some_and(model::is_discrete);
        Ok(Self { table, matrices, choices: Vec::new(), folder, is_discrete })
    }

    /// A scope with these parameters, laws and matrices.
    pub fn scope<'b>(&'b self, names: Vec<&'b str>) -> Scope<'b> {
        let is_discrete = self.is_discrete;
        let call = move |item: &Item<'_>, function, argument| law::call(item, is_discrete, function, argument);
        Scope::new(names, self.folder).with_laws(&self.table, call).with_matrices(&self.matrices, data::read_matrix)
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

    /// Reads in a fresh `scope` what the model's has not, for its mistakes. Its data files count as the sweep's.
    pub fn check_rest<'b>(&'b self, model: &Scope<'_>, scope: &'b Scope<'b>, gleanings: &mut Gleanings) -> Read<()> {
        for (name, item) in Item::new(&self.matrices, "[matrices]", scope).entries()? {
            if !model.has_read_matrix(name) {
                item.check_matrix(name)?;
            }
        }
        for (name, item) in Item::new(&self.table, "[laws]", scope).entries()? {
            // A choice is read only where it is used.
            if !model.has_read_law(name) && !self.choices.iter().any(|choice| choice == name) {
                item.read_law(name, |item| law::check(item, self.is_discrete)).transpose()?;
            }
        }
        scope.hand_over(gleanings);
        Ok(())
    }
}

/// The table `key`, each of whose entries names one `what`.
fn definitions(tree: &Node, key: &str, what: &str, example: &str) -> Read<Node> {
    let table = tree.get(key).cloned().unwrap_or(Node { value: Value::Table(Vec::new()), span: 0..0 });
    let Value::Table(entries) = &table.value else {
        let remedy = format!("write [{key}], and under it name = {example}");
        return Err(Fault::new(table.span, format!("`{key}` must be a table"), remedy));
    };
    for Entry { key: name, key_span, .. } in entries {
        if name.contains('.') || name.trim() != name || Expr::parse(name, &[name]) != Ok(Expr::Name(0)) || name == "inf"
        {
            let remedy = "use letters, digits and `_`, beginning with a letter";
            return Err(Fault::new(key_span.clone(), format!("`{name}` cannot name a {what}"), remedy));
        }
        let has_it =
            |(other, _): &(&str, _)| *other != key && tree.get(other).is_some_and(|table| table.get(name).is_some());
        if let Some((_, other)) = [("parameters", "parameter"), ("laws", "law")].into_iter().find(has_it) {
            return Err(Fault::new(
                key_span.clone(),
                format!("`{name}` names both a {what} and a {other}"),
                "rename one",
            ));
        }
    }
    Ok(table)
}
