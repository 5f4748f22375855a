//! Loops and branches that a kernel writes once: a batch runs them on the host, and a recording keeps them.

use std::convert::Infallible;
use std::ops::{Not, Range};

use super::{Device, DeviceFault, Fallible, Mat};
use crate::program::record::{self, Compare, Symbol};

/// A condition of a batch, or of the instance being recorded.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Flag {
    Known(bool),
    Recorded(Symbol),
}

/// A whole number that is one for the whole batch, such as a loop's counter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Count {
    Known(usize),
    Recorded(Symbol),
}

/// Why a loop's body was cut short.
pub(crate) enum Exit {
    Left,
    Fault(DeviceFault),
}

impl From<DeviceFault> for Exit {
    fn from(fault: DeviceFault) -> Self {
        Self::Fault(fault)
    }
}

impl Flag {
    /// Does `body` where the flag holds. Matrices that it makes must not outlive it.
    pub fn try_then<E>(self, body: impl FnOnce() -> Result<(), E>) -> Result<(), E> {
        match self {
            Self::Known(true) => body(),
            Self::Known(false) => Ok(()),
            Self::Recorded(test) => record::when(test, body),
        }
    }

    pub fn then(self, body: impl FnOnce()) {
        let Ok(()) = self.try_then::<Infallible>(|| {
            body();
            Ok(())
        });
    }

    /// Ends the loop of [`Device::converge`] where the flag holds.
    pub fn leave(self) -> Result<(), Exit> {
        match self {
            Self::Known(true) => return Err(Exit::Left),
            Self::Known(false) => {}
            Self::Recorded(test) => record::leave_if(test),
        }
        Ok(())
    }

    /// 1 × 1: 1 or 0.
    pub fn mask(self, device: &Device) -> Mat {
        match self {
            Self::Known(truth) => device.scalar(truth.into()),
            Self::Recorded(test) => device.symbol(test),
        }
    }
}

impl Not for Flag {
    type Output = Self;
    fn not(self) -> Self {
        match self {
            Self::Known(truth) => Self::Known(!truth),
            Self::Recorded(test) => Self::Recorded(!test),
        }
    }
}

impl Count {
    pub fn symbol(self) -> Symbol {
        match self {
            Self::Known(count) => Symbol::index(count as isize),
            Self::Recorded(count) => count,
        }
    }

    pub fn below(self, limit: usize) -> Flag {
        match self {
            Self::Known(count) => Flag::Known(count < limit),
            Self::Recorded(_) if limit == 0 => Flag::Known(false),
            Self::Recorded(count) => Flag::Recorded(count.below(limit as f64)),
        }
    }

    pub fn at_least(self, limit: usize) -> Flag {
        !self.below(limit)
    }

    /// `self * factor + term`.
    pub fn affine(self, factor: usize, term: isize) -> Self {
        match self {
            Self::Known(count) => Self::Known((count * factor).wrapping_add_signed(term)),
            Self::Recorded(count) => Self::Recorded(count * factor as f64 + term as f64),
        }
    }

    pub fn plus(self, other: Self) -> Self {
        match (self, other) {
            (Self::Known(a), Self::Known(b)) => Self::Known(a + b),
            _ => Self::Recorded(self.symbol() + other.symbol()),
        }
    }

    /// The quotient and the remainder.
    pub fn divided(self, divisor: usize) -> (Self, Self) {
        match self {
            Self::Known(count) => (Self::Known(count / divisor), Self::Known(count % divisor)),
            Self::Recorded(count) => (Self::Recorded(count / divisor as f64), Self::Recorded(count % divisor as f64)),
        }
    }

    pub fn is_multiple_of(self, divisor: usize) -> Flag {
        self.divided(divisor).1.below(1)
    }

    /// As a 1 × 1 matrix.
    pub fn scalar(self, device: &Device) -> Mat {
        match self {
            Self::Known(count) => device.scalar(count as f64),
            Self::Recorded(count) => device.symbol(count),
        }
    }
}

fn repeat_recorded(range: Range<usize>, first: Option<Symbol>, mut body: impl FnMut(Count)) {
    let Ok(()) = record::repeat::<Infallible>(range, first, false, |count| {
        body(Count::Recorded(count));
        Ok(())
    });
}

impl Device {
    /// Calls `body` with each count in turn.
    ///
    /// A recording calls it a few times with one symbol for them all. So whatever one pass hands to the
    /// next must be in matrices made before the loop: see [`Mat::carry`].
    pub fn repeat(&self, range: Range<usize>, mut body: impl FnMut(Count)) {
        if !self.is_recording() || range.is_empty() {
            return range.for_each(|count| body(Count::Known(count)));
        }
        repeat_recorded(range, None, body);
    }

    /// As [`repeat`](Self::repeat), over the last so many counts below `end`, as far as there are any.
    pub fn repeat_last(&self, count: Count, end: usize, body: impl FnMut(Count)) {
        match count {
            Count::Known(count) => self.repeat(end.saturating_sub(count)..end, body),
            Count::Recorded(count) => repeat_recorded(0..end, Some(end as f64 - count.min(end as f64)), body),
        }
    }

    /// As [`repeat`](Self::repeat), until the body [leaves](Flag::leave). Returns whether it did. A
    /// recorded instance that does not goes to the CPU.
    pub fn converge(&self, range: Range<usize>, mut body: impl FnMut(Count) -> Result<(), Exit>) -> Fallible<bool> {
        let outcome = match self.is_recording() {
            true => record::repeat(range, None, true, |count| body(Count::Recorded(count))),
            false => range.into_iter().try_for_each(|count| body(Count::Known(count))),
        };
        match outcome {
            Ok(()) => Ok(self.is_recording()),
            Err(Exit::Left) => Ok(true),
            Err(Exit::Fault(fault)) => Err(fault),
        }
    }

    /// Swaps two things that each hold one `matrix`. A recorded loop cannot, and swaps the entries.
    pub fn exchange<T>(&self, one: &mut T, other: &mut T, matrix: impl Fn(&T) -> &Mat) {
        if !self.is_recording() {
            return std::mem::swap(one, other);
        }
        let kept = matrix(one).copy();
        matrix(one).set(matrix(other));
        matrix(other).set(&kept);
    }
}

impl Mat {
    /// Whether this 1 × 1 matrix is above 0 in any instance.
    pub fn somewhere(&self) -> Fallible<Flag> {
        match self.device().recorder() {
            Some(recorder) => Ok(Flag::Recorded(recorder.agree(recorder.symbols(self.view())[0].above(0.0)))),
            None => self.any().map(Flag::Known),
        }
    }

    /// The same for a recording. A batch is told yes, which spares it a wait for its device.
    pub fn perhaps(&self) -> Flag {
        self.device().is_recording().then(|| self.somewhere().ok()).flatten().unwrap_or(Flag::Known(true))
    }

    /// Takes the entries of `next`, which has the same shape and field, on to the next pass of a loop.
    pub fn carry(&mut self, next: Self) {
        if self.device().is_recording() { self.set(&next) } else { *self = next }
    }

    /// So many rows from `first` on. See [`addressable`](Self::addressable).
    pub fn rows_at(&self, first: Count, len: usize) -> Self {
        match first {
            Count::Known(first) => self.row_range(first..first + len),
            Count::Recorded(first) => self.row_range(0..len).shifted(first),
        }
    }

    pub fn cols_at(&self, first: Count, len: usize) -> Self {
        self.t().rows_at(first, len).t()
    }

    /// Lets a loop's counter pick parts of this matrix, which a shader must then keep in memory.
    /// Call it before the loop.
    pub fn addressable(self) -> Self {
        self.device().recorder().inspect(|recorder| recorder.keep_in_memory(self.view()));
        self
    }
}
