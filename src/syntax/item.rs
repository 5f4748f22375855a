//! Typed reading of the tree: numbers, words, lists and tables.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::named::Named;
use super::{Fault, Node, Notice, Read, Value, suggest};
use crate::program::expr::matrix::{Algebra, MAX_ENTRIES, Symbolic, TooLarge};
use crate::program::expr::{Expr, FUNCTIONS, LAW_FUNCTIONS, OfLaw, ParseError};

/// Makes the expression for a function of a law, at its other argument.
type LawCall = Box<dyn Fn(&Item<'_>, OfLaw, Option<Expr>) -> Read<Expr>>;

/// Reads the matrix in the file that a table names.
type MatrixFile = fn(&Item<'_>) -> Read<Symbolic>;

/// What expressions may name, and a record of what the model has read.
pub(crate) struct Scope<'a> {
    names: Vec<&'a str>,
    folder: &'a Path,
    shapes_solve: Vec<Cell<bool>>,
    laws: Named<'a>,
    call: Option<LawCall>,
    matrices: Named<'a>,
    matrix_file: Option<MatrixFile>,
    /// The named matrices that have been built, and the algebra of all.
    built: RefCell<HashMap<String, Rc<Symbolic>>>,
    algebra: RefCell<Algebra>,
    /// The value of a parameter that has but one.
    fixed: &'a dyn Fn(usize) -> Option<f64>,
    gleanings: RefCell<Gleanings>,
}

/// What reading turns up on the way.
#[derive(Default)]
pub(crate) struct Gleanings {
    /// The data files that are named.
    pub files: Vec<PathBuf>,
    pub notices: Vec<Notice>,
}

impl<'a> Scope<'a> {
    /// `names` are the parameters, in the order of a batch's columns; `folder` holds the sweep file.
    pub fn new(names: Vec<&'a str>, folder: &'a Path) -> Self {
        Self {
            shapes_solve: vec![Cell::new(false); names.len()],
            names,
            folder,
            gleanings: RefCell::default(),
            laws: Named::default(),
            call: None,
            matrices: Named::default(),
            matrix_file: None,
            built: RefCell::default(),
            algebra: RefCell::default(),
            fixed: &|_| None,
        }
    }

    /// With the laws of a `[laws]` table.
    pub fn with_laws(
        self,
        table: &'a Node,
        call: impl Fn(&Item<'_>, OfLaw, Option<Expr>) -> Read<Expr> + 'static,
    ) -> Self {
        Self { laws: Named::new(table, ["law", "laws"]), call: Some(Box::new(call)), ..self }
    }

    /// With the matrices of a `[matrices]` table, and those of files.
    pub fn with_matrices(self, table: &'a Node, file: MatrixFile) -> Self {
        Self { matrices: Named::new(table, ["matrix", "matrices"]), matrix_file: Some(file), ..self }
    }

    /// With the values of the parameters that have but one, which may then set the shapes of matrices.
    pub fn with_fixed(self, fixed: &'a dyn Fn(usize) -> Option<f64>) -> Self {
        Self { fixed, ..self }
    }

    pub fn has_read_matrix(&self, name: &str) -> bool {
        self.matrices.was_read(name)
    }

    pub fn has_read_law(&self, name: &str) -> bool {
        self.laws.was_read(name)
    }

    /// For each parameter, whether it changes the solve. Rows that agree on these share one.
    pub fn shapes_solve(&self) -> Vec<bool> {
        self.shapes_solve.iter().map(Cell::get).collect()
    }

    /// Moves the files and the notices so far to those of the whole sweep.
    pub fn hand_over(&self, all: &mut Gleanings) {
        let Gleanings { files, notices } = self.gleanings.take();
        all.files.extend(files);
        all.notices.extend(notices);
    }
}

/// A number in the sweep file, which may differ from instance to instance.
#[derive(Clone, Debug)]
pub(crate) struct Number {
    pub expr: Expr,
    /// Its path, such as `claims.p`, for messages.
    pub key: String,
    /// Rows that share a solve may differ in it.
    pub per_row: bool,
}

impl Number {
    /// The default of a key that was left out.
    pub fn constant(key: &str, value: f64) -> Self {
        Self { expr: Expr::Constant(value), key: key.to_owned(), per_row: false }
    }
}

/// An expression in the parameters and in variables of its own, such as a penalty.
#[derive(Clone, Debug)]
pub(crate) struct Formula {
    pub expr: Expr,
    pub key: String,
    /// The place of its first variable: they follow the parameters.
    pub first_variable: usize,
}

impl Formula {
    pub fn uses_variable(&self, variable: usize) -> bool {
        self.expr.uses(self.first_variable + variable)
    }

    /// The expression in slots of its own: first the parameters and functions of laws that it uses,
    /// which are the numbers returned, and then its variables.
    pub fn detached(&self) -> (Expr, Vec<Number>) {
        fn replace(expr: &Expr, leaf: &mut dyn FnMut(&Expr) -> Expr) -> Expr {
            match expr {
                Expr::Constant(_) => expr.clone(),
                Expr::Name(_) | Expr::Call(..) => leaf(expr),
                Expr::Unary(op, operand) => Expr::Unary(*op, replace(operand, leaf).into()),
                Expr::Binary(op, left, right) => {
                    Expr::Binary(*op, replace(left, leaf).into(), replace(right, leaf).into())
                }
            }
        }
        let variable =
            |leaf: &Expr| if let Expr::Name(slot) = leaf { slot.checked_sub(self.first_variable) } else { None };
        let mut used: Vec<Expr> = Vec::new();
        replace(&self.expr, &mut |leaf| {
            if variable(leaf).is_none() && !used.contains(leaf) {
                used.push(leaf.clone());
            }
            leaf.clone()
        });
        let slot = |leaf: &Expr| used.iter().take_while(|known| *known != leaf).count() + variable(leaf).unwrap_or(0);
        let expr = replace(&self.expr, &mut |leaf| Expr::Name(slot(leaf)));
        (expr, used.into_iter().map(|expr| Number { expr, key: self.key.clone(), per_row: false }).collect())
    }
}

/// A node being read.
#[derive(Clone)]
pub(crate) struct Item<'a> {
    pub node: &'a Node,
    /// The path from the table at which reading began.
    pub key: String,
    scope: &'a Scope<'a>,
}

impl<'a> Item<'a> {
    /// Begins at a top-level table; give `key` as `[model]`, and it is left out of the paths below.
    pub fn new(node: &'a Node, key: &str, scope: &'a Scope<'a>) -> Self {
        Self { node, key: key.to_owned(), scope }
    }

    pub fn fault(&self, cause: impl Into<String>, remedy: impl Into<String>) -> Fault {
        Fault::new(self.node.span.clone(), cause, remedy)
    }

    pub fn tell(&self, notice: Notice) {
        self.scope.gleanings.borrow_mut().notices.push(notice);
    }

    /// The fault for a value of the wrong type.
    pub fn expected(&self, wanted: &str, example: &str) -> Fault {
        let found = match self.node.value {
            Value::Number(_) => "a number",
            Value::Text(_) => "text",
            Value::Flag(_) => "true or false",
            Value::List(_) => "a list",
            Value::Table(_) => "a table",
        };
        self.fault(format!("`{}` must be {wanted}, but is {found}", self.key), format!("write it like {example}"))
    }

    pub fn is_list(&self) -> bool {
        matches!(self.node.value, Value::List(_))
    }

    pub fn is_table(&self) -> bool {
        matches!(self.node.value, Value::Table(_))
    }

    fn child(&self, key: &str, node: &'a Node) -> Self {
        let top = self.key.is_empty() || self.key.starts_with('[');
        Self { node, key: if top { key.to_owned() } else { format!("{}.{key}", self.key) }, scope: self.scope }
    }

    /// The entries of a table, in file order.
    pub fn entries(&self) -> Read<Vec<(&'a str, Self)>> {
        let Value::Table(entries) = &self.node.value else {
            return Err(self.expected("a table", "{ key = value }"));
        };
        Ok(entries.iter().map(|entry| (entry.key.as_str(), self.child(&entry.key, &entry.node))).collect())
    }

    /// Checks that this is a table with no keys but `known`.
    pub fn only(&self, known: &[&str]) -> Read<()> {
        let Value::Table(entries) = &self.node.value else {
            return Err(self.expected("a table", "{ key = value }"));
        };
        entries.iter().find(|entry| !known.contains(&entry.key.as_str())).map_or(Ok(()), |entry| {
            let place = if self.key.is_empty() { String::new() } else { format!(" in `{}`", self.key) };
            let cause = format!("unknown key `{}`{place}", entry.key);
            Err(Fault::new(entry.key_span.clone(), cause, suggest(&entry.key, known)))
        })
    }

    pub fn get(&self, key: &str) -> Option<Self> {
        self.node.get(key).map(|node| self.child(key, node))
    }

    pub fn need(&self, key: &str) -> Read<Self> {
        if !self.is_table() {
            return Err(self.expected("a table", &format!("{{ {key} = … }}")));
        }
        self.get(key)
            .ok_or_else(|| self.fault(format!("`{}` lacks the key `{key}`", self.key), format!("add `{key} = …`")))
    }

    /// Reads `key` with `read`, if it is there.
    pub fn optional<T>(&self, key: &str, read: impl FnOnce(&Self) -> Read<T>) -> Read<Option<T>> {
        self.get(key).map(|item| read(&item)).transpose()
    }

    /// The items of a list that is not empty.
    pub fn list(&self) -> Read<Vec<Self>> {
        let Value::List(nodes) = &self.node.value else { return Err(self.expected("a list", "[1, 2]")) };
        if nodes.is_empty() {
            return Err(self.fault(format!("`{}` is an empty list", self.key), "give it at least one value"));
        }
        let item = |(index, node)| Self { node, key: format!("{}[{}]", self.key, index + 1), scope: self.scope };
        Ok(nodes.iter().enumerate().map(item).collect())
    }

    pub fn text(&self) -> Read<&'a str> {
        let Value::Text(text) = &self.node.value else { return Err(self.expected("text", "\"this\"")) };
        Ok(text)
    }

    pub fn flag(&self) -> Read<bool> {
        let Value::Flag(flag) = self.node.value else { return Err(self.expected("true or false", "true")) };
        Ok(flag)
    }

    /// One of a fixed set of words.
    pub fn word<T: Clone>(&self, words: &[(&str, T)]) -> Read<T> {
        let known: Vec<&str> = words.iter().map(|(word, _)| *word).collect();
        let text = self.text().map_err(|_| self.expected("a word", &format!("\"{}\"", known[0])))?;
        let found = words.iter().find(|(word, _)| *word == text).map(|(_, value)| value.clone());
        found.ok_or_else(|| self.fault(format!("`{}` cannot be \"{text}\"", self.key), suggest(text, &known)))
    }

    /// The path of a data file, relative to the sweep file. The run record will vouch for it.
    pub fn file(&self) -> Read<PathBuf> {
        let path = self.scope.folder.join(self.text()?);
        self.scope.gleanings.borrow_mut().files.push(path.clone());
        Ok(path)
    }

    /// Whether it is the name of an entry of `[laws]`.
    pub fn names_law(&self) -> bool {
        self.text().is_ok_and(|name| self.scope.laws.names().contains(&name))
    }

    /// Calls `read` on the entry of `[laws]` with this name, if there is one.
    pub fn read_law<T>(&self, name: &str, read: impl FnOnce(&Self) -> Read<T>) -> Option<Read<T>> {
        self.scope.laws.read(name, |node| read(&Self { node, key: name.to_owned(), scope: self.scope }))
    }

    /// Where a law belongs, a single word that is no number is more likely the name of one, misspelt.
    pub fn or_law(&self, fault: Fault) -> Fault {
        let is_word = |text: &&str| text.chars().all(|c| c.is_alphanumeric() || c == '_');
        let word = self.text().ok().filter(is_word).filter(|_| !self.scope.laws.names().is_empty());
        word.map_or(fault, |name| self.unknown_law(name))
    }

    fn unknown_law(&self, name: &str) -> Fault {
        let known = self.scope.laws.names();
        let remedy = if known.is_empty() {
            format!("define it in [laws], as {name} = {{ law = … }}")
        } else {
            suggest(name, &known)
        };
        self.fault(format!("unknown law `{name}` in `{}`", self.key), remedy)
    }

    fn call(&self, function: OfLaw, name: &str, argument: Option<Expr>, variables: &[&str]) -> Read<Expr> {
        let is_used =
            |index: &usize| argument.as_ref().is_some_and(|argument| argument.uses(self.scope.names.len() + index));
        if let Some(index) = (0..variables.len()).find(is_used) {
            let cause =
                format!("in `{}`, a function of the law `{name}` cannot be taken at `{}`", self.key, variables[index]);
            return Err(self.fault(cause, "take it at a number or a parameter, or write out its formula"));
        }
        let found = self.scope.call.as_ref().and_then(|call| self.read_law(name, |law| call(law, function, argument)));
        found.unwrap_or_else(|| Err(self.unknown_law(name)))
    }

    /// A number that changes the solve.
    pub fn number(&self) -> Read<Number> {
        Ok(Number { expr: self.formula(&[])?.expr, key: self.key.clone(), per_row: false })
    }

    /// A number that only says where a solve is read: a surplus, a horizon, a barrier.
    pub fn row_number(&self) -> Read<Number> {
        Ok(Number { expr: self.expression(&[])?, key: self.key.clone(), per_row: true })
    }

    /// The number under `key`, or `default`.
    pub fn number_or(&self, key: &str, default: f64) -> Read<Number> {
        Ok(self
            .optional(key, Self::number)?
            .unwrap_or_else(|| Number::constant(&self.child(key, self.node).key, default)))
    }

    pub fn numbers(&self) -> Read<Vec<Number>> {
        self.list()?.iter().map(Self::number).collect()
    }

    /// A list of `len` values, one per `what`, each read with `read`.
    pub fn list_of<T>(&self, len: usize, what: &str, read: impl Fn(&Self) -> Read<T>) -> Read<Vec<T>> {
        let items = self.list()?;
        if items.len() != len {
            let cause = format!("`{}` has {} entries, but needs {len}", self.key, items.len());
            return Err(self.fault(cause, format!("give one per {what}")));
        }
        items.iter().map(read).collect()
    }

    /// A list with one value per `what`, or a single value that serves all `len`.
    pub fn one_or_each<T: Clone>(&self, len: usize, what: &str, read: impl Fn(&Self) -> Read<T>) -> Read<Vec<T>> {
        if self.is_list() { self.list_of(len, what, read) } else { Ok(vec![read(self)?; len]) }
    }

    /// An expression that may also use `variables`. Its parameters change the solve.
    pub fn formula(&self, variables: &[&str]) -> Read<Formula> {
        let expr = self.expression(variables)?;
        self.note_use(&expr);
        Ok(Formula { expr, key: self.key.clone(), first_variable: self.scope.names.len() })
    }

    /// Notes that the parameters of `expr` change the solve.
    pub(super) fn note_use(&self, expr: &Expr) {
        expr.visit_names(&mut |slot| self.scope.shapes_solve.get(slot).map_or((), |flag| flag.set(true)));
    }

    /// The same for one that is worked out after the solve, so that its parameters do not change that.
    pub fn row_formula(&self, variables: &[&str]) -> Read<Formula> {
        Ok(Formula { expr: self.expression(variables)?, key: self.key.clone(), first_variable: self.scope.names.len() })
    }

    fn expression(&self, variables: &[&str]) -> Read<Expr> {
        self.expression_with(variables, &[], &|_, _| Ok(Expr::Constant(f64::NAN)))
    }

    /// An expression that may also call `functions`, which `apply` turns into expressions.
    pub(super) fn expression_with(
        &self,
        variables: &[&str],
        functions: &[&str],
        apply: &dyn Fn(&str, Vec<Expr>) -> Read<Expr>,
    ) -> Read<Expr> {
        let text = match &self.node.value {
            Value::Number(value) => return Ok(Expr::Constant(*value)),
            Value::Text(text) => text,
            _ => return Err(self.expected("a number or an expression", "0.5 or \"1 - p\"")),
        };
        let (names, key) = ([&self.scope.names, variables].concat(), &self.key);
        let refusal = Cell::new(None);
        let call = |function, name: &str, argument| {
            self.call(function, name, argument, variables).map_err(|fault| refusal.set(Some(fault))).ok()
        };
        let apply = |name: &str, arguments| apply(name, arguments).map_err(|fault| refusal.set(Some(fault))).ok();
        Expr::parse_with(text, &names, &call, (functions, &apply)).map_err(|error| match error {
            ParseError::UnknownName(name) if self.matrix_names().contains(&name.as_str()) => self.fault(
                format!("`{name}` in `{key}` is a matrix, not a number"),
                "write the number itself, or a parameter that the matrix uses too",
            ),
            ParseError::Refused(name) => refusal.take().unwrap_or_else(|| self.unknown_law(&name)),
            ParseError::UnknownName(name) if self.scope.laws.names().contains(&name.as_str()) => self.fault(
                format!("`{name}` in `{key}` is a law, not a number"),
                format!("write a function of it, such as mean({name})"),
            ),
            ParseError::UnknownName(name) => {
                let remedy = match (names.is_empty(), functions.is_empty()) {
                    (true, true) => "define it in [parameters]".into(),
                    (true, false) => "define it in [parameters] or [matrices]".into(),
                    _ => suggest(&name, &names),
                };
                self.fault(format!("unknown name `{name}` in `{key}`"), remedy)
            }
            ParseError::UnknownFunction(name) => {
                let remedy = suggest(
                    if name == "log" { "ln" } else { &name },
                    &[functions, &FUNCTIONS, &LAW_FUNCTIONS.map(|known| known.0)].concat(),
                );
                self.fault(format!("unknown function `{name}` in `{key}`"), remedy)
            }
            ParseError::Syntax { cause, remedy } => self.fault(format!("in `{key}`, {cause}"), remedy),
        })
    }
}

/// What the readers of matrices need of the scope.
impl<'a> Item<'a> {
    pub(super) fn parameter_names(&self) -> &[&'a str] {
        &self.scope.names
    }

    pub(super) fn matrix_names(&self) -> Vec<&'a str> {
        self.scope.matrices.names()
    }

    /// The entry of `[matrices]` with this name. `read` is called only the first time.
    pub(super) fn read_matrix(&self, name: &str, read: fn(&Self) -> Read<Rc<Symbolic>>) -> Read<Rc<Symbolic>> {
        if let Some(known) = self.scope.built.borrow().get(name) {
            return Ok(known.clone());
        }
        let found =
            self.scope.matrices.read(name, |node| read(&Self { node, key: name.to_owned(), scope: self.scope }));
        let matrix =
            found.ok_or_else(|| self.fault(format!("unknown matrix `{name}`"), "define it in [matrices]"))??;
        self.scope.built.borrow_mut().insert(name.to_owned(), matrix.clone());
        Ok(matrix)
    }

    pub(super) fn matrix_file(&self) -> Read<Symbolic> {
        self.scope.matrix_file.ok_or_else(|| self.expected("a matrix (a list of rows)", "[[0.1, 0.2], [0.3, 0.4]]"))?(
            self,
        )
    }

    /// Does some arithmetic on matrices for this item.
    pub fn build<T>(&self, work: impl FnOnce(&mut Algebra) -> Result<T, TooLarge>) -> Read<T> {
        work(&mut self.scope.algebra.borrow_mut()).map_err(|TooLarge| {
            let cause = format!(
                "`{}` is too large: a matrix may have {MAX_ENTRIES} entries, and a few terms in each",
                self.key
            );
            self.fault(cause, "use fewer phases, or work out the products beforehand and give them as files")
        })
    }

    /// The value of an expression, or else the name of a parameter in it that varies.
    pub(super) fn fixed_value(&self, expr: &Expr) -> Result<f64, &'a str> {
        let (Scope { names, fixed, .. }, mut varying) = (self.scope, None);
        expr.visit_names(&mut |slot| varying = varying.or(fixed(slot).is_none().then_some(names[slot])));
        varying.map_or_else(|| Ok(expr.evaluate(&|slot| fixed(slot).unwrap_or(f64::NAN).into()).at(0)), Err)
    }
}
