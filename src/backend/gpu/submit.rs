//! Sending dispatches in submissions that stay far under a driver's watchdog, and reading back.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use super::Gpu;
use super::context::Pipeline;
use crate::program::matrix::{DeviceFault, Fallible, Precision};

/// The most loop passes that one invocation should make, all loops counted. Mesa 22 stops at 65,535.
pub(super) const MAX_PASSES: usize = 30_000;
/// The most workgroups along one dimension.
pub(super) const MAX_GROUPS: usize = 65_535;
/// A device that takes this long over one submission has hung.
const PATIENCE: Duration = Duration::from_secs(300);
/// The words from one dispatch's parameters to the next: the coarsest alignment that adapters ask for.
const PARAMETER_STRIDE: usize = 64;
/// Bytes in the shader's `Status`.
const STATUS_BYTES: u64 = 8;

#[derive(Clone, Copy, Debug)]
pub(super) struct Dispatch {
    /// The shader's uniform.
    pub parameters: [u32; 16],
    pub groups: [u32; 3],
    /// Loop passes, summed over the invocations. Keep it under [`Gpu::work_limit`].
    pub work: f64,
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
        buffers: &[&wgpu::Buffer],
        dispatches: &[Dispatch],
        (output, len): (&wgpu::Buffer, usize),
    ) -> Fallible<Vec<f64>> {
        let status = self.upload(&[2u32, 0])?;
        let mut rest = dispatches;
        loop {
            let (limit, mut work) = (self.work_limit(), 0.0);
            let fits = |dispatch: &&Dispatch| {
                let fits = work == 0.0 || work + dispatch.work <= limit;
                work += if fits { dispatch.work } else { 0.0 };
                fits
            };
            let (now, later) = rest.split_at(rest.iter().take(4096).take_while(fits).count());
            let started = Instant::now();
            let values = self.guarded(|| {
                let mut encoder = self.0.device.create_command_encoder(&Default::default());
                self.encode(&mut encoder, pipeline, &[&[&status], buffers].concat(), now)?;
                self.finish(encoder, &status, output, if later.is_empty() { len } else { 0 })
            })?;
            self.0.pace.learn(work, started.elapsed().as_secs_f64());
            if later.is_empty() {
                return Ok(values);
            }
            rest = later;
        }
    }

    /// Copies all of `from` to the start of `to`.
    pub(super) fn copy(&self, from: &wgpu::Buffer, to: &wgpu::Buffer) -> Fallible<()> {
        self.guarded(|| {
            let mut encoder = self.0.device.create_command_encoder(&Default::default());
            encoder.copy_buffer_to_buffer(from, 0, to, 0, from.size());
            self.0.queue.submit([encoder.finish()]);
            Ok(())
        })
    }

    fn encode(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        pipeline: &Pipeline,
        buffers: &[&wgpu::Buffer],
        dispatches: &[Dispatch],
    ) -> Fallible<()> {
        if dispatches.is_empty() {
            return Ok(());
        }
        let mut words = vec![0u32; dispatches.len() * PARAMETER_STRIDE];
        for (slot, dispatch) in words.chunks_mut(PARAMETER_STRIDE).zip(dispatches) {
            slot[..16].copy_from_slice(&dispatch.parameters);
        }
        let parameters = self.upload(&words)?;
        self.note(|usage| usage.dispatches += dispatches.len() as u64);
        let uniform = wgpu::BufferBinding { buffer: &parameters, offset: 0, size: wgpu::BufferSize::new(64) };
        let resources = [wgpu::BindingResource::Buffer(uniform)]
            .into_iter()
            .chain(buffers.iter().map(|buffer| buffer.as_entire_binding()));
        let entries: Vec<_> =
            resources.zip(0..).map(|(resource, binding)| wgpu::BindGroupEntry { binding, resource }).collect();
        let bindings = self.0.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &pipeline.layout,
            entries: &entries,
        });
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&pipeline.compute);
        for (index, Dispatch { groups: [x, y, z], .. }) in dispatches.iter().enumerate() {
            pass.set_bind_group(0, &bindings, &[(4 * PARAMETER_STRIDE * index) as u32]);
            pass.dispatch_workgroups(*x, *y, *z);
        }
        Ok(())
    }

    /// Submits, waits, and reads the status and `len` reals of `output`.
    fn finish(
        &self,
        mut encoder: wgpu::CommandEncoder,
        status: &wgpu::Buffer,
        output: &wgpu::Buffer,
        len: usize,
    ) -> Fallible<Vec<f64>> {
        let (device, bytes) = (&self.0.device, (len * self.real_size()) as u64);
        let usage = wgpu::BufferUsages::MAP_READ | wgpu::BufferUsages::COPY_DST;
        let staging = device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: STATUS_BYTES + bytes,
            usage,
            mapped_at_creation: false,
        });
        encoder.copy_buffer_to_buffer(status, 0, &staging, 0, STATUS_BYTES);
        encoder.copy_buffer_to_buffer(output, 0, &staging, STATUS_BYTES, bytes);
        let earlier = self.note(|usage| {
            (usage.submissions, usage.bytes) = (usage.submissions + 1, usage.bytes + bytes);
            usage.submissions - 1
        });
        if self.0.pace.lose_after == Some(earlier) {
            device.destroy();
        }
        let (commands, submitted) = (encoder.finish(), Instant::now());
        let submission = self.0.queue.submit([commands]);
        self.alive()?;
        let (sender, mapped) = mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, .., move |outcome| drop(sender.send(outcome)));
        let failed = |error: &dyn std::fmt::Display| self.lose(format!("the device stopped answering: {error}"));
        let wait = wgpu::PollType::Wait { submission_index: submission, timeout: Some(PATIENCE) };
        device.poll(wait).map_err(|error| failed(&error))?;
        // The mapping can be queued behind another thread's later submission.
        let deadline = Instant::now() + PATIENCE;
        let outcome = loop {
            match mapped.recv_timeout(Duration::from_micros(200)) {
                Err(mpsc::RecvTimeoutError::Timeout) if Instant::now() < deadline => {
                    device.poll(wgpu::PollType::Poll).map_err(|error| failed(&error))?;
                }
                outcome => break outcome,
            }
        };
        outcome.map_err(|error| failed(&error))?.map_err(|error| failed(&error))?;
        self.note(|usage| usage.waited += submitted.elapsed());
        let view = staging.get_mapped_range(..).map_err(|error| failed(&error))?;
        let (status, values) = view.split_at(STATUS_BYTES as usize);
        if status != bytemuck::bytes_of(&[2u32, 0]) {
            return Err(DeviceFault::Unable("the driver cut a loop short".into()));
        }
        Ok(match self.0.precision {
            Precision::F64 => values.chunks_exact(8).map(bytemuck::pod_read_unaligned::<f64>).collect(),
            Precision::F32 => {
                values.chunks_exact(4).map(|real| bytemuck::pod_read_unaligned::<f32>(real).into()).collect()
            }
        })
    }
}
