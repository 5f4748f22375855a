//! A recorded program as shaders, which take an instance from its number to its answers.

mod expression;
mod launch;
mod prune;
mod reduce;
mod schedule;
mod source;
mod stages;
mod tables;
mod tape;
#[cfg(test)]
mod tests;
mod writer;

use std::ops::Range;

use self::expression::Doubles;
pub(crate) use self::launch::Loaded;
pub(crate) use self::reduce::{Heat, Partial, can_summarize};
use self::source::Setting;
pub(crate) use self::stages::{Effort, Obstacle};
use self::tables::Tables;
use self::tape::Tape;
use crate::program::record::{Numbering, Origin, Program, Refusal, Statement, Symbol, Type};

/// Drivers take many seconds over a shader with more operations than this written out.
const MAX_WRITTEN: f64 = 40_000.0;

/// One shader of a program.
struct Stage {
    source: String,
    /// For a system, and for each row. Of a loop that takes several dispatches, for one pass.
    effort: [Effort; 2],
    /// That loop's passes, and how many of them a dispatch may make.
    passes: Option<(Range<usize>, usize)>,
}

/// The shaders for the instances of one shape, with their tables.
pub(crate) struct Shaders {
    stages: Vec<Stage>,
    tables: Tables,
    pub numbering: Numbering,
    /// The invocations that solve an instance together.
    pub lanes: usize,
    /// For each system: the reals of its scratch memory, and the doubles that it keeps between stages.
    memory: [usize; 2],
    /// The columns of the results: the error first.
    columns: usize,
}

impl Shaders {
    pub fn of(mut program: Program, numbering: Numbering) -> Result<Self, Obstacle> {
        let (needed, mut tables) = (prune::prune(&mut program), Tables::new());
        schedule::schedule(&mut program);
        let tape = (program.lanes > 1).then(|| Tape::of(&mut program, &needed, &mut tables)).transpose();
        let (tape, program) = (tape.map_err(Obstacle::Refused)?, &program);
        let (mut free, mut written) = ([Effort::default(); 2], 0.0);
        for symbol in (0..needed.len()).filter(|&number| needed[number]).map(Symbol::numbered) {
            let (value, effort) = (program.value(symbol), Effort::of_value(program, symbol));
            let by_row = usize::from(value.axes & program.row_axes != 0);
            match value.origin {
                Origin::Parameters if tape.is_some() && by_row == 0 => continue,
                Origin::Solve => {}
                _ => free[by_row] = free[by_row] + effort,
            }
            written += effort.operations.min(100.0);
        }
        if written > MAX_WRITTEN {
            return Err(Obstacle::Refused(Refusal::TOO_LONG));
        }
        let doubles = if program.real == Type::Double { Doubles::Native } else { Doubles::Emulated };
        if let Some(tape) = &tape {
            let passes = if doubles == Doubles::Native { 1.0 } else { 120.0 };
            let flops = tape.steps as f64 / program.lanes as f64;
            free[0] =
                free[0] + Effort { flops, ..Effort { passes, operations: 40.0, flops }.times(tape.rounds as f64) };
        }
        let planned = stages::stages(program, free)?;
        let (kept, is_staged) = (stages::kept(program, &planned), planned.len() > 1);
        let setting =
            Setting { program, doubles, depth: numbering.depth(), kept: &kept, tape: tape.as_ref(), is_staged };
        let stage = |(index, stage): (usize, &stages::Stage)| Stage {
            source: setting.source(stage, index == 0, &mut tables),
            effort: stage.effort,
            passes: match (stage.system.first(), stage.passes) {
                (Some(Statement::Loop(repeated)), Some(most)) => Some((repeated.range.clone(), most)),
                _ => None,
            },
        };
        Ok(Self {
            stages: planned.iter().enumerate().map(stage).collect(),
            memory: [program.room[0], if is_staged { kept.len() } else { 0 }],
            lanes: program.lanes,
            columns: program.columns,
            tables,
            numbering,
        })
    }

    /// Each stage's WGSL, but for the precision and shaders/common.wgsl.
    pub fn sources(&self) -> impl Iterator<Item = &str> {
        self.stages.iter().map(|stage| stage.source.as_str())
    }

    /// A guess at what a driver takes to compile them, after lavapipe and Mesa's compiler for AMD cards.
    pub fn compile_seconds(&self) -> f64 {
        self.sources().map(|source| 0.3 + 1e-5 * source.len() as f64).sum()
    }

    /// What one row costs all the lanes that work on it, with its share of its system.
    pub fn effort(&self) -> Effort {
        let of_stage = |stage: &Stage| {
            let passes = stage.passes.as_ref().map_or(1, |(range, _)| range.len());
            stage.effort[0].times(passes as f64 / self.numbering.depth() as f64) + stage.effort[1]
        };
        self.stages.iter().map(of_stage).fold(Effort::default(), std::ops::Add::add).times(self.lanes as f64)
    }
}
