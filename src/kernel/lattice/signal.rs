//! Functions of the surplus level, as sums of shifted rows that are not yet worked out.

use std::ops::Range;

use crate::program::lattice::{Address, Level};

/// `scale` · the number at `weight` · a row, on some levels.
#[derive(Clone, Copy, Debug)]
pub(super) struct Part {
    pub scale: f64,
    pub weight: Address,
    /// Where level 0 of the row would be; none for a row of ones.
    pub origin: Option<Address>,
    pub from: Level,
    pub to: Level,
    /// The first stage that may read it.
    pub stage: usize,
}

impl Part {
    pub fn at(&self, level: Level) -> Address {
        self.origin.map_or(Address::ONE, |origin| origin.offset(level))
    }
}

/// A function of the level, which is 0 wherever it has no part. It costs nothing until it is stored.
#[derive(Clone, Debug, Default)]
pub(crate) struct Signal(pub(super) Vec<Part>);

impl Signal {
    /// 1 on `levels`.
    pub fn ones(levels: Range<Level>) -> Self {
        Self(vec![Part {
            scale: 1.0,
            weight: Address::ONE,
            origin: None,
            from: levels.start,
            to: levels.end,
            stage: 0,
        }])
    }

    /// The row whose first level is at `first`.
    pub(super) fn row(first: Address, levels: Range<Level>, stage: usize) -> Self {
        let origin = Some(first.offset(-levels.start));
        Self(vec![Part { scale: 1.0, weight: Address::ONE, origin, from: levels.start, to: levels.end, stage }])
    }

    pub(super) fn stage(&self) -> usize {
        self.0.iter().map(|part| part.stage).max().unwrap_or(0)
    }

    /// The least range outside which it is 0.
    pub fn support(&self) -> Range<Level> {
        let from = self.0.iter().map(|part| part.from).min().unwrap_or(0);
        from..self.0.iter().map(|part| part.to).max().unwrap_or(0)
    }

    /// At each level x of `levels`, adds `scale` times `other` at x + `shift`.
    pub fn add(&mut self, scale: f64, other: &Self, shift: Level, levels: Range<Level>) {
        let moved = other.0.iter().map(|part| Part {
            scale: scale * part.scale,
            origin: part.origin.map(|origin| origin.offset(shift)),
            from: (part.from - shift).max(levels.start),
            to: (part.to - shift).min(levels.end),
            ..*part
        });
        self.0.extend(moved.filter(|part| part.from < part.to && part.scale != 0.0));
    }

    pub fn plus(mut self, scale: f64, other: &Self) -> Self {
        self.add(scale, other, 0, Level::MIN..Level::MAX);
        self
    }

    pub fn scaled(&self, scale: f64) -> Self {
        Self::default().plus(scale, self)
    }

    /// At level x, this signal at x + `shift`.
    pub fn shifted(&self, shift: Level) -> Self {
        let mut shifted = Self::default();
        shifted.add(1.0, self, shift, Level::MIN..Level::MAX);
        shifted
    }

    pub fn within(&self, levels: Range<Level>) -> Self {
        let mut inside = Self::default();
        inside.add(1.0, self, 0, levels);
        inside
    }

    /// This table in the first step, and 0 after it: the source from which the steps start.
    pub fn once(&self) -> Self {
        self.weighted(Address::PULSE, 0)
    }

    pub(super) fn weighted(&self, weight: Address, stage: usize) -> Self {
        assert!(self.0.iter().all(|part| part.weight == Address::ONE), "a part has one weight");
        Self(self.0.iter().map(|part| Part { weight, stage: part.stage.max(stage), ..*part }).collect())
    }
}
