//! Tests a device's arithmetic before it is trusted.
//!
//! Vulkan promises only that doubles are as precise as singles, and a driver may take a quotient or a
//! root from a rough table. The models' error bounds count on every operation being nearly exact.

use super::drill::Mishaps;
use super::pace::Usage;
use super::submit::Dispatch;
use super::{Adapter, Gpu};
use crate::program::matrix::{DeviceFault, Fallible, Precision};

pub(super) const SOURCE: &str = include_str!("../../../shaders/arithmetic.wgsl");

const PAIRS: usize = 1024;

/// An operation's name, its exact result, and the most that it may be off by, in machine epsilons.
type Operation = (&'static str, fn(f64, f64) -> f64, f64);

/// The limits are WGSL's own for f32, rounded up: either neighbour of the exact sum or product, 2.5
/// units in the last place for a quotient, and 2 more for a root, which may be found as a quotient.
const OPERATIONS: [Operation; 4] = [
    ("addition", |x, y| x + y, 1.0),
    ("multiplication", |x, y| x * y, 1.0),
    ("division", |x, y| x / y, 3.0),
    ("square root", |x, _| x.sqrt(), 5.0),
];

/// Numbers that use every digit. Half are near 1, and the others spread over the range that results may have.
fn operands(precision: Precision) -> Vec<f64> {
    let operand = |index: usize| {
        let spread = |step: f64| ((index * index + 1) as f64 * step).fract();
        let scale = if index < PAIRS { 1.0 } else { precision.tiny().powf(2.0 * spread(std::f64::consts::E) - 1.0) };
        let value = (1.0 + spread(std::f64::consts::SQRT_2)).sqrt().powi(3) * scale;
        if precision == Precision::F32 { f64::from(value as f32) } else { value }
    };
    (0..2 * PAIRS).map(operand).collect()
}

impl Gpu {
    /// Opens the device and tests its arithmetic. An error says what is wrong with "it".
    pub fn open(adapter: &Adapter, precision: Precision) -> Result<Self, String> {
        let gpu = Self::connect(adapter, precision)?;
        gpu.test_arithmetic("arithmetic", SOURCE)?;
        gpu.note(|usage| *usage = Usage::default());
        gpu.0.drill.arm(Mishaps::from_environment());
        Ok(gpu)
    }

    /// Says what is wrong with the arithmetic of `shader`, if anything is.
    pub(super) fn test_arithmetic(&self, name: &str, shader: &str) -> Result<(), String> {
        let precision = self.0.precision;
        let operands = operands(precision);
        // Work that was dropped once says nothing about the arithmetic.
        let results = self.operate(name, shader, &operands).or_else(|_| self.operate(name, shader, &operands));
        let results = results.map_err(|(DeviceFault::Lost(why) | DeviceFault::Unable(why))| why)?;
        for (pair, found) in operands.chunks(2).zip(results.chunks(OPERATIONS.len())) {
            for ((operation, exact, allowed), found) in OPERATIONS.iter().zip(found) {
                let exact = exact(pair[0], pair[1]);
                let is_close = (found - exact).abs() <= allowed * precision.epsilon() * exact;
                if !is_close && (precision.tiny()..1.0 / precision.tiny()).contains(&exact) {
                    let precision = precision.name();
                    return Err(format!("its {precision} {operation} is inaccurate: it gives {found:e} for {exact:e}"));
                }
            }
        }
        Ok(())
    }

    fn operate(&self, name: &str, shader: &str, operands: &[f64]) -> Fallible<Vec<f64>> {
        let (pipeline, len) = (self.pipeline(name, &[false, true], || shader.into())?, OPERATIONS.len() * PAIRS);
        let (pairs, results) = (self.upload_reals(operands)?, self.scratch(len * self.real_size())?);
        let dispatch = Dispatch::in_line(&[PAIRS], PAIRS / 64, len as f64, PAIRS);
        self.run(&pipeline, &[&pairs, &results], &[dispatch], (&results, len))
    }
}
