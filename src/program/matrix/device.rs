//! Where a batch's matrices live.

use std::rc::Rc;

use super::{Function, Op, QuickQbd, View};
use crate::program::record::Symbol;

/// The device could not finish; the batch must be solved elsewhere.
#[derive(Clone, Debug)]
pub(crate) enum DeviceFault {
    /// Lost or out of memory: of no further use.
    Lost(String),
    /// This batch alone is beyond it. The text is short and has no figures, so that like faults can be counted.
    Unable(String),
}

impl DeviceFault {
    /// Why rows went to the CPU, in a few words.
    pub fn reason(&self) -> &str {
        match self {
            Self::Lost(_) => "the device was lost",
            Self::Unable(why) => why,
        }
    }
}

pub(crate) type Fallible<T> = Result<T, DeviceFault>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Precision {
    F32,
    F64,
}

impl Precision {
    pub fn name(self) -> &'static str {
        match self {
            Self::F32 => "f32",
            Self::F64 => "f64",
        }
    }

    pub fn epsilon(self) -> f64 {
        match self {
            Self::F32 => f64::from(f32::EPSILON),
            Self::F64 => f64::EPSILON,
        }
    }

    pub fn largest(self) -> f64 {
        match self {
            Self::F32 => f64::from(f32::MAX),
            Self::F64 => f64::MAX,
        }
    }

    /// Results below this may have lost digits to underflow. Its reciprocal is far from overflow.
    pub fn tiny(self) -> f64 {
        match self {
            Self::F32 => 1e-30,
            Self::F64 => 1e-290,
        }
    }
}

/// A back end's memory and instruction stream for one batch. Faults surface when it is read.
pub(crate) trait Arena {
    fn precision(&self) -> Precision;

    /// The instances in the batch.
    fn count(&self) -> usize;

    /// The largest order for [`Op::Invert`].
    fn base_order(&self) -> usize;

    /// A buffer of `entries` numbers per instance, with unspecified contents.
    fn allocate(&self, entries: usize) -> usize;

    fn release(&self, buffer: usize);

    fn run(&self, op: &Op);

    /// Runs the task and returns true, if the back end has fused code for its shape.
    fn quick_qbd(&self, _task: &QuickQbd) -> bool {
        false
    }

    /// Fills a whole buffer. `entry(e)` repeats over the instances.
    fn write<'a>(&self, buffer: usize, entries: usize, entry: &dyn Fn(usize) -> &'a [f64]);

    /// The view's entries, row after row, with the instances of the current tile fastest.
    fn read(&self, view: View) -> Fallible<Vec<f64>>;

    /// Whether the 1 × 1 `view` is above 0 in any instance of the current tile.
    fn any(&self, view: View) -> Fallible<bool> {
        Ok(self.read(view)?.iter().any(|&value| value > 0.0))
    }

    /// See [`Device::tiles`].
    fn tiles(&self, _entries: usize, work: &mut dyn FnMut() -> Fallible<()>) -> Fallible<()> {
        work()
    }

    fn recorder(&self) -> Option<&dyn Recording> {
        None
    }
}

/// What an [`Arena`] that records its instructions offers besides.
pub(crate) trait Recording {
    /// A buffer for a matrix of this shape. A complex one has twice as many `entries`.
    fn allocate_shaped(&self, rows: usize, cols: usize, entries: usize) -> usize;

    /// Fills a whole buffer.
    fn hand(&self, buffer: usize, values: &[Symbol]);

    /// The view's entries, row after row.
    fn symbols(&self, view: View) -> Vec<Symbol>;

    /// See [`Mat::addressable`](super::Mat::addressable).
    fn keep_in_memory(&self, view: View);

    /// A buffer that is the view's own, from so many entries on.
    fn shift(&self, view: View, by: Symbol) -> usize;

    /// A test of the matrices' entries, in a form that the program may branch on.
    fn agree(&self, test: Symbol) -> Symbol;
}

/// Makes the matrices of one batch.
#[derive(Clone)]
pub(crate) struct Device(pub(super) Rc<dyn Arena>);

impl Device {
    pub fn new(arena: impl Arena + 'static) -> Self {
        Self(Rc::new(arena))
    }

    pub fn count(&self) -> usize {
        self.0.count()
    }

    pub(super) fn recorder(&self) -> Option<&dyn Recording> {
        self.0.recorder()
    }

    pub fn is_recording(&self) -> bool {
        self.recorder().is_some()
    }

    /// The machine epsilon, for error estimates.
    pub fn epsilon(&self) -> f64 {
        self.0.precision().epsilon()
    }

    /// See [`Precision::tiny`].
    pub fn tiny(&self) -> f64 {
        self.0.precision().tiny()
    }

    /// Runs `work` on one part of the batch after another, each small enough that `entries` numbers
    /// per instance stay in cache, and each free to end its loops early.
    ///
    /// Matrices made inside last for that tile only: results are `set` into ones made before.
    pub fn tiles(&self, entries: usize, mut work: impl FnMut() -> Fallible<()>) -> Fallible<()> {
        self.0.tiles(entries, &mut work)
    }

    /// See [`Arena::quick_qbd`].
    pub fn quick_qbd(&self, task: &QuickQbd) -> bool {
        self.0.quick_qbd(task)
    }

    /// Runs a raw instruction; for kernels that add their own.
    pub fn run(&self, op: &Op) {
        crate::progress::checkpoint();
        self.0.run(op);
    }

    #[inline]
    pub(super) fn map(&self, out: View, function: Function, args: [View; 3]) {
        if out.len() > 0 {
            let [x, y, z] = args;
            let fit = |arg: View| arg.broadcast(out.rows(), out.cols());
            self.run(&Op::Map { out, function, args: [fit(x), fit(y), fit(z)] });
        }
    }
}
