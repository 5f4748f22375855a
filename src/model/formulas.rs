//! Measures that are formulas in the parameters and in earlier measures. They serve every model alike.

use std::ops::Range;

use super::Model;
use crate::batch::{Batch, Halt, Outcome};
use crate::numerics::estimate::Estimate;
use crate::numerics::propagation::Bounded;
use crate::program::column::{Column, entrywise};
use crate::program::expr::Expr;
use crate::syntax::{Formula, Item, Node, Number, Read, Value};

const KIND: &str = "formula";
/// No method is asked for more than this: rounding would keep it refining for nothing.
const TIGHTEST: f64 = 1e-13;
/// A second solve aims this much lower than it seems to need, since a method may end anywhere below its tolerance.
const MARGIN: f64 = 4.0;

/// Where a column of the result comes from.
enum Source {
    /// This column of the model's own.
    Solved(usize),
    /// Its variables are the columns before it.
    Formula(Formula),
}

struct WithFormulas {
    model: Box<dyn Model>,
    names: Vec<String>,
    sources: Vec<Source>,
}

fn is_formula(node: &Node) -> bool {
    matches!(&node.get("kind").unwrap_or(node).value, Value::Text(kind) if kind == KIND)
}

/// Reads `[measures]`, leaving all but the formulas to the model that `read_model` gives.
pub(super) fn read(
    measures: &Item<'_>,
    read_model: impl Fn(&Item<'_>) -> Read<Box<dyn Model>>,
) -> Read<Box<dyn Model>> {
    let Value::Table(entries) = &measures.node.value else { return read_model(measures) };
    let others: Vec<_> = entries.iter().filter(|entry| !is_formula(&entry.node)).cloned().collect();
    if others.len() == entries.len() {
        return read_model(measures);
    }
    if others.is_empty() {
        let remedy = "add a measure of the model; a formula in the parameters alone belongs in [parameters]";
        return Err(measures.fault("[measures] has nothing but formulas", remedy));
    }
    let (node, mut solved) = (Node { value: Value::Table(others), span: measures.node.span.clone() }, measures.clone());
    solved.node = &node;
    let model = read_model(&solved)?;
    let (columns, entries) = (model.columns(), measures.entries()?);
    let (mut names, mut sources, mut taken) = (Vec::<String>::new(), Vec::new(), 0);
    for (place, (name, item)) in entries.iter().enumerate() {
        if is_formula(item.node) {
            let earlier: Vec<&str> = names.iter().map(String::as_str).collect();
            let later: Vec<&str> = entries[place..].iter().map(|entry| entry.0).collect();
            sources.push(Source::Formula(read_formula(name, item, &earlier, &later)?));
            names.push((*name).to_owned());
        } else {
            let own = columns_of(name, &columns, taken);
            names.extend_from_slice(&columns[own.clone()]);
            taken = own.end;
            sources.extend(own.map(Source::Solved));
        }
    }
    Ok(Box::new(WithFormulas { model, names, sources }))
}

/// A measure's columns, from `first` on: one with its name, or those of a matrix, `NAME_i_j`.
fn columns_of(name: &str, columns: &[String], first: usize) -> Range<usize> {
    let indices = |column: &str| {
        let indices = column.strip_prefix(name)?.strip_prefix('_')?.split('_');
        indices.map(|index| index.parse::<usize>().ok()).collect::<Option<Vec<_>>>().map(|indices| indices.len())
    };
    let rest = &columns[first..];
    let count = match rest.first().map(|column| indices(column)) {
        None => 0,
        Some(None) => 1,
        Some(shape) => rest.iter().take_while(|column| indices(column) == shape).count(),
    };
    first..first + count
}

fn read_formula(name: &str, item: &Item<'_>, earlier: &[&str], later: &[&str]) -> Read<Formula> {
    let Some(value) = item.get("value") else {
        if item.is_table() {
            item.only(&["kind", "value"])?;
        }
        let remedy = format!("write `{name} = {{ kind = \"{KIND}\", value = \"…\" }}`");
        return Err(item.fault(format!("`{KIND}` needs the option `value`"), remedy));
    };
    item.only(&["kind", "value"])?;
    value.row_formula(earlier).map_err(|fault| {
        let whole = value.row_formula(&[earlier, later].concat()).ok();
        let used = whole.and_then(|whole| (0..later.len()).find(|place| whole.uses_variable(earlier.len() + place)));
        match used {
            Some(0) => value.fault(format!("`{name}` is defined by itself"), "use the measures above it"),
            Some(place) => value.fault(
                format!("`{name}` uses `{}`, which comes after it", later[place]),
                format!("move `{name}` below `{}`", later[place]),
            ),
            None => fault,
        }
    })
}

fn largest_error<'a>(estimates: impl IntoIterator<Item = &'a Estimate>) -> Column {
    estimates.into_iter().fold(Column::ZERO, |most, estimate| most.max(&estimate.relative_error))
}

/// A formula's value, given the columns before it. Rejects the rows where it has none.
fn evaluate(batch: &Batch<'_>, formula: &Formula, earlier: &[Estimate]) -> Outcome<Estimate> {
    let known = |expr: &Expr| {
        let mut is_given = true;
        expr.visit_names(&mut |slot| is_given &= slot < formula.first_variable);
        match expr {
            _ if is_given => {
                let number = Number { expr: expr.clone(), key: String::new(), per_row: true };
                Some(Bounded::exact(batch.column(&number)))
            }
            Expr::Name(slot) => Some((&earlier[slot - formula.first_variable]).into()),
            _ => None,
        }
    };
    let found = Bounded::of(&formula.expr, &known).estimate();
    // A measure that came out undefined fails its row under its own name.
    let is_undefined = |estimate: &Estimate| entrywise!(value = estimate.value => value.is_nan());
    let excused: Column = used(formula, earlier).map(is_undefined).sum();
    let why = |_| format!("{} is undefined, as 0/0, inf - inf or the root of a negative number is", formula.key);
    batch.require_within(&(excused - is_undefined(&found)), 0.0, f64::MAX, why)?;
    Ok(found)
}

fn used<'a>(formula: &'a Formula, columns: &'a [Estimate]) -> impl Iterator<Item = &'a Estimate> {
    columns.iter().enumerate().filter(|(place, _)| formula.uses_variable(*place)).map(|(_, estimate)| estimate)
}

impl WithFormulas {
    fn solve_once(&self, batch: &Batch<'_>) -> Outcome<Vec<Estimate>> {
        let (solved, mut columns) = (self.model.solve(batch)?, Vec::new());
        for source in &self.sources {
            columns.push(match source {
                Source::Solved(column) => solved[*column].clone(),
                Source::Formula(formula) => evaluate(batch, formula, &columns)?,
            });
        }
        Ok(columns)
    }

    /// For each row, the tolerance that the measures need for the formulas to meet the batch's; 0 if there is no call
    /// for another solve, or no hope in it. It is a power of 100, so that rows go on sharing their solves.
    fn needed_tolerance(&self, batch: &Batch<'_>, columns: &[Estimate]) -> Column {
        let solved = self.sources.iter().zip(columns).filter(|(source, _)| matches!(source, Source::Solved(_)));
        let (measured, tolerance) = (largest_error(solved.map(|(_, estimate)| estimate)), batch.tolerance());
        largest_error(columns).zip(&measured, |whole, measured| {
            let needed = 100f64.powf((measured * tolerance / (MARGIN * whole)).log(100.0).floor()).max(TIGHTEST);
            if whole > tolerance && (needed..=tolerance).contains(&measured) { needed } else { 0.0 }
        })
    }
}

impl Model for WithFormulas {
    fn columns(&self) -> Vec<String> {
        self.names.clone()
    }

    /// A formula that cancels magnifies its measures' errors, and they are then solved again, more exactly.
    fn solve(&self, batch: &Batch<'_>) -> Outcome<Vec<Estimate>> {
        let first = self.solve_once(batch)?;
        // A shader leaves the rows that miss the tolerance to the CPU.
        if first.iter().any(|column| column.value.is_recorded() || column.relative_error.is_recorded()) {
            return Ok(first);
        }
        let tolerance = batch.uniform(&self.needed_tolerance(batch, &first))?;
        if tolerance == 0.0 {
            return Ok(first);
        }
        let second = match self.solve_once(&batch.with_tolerance(tolerance)) {
            // Rows for which that asks too much keep their first answer.
            Err(Halt::TooLarge(_)) if batch.rows() == 1 => return Ok(first),
            Err(Halt::Reject(rows)) if rows.len() == batch.rows() => return Ok(first),
            Err(Halt::Reject(rows)) => {
                let mut is_rejected = vec![0.0; batch.rows()];
                rows.iter().for_each(|&(row, _)| is_rejected[row] = 1.0);
                return Err(Halt::Split(is_rejected.into_iter().collect()));
            }
            outcome => outcome?,
        };
        let is_better = largest_error(&second).zip(&largest_error(&first), |second, first| f64::from(second < first));
        let better = |(first, second): (&Estimate, &Estimate)| Estimate {
            value: is_better.select(&second.value, &first.value),
            relative_error: is_better.select(&second.relative_error, &first.relative_error),
        };
        Ok(first.iter().zip(&second).map(better).collect())
    }
}
