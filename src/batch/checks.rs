//! Checks on a batch's values, which reject just the rows at fault.

use super::{Batch, Halt, Outcome, Verdict};
use crate::program::column::Column;
use crate::program::expr::{Binary, Expr};
use crate::program::record::{Compare, Reason, Symbol};
use crate::syntax::Number;

/// How far a number may be from a whole one, and a sum of probabilities from 1.
pub(crate) const SUM_TOLERANCE: f64 = 1e-9;
/// Whole numbers above this are no longer all there in floating point.
const MAX_WHOLE: f64 = (1u64 << 53) as f64;

/// The values that a key may take.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Domain {
    Finite,
    NonNegative,
    Positive,
    /// From 0 to 1.
    Probability,
    /// Above 0, up to 1.
    PositiveProbability,
    /// At least 0, or `inf`.
    NonNegativeOrInf,
    /// A whole number, at least this.
    Whole(i32),
    WholeOrInf(i32),
}

impl Domain {
    fn describe(self) -> String {
        match self {
            Self::Finite => "a finite number".into(),
            Self::NonNegative => "finite and at least 0".into(),
            Self::Positive => "finite and above 0".into(),
            Self::Probability => "between 0 and 1".into(),
            Self::PositiveProbability => "above 0 and at most 1".into(),
            Self::NonNegativeOrInf => "at least 0".into(),
            Self::Whole(least) => format!("a whole number of at least {least}"),
            Self::WholeOrInf(least) => format!("inf or a whole number of at least {least}"),
        }
    }
}

/// A number in a message: short, and without the noise of rounding.
pub(crate) fn shown(value: f64) -> String {
    let rounded: f64 = format!("{value:.11e}").parse().unwrap_or(value);
    match rounded.abs() {
        size if size.is_nan() => "undefined".into(),
        size if size == 0.0 || (1e-4..1e12).contains(&size) => format!("{rounded}"),
        _ => format!("{rounded:e}"),
    }
}

/// If the column is recorded, leaves the instances that fail `test` to the CPU, which says why, and returns true.
fn guarded(column: &Column, test: &dyn Fn(Symbol) -> Symbol) -> bool {
    let Column::Recorded(symbols) = column else { return false };
    symbols.iter().for_each(|&symbol| test(symbol).guard(Reason::Check));
    true
}

impl Batch<'_> {
    /// A number's values, rejecting the rows where it is outside `domain`.
    pub fn value(&self, number: &Number, domain: Domain) -> Outcome<Column> {
        let raw = self.column(number);
        let why = |row| format!("{} is {} but must be {}", number.key, shown(raw.at(row)), domain.describe());
        let within = |least: f64, most: f64| {
            if guarded(&raw, &|x| x.within(least, most)) || raw.all_between(least, most) {
                return Ok(raw.clone());
            }
            // `1 - a - b` may miss an end by a rounding error, which is no fault of the user's.
            let slack = 4.0 * f64::EPSILON;
            let lowest = if least == 0.0 { -slack } else { least };
            self.require(&raw, |x| x >= lowest && x <= most + slack, why)?;
            Ok(raw.map(|x| x.clamp(least, most)))
        };
        let whole = |least: i32, infinite: bool| {
            if raw.is_recorded() {
                let nearest = |x: Symbol| if x.floor().equals(x).holds() { x } else { x.round() };
                let rounded = Column::symbolic(&[&raw], &|x| nearest(x[0]));
                let is_whole = |x: &[Symbol]| {
                    let is_near = x[1].within(f64::from(least), MAX_WHOLE) & (x[0] - x[1]).abs().at_most(SUM_TOLERANCE);
                    is_near | (x[0].above(f64::MAX) & infinite)
                };
                self.require(
                    &Column::symbolic(&[&raw, &rounded], &is_whole),
                    |is_whole| is_whole != 0.0,
                    |_| String::new(),
                )?;
                return Ok(rounded);
            }
            let rounded = raw.map(|x| {
                if (x - x.round()).abs() <= SUM_TOLERANCE {
                    x.round() + 0.0
                } else if x.is_infinite() {
                    x
                } else {
                    f64::NAN
                }
            });
            self.require(
                &rounded,
                |x| (f64::from(least)..=MAX_WHOLE).contains(&x) || (infinite && x == f64::INFINITY),
                why,
            )?;
            Ok(rounded)
        };
        match domain {
            Domain::Finite => within(f64::MIN, f64::MAX),
            Domain::NonNegative => within(0.0, f64::MAX),
            Domain::Positive => within(f64::MIN_POSITIVE, f64::MAX),
            Domain::Probability => within(0.0, 1.0),
            Domain::PositiveProbability => within(f64::MIN_POSITIVE, 1.0),
            Domain::NonNegativeOrInf => within(0.0, f64::INFINITY),
            Domain::Whole(least) => whole(least, false),
            Domain::WholeOrInf(least) => whole(least, true),
        }
    }

    /// A whole number that sets the shape of the work, and so is one for the whole batch.
    pub fn size(&self, number: &Number, least: i32) -> Outcome<usize> {
        Ok(self.uniform(&self.value(number, Domain::Whole(least))?)? as usize)
    }

    /// A probability vector, scaled to sum to 1 exactly. `key` names the list.
    pub fn probabilities(&self, numbers: &[Number], key: &str) -> Outcome<Vec<Column>> {
        self.scaled_to_unit_sum(self.vector(numbers, Domain::Probability)?, key)
    }

    /// An amount, counted in so many `parts` of a unit. Rejects the rows where that is a fraction.
    pub fn in_parts(&self, number: &Number, parts: usize) -> Outcome<Number> {
        if parts == 1 {
            return Ok(number.clone());
        }
        let expr = Expr::Binary(Binary::Multiply, number.expr.clone().into(), Expr::Constant(parts as f64).into());
        let counted = Number { expr, key: format!("{parts} × {}", number.key), per_row: number.per_row };
        let raw = self.column(number);
        let why = |row| {
            let (key, value) = (&number.key, shown(raw.at(row)));
            format!("{key} is {value} but must be a whole number or a multiple of 1/{parts}, as the premium is")
        };
        self.require(&self.column(&counted), |x| !x.is_finite() || (x - x.round()).abs() <= SUM_TOLERANCE, why)?;
        Ok(counted)
    }

    /// Marks the rows where `test` fails as invalid. `why` gets the row, and names the key.
    pub fn require(&self, column: &Column, test: impl Fn(f64) -> bool, why: impl Fn(usize) -> String) -> Outcome<()> {
        self.reject_unless(column, test, &|row| Verdict::Invalid(why(row)))
    }

    /// As [`require`](Self::require), for a test that can be recorded whatever the column depends on.
    pub fn require_within(&self, column: &Column, least: f64, most: f64, why: impl Fn(usize) -> String) -> Outcome<()> {
        if guarded(column, &|x| x.within(least, most)) {
            return Ok(());
        }
        self.require(column, |x| (least..=most).contains(&x), why)
    }

    /// Marks the rows where `test` fails as ones on which the solver gave up.
    pub fn fail_unless(
        &self,
        column: &Column,
        test: impl Fn(f64) -> bool,
        why: impl Fn(usize) -> String,
    ) -> Outcome<()> {
        self.reject_unless(column, test, &|row| Verdict::Failed(why(row)))
    }

    /// Marks every row as invalid.
    pub fn invalid(&self, why: impl Into<String>) -> Halt {
        self.reject_all(&Verdict::Invalid(why.into()))
    }

    /// Marks every row as failed.
    pub fn failed(&self, why: impl Into<String>) -> Halt {
        self.reject_all(&Verdict::Failed(why.into()))
    }

    fn reject_all(&self, verdict: &Verdict) -> Halt {
        Halt::Reject((0..self.rows()).map(|row| (row, verdict.clone())).collect())
    }

    fn reject_unless(
        &self,
        column: &Column,
        test: impl Fn(f64) -> bool,
        verdict: &dyn Fn(usize) -> Verdict,
    ) -> Outcome<()> {
        assert!(column.len() <= self.rows(), "a check runs over systems or rows");
        if guarded(column, &|x| Column::from(x).is(&test).symbol(0)) || column.all(&test) {
            return Ok(());
        }
        Err(Halt::Reject(
            (0..self.rows()).filter(|&row| !test(column.at(row))).map(|row| (row, verdict(row))).collect(),
        ))
    }
}
