//! The host's side of `algebra.wgsl`: its instructions, and its variants.

use std::fmt::Write;

use bytemuck::{Pod, Zeroable};

/// From this order on, a workgroup works on each instance.
pub(super) const TEAM_ORDER: usize = 8;
/// The largest order that the shader inverts in one instruction.
pub(super) const BASE_ORDER: usize = 8;
pub(super) const WORKGROUP: usize = 64;

/// Defines each code for the host and for the shader, so that the two cannot disagree.
macro_rules! codes {
    ($($name:ident = $value:literal),* $(,)?) => {
        $(pub(super) const $name: u32 = $value;)*
        const CODES: &[(&str, u32)] = &[$((stringify!($name), $name)),*];
    };
}

// The reductions come last, for the shader tells them by that. The last two are flags.
codes! {
    COPY = 0, FILL = 1, SCALE = 2, ABS = 3, SQRT = 4, ADD = 5, MINUS = 6, MULTIPLY = 7, DIVIDE = 8, MAX = 9,
    MIN = 10, LESS = 11, SELECT = 12, MULTIPLY_ADD = 13, LOAD = 14, STORE = 15, GATHER = 16, SWAP = 17,
    PRODUCT = 18, TILED_PRODUCT = 19, INVERT = 20, GAP = 21, SUM = 22, LARGEST = 23, PLACE_OF_LARGEST = 24,
    LEAST = 25,
    RESUME = 1, SUBTRACT = 2,
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub(super) struct Operand {
    pub start: i32,
    pub instance: i32,
    pub row: i32,
    pub col: i32,
}

impl Operand {
    pub fn from(self, i: u32, j: u32) -> Self {
        Self { start: self.start + i as i32 * self.row + j as i32 * self.col, ..self }
    }
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub(super) struct Instruction {
    pub code: u32,
    pub rows: u32,
    pub cols: u32,
    pub inner: u32,
    pub flags: u32,
    pub data: u32,
    pub out: Operand,
    pub x: Operand,
    pub y: Operand,
    pub z: Operand,
}

/// How the shader shares out an instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Variant {
    /// Invocations to an instance.
    pub team: usize,
    /// The side of an invocation's square of a tiled product.
    pub span: usize,
}

impl Variant {
    pub const ALL: [Self; 3] =
        [Self { team: 1, span: 2 }, Self { team: WORKGROUP, span: 2 }, Self { team: WORKGROUP, span: 4 }];

    pub fn for_order(order: usize) -> Self {
        Self::ALL[usize::from(order >= TEAM_ORDER) + usize::from(order > 16)]
    }

    pub fn source(self) -> String {
        let Self { team, span } = self;
        let (run, instance) = if team == 1 { ("run_alone", "64u * group + member") } else { ("run_together", "group") };
        let mut source = format!(
            "const TEAM = {team}u;\nconst SPAN = {span}u;\nalias Strip = vec{span}<Real>;\n\
             fn run(op: Instruction, part: u32, parts: u32) {{ {run}(op, part, parts); }}\n\
             fn instance_of(group: u32, member: u32) -> u32 {{ return {instance}; }}\n"
        );
        for (name, value) in CODES {
            let _ = writeln!(source, "const {name} = {value}u;");
        }
        // An invocation that works alone shares nothing, and coherent accesses would miss the nearest cache.
        let body = include_str!("../../../shaders/algebra.wgsl");
        source + &if team == 1 { body.replace("@coherent", "") } else { body.into() }
    }
}
