//! Showing that a submission was carried out. A driver may abort work and say nothing, as Metal's
//! watchdog does, and memory then holds zeros or the results of earlier work.
//!
//! So the device counts the work that it finishes, and takes checksums of what it was sent and of what
//! it sends back. The host works out the same three numbers, and compares.

use bytemuck::{Pod, Zeroable};

pub(super) const SOURCE: &str = include_str!("../../../shaders/checksum.wgsl");

/// The device's account of one submission, as in `common.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub(super) struct Status {
    pub trips: u32,
    pub serial: u32,
    pub cut_short: u32,
    pub finished: u32,
    /// By [`Way`].
    pub checksums: [u32; 2],
}

/// Which way the words of a checksum travel.
#[derive(Clone, Copy)]
pub(super) enum Way {
    ToDevice,
    ToHost,
}

impl Status {
    pub fn opening(serial: u32) -> Self {
        Self { trips: 2, serial, ..Self::default() }
    }

    /// How this account falls short of the `expected` one, if it does.
    pub fn shortfall(&self, expected: &Self) -> Option<&'static str> {
        if (self.trips, self.serial) != (expected.trips, expected.serial) {
            Some("the device skipped work")
        } else if self.cut_short != 0 {
            Some(CUT_SHORT)
        } else if self.finished != expected.finished {
            Some("the device skipped work")
        } else {
            (self.checksums != expected.checksums).then_some("numbers were lost on the way to or from the device")
        }
    }
}

pub(super) const CUT_SHORT: &str = "the driver cut a loop short";

/// A sum that any one changed word changes, and any other damage does but for a chance of 2⁻³².
/// That of zeros is 0, however many they are.
pub(super) fn checksum(bytes: &[u8]) -> u32 {
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            const GOLDEN: u32 = 0x9e37_79b9;
            let (mut sum, mut factor) = (0u32, GOLDEN);
            for &word in bytes.as_chunks().0 {
                let word = u32::from_le_bytes(word);
                let product = (word ^ (word >> 16)).wrapping_mul(factor);
                sum = sum.wrapping_add(product ^ (product >> 15));
                factor = factor.wrapping_add(GOLDEN.wrapping_mul(2));
            }
            sum
        },
    )
}
