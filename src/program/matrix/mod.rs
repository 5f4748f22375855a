//! Batched matrices that live on a device.
//!
//! A [`Mat`] is one small matrix for each instance of a batch. Its operations come down to the few
//! instructions of [`Op`], which the CPU runs over SIMD lanes and the GPU as WGSL. So a kernel
//! written with them is written once, and its data stays on the device until it is read.

mod arithmetic;
mod control;
mod cost;
mod device;
mod inverse;
mod make;
mod mat;
mod op;
mod power;
mod radius;
#[cfg(test)]
pub(crate) mod tests;
mod view;

pub(crate) use control::{Count, Flag};
pub(crate) use cost::Cost;
pub(crate) use device::{Arena, Device, DeviceFault, Fallible, Precision, Recording};
pub(crate) use mat::Mat;
pub(crate) use op::{Function, Op, QuickQbd, Reduction};
pub(crate) use view::View;
