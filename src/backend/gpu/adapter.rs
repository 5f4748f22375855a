//! Finding the machine's adapters.

use std::sync::OnceLock;

use wgpu::DeviceType;

use super::allotment::{Access, Allotment, Identity, Rosters};
use crate::error::Error;
use crate::sort::Sort;

#[derive(Clone, Debug)]
pub(crate) struct Adapter {
    pub(super) handle: wgpu::Adapter,
    info: wgpu::AdapterInfo,
    access: Access,
}

/// The adapters that can run compute shaders, the most promising first. Not all may be this job's to use.
pub(crate) fn adapters() -> Vec<Adapter> {
    allotted().0.clone()
}

/// Why this job may use none of the cards, if the scheduler's variables are the cause.
pub(crate) fn refusal() -> Option<Error> {
    allotted().1.clone()
}

fn allotted() -> &'static (Vec<Adapter>, Option<Error>) {
    static FOUND: OnceLock<(Vec<Adapter>, Option<Error>)> = OnceLock::new();
    FOUND.get_or_init(|| {
        let mut adapters = find();
        let identities: Vec<Identity> = adapters.iter().map(Adapter::identity).collect();
        let variable = |name: &str| std::env::var_os(name).map(|value| value.to_string_lossy().into_owned());
        let Allotment { access, refusal } = Allotment::new(&identities, &Rosters::read("/".as_ref()), &variable);
        adapters.iter_mut().zip(access).for_each(|(adapter, access)| adapter.access = access);
        (adapters, refusal)
    })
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
        .map(|handle| Adapter { info: handle.get_info(), handle, access: Access::Open })
        .collect();
    found.order_by_key(|adapter| {
        (adapter.is_software(), adapter.info.device_type != DeviceType::DiscreteGpu, !adapter.has_f64())
    });
    found
}

impl Adapter {
    pub fn name(&self) -> &str {
        &self.info.name
    }

    pub fn access(&self) -> Access {
        self.access
    }

    pub fn is_withheld(&self) -> bool {
        matches!(self.access, Access::Withheld(_))
    }

    fn identity(&self) -> Identity {
        let pci = Some(self.info.device_pci_bus_id.to_lowercase()).filter(|pci| !pci.is_empty());
        Identity { vendor: self.info.vendor, name: self.info.name.clone(), pci, driver: self.driver() }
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
