//! The recording under way on this thread.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::sync::Arc;

use super::graph::Graph;
use super::host::{Domain, cases};
use super::node::{Node, Operation, Origin, Output, Program, Reason, Statement, Symbol, Type, Variable};

/// A model that takes more values than this to write down is not worth a shader.
const MAX_VALUES: usize = 600_000;
/// The most cases of a table over several axes, and over one.
const MAX_CASES: [f64; 2] = [65_536.0, 4_194_304.0];
/// The most numbers that the host works out for tables, and to prove guards needless.
const TABLE_BUDGET: usize = 1 << 25;
const PROOF_BUDGET: usize = 1 << 20;
const MAX_PROOF_CASES: f64 = 1024.0;

thread_local! {
    static CURRENT: RefCell<Option<Recording>> = const { RefCell::new(None) };
}

/// Why a model cannot be recorded, in words for the user.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Refusal(pub &'static str);

impl Refusal {
    pub const READ: Self = Self("its method needs the host between the steps of a solve");
    pub const TOO_LONG: Self = Self("its shader would be too long");
    pub const TOO_MANY_CASES: Self = Self("its laws or functions take too many distinct values to be sent as tables");
    pub const NOTHING_VALID: Self = Self("the instances that were looked at fail a check, or have rows to be scaled");

    /// Ends the recording. Code that reads a recorded value cannot go on, and has no error to return.
    pub fn raise(self) -> ! {
        resume_unwind(Box::new(self))
    }
}

/// What a model is recorded for.
#[derive(Clone, Copy)]
pub(crate) struct Setting<'a> {
    /// Of the axes that have more than one position.
    pub extents: &'a [usize],
    pub row_axes: u64,
    /// Instances, by their positions. The recording branches as most of them would.
    pub samples: &'a [Vec<usize>],
    pub real: Type,
    pub lanes: usize,
}

/// A place in a matrix that is held in registers: its buffer, and its slot there.
pub(super) type Register = (usize, usize);

/// A loop that is being recorded.
pub(super) struct OpenLoop {
    pub before: Vec<Vec<Symbol>>,
    /// The registers that differ from that at some `Break`, and whether this pass has found more.
    pub exits: BTreeMap<Register, Variable>,
    pub grew: bool,
    pub ended: Variable,
}

pub(crate) struct Recording {
    pub graph: Graph,
    pub real: Type,
    pub lanes: usize,
    /// For each buffer, the value that each of its slots holds now.
    pub registers: Vec<Vec<Symbol>>,
    pub room: [usize; 2],
    pub handed: Vec<Vec<Symbol>>,
    /// For each entry that a whole team has fetched: the lane that holds it, and its register there.
    pub owners: BTreeMap<Symbol, (usize, Symbol)>,
    pub(super) columns: usize,
    pub(super) variables: Vec<Type>,
    pub(super) loops: Vec<OpenLoop>,
    /// Each axis's position, as an index.
    pub positions: Vec<Symbol>,
    extents: Vec<usize>,
    tables: Vec<Arc<[f64]>>,
    table_numbers: HashMap<Vec<u64>, usize>,
    conditions: Vec<(Symbol, Reason)>,
    samples: Domain,
    /// For each sample, why it has left the recording, if it has.
    fates: Vec<Option<Reason>>,
    domains: HashMap<u64, Domain>,
}

/// Works on the current recording. `work` must not use the operators of [`Symbol`], which come here too.
pub(crate) fn with<T>(work: impl FnOnce(&mut Recording) -> T) -> T {
    CURRENT.with_borrow_mut(|current| {
        let recording = current.as_mut().expect("symbols exist only while a model is recorded");
        if recording.graph.values.len() > MAX_VALUES {
            Refusal::TOO_LONG.raise();
        }
        work(recording)
    })
}

/// Records `model`, which returns the outputs. Also tells, for each sample, why the program does not serve it.
pub(crate) fn record(
    setting: Setting<'_>,
    model: impl FnOnce() -> Result<Vec<Output>, Refusal>,
) -> (Result<Program, Refusal>, Vec<Option<Reason>>) {
    let outer = CURRENT.replace(Some(Recording::new(setting)));
    let outcome = catch_unwind(AssertUnwindSafe(model)).unwrap_or_else(|cause| {
        Err(cause.downcast_ref().copied().unwrap_or(Refusal("an internal error ended its recording; please report it")))
    });
    let mut recording = CURRENT.replace(outer).expect("the recording is still there");
    let fates = std::mem::take(&mut recording.fates);
    (outcome.map(|outputs| recording.finish(outputs)), fates)
}

impl Recording {
    fn new(setting: Setting<'_>) -> Self {
        let mut graph = Graph::default();
        graph.row_axes = setting.row_axes;
        graph.open();
        Self {
            graph,
            real: setting.real,
            lanes: setting.lanes,
            registers: Vec::new(),
            room: [0; 2],
            handed: Vec::new(),
            owners: BTreeMap::new(),
            columns: 0,
            variables: Vec::new(),
            loops: Vec::new(),
            positions: Vec::new(),
            extents: setting.extents.to_vec(),
            tables: Vec::new(),
            table_numbers: HashMap::new(),
            conditions: Vec::new(),
            samples: Domain::of_samples(setting.samples, setting.extents.len()),
            fates: vec![None; setting.samples.len()],
            domains: HashMap::new(),
        }
    }

    fn finish(mut self, outputs: Vec<Output>) -> Program {
        let body = self.graph.close();
        let Self { graph, tables, handed, variables, conditions, columns, real, lanes, room, .. } = self;
        let (values, row_axes) = (graph.values, graph.row_axes);
        Program { values, tables, handed, variables, conditions, body, outputs, columns, real, lanes, room, row_axes }
    }

    pub fn follows_from_parameters(&self, symbol: Symbol) -> bool {
        self.graph.value(symbol).origin == Origin::Parameters
    }

    /// Whether it follows from the parameters, and is the same in all the rows of a system.
    pub fn is_given_by_system(&self, symbol: Symbol) -> bool {
        self.follows_from_parameters(symbol) && self.graph.value(symbol).axes & self.graph.row_axes == 0
    }

    /// From here on, only instances for which `test` holds are solved.
    pub fn guard(&mut self, test: Symbol, reason: Reason) {
        let test = self.graph.convert(test, Type::Bool);
        if self.graph.known(test) == Some(1.0) {
            return;
        }
        if self.follows_from_parameters(test) && self.graph.blocks.len() == 1 {
            let truths = self.samples.evaluate(&self.graph, &self.tables, test);
            for (fate, _) in self.fates.iter_mut().zip(&*truths).filter(|(_, truth)| **truth == 0.0) {
                fate.get_or_insert(reason);
            }
            if !self.fates.contains(&None) {
                Refusal::NOTHING_VALID.raise();
            }
            if !self.always_holds(test) {
                self.conditions.push((test, reason));
            }
        } else {
            self.graph.push(Statement::Guard(test, reason));
        }
        self.graph.assume(test, true);
    }

    fn always_holds(&mut self, test: Symbol) -> bool {
        let axes = self.graph.value(test).axes;
        let is_cheap = cases(axes, &self.extents) <= MAX_PROOF_CASES && self.spent() < PROOF_BUDGET;
        is_cheap && self.over(axes, test).iter().all(|&truth| truth != 0.0)
    }

    fn spent(&self) -> usize {
        self.domains.values().map(Domain::size).sum()
    }

    /// Its values in the samples that are still being followed; none if only a solve can tell.
    pub fn sampled(&mut self, symbol: Symbol) -> Option<Vec<f64>> {
        if !self.follows_from_parameters(symbol) {
            return None;
        }
        let values = self.samples.evaluate(&self.graph, &self.tables, symbol);
        Some(values.iter().zip(&self.fates).filter(|(_, fate)| fate.is_none()).map(|(&value, _)| value).collect())
    }

    fn over(&mut self, axes: u64, symbol: Symbol) -> Rc<[f64]> {
        let domain = self.domains.entry(axes).or_insert_with(|| Domain::of_axes(axes, &self.extents));
        domain.evaluate(&self.graph, &self.tables, symbol)
    }

    pub fn has_few_cases(&self, symbols: &[Symbol]) -> bool {
        cases(self.axes_of(symbols), &self.extents) <= MAX_CASES[0]
    }

    fn axes_of(&self, symbols: &[Symbol]) -> u64 {
        symbols.iter().fold(0, |axes, &symbol| axes | self.graph.value(symbol).axes)
    }

    /// The distinct cases of these values, if the host can work them all out.
    pub fn cases_of(&mut self, symbols: &[Symbol]) -> Result<Cases, Refusal> {
        if !symbols.iter().all(|&symbol| self.follows_from_parameters(symbol)) {
            return Err(Refusal::READ);
        }
        let axes = self.axes_of(symbols);
        let len = cases(axes, &self.extents);
        if len > MAX_CASES[usize::from(axes.count_ones() == 1)] || self.spent() > TABLE_BUDGET {
            return Err(Refusal::TOO_MANY_CASES);
        }
        // A case that has failed a check might trip up the code that is run on it, so a valid one stands in.
        let mut valid = vec![true; len as usize];
        for index in 0..self.conditions.len() {
            let test = self.conditions[index].0;
            if self.graph.value(test).axes & !axes == 0 {
                valid.iter_mut().zip(&*self.over(axes, test)).for_each(|(valid, &truth)| *valid &= truth != 0.0);
            }
        }
        let first = valid.iter().position(|&valid| valid).ok_or(Refusal::NOTHING_VALID)?;
        Ok(Cases {
            axes,
            sources: valid.iter().enumerate().map(|(at, &valid)| if valid { at } else { first }).collect(),
        })
    }

    /// Its value in each case.
    pub fn tabulate(&mut self, cases: &Cases, symbol: Symbol) -> Vec<f64> {
        if let Some(value) = self.graph.known(symbol) {
            return vec![value; cases.len()];
        }
        if self.spent() > TABLE_BUDGET {
            Refusal::TOO_MANY_CASES.raise();
        }
        let values = self.over(cases.axes, symbol);
        cases.sources.iter().map(|&source| values[source]).collect()
    }

    /// The number of an instance's case.
    pub fn case_number(&mut self, cases: &Cases) -> Symbol {
        let mut number = self.graph.constant(0.0, Type::Index);
        for axis in (0..self.extents.len()).filter(|axis| cases.axes >> axis & 1 == 1) {
            let extent = self.graph.constant(self.extents[axis] as f64, Type::Index);
            let scaled = self.graph.apply(Operation::Multiply, [number, extent, number]);
            number = self.graph.apply(Operation::Add, [scaled, self.positions[axis], scaled]);
        }
        number
    }

    /// The value that is `values[case]` in each case.
    pub fn look_up(&mut self, cases: &Cases, values: &[f64]) -> Symbol {
        let differs = |a: f64, b: f64| a.to_bits() != b.to_bits();
        let first = self.graph.constant(values[0], Type::Double);
        let Some(&other) = values.iter().find(|&&value| differs(value, values[0])) else { return first };
        let number = self.case_number(cases);
        if values.iter().any(|&value| differs(value, values[0]) && differs(value, other)) {
            let table = self.table(values);
            return self.graph.node(Node::Table(table, number), Type::Double);
        }
        // A choice between two constants keeps any later function of it free.
        let table = self.table(&values.iter().map(|&value| f64::from(differs(value, values[0]))).collect::<Vec<_>>());
        let (is_other, other) =
            (self.graph.node(Node::Table(table, number), Type::Double), self.graph.constant(other, Type::Double));
        self.graph.apply(Operation::Select, [is_other, other, first])
    }

    /// The number of a table with these entries.
    pub fn table(&mut self, values: &[f64]) -> usize {
        let next = self.tables.len();
        let number = *self.table_numbers.entry(values.iter().map(|value| value.to_bits()).collect()).or_insert(next);
        if number == next {
            self.tables.push(values.into());
        }
        number
    }

    /// A function that the shader cannot be told, applied by the host to all that its operands can be.
    pub fn opaque(&mut self, operands: &[Symbol], function: &dyn Fn(&[f64]) -> f64) -> Result<Symbol, Refusal> {
        let operands: Vec<Symbol> = operands.iter().map(|&operand| self.graph.convert(operand, Type::Double)).collect();
        if let Some(chosen) = self.graph.by_choice(&operands, Type::Double, function) {
            return Ok(chosen);
        }
        let cases = self.cases_of(&operands)?;
        let columns: Vec<Vec<f64>> = operands.iter().map(|&operand| self.tabulate(&cases, operand)).collect();
        let mut arguments = vec![0.0; operands.len()];
        let results = (0..cases.len()).map(|case| {
            arguments.iter_mut().zip(&columns).for_each(|(argument, column)| *argument = column[case]);
            function(&arguments)
        });
        Ok(self.look_up(&cases, &results.collect::<Vec<_>>()))
    }
}

/// Every combination of positions on the few axes that some values depend on.
#[derive(Clone)]
pub(crate) struct Cases {
    axes: u64,
    /// For each case, itself, or a valid one.
    sources: Vec<usize>,
}

impl Cases {
    pub fn len(&self) -> usize {
        self.sources.len()
    }
}
