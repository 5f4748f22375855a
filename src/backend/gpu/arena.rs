//! A batch's matrices on the GPU. Instructions are recorded, and run when a result is wanted.

use std::cell::RefCell;
use std::collections::HashMap;

use super::Gpu;
use super::buffer::Buffer;
use super::instruction::{self as code, BASE_ORDER, Instruction, Operand, Variant};
use super::schedule::Schedule;
use super::submit::{Launch, MAX_PASSES};
use crate::program::matrix::{Arena, DeviceFault, Fallible, Function, Op, Precision, Reduction, View};

/// Recorded instructions, or uploaded numbers, past which they are run unasked.
const MAX_INSTRUCTIONS: usize = 1 << 15;
const MAX_INPUTS: usize = 1 << 22;

pub(super) struct GpuArena {
    gpu: Gpu,
    count: usize,
    variant: Variant,
    pub max_passes: usize,
    state: RefCell<State>,
}

#[derive(Default)]
struct State {
    /// Each buffer's start and its size, both per instance. A region is only ever used again
    /// whole, so that no instance touches what another, at another instruction, still needs.
    regions: Vec<(usize, usize)>,
    free: HashMap<usize, Vec<usize>>,
    used: usize,
    memory: Option<Buffer>,
    recorded: Vec<Instruction>,
    sources: Vec<[u32; 2]>,
    inputs: Vec<f64>,
    fault: Option<DeviceFault>,
}

impl GpuArena {
    pub fn new(gpu: Gpu, count: usize, variant: Variant) -> Self {
        Self { gpu, count, variant, max_passes: MAX_PASSES, state: RefCell::default() }
    }

    /// Instances, padded so that every run of interleaved ones is aligned.
    fn padded(&self) -> usize {
        if self.variant.team == 1 && self.count > 32 { self.count.next_multiple_of(32) } else { self.count }
    }

    fn operand(&self, state: &State, view: &View) -> Operand {
        let ((start, size), padded) = (state.regions[view.buffer()], self.padded());
        let (instance, entry) = if self.variant.team == 1 { (1, padded as isize) } else { (size, 1) };
        Operand {
            start: ((start * padded) as isize + view.offset() * entry) as i32,
            instance: instance as i32,
            row: (view.row_step() * entry) as i32,
            col: (view.col_step() * entry) as i32,
        }
    }

    /// An instruction over the shape of `views[0]`, which is its output.
    fn instruction(&self, state: &State, code: u32, inner: usize, views: [&View; 4]) -> Instruction {
        let (rows, cols, inner) = (views[0].rows() as u32, views[0].cols() as u32, inner as u32);
        let [out, x, y, z] = views.map(|view| self.operand(state, view));
        Instruction { code, rows, cols, inner, flags: 0, data: 0, out, x, y, z }
    }

    fn record(&self, state: &mut State, instruction: Instruction) {
        state.recorded.push(instruction);
        if state.recorded.len() >= MAX_INSTRUCTIONS || state.inputs.len() >= MAX_INPUTS {
            // A fault is kept, and surfaces at the next read.
            let _ = self.flush(state, 0);
        }
    }

    /// Runs what has been recorded, and returns `len` outputs.
    fn flush(&self, state: &mut State, len: usize) -> Fallible<Vec<f64>> {
        let outcome = state.fault.clone().map_or_else(|| self.execute(state, len), Err);
        state.fault = outcome.as_ref().err().cloned();
        state.recorded.clear();
        state.sources.clear();
        state.inputs.clear();
        outcome
    }

    fn execute(&self, state: &mut State, len: usize) -> Fallible<Vec<f64>> {
        let (gpu, variant) = (&self.gpu, self.variant);
        let needed = state.used * self.padded();
        let is_roomy = state.memory.as_ref().is_some_and(|memory| memory.size() >= needed * gpu.real_size());
        let outgrown = if is_roomy { None } else { state.memory.take() };
        let memory = state.memory.take().map_or_else(|| gpu.borrow_memory(needed), Ok)?;
        let memory = &*state.memory.insert(memory);
        let pipeline =
            gpu.pipeline(&format!("{variant:?}"), &[false, false, false, true, true], || variant.source())?;
        let mut schedule = Schedule::new(variant, self.count, self.max_passes, gpu.work_limit());
        state.recorded.iter().for_each(|&instruction| schedule.push(instruction));
        let (program, sources) = (gpu.upload(&schedule.program)?, gpu.upload(&state.sources)?);
        let (inputs, outputs) = (gpu.upload_reals(&state.inputs)?, gpu.scratch(len * gpu.real_size())?);
        let buffers = [&program, &sources, &inputs, memory, &outputs];
        let launch = Launch { pipeline: &pipeline, buffers: &buffers, dispatches: &schedule.dispatches };
        let results = [(&outputs, 0..len * gpu.real_size())];
        let readback = match &outgrown {
            None => gpu.run_all(&[launch], &results)?,
            Some(old) => {
                let (pipeline, dispatches) = &gpu.copying(old.size())?;
                gpu.run_all(&[Launch { pipeline, buffers: &[old, memory], dispatches }, launch], &results)?
            }
        };
        Ok(gpu.reals(&readback))
    }

    fn map(&self, state: &mut State, function: Function, views: [&View; 4]) -> Instruction {
        let code = match function {
            Function::Fill(_) => code::FILL,
            Function::Copy => code::COPY,
            Function::Scale(_) => code::SCALE,
            Function::Abs => code::ABS,
            Function::Sqrt => code::SQRT,
            Function::Add => code::ADD,
            Function::Subtract => code::MINUS,
            Function::Multiply => code::MULTIPLY,
            Function::Divide => code::DIVIDE,
            Function::Max => code::MAX,
            Function::Min => code::MIN,
            Function::Less => code::LESS,
            Function::Select => code::SELECT,
            Function::Gap => code::GAP,
            Function::MultiplyAdd => code::MULTIPLY_ADD,
        };
        let mut instruction = self.instruction(state, code, 0, views);
        if let Function::Fill(constant) | Function::Scale(constant) = function {
            instruction.data = state.inputs.len() as u32;
            state.inputs.push(constant);
        }
        instruction
    }
}

impl Drop for GpuArena {
    fn drop(&mut self) {
        if let Some(memory) = self.state.get_mut().memory.take() {
            self.gpu.return_memory(memory);
        }
    }
}

impl Arena for GpuArena {
    fn precision(&self) -> Precision {
        self.gpu.0.precision
    }

    fn count(&self) -> usize {
        self.count
    }

    fn base_order(&self) -> usize {
        BASE_ORDER
    }

    fn allocate(&self, entries: usize) -> usize {
        let state = &mut *self.state.borrow_mut();
        // Four sizes to the octave: little waste, and still many regions used again.
        let size = entries.next_multiple_of((entries.next_power_of_two() / 8).max(1));
        state.free.get_mut(&size).and_then(Vec::pop).unwrap_or_else(|| {
            state.regions.push((state.used, size));
            state.used += size;
            state.regions.len() - 1
        })
    }

    fn release(&self, buffer: usize) {
        let state = &mut *self.state.borrow_mut();
        state.free.entry(state.regions[buffer].1).or_default().push(buffer);
    }

    fn run(&self, op: &Op) {
        let state = &mut *self.state.borrow_mut();
        let instruction = match op {
            Op::Product { out, start, a, b, subtract } => Instruction {
                flags: if start.is_some() { code::RESUME } else { 0 } | if *subtract { code::SUBTRACT } else { 0 },
                ..self.instruction(state, code::PRODUCT, a.cols(), [out, a, b, start.as_ref().unwrap_or(out)])
            },
            Op::Map { out, function, args: [x, y, z] } => self.map(state, *function, [out, x, y, z]),
            Op::Reduce { out, reduction, a } => {
                let code = match reduction {
                    Reduction::Sum => code::SUM,
                    Reduction::Largest => code::LARGEST,
                    Reduction::PlaceOfLargest => code::PLACE_OF_LARGEST,
                    Reduction::Least => code::LEAST,
                };
                self.instruction(state, code, a.cols(), [out, a, a, out])
            }
            Op::Invert { moves, slack } => self.instruction(state, code::INVERT, 0, [moves, slack, slack, slack]),
            Op::Swap { a, place } => {
                Instruction { rows: 1, ..self.instruction(state, code::SWAP, a.rows(), [a, a, place, a]) }
            }
            Op::Gather { out, a, places } => self.instruction(state, code::GATHER, a.rows(), [out, a, places, out]),
        };
        self.record(state, instruction);
    }

    fn write<'a>(&self, buffer: usize, entries: usize, entry: &dyn Fn(usize) -> &'a [f64]) {
        let state = &mut *self.state.borrow_mut();
        let whole = View::dense(buffer, entries, 1, entries);
        let data = state.sources.len() as u32;
        // An entry that all instances share is sent once.
        for values in (0..entries).map(entry) {
            state.sources.push([state.inputs.len() as u32, values.len() as u32]);
            state.inputs.extend_from_slice(values);
        }
        let instruction = Instruction { data, ..self.instruction(state, code::LOAD, 0, [&whole; 4]) };
        self.record(state, instruction);
    }

    fn read(&self, view: View) -> Fallible<Vec<f64>> {
        let state = &mut *self.state.borrow_mut();
        let instruction = self.instruction(state, code::STORE, 0, [&view; 4]);
        state.recorded.push(instruction);
        self.flush(state, view.len() * self.count)
    }
}
