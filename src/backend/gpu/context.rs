//! An open device: its buffers, its pipelines, and whether it is still alive.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, OnceLock};

use wgpu::{BufferBindingType, BufferUsages};

use super::Adapter;
use super::pace::{Pace, Usage};
use crate::program::matrix::{DeviceFault, Fallible, Precision};
use crate::sync::lock;

/// The most bytes in one buffer, whatever the adapter allows: addresses in shaders are 32 bits.
const MAX_BUFFER_BYTES: u64 = 1 << 30;

/// One adapter at one precision. Clones share the device; threads may use it at once, and so
/// overlap one batch's lowering and read-back with another's compute.
#[derive(Clone)]
pub(crate) struct Gpu(pub(super) Arc<Context>);

pub(super) struct Context {
    adapter: Adapter,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub precision: Precision,
    pub pace: Pace,
    lost: Arc<OnceLock<String>>,
    pipelines: Mutex<HashMap<String, Pipeline>>,
    /// Working memory that finished batches have left.
    spare: Mutex<Vec<wgpu::Buffer>>,
}

#[derive(Clone)]
pub(super) struct Pipeline {
    pub compute: wgpu::ComputePipeline,
    pub layout: wgpu::BindGroupLayout,
}

/// A whole shader: the precision, the common prelude, then `body`.
pub(super) fn shader_source(precision: Precision, body: &str) -> String {
    let header = match precision {
        Precision::F32 => "alias Real = f32;",
        Precision::F64 => "enable wgpu_f64;\nalias Real = f64;",
    };
    format!("{header}\n{}\n{body}", include_str!("../../../shaders/common.wgsl"))
}

impl Gpu {
    pub fn open(adapter: &Adapter, precision: Precision) -> Result<Self, String> {
        if precision == Precision::F64 && !adapter.has_f64() {
            return Err(format!("{} has no f64", adapter.name()));
        }
        let descriptor = wgpu::DeviceDescriptor {
            required_features: if precision == Precision::F64 {
                wgpu::Features::SHADER_F64
            } else {
                wgpu::Features::empty()
            },
            required_limits: adapter.handle.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.handle.request_device(&descriptor))
            .map_err(|error| format!("{} cannot be opened: {error}", adapter.name()))?;
        // Without these two, wgpu panics on the first error. Only the first one is of interest.
        let lost = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (lost.clone(), lost.clone());
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            on_error.get_or_init(|| error.to_string().split_whitespace().collect::<Vec<_>>().join(" "));
        }));
        device.set_device_lost_callback(move |_, message| {
            on_loss.get_or_init(|| format!("the device was lost {message}").trim_end().to_owned());
        });
        let (adapter, pace) = (adapter.clone(), Pace::new());
        Ok(Self(Arc::new(Context {
            adapter,
            device,
            queue,
            precision,
            pace,
            lost,
            pipelines: Mutex::default(),
            spare: Mutex::default(),
        })))
    }

    pub fn adapter(&self) -> &Adapter {
        &self.0.adapter
    }

    pub fn usage(&self) -> Usage {
        self.note(|usage| *usage)
    }

    pub(super) fn note<T>(&self, change: impl FnOnce(&mut Usage) -> T) -> T {
        change(&mut lock(&self.0.pace.usage))
    }

    /// The bytes in a `Real`.
    pub(super) fn real_size(&self) -> usize {
        if self.0.precision == Precision::F64 { 8 } else { 4 }
    }

    /// The most reals in one buffer.
    pub(super) fn max_numbers(&self) -> usize {
        let limits = self.0.device.limits();
        limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(MAX_BUFFER_BYTES) as usize
            / self.real_size()
    }

    pub(super) fn lose(&self, why: impl Into<String>) -> DeviceFault {
        DeviceFault::Lost(self.0.lost.get_or_init(|| why.into()).clone())
    }

    pub(super) fn alive(&self) -> Fallible<()> {
        self.0.lost.get().map_or(Ok(()), |why| Err(DeviceFault::Lost(why.clone())))
    }

    /// Runs wgpu calls, some of which panic when the device fails under them.
    pub(super) fn guarded<T>(&self, calls: impl FnOnce() -> Fallible<T>) -> Fallible<T> {
        self.alive()?;
        let outcome = catch_unwind(AssertUnwindSafe(calls)).unwrap_or_else(|_| Err(self.lose("the driver failed")));
        self.alive().and(outcome)
    }

    fn fits(&self, bytes: usize) -> Fallible<()> {
        if bytes <= self.max_numbers() * self.real_size() {
            return Ok(());
        }
        Err(DeviceFault::Unable(format!("a buffer of {} MiB is past the adapter's limit", bytes >> 20)))
    }

    /// A storage buffer of `len` reals, all 0.
    pub(super) fn blank(&self, len: usize) -> Fallible<wgpu::Buffer> {
        let size = len.max(2) * self.real_size();
        self.fits(size)?;
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        let descriptor = wgpu::BufferDescriptor { label: None, size: size as u64, usage, mapped_at_creation: false };
        self.guarded(|| Ok(self.0.device.create_buffer(&descriptor)))
    }

    /// A storage buffer that holds `items`, or one zeroed item if there are none.
    pub(super) fn upload<T: bytemuck::Pod>(&self, items: &[T]) -> Fallible<wgpu::Buffer> {
        let nothing = [T::zeroed()];
        let contents = bytemuck::cast_slice(if items.is_empty() { &nothing } else { items });
        self.fits(contents.len())?;
        self.note(|usage| usage.bytes += contents.len() as u64);
        let usage = BufferUsages::STORAGE | BufferUsages::UNIFORM | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        let descriptor =
            wgpu::BufferDescriptor { label: None, size: contents.len() as u64, usage, mapped_at_creation: false };
        self.guarded(|| {
            let buffer = self.0.device.create_buffer(&descriptor);
            self.0.queue.write_buffer(&buffer, 0, contents);
            Ok(buffer)
        })
    }

    /// A storage buffer that holds `values` as reals.
    pub(super) fn upload_reals(&self, values: &[f64]) -> Fallible<wgpu::Buffer> {
        match self.0.precision {
            Precision::F64 => self.upload(values),
            Precision::F32 => self.upload(&values.iter().map(|&value| value as f32).collect::<Vec<_>>()),
        }
    }

    /// Working memory for at least `len` reals, with unspecified contents.
    pub(super) fn borrow_memory(&self, len: usize) -> Fallible<wgpu::Buffer> {
        let spare = lock(&self.0.spare).pop().filter(|buffer| buffer.size() as usize >= len * self.real_size());
        spare.map_or_else(|| self.blank(len.max((len + len / 2).min(self.max_numbers()))), Ok)
    }

    pub(super) fn return_memory(&self, buffer: wgpu::Buffer) {
        lock(&self.0.spare).push(buffer);
    }

    /// The pipeline called `name`, compiled from `body` on first use.
    ///
    /// Its entry point is `main`. Binding 0 is a dispatch's uniform parameters, 1 is the status, and
    /// from 2 on come storage buffers, written to or not as `written` says.
    pub(super) fn pipeline(&self, name: &str, written: &[bool], body: impl FnOnce() -> String) -> Fallible<Pipeline> {
        let mut pipelines = lock(&self.0.pipelines);
        if let Some(pipeline) = pipelines.get(name) {
            return Ok(pipeline.clone());
        }
        let pipeline = self.guarded(|| Ok(self.compile(name, written, &shader_source(self.0.precision, &body()))))?;
        pipelines.insert(name.to_owned(), pipeline.clone());
        Ok(pipeline)
    }

    fn compile(&self, name: &str, written: &[bool], source: &str) -> Pipeline {
        let (device, label) = (&self.0.device, Some(name));
        let storage = [true].iter().chain(written).map(|written| BufferBindingType::Storage { read_only: !written });
        let entry = |(ty, binding)| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer { ty, has_dynamic_offset: binding == 0, min_binding_size: None },
            count: None,
        };
        let entries: Vec<_> = [BufferBindingType::Uniform].into_iter().chain(storage).zip(0..).map(entry).collect();
        let layout = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label, entries: &entries });
        let descriptor =
            wgpu::PipelineLayoutDescriptor { label, bind_group_layouts: &[Some(&layout)], immediate_size: 0 };
        let module = wgpu::ShaderModuleDescriptor { label, source: wgpu::ShaderSource::Wgsl(source.into()) };
        let checks = wgpu::ShaderRuntimeChecks { force_loop_bounding: false, ..wgpu::ShaderRuntimeChecks::checked() };
        let compute = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label,
            layout: Some(&device.create_pipeline_layout(&descriptor)),
            // SAFETY: bounds are still checked, and every loop in our shaders counts up to a bound.
            module: &unsafe { device.create_shader_module_trusted(module, checks) },
            entry_point: Some("main"),
            compilation_options: wgpu::PipelineCompilationOptions {
                zero_initialize_workgroup_memory: false,
                ..Default::default()
            },
            cache: None,
        });
        Pipeline { compute, layout }
    }
}
