//! The `[scenarios]` table: the slowest axis, with a position for each row of a table.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;

use super::{Axis, Field, Parameter, Source, Space, Values};
use crate::data::{self, Flaw, Sheet, is_missing, same_name};
use crate::syntax::{Entry, Fault, Gleanings, Item, Node, Notice, Read, Scope, Value, suggest};

/// The scenarios' axis.
const AXIS: usize = 0;

/// The columns that wait for their places in `[parameters]`.
pub(super) struct Scenarios {
    sheet: Sheet,
    /// The parameter that each column sets, if any.
    targets: Vec<Option<String>>,
    /// The labels that the sweep file mentions, each with the reason why it is no parameter.
    wordy: Vec<(String, Flaw)>,
    span: Range<usize>,
}

/// The names in a tree's expressions. Words that are fixed by their keys are left out.
fn names_in<'a>(node: &'a Node, own: &[&str], names: &mut BTreeSet<&'a str>) {
    match &node.value {
        Value::Text(text) => {
            let words = text.split_inclusive(|letter: char| !letter.is_alphanumeric() && letter != '_');
            let words =
                words.filter(|word| !word.ends_with('(') && word.starts_with(|c: char| c.is_alphabetic() || c == '_'));
            let words =
                words.map(|word| word.trim_end_matches(|letter: char| !letter.is_alphanumeric() && letter != '_'));
            names.extend(words.filter(|word| *word != "inf" && !own.contains(word)));
        }
        Value::List(nodes) => nodes.iter().for_each(|node| names_in(node, own, names)),
        Value::Table(entries) => entries.iter().for_each(|Entry { key, node, .. }| match key.as_str() {
            "kind" | "law" | "process" | "method" | "file" | "column" | "sheet" | "skip" | "scenarios" | "summary"
            | "labels" => {}
            "pmf" => names_in(node, &["k"], names),
            "penalty" => names_in(node, &["before", "deficit"], names),
            _ => names_in(node, own, names),
        }),
        Value::Number(_) | Value::Flag(_) => {}
    }
}

fn keys<'a>(tree: &'a Node, table: &str) -> Vec<&'a str> {
    let Some(Value::Table(entries)) = tree.get(table).map(|node| &node.value) else { return Vec::new() };
    entries.iter().map(|entry| entry.key.as_str()).collect()
}

/// The words of a header or a name, in lower case.
fn words(name: &str) -> Vec<String> {
    name.split(|letter: char| !letter.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}

/// Whether a header is a parameter's name but for a slip of the pen, or for a unit, as in `loading (%)`.
fn is_slip_for(header: &str, name: &str) -> bool {
    const UNITS: [&str; 12] =
        ["in", "pct", "pc", "perc", "percent", "percentage", "bp", "bps", "eur", "usd", "gbp", "chf"];
    let mut bare = words(header.split(['(', '[']).next().unwrap_or_default());
    bare.retain(|word| !UNITS.contains(&word.as_str()));
    let is_near = |header: &str, name: &str| strsim::osa_distance(header, name) <= name.len() / 4;
    is_near(&header.to_lowercase(), &name.to_lowercase()) || bare.concat() == words(name).concat()
}

/// Whether all the words of one are among those of the other, as with `safety loading`.
fn shares_words(header: &str, name: &str) -> bool {
    let (header, name) = (words(header), words(name));
    let within = |part: &[String], whole: &[String]| !part.is_empty() && part.iter().all(|word| whole.contains(word));
    within(&header, &name) || within(&name, &header)
}

/// The key with a header's name, if the model gives it a plain number.
fn fixed_key<'a>(node: &'a Node, header: &str) -> Option<&'a str> {
    let Value::Table(entries) = &node.value else { return None };
    entries.iter().find_map(|Entry { key, node, .. }| match node.value {
        Value::Number(_) => same_name(key, header).then_some(key.as_str()),
        _ => fixed_key(node, header),
    })
}

impl Scenarios {
    /// Begins `space` with the axis, and with the columns that `[parameters]` does not name.
    pub fn read(tree: &Node, folder: &Path, space: &mut Space, gleanings: &mut Gleanings) -> Read<Option<Self>> {
        let Some(table) = tree.get("scenarios") else { return Ok(None) };
        let scope = Scope::new(Vec::new(), folder);
        let item = Item::new(table, "[scenarios]", &scope);
        item.only(data::SCENARIO_KEYS)?;
        let (declared, measures) = (keys(tree, "parameters"), keys(tree, "measures"));
        let mut used = BTreeSet::from_iter(declared.iter().copied());
        names_in(tree, &[], &mut used);
        let known: Vec<&str> = used.into_iter().filter(|name| !measures.contains(name)).collect();
        let sheet = data::read_scenarios(&item, &known)?;
        let span = item.get("columns").map_or_else(|| item.need("file"), Ok)?.node.span.clone();
        scope.hand_over(gleanings);
        let mut scenarios = Self { targets: vec![None; sheet.names.len()], wordy: Vec::new(), sheet, span };
        scenarios.match_columns(&known).map_err(|flaw| scenarios.fault(flaw))?;
        let warnings = scenarios.idle_columns(tree, &declared).map_err(|flaw| scenarios.fault(flaw))?;
        gleanings.notices.extend(warnings.into_iter().map(Notice::Warning));
        space.add_axis(Axis::new(Axis::SCENARIOS, scenarios.sheet.rows()), &scenarios.span)?;
        for column in 0..scenarios.targets.len() {
            if scenarios.targets[column].as_deref().is_none_or(|name| !declared.contains(&name)) {
                scenarios.add_column(column, space).map_err(|flaw| scenarios.fault(flaw))?;
            }
        }
        gleanings.notices.push(Notice::Note(scenarios.account()));
        Ok(Some(scenarios))
    }

    fn fault(&self, (cause, remedy): Flaw) -> Fault {
        Fault::new(self.span.clone(), cause, remedy)
    }

    /// A header names a parameter exactly, or else the only one that differs from it in case.
    fn match_columns(&mut self, known: &[&str]) -> Result<(), Flaw> {
        let sheet = &self.sheet;
        for (column, header) in sheet.names.iter().enumerate() {
            let alike =
                |name: &&&str| **name == header || (same_name(name, header) && !known.contains(&header.as_str()));
            match known.iter().filter(alike).collect::<Vec<_>>()[..] {
                [] => {}
                [name] if self.targets.iter().flatten().all(|taken| taken != name) => {
                    self.targets[column] = Some((*name).to_owned());
                }
                [name] => {
                    return Err((
                        format!("{}: a second column sets `{name}`", sheet.place(None, column)),
                        "remove one".into(),
                    ));
                }
                [first, second, ..] => {
                    let cause = format!("{}: the header may mean `{first}` or `{second}`", sheet.place(None, column));
                    return Err((cause, "spell it as the sweep file does".into()));
                }
            }
        }
        if self.targets.iter().all(Option::is_none) {
            let cause = format!("{}: no column of the header names a parameter", sheet.place(None, 0));
            return Err((cause, suggest(&sheet.names[0], known)));
        }
        Ok(())
    }

    /// Looks for columns that set nothing but seem meant to, in whose place a default would be used unseen.
    /// A plain slip is refused, and the rest get warnings.
    fn idle_columns(&self, tree: &Node, declared: &[&str]) -> Result<Vec<String>, Flaw> {
        let (sheet, mut warnings) = (&self.sheet, Vec::new());
        let unset = || declared.iter().filter(|known| self.targets.iter().flatten().all(|taken| taken != **known));
        for (column, header) in sheet.names.iter().enumerate().filter(|(column, _)| self.targets[*column].is_none()) {
            let cause = || format!("{}: the sweep does not use this column", sheet.place(None, column));
            let is_numeric =
                || sheet.has_numbers(column) || (0..sheet.rows()).all(|row| is_missing(sheet.cell(row, column)));
            if let Some(meant) = unset().find(|known| is_slip_for(header, known)) {
                let remedy = format!(
                    "did you mean `{meant}`? Its header must be just that, with any % in the cells. If not, give it a name less like that"
                );
                if is_numeric() {
                    return Err((cause(), remedy));
                }
                warnings.push(format!("{}\n  help: {remedy}", cause()));
            } else if let Some(meant) = unset().find(|known| shares_words(header, known)).filter(|_| is_numeric()) {
                warnings.push(format!("{}\n  help: if it is to set `{meant}`, give it that header", cause()));
            } else if let Some(key) =
                tree.get("model").and_then(|model| fixed_key(model, header)).filter(|_| is_numeric())
            {
                warnings.push(format!(
                    "{}\n  help: if it is to set the model's `{key}`, write {key} = \"{key}\" there",
                    cause()
                ));
            }
        }
        Ok(warnings)
    }

    /// What was read, for the user to see whether it is what was meant.
    fn account(&self) -> String {
        let sets = |column: &usize| {
            self.targets[*column].as_ref().is_some_and(|name| self.wordy.iter().all(|(word, _)| word != name))
        };
        let named = (0..self.targets.len()).filter(|&column| !self.sheet.names[column].is_empty());
        let (setting, labels): (Vec<usize>, Vec<usize>) = named.partition(sets);
        let list = |columns: &[usize]| {
            let titles = columns.iter().take(12).map(|&column| self.sheet.title(column));
            titles.chain((columns.len() > 12).then(|| "…".into())).collect::<Vec<_>>().join(", ")
        };
        let (source, rows) = (&self.sheet.source, self.sheet.rows());
        let labels = if labels.is_empty() { String::new() } else { format!(", labelled by {}", list(&labels)) };
        format!("{source}: read {rows} scenario{} of {}{labels}", if rows == 1 { "" } else { "s" }, list(&setting))
    }

    /// Adds a column that `[parameters]` does not name: as a parameter if it holds numbers, else as labels.
    fn add_column(&mut self, column: usize, space: &mut Space) -> Result<(), Flaw> {
        let (sheet, target) = (&self.sheet, &self.targets[column]);
        let name = target.as_ref().unwrap_or(&sheet.names[column]).clone();
        let cells = || (0..sheet.rows()).map(|row| sheet.cell(row, column));
        // Such digits are a code, which as a number would lose its zeros or its end.
        let is_code = |cell: &str| {
            cell.bytes().all(|byte| byte.is_ascii_digit())
                && (cell.len() > 15 || cell.len() > 1 && cell.starts_with('0'))
        };
        let numbers = match target {
            _ if name.is_empty() => return Ok(()),
            Some(_) if sheet.has_numbers(column) => Some(sheet.numbers(column)?),
            // The name may be a mere word in the sweep file, such as `reset`.
            Some(_) => {
                self.wordy.extend(sheet.numbers(column).err().map(|flaw| (name.clone(), flaw)));
                None
            }
            None if name == "inf" || cells().any(is_code) => None,
            None => sheet.numbers(column).ok(),
        };
        let Some(numbers) = numbers else {
            space.fields.push(Field::Label { name, axis: AXIS, texts: self.sheet.take(column) });
            return Ok(());
        };
        self.sheet.take(column);
        space.fields.push(Field::Number(space.parameters.len()));
        space.parameters.push(Parameter { name, source: Source::Axis { axis: AXIS, values: Values::List(numbers) } });
        Ok(())
    }

    /// Where a name is unknown only because its column holds no number, the column is to blame.
    pub fn explain(&self, fault: Fault) -> Fault {
        let blamed = self.wordy.iter().find(|(name, _)| fault.cause.starts_with(&format!("unknown name `{name}`")));
        blamed.map_or(fault, |(_, flaw)| self.fault(flaw.clone()))
    }

    /// The column that sets a parameter of `[parameters]`, if there is one.
    pub fn column_for(&self, entry: &Entry) -> Read<Option<usize>> {
        let column = self.targets.iter().position(|target| target.as_ref() == Some(&entry.key));
        if column.is_some() && entry.node.span == (0..0) {
            return Err(self.fault((format!("both --set and the scenarios give `{}`", entry.key), "drop one".into())));
        }
        Ok(column)
    }

    pub fn numbers(&self, column: usize) -> Read<Source> {
        let numbers = self.sheet.numbers(column).map_err(|flaw| self.fault(flaw))?;
        Ok(Source::Axis { axis: AXIS, values: Values::List(numbers) })
    }

    /// For each scenario, which of the `options` its cell names.
    pub fn choices(&self, column: usize, options: &[&str]) -> Read<Vec<usize>> {
        let choice = |row| {
            let cell = self.sheet.cell(row, column);
            let alike = || options.iter().position(|option| same_name(option, cell));
            let unknown =
                || self.fault(self.sheet.flaw(row, column, "is not one of the choices", &suggest(cell, options)));
            options.iter().position(|option| *option == cell).or_else(alike).ok_or_else(unknown)
        };
        (0..self.sheet.rows()).map(choice).collect()
    }
}
