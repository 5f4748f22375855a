//! An open device: its pipelines, and whether it is still alive.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock};

use wgpu::{BufferBindingType, Features};

use super::drill::Drill;
use super::pace::{Pace, Usage};
use super::{Access, Adapter};
use crate::program::matrix::{DeviceFault, Fallible, Precision};
use crate::sync::lock;

/// One adapter at one precision. Clones share the device; threads may use it at once, and so
/// overlap one batch's lowering and read-back with another's compute.
#[derive(Clone)]
pub(crate) struct Gpu(pub(super) Arc<Context>);

pub(super) struct Context {
    adapter: Adapter,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub limits: wgpu::Limits,
    pub precision: Precision,
    pub pace: Pace,
    pub drill: Drill,
    /// Numbers the submissions, from a random start: memory may hold what an earlier run left.
    serial: AtomicU32,
    lost: Arc<OnceLock<String>>,
    pipelines: Mutex<HashMap<String, Pipeline>>,
    /// Working memory that finished batches have left.
    pub spare: Mutex<Vec<wgpu::Buffer>>,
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
    /// Opens the device without testing it.
    pub(super) fn connect(adapter: &Adapter, precision: Precision) -> Result<Self, String> {
        if let Access::Withheld(variable) = adapter.access() {
            return Err(format!("{variable} does not give it to this job"));
        }
        if precision == Precision::F64 && !adapter.has_f64() {
            return Err("it has no f64".into());
        }
        let reals = if precision == Precision::F64 { Features::SHADER_F64 } else { Features::empty() };
        let descriptor = wgpu::DeviceDescriptor {
            required_features: reals | (adapter.handle.features() & Features::MEMORY_DECORATION_COHERENT),
            required_limits: adapter.handle.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (device, queue) =
            pollster::block_on(adapter.handle.request_device(&descriptor)).map_err(|error| error.to_string())?;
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
            limits: device.limits(),
            device,
            queue,
            precision,
            pace,
            drill: Drill::default(),
            serial: (RandomState::new().hash_one(()) as u32).into(),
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

    pub(super) fn next_serial(&self) -> u32 {
        self.0.serial.fetch_add(1, Relaxed)
    }

    pub(super) fn lose(&self, why: impl Into<String>) -> DeviceFault {
        DeviceFault::Lost(self.0.lost.get_or_init(|| why.into()).clone())
    }

    pub fn alive(&self) -> Fallible<()> {
        self.0.lost.get().map_or(Ok(()), |why| Err(DeviceFault::Lost(why.clone())))
    }

    /// Runs wgpu calls, some of which panic when the device fails under them.
    pub(super) fn guarded<T>(&self, calls: impl FnOnce() -> Fallible<T>) -> Fallible<T> {
        self.alive()?;
        let outcome = catch_unwind(AssertUnwindSafe(calls)).unwrap_or_else(|_| Err(self.lose("the driver failed")));
        self.alive().and(outcome)
    }

    /// The pipeline called `name`, compiled from `body` on first use.
    ///
    /// Its entry point is `main`. Binding 0 is a dispatch's uniform parameters, 1 is the status, and
    /// from 2 on come storage buffers, written to or not as `written` says. One through which the
    /// invocations of a workgroup pass numbers to each other must be declared `@coherent`.
    pub(super) fn pipeline(&self, name: &str, written: &[bool], body: impl FnOnce() -> String) -> Fallible<Pipeline> {
        let mut pipelines = lock(&self.0.pipelines);
        if let Some(pipeline) = pipelines.get(name) {
            return Ok(pipeline.clone());
        }
        let mut source = shader_source(self.0.precision, &body());
        // Only Metal before 3.2 lacks the attribute, and there a barrier alone orders a workgroup's accesses.
        if !self.0.device.features().contains(Features::MEMORY_DECORATION_COHERENT) {
            source = source.replace("@coherent", "");
        }
        let pipeline = self.guarded(|| Ok(self.compile(name, written, &source)))?;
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
