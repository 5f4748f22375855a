// Steps of the lattice kernel: the twin of src/backend/cpu/lattice.
//
// A workgroup works out a run, or a pack of short ones, at a time, and each invocation writes one output.
// The host defines WHOLE. If it is true, a workgroup takes all the runs of one problem through many steps. If
// not, a dispatch is one stage of one step, with a workgroup for each run, so that one large problem fills the
// device. It also defines TILE, and TILED: whether any convolution is long enough for tiles.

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
    // It is skipped from this step on.
    steps: u32,
    // Whether the next run may read what this one's stage wrote.
    closes_stage: u32,
    // If not 0, it is a pack: its "bands" are runs, each of which gets so many invocations.
    width: u32,
}

struct Stretch {
    first_step: u32,
    end_step: u32,
    // The first workgroup's run, unless WHOLE.
    first_run: u32,
    // The state is kept for the host after every so many steps.
    leg: u32,
    // The lengths of a state and of a line of the record.
    states: u32,
    width: u32,
    // `memory` holds the state of even steps, the fixed bank, the state of odd steps, the states kept and the record.
    odd_state: u32,
    record: u32,
}

@group(0) @binding(0) var<uniform> stretch: Stretch;
@group(0) @binding(2) var<storage, read> runs: array<Run>;
@group(0) @binding(3) var<storage, read> bands: array<Band>;
@group(0) @binding(4) var<storage, read> scales: array<Real>;
// Where each problem's runs start, if WHOLE.
@group(0) @binding(5) var<storage, read> starts: array<u32>;
@group(0) @binding(6) @coherent var<storage, read_write> memory: array<Real>;

alias Four = vec4<Real>;

// The weights of a tile, and the sources that they meet. With 192 taps, each invocation fetches four of either.
var<workgroup> weights: array<Four, TILE / 4u>;
var<workgroup> sources: array<Four, 64>;

// Where each bank starts in `memory` during this step.
var<private> banks: vec4<u32>;

fn at(address: u32) -> u32 {
    return banks[address >> 30u] + (address & 0x3fffffffu);
}

// Where the state lies after so many steps.
fn state_at(step: u32) -> u32 {
    if step != 0u && step % stretch.leg == 0u {
        return stretch.odd_state + step / stretch.leg * stretch.states;
    }
    return step % 2u * stretch.odd_state;
}

// Four neighbours from `first` on. Those outside `least` to `most` repeat the nearest inside.
fn fetch(origin: u32, first: i32, least: i32, most: i32) -> Four {
    let places = origin + bitcast<vec4<u32>>(clamp(first + vec4(0, 1, 2, 3), vec4(least), vec4(most)));
    return Four(memory[places.x], memory[places.y], memory[places.z], memory[places.w]);
}

// Output `lane` of a convolution, a tile of taps at a time. Far taps go first, as they are mostly the small ones.
//
// An invocation sums a quarter of each tile for four neighbouring outputs. It slides over the sources,
// and so makes 16 multiplications for every two reads of workgroup memory.
fn convolve(band: Band, len: u32, lane: u32) -> Real {
    let outputs = lane % 16u;
    let quarter = lane / 16u;
    var total = Four();
    for (var tile = (band.taps + TILE - 1u) / TILE; tile > 0u; tile--) {
        let nearest = (tile - 1u) * TILE;
        // The fours of taps in a quarter. The last are filled up with weights of 0.
        let fours = (min(band.taps - nearest, TILE) + 15u) / 16u;
        let last = i32(band.taps - 1u);
        let tap = i32(nearest + 4u * lane);
        workgroupBarrier();
        if lane < 4u * fours {
            weights[lane] = select(Four(), fetch(at(band.weight), tap, 0, last), tap + vec4(0, 1, 2, 3) <= vec4(last));
        }
        if lane < 4u * fours + 16u {
            sources[lane] = fetch(at(band.source), i32(4u * lane) - i32(nearest + 16u * fours), -last, i32(len - 1u));
        }
        workgroupBarrier();
        let farthest = (quarter + 1u) * fours - 1u;
        let lowest = 4u * fours + outputs - farthest - 1u;
        var low = sources[lowest];
        var sum = Four();
        for (var four = 0u; four < fours; four++) {
            let weight = weights[farthest - four];
            let high = sources[lowest + four + 1u];
            sum += weight.w * Four(low.yzw, high.x);
            sum += weight.z * Four(low.zw, high.xy);
            sum += weight.y * Four(low.w, high.xyz);
            sum += weight.x * high;
            low = high;
        }
        total += sum;
    }
    workgroupBarrier();
    sources[lane] = total;
    workgroupBarrier();
    let own = lane / 4u;
    return ((sources[48u + own] + sources[32u + own]) + (sources[16u + own] + sources[own]))[lane % 4u];
}

// The same straight from `memory`, for a band too short to repay the barriers of a tile.
fn slide(band: Band, lane: u32) -> Real {
    let first = at(band.weight);
    let source = at(band.source) + lane;
    var sums = Four();
    var left = band.taps;
    for (; left >= 4u; left -= 4u) {
        let w = first + left - 4u;
        let s = source - left + 4u;
        sums += Four(memory[w], memory[w + 1u], memory[w + 2u], memory[w + 3u])
            * Four(memory[s], memory[s - 1u], memory[s - 2u], memory[s - 3u]);
    }
    var sum = (sums.w + sums.z) + (sums.y + sums.x);
    for (; left >= 1u; left--) {
        sum += memory[first + left - 1u] * memory[source - left + 1u];
    }
    return sum;
}

// A run is one convolution, or else a sum of lone taps.
fn work_out(task: Run, lane: u32) {
    var run = task;
    var place = lane;
    var sum = Real(0);
    if task.width == 0u && task.first_band < task.end_band && bands[task.first_band].taps > 1u {
        if TILED {
            sum = convolve(bands[task.first_band], task.len, lane);
        } else if lane < task.len {
            sum = slide(bands[task.first_band], lane);
        }
    } else {
        if task.width != 0u {
            let member = task.first_band + lane / task.width;
            run = runs[min(member, task.end_band - 1u)];
            place = select(lane % task.width, 64u, member >= task.end_band);
        }
        if place < run.len {
            for (var index = run.first_band; index < run.end_band; index++) {
                let band = bands[index];
                sum += scales[index] * memory[at(band.weight)] * memory[at(band.source) + place];
            }
        }
    }
    if place < run.len {
        memory[at(run.out) + place] = sum;
    }
}

fn begin(step: u32) {
    banks = vec4(stretch.states, state_at(step), state_at(step + 1u), stretch.record + step * stretch.width);
}

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    var finished = 0u;
    if WHOLE {
        for (var step = stretch.first_step; step < stretch.end_step; step++) {
            begin(step);
            for (var index = starts[group.x]; index < starts[group.x + 1u]; index++) {
                let run = runs[index];
                if step < run.steps {
                    work_out(run, lane);
                    finished++;
                }
                if run.closes_stage != 0u {
                    storageBarrier();
                }
            }
        }
    } else {
        begin(stretch.first_step);
        work_out(runs[stretch.first_run + group.x], lane);
        finished = 1u;
        workgroupBarrier();
    }
    vouch(select(0u, finished, lane == 0u));
}
