//! What a shader reads from buffers, which are sent once for a whole sweep.

use std::collections::HashMap;

use crate::program::record::Program;

pub(super) struct Tables {
    /// The `numbers` and the `words` of shaders/instances.wgsl.
    pub numbers: Vec<f64>,
    pub words: Vec<u32>,
    starts: HashMap<usize, usize>,
    constants: HashMap<u64, usize>,
}

impl Tables {
    pub fn new() -> Self {
        let numbers = vec![f64::INFINITY, f64::NAN];
        Self { numbers, words: Vec::new(), starts: HashMap::new(), constants: HashMap::new() }
    }

    /// Where one of the program's tables starts among the numbers.
    pub fn start(&mut self, program: &Program, table: usize) -> usize {
        *self.starts.entry(table).or_insert_with(|| {
            self.numbers.extend(&*program.tables[table]);
            self.numbers.len() - program.tables[table].len()
        })
    }

    /// The place of a constant among the numbers.
    pub fn constant(&mut self, value: f64) -> usize {
        *self.constants.entry(value.to_bits()).or_insert_with(|| {
            self.numbers.push(value);
            self.numbers.len() - 1
        })
    }
}
