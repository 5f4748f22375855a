//! Sending dispatches in submissions that stay far under a driver's watchdog, and reading back.

use std::ops::{Deref, Range};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use super::Gpu;
use super::audit::{self, Status, Way};
use super::buffer::Buffer;
use super::context::Pipeline;
use crate::program::matrix::{DeviceFault, Fallible};

pub(super) const COPY_SOURCE: &str = include_str!("../../../shaders/copy.wgsl");

/// The most loop passes that one invocation should make, all loops counted. Mesa 22 stops at 65,535.
pub(super) const MAX_PASSES: usize = 30_000;
/// The most workgroups along one dimension.
pub(super) const MAX_GROUPS: usize = 65_535;
/// The most dispatches in one submission.
const MAX_DISPATCHES: usize = 4096;
/// A device that takes this long over one submission has hung.
const PATIENCE: Duration = Duration::from_secs(300);
const PARAMETER_WORDS: usize = 16;
/// Where the results start in what comes back, behind the status.
const HEADER: usize = size_of::<Status>().next_multiple_of(16);

#[derive(Clone, Copy, Debug)]
pub(super) struct Dispatch {
    /// The shader's uniform.
    pub parameters: [u32; PARAMETER_WORDS],
    pub groups: [u32; 3],
    /// Loop passes, summed over the invocations. Keep it under [`Gpu::work_limit`].
    pub work: f64,
    /// The sum of what its invocations pass to `vouch`.
    pub units: u32,
}

impl Dispatch {
    /// The dispatch of [`audit::SOURCE`] that adds these `bytes` of a buffer to a checksum, from its byte `origin` on.
    fn summing(bytes: Range<usize>, origin: usize, way: Way) -> Self {
        Self::over_words(&[bytes.start / 4, bytes.len() / 4, origin / 4, way as usize], bytes.len() / 4)
    }

    /// Workgroups along x alone, with a uniform that starts with `parameters`.
    pub fn in_line(parameters: &[usize], groups: usize, work: f64, units: usize) -> Self {
        let parameters = std::array::from_fn(|word| parameters.get(word).map_or(0, |&word| word as u32));
        Self { parameters, groups: [groups as u32, 1, 1], work, units: units as u32 }
    }

    /// For a shader whose invocations stride over so many words, and each vouch for one unit.
    pub fn over_words(parameters: &[usize], words: usize) -> Self {
        let groups = words.div_ceil(64 * 64).clamp(1, 4096);
        Self::in_line(parameters, groups, words as f64, 64 * groups)
    }
}

/// Dispatches of one pipeline, on `buffers` (bindings 2 on).
#[derive(Clone, Copy)]
pub(super) struct Launch<'a> {
    pub pipeline: &'a Pipeline,
    pub buffers: &'a [&'a Buffer],
    pub dispatches: &'a [Dispatch],
}

/// Some bytes of a buffer. Both ends are multiples of 4.
pub(super) type Extract<'a> = (&'a Buffer, Range<usize>);

/// The extracts that a run brought back, end to end, aligned for any number.
///
/// It is a copy: wgpu waits for every mapped view to be dropped when it finds a device lost.
pub(super) struct Readback {
    /// The status, and then the extracts.
    words: Vec<u64>,
    len: usize,
}

impl Readback {
    fn of(bytes: &[u8]) -> Self {
        let mut words = vec![0; bytes.len().div_ceil(8)];
        bytemuck::cast_slice_mut(&mut words)[..bytes.len()].copy_from_slice(bytes);
        Self { words, len: bytes.len() }
    }

    fn status(&self) -> Status {
        bytemuck::pod_read_unaligned(&bytemuck::cast_slice(&self.words)[..size_of::<Status>()])
    }
}

impl Deref for Readback {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &bytemuck::cast_slice(&self.words)[HEADER..self.len]
    }
}

impl Gpu {
    /// The most work for one dispatch.
    pub(super) fn work_limit(&self) -> f64 {
        self.0.pace.limit()
    }

    /// Runs the dispatches in order on `buffers` (bindings 2 on), and returns the first `len` reals of `output`.
    pub(super) fn run(
        &self,
        pipeline: &Pipeline,
        buffers: &[&Buffer],
        dispatches: &[Dispatch],
        (output, len): (&Buffer, usize),
    ) -> Fallible<Vec<f64>> {
        let launch = Launch { pipeline, buffers, dispatches };
        Ok(self.reals(&self.run_all(&[launch], &[(output, 0..len * self.real_size())])?))
    }

    /// Runs the launches in order, in as few submissions as the watchdog allows, and reads the extracts.
    ///
    /// It succeeds only if the device shows that it did all of it. After a fault, the buffers that the
    /// launches write to and those that they were the first to use hold nothing of value.
    pub(super) fn run_all(&self, launches: &[Launch<'_>], extracts: &[Extract<'_>]) -> Fallible<Readback> {
        let mut rest = launches.to_vec();
        loop {
            let (now, work) = take_submission(&mut rest, self.work_limit());
            let started = Instant::now();
            let readback = self.guarded(|| self.submit(&now, if rest.is_empty() { extracts } else { &[] }))?;
            self.0.pace.learn(work, started.elapsed().as_secs_f64());
            if rest.is_empty() {
                return Ok(readback);
            }
        }
    }

    /// The pipeline and the dispatch that copy so many bytes from the start of one buffer to a second.
    pub(super) fn copying(&self, bytes: usize) -> Fallible<(Pipeline, [Dispatch; 1])> {
        let pipeline = self.pipeline("copy", &[false, true], || COPY_SOURCE.into())?;
        Ok((pipeline, [Dispatch::over_words(&[bytes / 4], bytes / 4)]))
    }

    /// One submission: checksums of what is new to the device, the launches, and checksums of the extracts.
    fn submit(&self, launches: &[Launch<'_>], extracts: &[Extract<'_>]) -> Fallible<Readback> {
        let summing = self.pipeline("checksum", &[false], || audit::SOURCE.into())?;
        let extracts: Vec<_> = extracts.iter().filter(|(_, bytes)| !bytes.is_empty()).collect();
        let used = launches.iter().flat_map(|launch| launch.buffers).chain(extracts.iter().map(|(buffer, _)| buffer));
        let mut expected = Status::opening(self.next_serial());
        let status = self.upload(&[expected])?;
        let mut arrivals: Vec<&Buffer> = Vec::new();
        let sent = &mut expected.checksums[Way::ToDevice as usize];
        let mut expect = |sum: u32| *sent = sent.wrapping_add(sum);
        for &buffer in used {
            if let Some(sum) = buffer.unproved().filter(|_| arrivals.iter().all(|seen| seen.handle != buffer.handle)) {
                arrivals.push(buffer);
                expect(sum);
            }
        }

        // The parameters have a checksum too, which the first dispatch takes.
        let stride = PARAMETER_WORDS.max(self.0.limits.min_uniform_buffer_offset_alignment as usize / 4);
        let launched = launches.iter().flat_map(|launch| launch.dispatches);
        let count = 1 + arrivals.len() + launched.clone().count() + extracts.len();
        let sizes = [4 * stride * count].into_iter().chain(arrivals.iter().map(|buffer| buffer.size()));
        let mut dispatches: Vec<Dispatch> = sizes.map(|size| Dispatch::summing(0..size, 0, Way::ToDevice)).collect();
        dispatches.extend(launched);
        let mut returned = 0;
        for (_, bytes) in &extracts {
            dispatches.push(Dispatch::summing(bytes.clone(), returned, Way::ToHost));
            returned += bytes.len();
        }
        let mut words = vec![0u32; stride * count];
        for (slot, dispatch) in words.chunks_mut(stride).zip(&dispatches) {
            slot[..PARAMETER_WORDS].copy_from_slice(&dispatch.parameters);
        }
        let parameters = self.upload(&words)?;
        parameters.unproved().into_iter().for_each(expect);
        expected.finished = dispatches.iter().fold(0, |sum, dispatch| sum.wrapping_add(dispatch.units));

        let mut encoder = self.0.device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_compute_pass(&Default::default());
        let mut next = dispatches.iter().zip((0..).step_by(4 * stride));
        let mut encode = |pipeline: &Pipeline, buffers: &[&Buffer], count: usize| {
            let bindings = self.bind(pipeline, &parameters, &status, buffers);
            pass.set_pipeline(&pipeline.compute);
            for (&Dispatch { groups: [x, y, z], .. }, offset) in next.by_ref().take(count) {
                pass.set_bind_group(0, &bindings, &[offset]);
                pass.dispatch_workgroups(self.0.drill.carried_out(x as usize) as u32, y, z);
            }
        };
        [&parameters].iter().chain(&arrivals).for_each(|buffer| encode(&summing, &[buffer], 1));
        launches.iter().for_each(|launch| encode(launch.pipeline, launch.buffers, launch.dispatches.len()));
        extracts.iter().for_each(|(buffer, _)| encode(&summing, &[buffer], 1));
        drop(pass);

        self.note(|usage| {
            usage.dispatches += count as u64;
            usage.submissions += 1;
            usage.bytes += (size_of::<Status>() + returned) as u64;
        });
        let readback = self.finish(encoder, &status, &extracts)?;
        expected.checksums[Way::ToHost as usize] = audit::checksum(&readback);
        self.judge(readback.status().shortfall(&expected))?;
        arrivals.into_iter().for_each(Buffer::mark_proved);
        Ok(readback)
    }

    fn judge(&self, shortfall: Option<&'static str>) -> Fallible<()> {
        match shortfall {
            None => {
                self.0.pace.succeed();
                Ok(())
            }
            // A cut loop is the fault of one batch, and not of the device.
            Some(why) if why != audit::CUT_SHORT && self.0.pace.fail() => {
                Err(self.lose(format!("{why}, time after time")))
            }
            Some(why) => Err(DeviceFault::Unable(why.into())),
        }
    }

    fn bind(&self, pipeline: &Pipeline, parameters: &Buffer, status: &Buffer, buffers: &[&Buffer]) -> wgpu::BindGroup {
        let size = wgpu::BufferSize::new(4 * PARAMETER_WORDS as u64);
        let uniform =
            wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer: &parameters.handle, offset: 0, size });
        let storage =
            [status].into_iter().chain(buffers.iter().copied()).map(|buffer| buffer.handle.as_entire_binding());
        let entry = |(resource, binding)| wgpu::BindGroupEntry { binding, resource };
        let entries: Vec<_> = [uniform].into_iter().chain(storage).zip(0..).map(entry).collect();
        let descriptor = wgpu::BindGroupDescriptor { label: None, layout: &pipeline.layout, entries: &entries };
        self.0.device.create_bind_group(&descriptor)
    }

    /// Submits, sleeps until the device is done, and maps the status and the extracts.
    fn finish(
        &self,
        mut encoder: wgpu::CommandEncoder,
        status: &Buffer,
        extracts: &[&Extract<'_>],
    ) -> Fallible<Readback> {
        let (device, drill) = (&self.0.device, &self.0.drill);
        let size = (HEADER + extracts.iter().map(|(_, bytes)| bytes.len()).sum::<usize>()) as u64;
        let usage = wgpu::BufferUsages::MAP_READ | wgpu::BufferUsages::COPY_DST;
        let staging =
            device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false });
        let mut copy = |(buffer, bytes): &Extract<'_>, to: usize| {
            let len = 4 * drill.carried_out(bytes.len() / 4) as u64;
            encoder.copy_buffer_to_buffer(&buffer.handle, bytes.start as u64, &staging, to as u64, len);
            to + bytes.len()
        };
        copy(&(status, 0..size_of::<Status>()), 0);
        extracts.iter().fold(HEADER, |to, extract| copy(extract, to));
        drill.may_destroy(device);
        let (commands, submitted) = (encoder.finish(), Instant::now());
        let submission = self.0.queue.submit((drill.carried_out(1) == 1).then_some(commands));
        self.alive()?;
        let (sender, mapped) = mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, .., move |outcome| drop(sender.send(outcome)));
        let failed = |error: &dyn std::fmt::Display| self.lose(format!("the device stopped answering: {error}"));
        let wait = wgpu::PollType::Wait { submission_index: submission, timeout: Some(PATIENCE) };
        device.poll(wait).map_err(|error| failed(&error))?;
        // That poll has mapped the buffer, unless another thread's got there first and is about to say so.
        mapped.recv_timeout(PATIENCE).map_err(|error| failed(&error))?.map_err(|error| failed(&error))?;
        self.note(|usage| usage.waited += submitted.elapsed());
        drill.spare(|| staging.get_mapped_range(..).map(|view| Readback::of(&view))).map_err(|error| failed(&error))
    }
}

/// Takes the dispatches of one submission off the front of `rest`, and returns them with their work.
fn take_submission<'a>(rest: &mut Vec<Launch<'a>>, limit: f64) -> (Vec<Launch<'a>>, f64) {
    let (mut taken, mut count, mut work, mut units) = (Vec::new(), 0, 0.0, 0);
    for launch in rest.iter_mut() {
        let fits = |dispatch: &&Dispatch| {
            let (more_work, more_units) = (work + dispatch.work, units + u64::from(dispatch.units));
            // The device counts in 32 bits, and what it skips must not come to a whole turn.
            let fits = count == 0 || count < MAX_DISPATCHES && more_work <= limit && more_units < 1 << 31;
            if fits {
                (count, work, units) = (count + 1, more_work, more_units);
            }
            fits
        };
        let (now, later) = launch.dispatches.split_at(launch.dispatches.iter().take_while(fits).count());
        taken.extend((!now.is_empty()).then_some(Launch { dispatches: now, ..*launch }));
        launch.dispatches = later;
        if !later.is_empty() {
            break;
        }
    }
    rest.retain(|launch| !launch.dispatches.is_empty());
    (taken, work)
}
