//! A batch of instances as a law or a model sees it.
//!
//! A batch holds some *systems*, each solved once, and reads every system at the same number of
//! *rows*, which differ only in such keys as the surplus. Row `k` of system `s` has the index
//! `k * systems + s`.
//!
//! A model is written as if its batch were valid and of one shape. Where that fails, the check
//! returns a [`Halt`]; the caller drops or regroups the rows, and calls the model again.

mod cases;
mod checks;
mod fits;
mod halt;
mod reach;

use std::cell::RefCell;

pub(crate) use checks::{Domain, SUM_TOLERANCE, shown};
pub(crate) use fits::{FIT_TOLERANCE, Misfits};
pub(crate) use halt::{Halt, Outcome, Verdict};

use crate::backend::Backend;
use crate::program::column::{Column, Grid};
use crate::program::matrix::{Device, DeviceFault};
use crate::program::record::{Compare, Reason, Refusal};
use crate::syntax::{Formula, Number};

/// The largest order of a matrix that any model may hand to a kernel.
pub(crate) const MAX_ORDER: usize = 2048;
/// The most memory that one system may need.
pub(crate) const MAX_SYSTEM_BYTES: f64 = 4.0 * (1u64 << 30) as f64;

/// How a model means to solve one system, with all its rows.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    /// The kernel and method, as `check` prints them.
    pub method: &'static str,
    /// The order of the matrices that take most of the time.
    pub order: usize,
    /// The most numbers held at once, on host and device together.
    pub entries: f64,
    /// Floating-point operations, roughly.
    pub flops: f64,
}

pub(crate) struct Batch<'a> {
    /// Each parameter over the systems; those that do not shape the solve are not to be read here.
    by_system: Vec<Column>,
    by_row: Vec<Column>,
    systems: usize,
    depth: usize,
    tolerance: f64,
    /// None when only the plan is wanted.
    backend: Option<&'a dyn Backend>,
    plan: RefCell<Option<Plan>>,
    misfits: Misfits,
}

impl<'a> Batch<'a> {
    /// `parameters` run over the `systems * depth` rows.
    pub fn new(
        parameters: Vec<Column>,
        systems: usize,
        depth: usize,
        tolerance: f64,
        backend: Option<&'a dyn Backend>,
    ) -> Self {
        let first_rows = |column: &Column| {
            if column.len() <= systems { column.clone() } else { column.values()[..systems].iter().copied().collect() }
        };
        let by_system = parameters.iter().map(first_rows).collect();
        Self {
            by_system,
            by_row: parameters,
            systems,
            depth,
            tolerance,
            backend,
            plan: RefCell::new(None),
            misfits: Misfits::default(),
        }
    }

    /// One system alone, to be read at `depth` rows. Each has the parameters of its first row here.
    pub fn alone(&self, system: usize, depth: usize) -> Self {
        let parameters = self.by_system.iter().map(|column| column.at(system).into()).collect();
        Self::new(parameters, 1, depth, self.tolerance, self.backend)
    }

    /// The same rows, to be solved to another tolerance.
    pub fn with_tolerance(&self, tolerance: f64) -> Self {
        Self::new(self.by_row.clone(), self.systems, self.depth, tolerance, self.backend)
    }

    pub fn systems(&self) -> usize {
        self.systems
    }

    /// The rows of each system.
    pub fn depth(&self) -> usize {
        self.depth
    }

    pub fn rows(&self) -> usize {
        self.systems * self.depth
    }

    /// The relative error that the user accepts.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// A number's unchecked values: over the rows if it was read per row, else over the systems.
    pub fn column(&self, number: &Number) -> Column {
        let parameters = if number.per_row { &self.by_row } else { &self.by_system };
        number.expr.evaluate(&|slot| parameters[slot].clone())
    }

    /// A formula's values. Each variable is constant, or runs over points with the systems fastest.
    pub fn formula(&self, formula: &Formula, variables: &[Column]) -> Column {
        formula.expr.evaluate(&|slot| match slot.checked_sub(formula.first_variable) {
            Some(variable) => variables[variable].clone(),
            None => self.by_system[slot].clone(),
        })
    }

    pub fn vector(&self, numbers: &[Number], domain: Domain) -> Outcome<Vec<Column>> {
        numbers.iter().map(|number| self.value(number, domain)).collect()
    }

    pub fn matrix(&self, rows: &[Vec<Number>], domain: Domain) -> Outcome<Grid> {
        Grid::try_from_fn(rows.len(), rows[0].len(), |i, j| self.value(&rows[i][j], domain))
    }

    /// The one value of `column`; splits the batch until there is only one. A recording takes the commonest.
    pub fn uniform(&self, column: &Column) -> Outcome<f64> {
        if column.is_recorded() {
            let (first, others) = (column.symbol(0).settle(), 1..column.len());
            others.for_each(|at| column.symbol(at).equals(first).guard(Reason::Shape));
            return Ok(first);
        }
        column.uniform().ok_or_else(|| Halt::Split(column.clone()))
    }

    /// A size that is enough for every row. A row's bits follow its own size, so a batch is split; one
    /// shader serves all sizes with the largest.
    pub fn enough(&self, size: &Column) -> Outcome<f64> {
        if size.is_recorded() { Ok(size.largest()) } else { self.uniform(size) }
    }

    /// Whether `test` holds; splits the batch until all its rows agree.
    pub fn branch(&self, column: &Column, test: impl Fn(f64) -> bool) -> Outcome<bool> {
        Ok(self.uniform(&column.is(test))? != 0.0)
    }

    /// Whether `mask` is 1, and not 0; likewise. Unlike a closure, an [`entrywise!`](crate::program::column::entrywise) mask can always be recorded.
    pub fn holds(&self, mask: &Column) -> Outcome<bool> {
        Ok(self.uniform(mask)? != 0.0)
    }

    /// Which entries are not 0, row after row; splits until that is the same for every system.
    pub fn pattern(&self, grid: &Grid) -> Outcome<Vec<bool>> {
        let used = |entry: &Column| match !entry.is_recorded() && entry.all(|x| x != 0.0) {
            true => Ok(true),
            false => Ok(!self.holds(&entry.is_zero())?),
        };
        grid.entries().iter().map(used).collect()
    }

    /// Declares the work, and hands out a device for it. Call it after the checks, and before
    /// anything large is built; call it again for a further stage that needs another plan.
    pub fn begin(&self, plan: Plan) -> Outcome<Device> {
        self.begin_copies(plan, 1)
    }

    /// As [`begin`](Self::begin), with `copies` instances for each system, such as the points of
    /// an inversion. Copy `c` of system `s` is instance `c * systems + s`. The plan is one copy's.
    pub fn begin_copies(&self, plan: Plan, copies: usize) -> Outcome<Device> {
        Ok(self
            .backend(Plan { entries: plan.entries * copies as f64, flops: plan.flops * copies as f64, ..plan })?
            .device(self.systems * copies, plan.order))
    }

    /// As [`begin`](Self::begin), for a kernel that takes plain arrays.
    pub fn backend(&self, plan: Plan) -> Outcome<&'a dyn Backend> {
        self.limit_order(plan.order as f64, "the model")?;
        let bytes = 8.0 * plan.entries;
        if bytes > MAX_SYSTEM_BYTES {
            let gib = |bytes: f64| bytes / (1u64 << 30) as f64;
            return Err(Halt::TooLarge(format!(
                "one instance needs {:.1} GiB of memory ({}), and the limit is {} GiB; use coarser units or a shorter range",
                gib(bytes),
                plan.method,
                gib(MAX_SYSTEM_BYTES)
            )));
        }
        self.require_reach(&f64::from(f32::EPSILON).into(), self.tolerance)?;
        let fitting = self.backend.map(|backend| backend.capacity(plan.order, plan.entries));
        self.plan.borrow_mut().get_or_insert(plan);
        match (self.backend, fitting) {
            (Some(backend), Some(fitting)) if fitting >= self.systems => Ok(backend),
            (_, Some(fitting)) => Err(Halt::Cut(fitting)),
            _ => Err(Halt::Planned),
        }
    }

    /// Hands the batch to the CPU, for a method that uses no kernel, so that no GPU is credited with its rows.
    pub fn require_host(&self) -> Outcome<()> {
        match self.backend {
            Some(backend) if !backend.is_host() => Err(DeviceFault::Unable("this method has no kernel".into()).into()),
            _ => Ok(()),
        }
    }

    pub fn is_recording(&self) -> bool {
        self.backend.is_some_and(|backend| backend.is_recording())
    }

    /// Says why a method is not compiled into a shader, should a recording get this far.
    pub fn never_compiled(&self, why: &'static str) {
        if self.is_recording() {
            Refusal(why).raise();
        }
    }

    /// The first plan that the model declared, if it got so far.
    pub fn plan(&self) -> Option<Plan> {
        self.plan.borrow().clone()
    }

    /// Refuses a matrix order past the limit, before it is built. `what` names its source.
    pub fn limit_order(&self, order: f64, what: &str) -> Outcome<usize> {
        if order <= MAX_ORDER as f64 {
            return Ok(order as usize);
        }
        Err(Halt::TooLarge(format!(
            "{what} needs blocks of order {}, and the limit is {MAX_ORDER}; use fewer phases or coarser units",
            shown(order)
        )))
    }
}
