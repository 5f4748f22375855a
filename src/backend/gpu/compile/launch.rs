//! Running a sweep's shaders on a window of instances.

use std::ops::Range;
use std::sync::Mutex;

use super::super::Gpu;
use super::super::buffer::Buffer;
use super::super::context::Pipeline;
use super::super::submit::{Dispatch, Extract, Launch, MAX_GROUPS, MAX_PASSES, Readback};
use super::source::SOLO_GROUP;
use super::{Effort, Shaders, Stage};
use crate::program::matrix::{DeviceFault, Fallible};
use crate::sync::lock;

/// The generated operations that take as long as a unit of a dispatch's work, which goes through memory.
const OPERATIONS_PER_UNIT: f64 = 4.0;
/// The most bytes of results, and of scratch memory, for one window.
const MAX_BYTES: usize = 1 << 27;
/// The invocations that keep a card busy, and a software adapter.
const BUSY: [usize; 2] = [1 << 15, 1 << 7];

/// The instances of a window, or the candidates of its searches, by their numbers. Unless they are
/// consecutive, all the ranges but the first and the last hold whole systems.
pub(crate) type Span<'a> = &'a [Range<u64>];

/// One shape's shaders on one device.
struct Shape {
    pipelines: Vec<Pipeline>,
    tables: Mutex<[Buffer; 2]>,
}

/// A sweep's shaders, compiled for one device, with their tables there.
pub(crate) struct Loaded {
    pub(super) gpu: Gpu,
    shaders: Vec<Shaders>,
    shapes: Vec<Shape>,
    /// The results, the scratch memory and the kept values of windows that are done.
    spare: Mutex<Vec<[Buffer; 3]>>,
}

/// A window whose results are, or are about to be, on the device.
pub(super) struct Window<'a> {
    loaded: &'a Loaded,
    pub rows: usize,
    memory: [Buffer; 3],
    /// For each shape, its list of distances, and the dispatches of each stage.
    pending: Vec<(Buffer, Vec<Vec<Dispatch>>)>,
}

fn send_tables(gpu: &Gpu, shaders: &Shaders) -> Fallible<[Buffer; 2]> {
    Ok([gpu.upload(&shaders.tables.numbers)?, gpu.upload(&shaders.tables.words)?])
}

impl Loaded {
    pub fn new(gpu: &Gpu, shaders: Vec<Shaders>) -> Fallible<Self> {
        let shape = |shaders: &Shaders| {
            // Named by its text, a shader serves any later sweep that generates the same.
            let compile =
                |source: &str| gpu.pipeline(source, &[false, false, false, true, true, true], || source.into());
            let tables = send_tables(gpu, shaders)?.into();
            Ok(Shape { pipelines: shaders.sources().map(compile).collect::<Fallible<_>>()?, tables })
        };
        let shapes = shaders.iter().map(shape).collect::<Fallible<_>>()?;
        Ok(Self { gpu: gpu.clone(), shapes, shaders, spare: Mutex::default() })
    }

    pub fn shaders(&self) -> &[Shaders] {
        &self.shaders
    }

    pub(super) fn columns(&self) -> usize {
        self.shaders[0].columns
    }

    fn bytes_per_system(&self, shaders: &Shaders) -> [usize; 2] {
        [shaders.memory[0] * self.gpu.real_size(), shaders.memory[1] * 8]
    }

    /// The most rows of a window: what fits in memory, and takes about so many submissions.
    pub fn capacity(&self, submissions: f64) -> u64 {
        let bytes = MAX_BYTES.min(self.gpu.max_numbers() * self.gpu.real_size());
        let fitting = |shaders: &Shaders| {
            let systems = bytes / self.bytes_per_system(shaders).into_iter().fold(1, usize::max);
            (systems.saturating_sub(1).max(1) as u64).saturating_mul(shaders.numbering.depth())
        };
        let operations: f64 = self.shaders.iter().map(|shaders| shaders.effort().operations).sum();
        let timely = (submissions * self.gpu.work_limit() * OPERATIONS_PER_UNIT / operations) as u64;
        let busy = self.shaders[0].numbering.depth() * (self.busy() / self.shaders[0].lanes).max(1) as u64;
        self.shaders.iter().map(fitting).fold(timely.max(busy).min((bytes / 8 / self.columns()) as u64), u64::min)
    }

    fn busy(&self) -> usize {
        BUSY[usize::from(self.gpu.adapter().is_software())]
    }

    /// The columns of the results, one after another: each row's error, or minus the reason why it has
    /// no answer, and then the outputs.
    pub fn rows<T>(&self, span: Span<'_>, read: impl Fn(&[f64]) -> T) -> Fallible<T> {
        let mut window = self.window(span)?;
        let results = window.results().clone();
        let readback = window.run(None, &[(&results, 0..8 * self.columns() * window.rows)])?;
        window.close();
        Ok(read(bytemuck::cast_slice(&readback)))
    }

    pub(super) fn window(&self, span: Span<'_>) -> Fallible<Window<'_>> {
        let rows: usize = span.iter().map(|range| (range.end - range.start) as usize).sum();
        let (mut pending, mut bytes) = (Vec::new(), [8 * self.columns() * rows, 0, 0]);
        for (index, shaders) in self.shaders.iter().enumerate() {
            let depth = shaders.numbering.depth();
            let (first, skipped) = (span[0].start / depth, (span[0].start % depth) as usize);
            let systems = (skipped + rows).div_ceil(depth as usize);
            let listed =
                span.iter().filter(|_| span.len() > 1).flat_map(|range| range.start / depth..range.end.div_ceil(depth));
            let distances: Vec<u32> = listed.map(|system| (system - first) as u32).collect();
            if (span.len() > 1 && distances.len() != systems) || span[span.len() - 1].end / depth - first >= 1 << 31 {
                return Err(DeviceFault::Unable("the window's instances lie too far apart".into()));
            }
            let [system, low, high] = shaders.numbering.inputs(first).map(|input| input as usize);
            let (listed, follows) = (usize::from(span.len() > 1), usize::from(index > 0));
            let parameters = [system, low, high, 0, 0, 1, skipped, rows, systems, listed, follows, 0, 0];
            let last = shaders.stages.len() - 1;
            let dispatches = shaders.stages.iter().enumerate().map(|(at, stage)| {
                self.dispatches(shaders.lanes, stage, parameters, if at == last { rows.min(depth as usize) } else { 0 })
            });
            pending.push((self.gpu.upload(&distances)?, dispatches.collect()));
            bytes[1..]
                .iter_mut()
                .zip(self.bytes_per_system(shaders))
                .for_each(|(most, each)| *most = (*most).max(each * systems));
        }
        let fits = |spare: &[Buffer; 3]| spare.iter().zip(bytes).all(|(buffer, bytes)| buffer.size() >= bytes);
        let spare = lock(&self.spare).pop().filter(fits);
        let fresh = || Ok([self.gpu.scratch(bytes[0])?, self.gpu.scratch(bytes[1])?, self.gpu.scratch(bytes[2])?]);
        Ok(Window { loaded: self, rows, memory: spare.map_or_else(fresh, Ok)?, pending })
    }

    /// `depth` is the most rows of one system that the stage solves.
    fn dispatches(&self, lanes: usize, stage: &Stage, mut parameters: [usize; 13], depth: usize) -> Vec<Dispatch> {
        let ([once, each], systems, limit) = (stage.effort, parameters[8], self.gpu.work_limit() * OPERATIONS_PER_UNIT);
        // A system's rows are shared out among tasks until the device is busy, and no task runs too long.
        let most_rows =
            ((MAX_PASSES as f64 - once.passes) / (each.passes + 1.0)).min(1e7 / (each.operations + 1.0)).max(1.0);
        let shares = depth.div_ceil(most_rows as usize).max(self.busy().div_ceil(systems * lanes).min(depth)).max(1);
        let (all, most) = stage.passes.clone().unwrap_or((0..1, 1));
        let (tasks, per_group) = (systems * shares, (SOLO_GROUP / lanes).max(1));
        let mut dispatches = Vec::new();
        for first_pass in all.clone().step_by(most) {
            let passes = first_pass..all.end.min(first_pass + most);
            let effort: Effort = once.times(passes.len() as f64) + each.times(depth.div_ceil(shares) as f64);
            let operations = (effort.operations + 1.0) * lanes as f64;
            let step = ((limit / operations) as usize / per_group).clamp(1, MAX_GROUPS) * per_group;
            for first in (0..tasks).step_by(step) {
                let count = step.min(tasks - first);
                [parameters[3], parameters[4], parameters[5]] = [first, first + count, shares];
                [parameters[11], parameters[12]] = [passes.start, passes.end];
                let work = count as f64 * operations / OPERATIONS_PER_UNIT;
                dispatches.push(Dispatch::in_line(&parameters, count.div_ceil(per_group), work, count));
            }
        }
        dispatches
    }
}

impl Window<'_> {
    pub fn results(&self) -> &Buffer {
        &self.memory[0]
    }

    /// Solves the window unless that is done, runs `then` on its results, and reads the extracts.
    pub fn run(&mut self, then: Option<Launch<'_>>, extracts: &[Extract<'_>]) -> Fallible<Readback> {
        let ([results, scratch, kept], pending) = (&self.memory, std::mem::take(&mut self.pending));
        let shapes = || self.loaded.shapes.iter().zip(&pending);
        let tables: Vec<[Buffer; 2]> = shapes().map(|(shape, _)| lock(&shape.tables).clone()).collect();
        let buffers: Vec<[&Buffer; 6]> = tables
            .iter()
            .zip(&pending)
            .map(|([numbers, words], own)| [numbers, words, &own.0, results, scratch, kept])
            .collect();
        let launches = shapes().zip(&buffers).flat_map(|((shape, (_, stages)), buffers)| {
            shape.pipelines.iter().zip(stages).map(move |(pipeline, dispatches)| Launch {
                pipeline,
                buffers,
                dispatches,
            })
        });
        let Loaded { gpu, shaders, shapes, .. } = self.loaded;
        gpu.run_all(&launches.chain(then).collect::<Vec<_>>(), extracts).or_else(|fault| {
            // It may be the tables that did not arrive.
            for (shape, shaders) in shapes.iter().zip(shaders) {
                *lock(&shape.tables) = send_tables(gpu, shaders)?;
            }
            Err(fault)
        })
    }

    /// Leaves its memory for the next.
    pub fn close(self) {
        lock(&self.loaded.spare).push(self.memory);
    }
}
