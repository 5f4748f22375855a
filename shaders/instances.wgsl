// What every generated shader stands on: its buffers, and which instances an invocation solves.
//
// The generator adds DEPTH (the rows of a system), LANES (the invocations that solve one together),
// GROUP_SIZE, and `solve`.

struct Parameters {
    // The number of the launch's first system: see `Numbering`.
    system: u32,
    low_half: u32,
    high_half: u32,
    // The tasks of this dispatch. Each system has `shares` of them, which take its rows in turn.
    first: u32,
    end: u32,
    shares: u32,
    // The rows of the first system that lie before the launch, and the rows and systems in it.
    skipped: u32,
    rows: u32,
    systems: u32,
    // Whether `distances` says how far each system is from the first, as in a shard.
    listed: u32,
    // Whether an earlier program has had its turn, so that a row of another shape is to be left alone.
    follows: u32,
    // The passes to make of a loop that takes several dispatches.
    first_pass: u32,
    end_pass: u32,
    // Added to the bounds of loops. A driver that knew them would unroll every product and take minutes.
    zero: u32,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;
// Infinity, NaN, and then the tables that the host has worked out.
@group(0) @binding(2) var<storage, read> numbers: array<Wide>;
@group(0) @binding(3) var<storage, read> words: array<u32>;
@group(0) @binding(4) var<storage, read> distances: array<u32>;
// A column for each output. The first has a row's error, or minus the reason why it has no answer.
@group(0) @binding(5) var<storage, read_write> results: array<Wide>;
// Each system's long tables, and the values that one stage leaves for the next. Systems vary fastest.
@group(0) @binding(6) var<storage, read_write> scratch: array<Real>;
@group(0) @binding(7) var<storage, read_write> kept: array<Wide>;

struct Task {
    // The system's place in the launch, and its number.
    place: u32,
    system: u32,
    first_row: u32,
    end_row: u32,
    // Where its row 0 would be in a column of the results.
    origin: u32,
}

fn is_nan(a: f32) -> bool { return (bitcast<u32>(a) & 0x7fffffffu) > 0x7f800000u; }

fn leave_to_host(slot: u32, reason: u32) { results[slot] = wide_subtract(Wide(), wide(reason)); }

@compute @workgroup_size(GROUP_SIZE)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) invocation: u32) {
    // Written so that a compiler sees that a team has one task.
    let number = parameters.first + select(group.x, group.x * GROUP_SIZE + invocation, LANES == 1u);
    let lane = invocation % LANES;
    let is_wanted = number < parameters.end;
    if is_wanted {
        var task = Task(number, number, 0u, 1u, number);
        if DEPTH > 1u {
            task.place = number / parameters.shares;
            task.origin = task.place * DEPTH - parameters.skipped;
            task.first_row = select(0u, parameters.skipped, task.place == 0u) + number % parameters.shares;
            task.end_row = min(DEPTH, parameters.rows - task.origin);
        }
        task.system = parameters.system + task.place;
        if parameters.listed != 0u {
            task.system = parameters.system + distances[task.place];
        }
        solve(task, lane);
    }
    vouch(u32(is_wanted & (lane == 0u)));
}
