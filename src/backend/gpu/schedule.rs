//! Packing instructions into dispatches, each bounded per invocation and in total.

use super::instruction::{INVERT, Instruction, PRODUCT, RESUME, SUM, TILED_PRODUCT, Variant, WORKGROUP};
use super::submit::{Dispatch, MAX_GROUPS};

/// The longest inner loop of one instruction.
const MAX_INNER: u32 = 4096;
/// Passes charged to every item, since some drivers make one pass of each loop that they skip.
const ITEM_PASSES: usize = 6;
const INSTRUCTION_PASSES: usize = 40;
/// Invocations that keep a large device busy.
const BUSY: usize = 1 << 15;

pub(super) struct Schedule {
    variant: Variant,
    instances: usize,
    /// Passes that an invocation may make, and that all together may.
    max_passes: usize,
    max_work: f64,
    pub program: Vec<Instruction>,
    pub dispatches: Vec<Dispatch>,
    /// The passes so far of the last dispatch, if more may join it.
    open: Option<usize>,
}

impl Schedule {
    pub fn new(variant: Variant, instances: usize, max_passes: usize, max_work: f64) -> Self {
        Self { variant, instances, max_passes, max_work, program: Vec::new(), dispatches: Vec::new(), open: None }
    }

    pub fn push(&mut self, mut op: Instruction) {
        if op.rows == 0 || op.cols == 0 {
            return;
        }
        let is_product = matches!(op.code, PRODUCT | TILED_PRODUCT);
        if (is_product || op.code >= SUM) && op.inner > MAX_INNER {
            for k in (0..op.inner).step_by(MAX_INNER as usize) {
                let (flags, z) = if k == 0 { (op.flags, op.z) } else { (op.flags | RESUME, op.out) };
                let y = if is_product { op.y.from(k, 0) } else { op.y };
                self.push(Instruction { inner: MAX_INNER.min(op.inner - k), flags, x: op.x.from(0, k), y, z, ..op });
            }
            return;
        }
        if is_product {
            let square = self.variant.team > 1 && op.rows.min(op.cols) > 8 && op.inner >= 4;
            op.code = if square { TILED_PRODUCT } else { PRODUCT };
        }
        let (turns, each) = self.turns(&op);
        if is_product && op.rows.max(op.cols) > 32 && self.work(turns * each) > self.max_work {
            return halves(op).into_iter().for_each(|half| self.push(half));
        }
        self.place(op, turns, each);
    }

    /// How many turns a team needs, and the passes in each.
    fn turns(&self, op: &Instruction) -> (usize, usize) {
        let (Variant { team, span }, n) = (self.variant, op.rows as usize);
        let (cols, inner) = (op.cols as usize, op.inner as usize);
        match op.code {
            INVERT => (1, n * (n + 4) * if team == 1 { n + 2 } else { 1 }),
            TILED_PRODUCT => {
                (n.div_ceil(8 * span) * cols.div_ceil(8 * span), inner.div_ceil(8) * (12 + span) + span * span + 4)
            }
            code => ((n * cols).div_ceil(team), ITEM_PASSES + if code == PRODUCT || code >= SUM { inner } else { 0 }),
        }
    }

    fn work(&self, passes: usize) -> f64 {
        (passes * self.variant.team) as f64 * self.instances as f64
    }

    fn place(&mut self, op: Instruction, turns: usize, each: usize) {
        let passes = INSTRUCTION_PASSES + turns * each;
        let needed = turns.div_ceil(((self.max_passes - INSTRUCTION_PASSES) / each).max(1));
        // A dispatch of its own costs about as much as a thousand passes.
        let useful = (BUSY / (self.instances * self.variant.team)).min(passes / 1000).min(turns);
        let parts = needed.max(useful).clamp(1, MAX_GROUPS);
        let (index, work) = (self.program.len() as u32, self.work(passes));
        self.program.push(op);
        if let (1, Some(open), Some(last)) = (parts, &mut self.open, self.dispatches.last_mut())
            && *open + passes <= self.max_passes
            && last.work + work <= self.max_work
        {
            (*open, last.work, last.parameters[1]) = (*open + passes, last.work + work, index + 1);
            return;
        }
        let groups = (self.instances * self.variant.team).div_ceil(WORKGROUP);
        let lap = groups.min(MAX_GROUPS);
        let mut parameters = [0; 16];
        parameters[..4].copy_from_slice(&[index, index + 1, self.instances as u32, lap as u32]);
        self.dispatches.push(Dispatch {
            parameters,
            groups: [lap, parts, groups.div_ceil(lap)].map(|size| size as u32),
            work,
            units: (self.instances * parts) as u32,
        });
        self.open = (parts == 1).then_some(passes);
    }
}

/// A product cut across its longer side.
fn halves(op: Instruction) -> [Instruction; 2] {
    let half = |size: u32| (size / 2).next_multiple_of(16);
    let (i, j) = if op.rows >= op.cols { (half(op.rows), 0) } else { (0, half(op.cols)) };
    let first = if i > 0 { Instruction { rows: i, ..op } } else { Instruction { cols: j, ..op } };
    let (out, x, y, z) = (op.out.from(i, j), op.x.from(i, 0), op.y.from(0, j), op.z.from(i, j));
    [first, Instruction { rows: op.rows - i, cols: op.cols - j, out, x, y, z, ..op }]
}
