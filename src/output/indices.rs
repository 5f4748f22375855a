//! Sobol indices, from sums over blocks of draws.
//!
//! With a the measure at a draw, b at the second sample's, and c at the draw with one parameter from
//! the second sample, the first-order index is E[(b − mean)(c − a)] / variance (Saltelli and others
//! 2010) and the total index is E[(c − a)²] / 2 variance (Jansen 1999).

use super::{push_number, push_text};
use crate::numerics::special::student_bound;
use crate::sort::Sort;
use serde::{Deserialize, Serialize};

const CONFIDENCE: f64 = 0.95;
const HEADER: &str =
    "measure,parameter,first_order,first_order_low,first_order_high,total,total_low,total_high,count,missing\n";

/// All the blocks, or a shard's share of them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Indices {
    /// The names of the columns that tell the points of the grid apart.
    pub grid: Vec<String>,
    pub measures: Vec<String>,
    pub parameters: Vec<String>,
    pub blocks: Vec<Block>,
}

/// Some consecutive draws at one point of the grid.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Block {
    pub group: u64,
    pub index: usize,
    /// The point, as CSV with a closing comma.
    pub cells: String,
    /// For each measure.
    pub sums: Vec<Sums>,
}

/// Sums over the draws at which every mix of the samples has a finite value.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Sums {
    count: f64,
    missing: f64,
    /// Taken from a and b, so that a large mean costs the variance no digits.
    shift: f64,
    /// Of a and b, and of their squares.
    level: f64,
    square: f64,
    /// For each parameter: of b (c − a), of c − a, and of its square.
    changes: Vec<[f64; 3]>,
}

impl Sums {
    pub fn new(parameters: usize) -> Self {
        Self { count: 0.0, missing: 0.0, shift: 0.0, level: 0.0, square: 0.0, changes: vec![[0.0; 3]; parameters] }
    }

    /// Adds a draw. `value` gives a, b, and then each parameter's c.
    pub fn add(&mut self, value: impl Fn(usize) -> f64) {
        if !(0..self.changes.len() + 2).all(|mix| value(mix).is_finite()) {
            self.missing += 1.0;
            return;
        }
        if self.count == 0.0 {
            self.shift = value(0);
        }
        let (a, b) = (value(0) - self.shift, value(1) - self.shift);
        (self.count, self.level, self.square) = (self.count + 1.0, self.level + a + b, self.square + a * a + b * b);
        for (parameter, sums) in self.changes.iter_mut().enumerate() {
            let change = value(parameter + 2) - value(0);
            *sums = [sums[0] + b * change, sums[1] + change, sums[2] + change * change];
        }
    }

    fn plus(mut self, other: &Self) -> Self {
        if self.count == 0.0 {
            self.shift = other.shift;
        }
        let gap = other.shift - self.shift;
        self.level += other.level + 2.0 * other.count * gap;
        self.square += other.square + 2.0 * gap * (other.level + other.count * gap);
        for (sums, [cross, change, square]) in self.changes.iter_mut().zip(&other.changes) {
            *sums = [sums[0] + cross + gap * change, sums[1] + change, sums[2] + square];
        }
        Self { count: self.count + other.count, missing: self.missing + other.missing, ..self }
    }

    /// The first-order and the total index; NaN if the measure does not vary.
    fn indices(&self, parameter: usize) -> [f64; 2] {
        let (mean, [cross, change, square]) = (self.level / (2.0 * self.count), self.changes[parameter]);
        let spread =
            Some((self.square - mean * self.level) / 2.0).filter(|spread| *spread > 1e-300).unwrap_or(f64::NAN);
        [(cross - mean * change) / spread, square / (2.0 * spread)]
    }
}

/// As text, which keeps every bit where JSON's numbers might not.
impl From<Sums> for String {
    fn from(sums: Sums) -> Self {
        let head = [sums.count, sums.missing, sums.shift, sums.level, sums.square];
        head.iter().chain(sums.changes.as_flattened()).map(|sum| format!("{sum:e}")).collect::<Vec<_>>().join(" ")
    }
}

impl TryFrom<String> for Sums {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let numbers: Vec<f64> = text.split(' ').map(str::parse).collect::<Result<_, _>>().unwrap_or_default();
        let (&[count, missing, shift, level, square], rest) = numbers.split_first_chunk().ok_or("these are no sums")?;
        Ok(Self { count, missing, shift, level, square, changes: rest.as_chunks().0.to_vec() })
    }
}

impl Indices {
    pub fn join(mut self, other: Self) -> Self {
        self.blocks.extend(other.blocks);
        self
    }

    /// The file's contents. The intervals come from leaving out one block at a time (the jackknife).
    pub fn csv(mut self) -> Vec<u8> {
        self.blocks.order_by_key(|block| (block.group, block.index));
        let mut out = Vec::new();
        for name in &self.grid {
            push_text(&mut out, name);
            out.push(b',');
        }
        out.extend(HEADER.as_bytes());
        for blocks in self.blocks.chunk_by(|a, b| a.group == b.group) {
            let count = blocks.len() as f64;
            let t = student_bound(CONFIDENCE, blocks.len() - 1);
            for (measure, name) in self.measures.iter().enumerate() {
                let without = |left_out: usize| {
                    let others = blocks.iter().enumerate().filter(|(index, _)| *index != left_out);
                    others
                        .filter_map(|(_, block)| block.sums.get(measure))
                        .fold(Sums::new(self.parameters.len()), Sums::plus)
                };
                let (all, parts) = (without(blocks.len()), (0..blocks.len()).map(without).collect::<Vec<_>>());
                for (parameter, by) in self.parameters.iter().enumerate() {
                    let interval = |kind: usize| {
                        let parts = || parts.iter().map(|part| part.indices(parameter)[kind]);
                        let (index, mean) = (all.indices(parameter)[kind], parts().sum::<f64>() / count);
                        let variance = parts().map(|part| (part - mean).powi(2)).sum::<f64>() * (count - 1.0) / count;
                        [index, index - t * variance.sqrt(), index + t * variance.sqrt()]
                    };
                    out.extend(blocks[0].cells.as_bytes());
                    push_text(&mut out, name);
                    out.push(b',');
                    push_text(&mut out, by);
                    for number in interval(0).into_iter().chain(interval(1)).chain([all.count, all.missing]) {
                        out.push(b',');
                        push_number(&mut out, number);
                    }
                    out.push(b'\n');
                }
            }
        }
        out
    }
}
