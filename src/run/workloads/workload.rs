//! Typical batches for each kernel.

use crate::backend::Backend;
use crate::backend::cpu::Cpu;
use crate::kernel::fluid::Flow;
use crate::kernel::ladder::{Anchor, Rates, Series, Tabled, Walk};
use crate::kernel::qbd;
use crate::program::lattice::Problem;
use crate::program::matrix::{Cost, Device, Fallible, Mat};

/// The claim sizes in the ladder kernel's table.
const LADDER_SIZES: usize = 128;
const LATTICE_STEPS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kernel {
    Qbd,
    Ladder,
    Lattice,
    Fluid,
}

/// A kernel at one size.
#[derive(Clone, Copy, Debug)]
pub struct Workload {
    kernel: Kernel,
    /// The block order; for the lattice, the number of levels.
    pub size: usize,
}

/// A workload's inputs on the host. Instance i is the same in a batch of any size.
pub struct Inputs {
    workload: Workload,
    count: usize,
    /// One matrix for each instance, flat, and its shape.
    values: Vec<f64>,
    shape: (usize, usize),
    lattice: Option<Problem>,
}

impl Workload {
    /// Everything that `ruinsweep bench` times.
    pub fn all() -> Vec<Self> {
        let sizes: [(Kernel, &[usize]); 4] = [
            (Kernel::Qbd, &[2, 4, 8, 16, 32, 128]),
            (Kernel::Ladder, &[2, 8]),
            (Kernel::Lattice, &[256, 1536]),
            (Kernel::Fluid, &[2, 8, 16, 32]),
        ];
        sizes.iter().flat_map(|&(kernel, sizes)| sizes.iter().map(move |&size| Self { kernel, size })).collect()
    }

    /// The kernel's name.
    pub fn name(self) -> &'static str {
        match self.kernel {
            Kernel::Qbd => "qbd",
            Kernel::Ladder => "ladder",
            Kernel::Lattice => "lattice",
            Kernel::Fluid => "fluid",
        }
    }

    /// The largest batch that a run would give this back end.
    pub(super) fn capacity(self, backend: &dyn Backend) -> usize {
        let n = self.size as f64;
        match self.kernel {
            Kernel::Qbd => backend.capacity(self.size, 10.0 * n * n + 16.0 * n),
            Kernel::Fluid => backend.capacity(self.size, 24.0 * n * n + 32.0 * n),
            Kernel::Ladder => backend.capacity(self.size, 8.0 * n * (n + LADDER_SIZES as f64)),
            Kernel::Lattice => backend.capacity(8, 128.0 * n),
        }
    }

    /// Instances that differ in their entries and in their drift.
    pub fn inputs(self, count: usize) -> Inputs {
        let n = self.size;
        // Each row of a block is a probability vector, scaled to the block's mass.
        let blocks = |rows: usize, widths: &[usize], mass: &dyn Fn(usize, usize, f64) -> f64| {
            let cols: usize = widths.iter().sum();
            let mut values = vec![0.0; rows * cols * count];
            for (instance, i) in (0..count).flat_map(|instance| (0..rows).map(move |i| (instance, i))) {
                let (drift, mut entry) = (0.01 + 0.29 * scatter(instance, 0), i * cols);
                for (block, &width) in widths.iter().enumerate() {
                    let weights = (entry..entry + width).map(|entry| 0.1 + scatter(instance, entry + 1));
                    let scale = mass(i, block, drift) / weights.clone().sum::<f64>();
                    weights.zip(entry..).for_each(|(weight, entry)| values[entry * count + instance] = weight * scale);
                    entry += width;
                }
            }
            (values, (rows, cols))
        };
        let (values, shape) = match self.kernel {
            Kernel::Qbd => {
                blocks(n, &[n, n, n, 1], &|_, block, drift| [0.35 + drift / 2.0, 0.3, 0.35 - drift / 2.0, 0.0][block])
            }
            Kernel::Ladder => blocks(n, &[n, 1, LADDER_SIZES, 1], &|_, block, drift| {
                [0.989 + drift / 100.0, 0.0, 0.01 - drift / 100.0, 0.001][block]
            }),
            Kernel::Fluid => {
                blocks(2 * n, &[n, n, 1], &|i, block, drift| [1.0 + drift * f64::from(i >= n), 1.0, 0.0][block])
            }
            Kernel::Lattice => (Vec::new(), (0, 0)),
        };
        let lattice = (self.kernel == Kernel::Lattice).then(|| Problem::sample(n, LATTICE_STEPS).0);
        Inputs { workload: self, count, values, shape, lattice }
    }

    /// The mean cost of an instance.
    pub(crate) fn cost(self) -> Fallible<Cost> {
        const SAMPLES: usize = 8;
        if self.kernel == Kernel::Lattice {
            // Each step reads and writes a few rows, and the weights.
            return Ok(Cost {
                flops: Problem::sample(self.size, LATTICE_STEPS).1,
                moved: (10 * self.size * LATTICE_STEPS) as f64,
            });
        }
        let (inputs, mut mean) = (self.inputs(SAMPLES), Cost::default());
        for instance in 0..SAMPLES {
            let cost = Cpu::new().device(1, self.size).count_cost(|device| {
                let (rows, cols) = inputs.shape;
                self.solve(&device.load(rows, cols, &|entry| &inputs.values[entry * SAMPLES + instance..][..1]))
                    .map(drop)
            })?;
            mean = Cost {
                flops: mean.flops + cost.flops / SAMPLES as f64,
                moved: mean.moved + cost.moved / SAMPLES as f64,
            };
        }
        Ok(mean)
    }

    fn solve(self, input: &Mat) -> Fallible<Mat> {
        let (n, device) = (self.size, input.device());
        if self.kernel == Kernel::Qbd {
            let [down, local, up] = [0, 1, 2].map(|block| input.col_range(block * n..(block + 1) * n));
            let blocks = qbd::Blocks { down, local, up, slack: input.col(3 * n) };
            Ok(&blocks.up * qbd::solve_to(&blocks, 1e-12)?.visits)
        } else if self.kernel == Kernel::Fluid {
            input.diagonal().fill(0.0);
            Ok(Flow { rates: input.clone(), ups: n }.returns()?.psi())
        } else {
            ladder_rates(device, input, n)
        }
    }
}

/// R for renewal arrivals with a premium of 1; `input` holds the quiet moves, the claims and the slack.
fn ladder_rates(device: &Device, input: &Mat, n: usize) -> Fallible<Mat> {
    let walk = Walk { premiums: vec![1; n], quiet: input.col_range(0..n), slack: input.col(n + LADDER_SIZES + 1) };
    let claims = Tabled {
        sizes: input.col_range(n..n + LADDER_SIZES + 1).copy(),
        landings: device.filled(1, n, 1.0 / n as f64),
    };
    let terms = Rates::falls(&walk, &claims, LADDER_SIZES);
    let falls = Series { terms, beyond: device.zeros(1, n), moment: None, lasting: device.scalar(0.0) };
    let anchor = Anchor { stationary: device.zeros(1, n), totals: claims.sizes.row_sums() };
    Ok(Rates::solve(&walk, &claims, &falls, &anchor, &device.scalar(0.0))?.matrix().0)
}

/// A number in [0, 1) that looks random.
fn scatter(instance: usize, entry: usize) -> f64 {
    let mut bits = ((instance as u64) << 32 | entry as u64).wrapping_add(1);
    for _ in 0..3 {
        bits = (bits ^ bits >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }
    (bits >> 11) as f64 / (1u64 << 53) as f64
}

impl Inputs {
    /// Uploads, solves and reads back: some results for each instance, with the instances fastest.
    pub(super) fn solve(&self, backend: &dyn Backend) -> Fallible<Vec<f64>> {
        if let Some(problem) = &self.lattice {
            let mut problems = vec![problem.clone(); self.count];
            backend.step(&mut problems)?;
            return Ok(problems.iter().flat_map(|problem| problem.record.last().copied()).collect());
        }
        let device = backend.device(self.count, self.workload.size);
        let input = device.upload_flat(self.shape.0, self.shape.1, &self.values, self.count);
        Ok(self.workload.solve(&input)?.row(0).read()?.values().to_vec())
    }

    /// Solves the batch on one thread of the CPU.
    pub fn solve_on_cpu(&self) -> Option<Vec<f64>> {
        self.solve(&Cpu::new()).ok()
    }
}
