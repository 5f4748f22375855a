//! A quick hash for keys that are the bits of numbers. The standard one would take as long as a small solve.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

pub(crate) type BitsMap<K, V> = HashMap<K, V, BuildHasherDefault<Mixer>>;

/// One folded multiplication for each number.
#[derive(Default)]
pub(crate) struct Mixer(u64);

impl Hasher for Mixer {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        let (words, rest) = bytes.as_chunks();
        words.iter().for_each(|&word| self.write_u64(u64::from_ne_bytes(word)));
        rest.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    #[inline]
    fn write_u64(&mut self, bits: u64) {
        let product = u128::from(self.0 ^ bits) * 0x9e37_79b9_7f4a_7c15;
        self.0 = product as u64 ^ (product >> 64) as u64;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}
