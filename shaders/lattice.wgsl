// One stage of one step of the lattice kernel: the twin of src/cpu/lattice.
//
// A workgroup takes a run, and an invocation one of its outputs. So neighbouring invocations read
// neighbouring sources and the same weight. The runs of all the problems in a batch stand side by
// side, and one large problem fills the device just as many small ones do.

// An address has its bank in the top two bits.
struct Band {
    weight: u32,
    source: u32,
    taps: u32,
}

struct Run {
    out: u32,
    len: u32,
    first_band: u32,
    end_band: u32,
}

struct Stage {
    // Where each bank starts in `memory` during this step.
    banks: vec4<u32>,
    first_run: u32,
}

@group(0) @binding(0) var<uniform> stage: Stage;
@group(0) @binding(2) var<storage, read> runs: array<Run>;
@group(0) @binding(3) var<storage, read> bands: array<Band>;
@group(0) @binding(4) var<storage, read> scales: array<Real>;
@group(0) @binding(5) var<storage, read_write> memory: array<Real>;

fn at(address: u32) -> u32 {
    return stage.banks[address >> 30u] + (address & 0x3fffffffu);
}

// The convolution's inner loop. Far taps go first, as they are mostly the small ones.
fn slide(weights: u32, source: u32, taps: u32) -> Real {
    var sums = vec4<Real>();
    var left = taps;
    while left >= 4u {
        left -= 4u;
        let w = weights + left;
        let s = source - left;
        sums += vec4(memory[w], memory[w + 1u], memory[w + 2u], memory[w + 3u])
            * vec4(memory[s], memory[s - 1u], memory[s - 2u], memory[s - 3u]);
    }
    var sum = (sums.w + sums.z) + (sums.y + sums.x);
    while left >= 1u {
        left -= 1u;
        sum += memory[weights + left] * memory[source - left];
    }
    return sum;
}

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let run = runs[stage.first_run + group.x];
    if lane < run.len {
        var sum = Real(0);
        for (var index = run.first_band; index < run.end_band; index++) {
            let band = bands[index];
            let weights = at(band.weight);
            let source = at(band.source) + lane;
            if band.taps > 1u {
                sum += slide(weights, source, band.taps);
            } else {
                sum += scales[index] * memory[weights] * memory[source];
            }
        }
        memory[at(run.out) + lane] = sum;
    }
    vouch(1u);
}
