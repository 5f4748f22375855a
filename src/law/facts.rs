//! What any law on a batch can tell: its moments, its support and its phase-type form.

use super::Time;
use super::family::Law;
use super::phases::{PHASE_TYPE_LAWS, Phases};
use super::single::{self, Fact};
use crate::batch::{Batch, Outcome};
use crate::program::column::{Column, Distinct};
use crate::program::record::{Compare, Reason};

impl Law {
    pub(super) fn fact(&self, fact: Fact) -> Column {
        let find = || {
            let known = self.family.closed_form(self, fact).or_else(|| self.formula(fact));
            known.unwrap_or_else(|| self.each(|law| law.fact(fact)))
        };
        if fact == Fact::Mean { self.mean.get_or_init(find).clone() } else { find() }
    }

    /// Whether it is being recorded, and takes more values than the host would send as tables.
    pub(super) fn is_too_varied(&self) -> bool {
        Distinct::are_many(self.all_values())
    }

    fn formula(&self, fact: Fact) -> Option<Column> {
        if !self.is_too_varied() {
            return None;
        }
        let has_phases = || self.built_order().is_finite().all_between(1.0, 1.0);
        self.family.formula(self, fact).or_else(|| match fact {
            Fact::TailIndex if has_phases() => Some(f64::INFINITY.into()),
            // Each phase adds a product to a probability, and nothing is subtracted.
            Fact::Error if has_phases() => {
                let parts: Column = self.parts.iter().map(Self::error).sum();
                Some((self.order() + 4.0) * single::CLOSED_FORM_ERROR + parts)
            }
            _ => None,
        })
    }

    /// P(Y > 0), with all its digits.
    pub(super) fn above_zero(&self) -> Column {
        if !self.is_too_varied() {
            return self.each(|law| law.tail(0.0));
        }
        // The subtraction then loses less than the law's error allows for.
        self.zero().symbol(0).at_most(0.9).guard(Reason::Accuracy);
        1.0 - self.zero()
    }

    /// P(Y = 0).
    pub fn zero(&self) -> Column {
        self.fact(Fact::Zero)
    }

    /// May be ∞.
    pub fn mean(&self) -> Column {
        self.fact(Fact::Mean)
    }

    /// The lower end of the support.
    pub fn bottom(&self) -> Column {
        self.fact(Fact::Bottom)
    }

    /// The upper end of the support; may be ∞.
    pub fn top(&self) -> Column {
        self.fact(Fact::Top)
    }

    /// Moments of a lower order exist; ∞ if all do.
    pub fn tail_index(&self) -> Column {
        if self.is_elementary() { f64::INFINITY.into() } else { self.fact(Fact::TailIndex) }
    }

    /// The supremum of r with E[exp(rY)] finite: 0 for a heavy tail, ∞ for a bounded law.
    pub fn abscissa(&self) -> Column {
        self.fact(Fact::Abscissa)
    }

    /// The relative error of its probabilities and its mean.
    pub fn error(&self) -> Column {
        if self.is_elementary() { (4.0 * f64::EPSILON).into() } else { self.fact(Fact::Error).min(&Column::ONE) }
    }

    /// E[exp(rY)] − 1, accurate near r = 0; ∞ from the abscissa on.
    pub fn mgf_m1(&self, r: &Column) -> Column {
        self.at_points(r, single::mgf_m1)
    }

    /// The last place where the law is not smooth, or 0.
    pub fn last_kink(&self) -> Column {
        self.each(|law| law.kinks().into_iter().fold(0.0, f64::max))
    }

    fn is_elementary(&self) -> bool {
        self.family.is_elementary(self) && self.parts.iter().all(Self::is_elementary)
    }

    /// The order of its phase-type form; ∞ if it has none.
    pub fn order(&self) -> Column {
        match self.time {
            Time::Discrete => self.built_order().min(&self.top().max(&Column::ONE)),
            Time::Continuous => self.built_order(),
        }
    }

    /// The order of the form that follows the law's structure, rather than its pmf.
    fn built_order(&self) -> Column {
        self.family.phase_form().map_or(f64::INFINITY.into(), |form| form.order(self))
    }

    /// Its phase-type form. Rows where it has none are invalid.
    pub fn phases(&self, batch: &Batch<'_>) -> Outcome<Phases> {
        let orders = self.order();
        batch.require(&orders, f64::is_finite, |_| match self.time {
            Time::Discrete => {
                format!("{} must be of phase type here: a `cap` makes it so, and cuts its tail off", self.key)
            }
            Time::Continuous => format!("{} must be of phase type here: {PHASE_TYPE_LAWS}", self.key),
        })?;
        let order = batch.limit_order(batch.uniform(&orders)?, &self.key)?;
        match self.family.phase_form() {
            Some(form) if !batch.branch(&self.built_order(), |built| built > order as f64)? => {
                form.phases(self, order, batch)
            }
            _ => Ok(Phases::countdown(&self.masses(order + 1))),
        }
    }

    /// The pmf at 0 to n − 1, in discrete time.
    pub(super) fn masses(&self, n: usize) -> Vec<Column> {
        if let Some(masses) = self.is_too_varied().then(|| self.family.masses(self, n)).flatten() {
            return masses;
        }
        let masses = self.distinct(|law| law.masses(n));
        (0..n).map(|k| self.spread(&masses, |masses| masses[k])).collect()
    }
}
