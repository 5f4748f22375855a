//! The GPU back end: WGSL through wgpu, in f32 or f64.

mod adapter;
mod allotment;
mod arena;
mod arithmetic;
mod audit;
mod buffer;
pub(crate) mod compile;
mod context;
mod drill;
mod instruction;
pub(crate) mod lattice;
mod pace;
mod schedule;
mod submit;
#[cfg(test)]
pub(crate) mod tests;

pub(crate) use adapter::{Adapter, adapters, refusal};
pub(crate) use allotment::Access;
pub(crate) use context::Gpu;

use super::Backend;
use crate::program::matrix::{Device, Precision};

impl Backend for Gpu {
    fn describe(&self) -> String {
        let software = if self.adapter().is_software() { " (software adapter)" } else { "" };
        format!("{}{software}, {}", self.adapter().name(), self.precision().name())
    }

    fn precision(&self) -> Precision {
        self.0.precision
    }

    fn capacity(&self, order: usize, entries: f64) -> usize {
        // Buffers are rounded up and never merged, so they take more than the plan's count.
        let fitting = self.max_numbers() as f64 / (3.0 * entries);
        // The host holds a share of each batch too, and a software adapter holds all of it.
        let (budget, most) = if self.adapter().is_software() { (1e6, 4096.0) } else { (16e6, 65536.0) };
        let teams = most / if order < instruction::TEAM_ORDER { 1.0 } else { 8.0 };
        (budget / entries).clamp(1.0, teams).min(fitting) as usize
    }

    fn device(&self, count: usize, order: usize) -> Device {
        Device::new(arena::GpuArena::new(self.clone(), count, instruction::Variant::for_order(order)))
    }
}
