//! Finding the machine's adapters.

use std::sync::OnceLock;

use wgpu::DeviceType;

#[derive(Clone, Debug)]
pub(crate) struct Adapter {
    pub(super) handle: wgpu::Adapter,
    info: wgpu::AdapterInfo,
}

/// The adapters that can run compute shaders, the most promising first.
pub(crate) fn adapters() -> Vec<Adapter> {
    static FOUND: OnceLock<Vec<Adapter>> = OnceLock::new();
    FOUND.get_or_init(find).clone()
}

fn find() -> Vec<Adapter> {
    if wgpu::Instance::enabled_backend_features().is_empty() {
        return Vec::new();
    }
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    descriptor.flags = wgpu::InstanceFlags::empty();
    let descriptor = descriptor.with_env();
    let backends = descriptor.backends;
    let mut found: Vec<Adapter> = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends))
        .into_iter()
        .filter(|handle| handle.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS))
        .map(|handle| Adapter { info: handle.get_info(), handle })
        .collect();
    found.sort_by_key(|adapter| {
        (adapter.is_software(), adapter.info.device_type != DeviceType::DiscreteGpu, !adapter.has_f64())
    });
    found
}

impl Adapter {
    pub fn name(&self) -> &str {
        &self.info.name
    }

    pub fn kind(&self) -> &'static str {
        match self.info.device_type {
            DeviceType::DiscreteGpu => "discrete",
            DeviceType::IntegratedGpu => "integrated",
            DeviceType::VirtualGpu => "virtual",
            DeviceType::Cpu => "software",
            DeviceType::Other => "other",
        }
    }

    /// The graphics interface, the driver and its version.
    pub fn driver(&self) -> String {
        format!("{:?} {} {}", self.info.backend, self.info.driver, self.info.driver_info).trim_end().to_owned()
    }

    pub fn is_software(&self) -> bool {
        self.info.device_type == DeviceType::Cpu
    }

    pub fn has_f64(&self) -> bool {
        self.handle.features().contains(wgpu::Features::SHADER_F64)
    }
}
