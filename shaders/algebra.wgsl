// Runs a stretch of matrix instructions on every instance: the twin of src/backend/cpu.
//
// TEAM invocations work on one instance. With TEAM = 1 (tiny blocks) neighbouring invocations hold
// neighbouring instances, which are interleaved in memory. With TEAM = 64 a workgroup holds one
// instance, stored densely, and tiles its products in workgroup memory. Either way the accesses
// coalesce. An instruction too large for one team is dispatched alone, and shared by `parts` of them.
//
// The host defines TEAM, SPAN, `Strip` (a vector of SPAN reals), the instruction codes, `run`
// (`run_alone` or `run_together`) and `instance_of`.

struct Operand {
    start: u32,
    // Steps, which wrap round to be negative.
    instance: u32,
    row: u32,
    col: u32,
}

struct Instruction {
    code: u32,
    rows: u32,
    cols: u32,
    inner: u32,
    flags: u32,
    // Where the instruction's data lie in `inputs`, `sources` or `outputs`.
    data: u32,
    out: Operand,
    x: Operand,
    y: Operand,
    z: Operand,
}

struct Stretch {
    first: u32,
    end: u32,
    instances: u32,
    // Workgroups along x; z counts the laps.
    lap: u32,
}

// An uploaded entry: instance i has inputs[start + i % period].
struct Source {
    start: u32,
    period: u32,
}

@group(0) @binding(0) var<uniform> stretch: Stretch;
@group(0) @binding(2) var<storage, read> program: array<Instruction>;
@group(0) @binding(3) var<storage, read> sources: array<Source>;
@group(0) @binding(4) var<storage, read> inputs: array<Real>;
@group(0) @binding(5) @coherent var<storage, read_write> memory: array<Real>;
@group(0) @binding(6) var<storage, read_write> outputs: array<Real>;

const TILE: u32 = 8u * SPAN;
const DEPTH: u32 = 8u;

var<workgroup> left: array<Real, TILE * DEPTH>;
var<workgroup> right: array<Real, TILE * DEPTH>;

var<private> instance: u32;
var<private> lane: u32;

fn at(a: Operand, i: u32, j: u32) -> u32 {
    return a.start + instance * a.instance + i * a.row + j * a.col;
}

fn entry(a: Operand, i: u32, j: u32) -> Real {
    return memory[at(a, i, j)];
}

fn sign_of(op: Instruction) -> Real {
    return select(Real(1), Real(-1), (op.flags & SUBTRACT) != 0u);
}

fn start_of(op: Instruction, i: u32, j: u32) -> Real {
    return select(Real(0), entry(op.z, i, j), (op.flags & RESUME) != 0u);
}

// One entry of z ± x y.
fn product(op: Instruction, i: u32, j: u32) -> Real {
    var sum = sign_of(op) * start_of(op, i, j);
    var a = at(op.x, i, 0u);
    var b = at(op.y, 0u, j);
    for (var k = 0u; k < op.inner; k++) {
        sum += memory[a] * memory[b];
        a += op.x.col;
        b += op.y.row;
    }
    return sign_of(op) * sum;
}

// z ± x y, a TILE by TILE square at a time. Each invocation keeps SPAN by SPAN sums in registers.
fn tiled_product(op: Instruction, part: u32, parts: u32) {
    let across = (op.cols + TILE - 1u) / TILE;
    let tiles = across * ((op.rows + TILE - 1u) / TILE);
    let row = lane / 8u;
    let col = lane % 8u;
    for (var tile = part; tile < tiles; tile += parts) {
        let top = tile / across * TILE;
        let edge = tile % across * TILE;
        var sums = array<Strip, SPAN>();
        for (var k = 0u; k < op.inner; k += DEPTH) {
            for (var slot = lane; slot < TILE * DEPTH; slot += TEAM) {
                let i = min(top + slot / DEPTH, op.rows - 1u);
                let j = min(edge + slot % TILE, op.cols - 1u);
                let a = k + slot % DEPTH;
                let b = k + slot / TILE;
                left[slot] = select(Real(0), entry(op.x, i, min(a, op.inner - 1u)), a < op.inner);
                right[slot] = select(Real(0), entry(op.y, min(b, op.inner - 1u), j), b < op.inner);
            }
            workgroupBarrier();
            for (var step = 0u; step < DEPTH; step++) {
                let b = step * TILE + col;
                let a = row * DEPTH + step;
                var strip = Strip();
                strip[0] = right[b];
                strip[1] = right[b + 8u];
                if SPAN == 4u {
                    strip[SPAN - 2u] = right[b + 8u * (SPAN - 2u)];
                    strip[SPAN - 1u] = right[b + 8u * (SPAN - 1u)];
                    sums[SPAN - 2u] += left[a + 8u * DEPTH * (SPAN - 2u)] * strip;
                    sums[SPAN - 1u] += left[a + 8u * DEPTH * (SPAN - 1u)] * strip;
                }
                sums[0] += left[a] * strip;
                sums[1] += left[a + 8u * DEPTH] * strip;
            }
            workgroupBarrier();
        }
        for (var held = 0u; held < SPAN * SPAN; held++) {
            let i = top + row + 8u * (held / SPAN);
            let j = edge + col + 8u * (held % SPAN);
            if i < op.rows && j < op.cols {
                memory[at(op.out, i, j)] = start_of(op, i, j) + sign_of(op) * sums[held / SPAN][held % SPAN];
            }
        }
    }
}

fn map(op: Instruction, i: u32, j: u32) -> Real {
    let x = entry(op.x, i, j);
    let y = entry(op.y, i, j);
    var value = x;
    switch op.code {
        case FILL: { value = inputs[op.data]; }
        case SCALE: { value = x * inputs[op.data]; }
        case ABS: { value = abs(x); }
        case SQRT: { value = sqrt(x); }
        case ADD: { value = x + y; }
        case MINUS: { value = x - y; }
        case MULTIPLY: { value = x * y; }
        case DIVIDE: { value = x / y; }
        case MAX: { value = select(x, y, x < y); }
        case MIN: { value = select(x, y, y < x); }
        case LESS: { value = select(Real(0), Real(1), x < y); }
        case SELECT: { value = select(y, entry(op.z, i, j), x == Real(0)); }
        case MULTIPLY_ADD: { value = x * y + entry(op.z, i, j); }
        case GAP: { value = (x - y) / (abs(y) + entry(op.z, i, j)); }
        default: {}
    }
    return value;
}

// Row i of x, which has `inner` entries, to one number.
fn reduce(op: Instruction, i: u32) -> Real {
    var value = select(start_of(op, i, 0u), entry(op.x, i, 0u), op.code == LEAST && (op.flags & RESUME) == 0u);
    var place = 0u;
    for (var j = 0u; j < op.inner; j++) {
        let x = entry(op.x, i, j);
        if op.code == SUM {
            value += x;
        } else if op.code == LEAST {
            value = select(value, x, x < value);
        } else if value < abs(x) {
            value = abs(x);
            place = j;
        }
    }
    return select(value, Real(place), op.code == PLACE_OF_LARGEST);
}

// The row of x, which has `inner` rows, that entry i of y names.
fn place_of(op: Instruction, i: u32) -> u32 {
    return min(u32(max(f32(entry(op.y, i, 0u)), 0.0)), op.inner - 1u);
}

// The instructions whose entries are found one by one.
fn entrywise(op: Instruction, part: u32, parts: u32) {
    for (var item = part * TEAM + lane; item < op.rows * op.cols; item += parts * TEAM) {
        let i = item / op.cols;
        let j = item % op.cols;
        var value: Real;
        if op.code == PRODUCT {
            value = product(op, i, j);
        } else if op.code == LOAD {
            let source = sources[op.data + item];
            value = inputs[source.start + instance % source.period];
        } else if op.code == GATHER || op.code == SWAP {
            let other = at(op.x, place_of(op, i), j);
            value = memory[other];
            if op.code == SWAP {
                memory[other] = entry(op.out, i, j);
            }
        } else if op.code >= SUM {
            value = reduce(op, i);
        } else {
            value = map(op, i, j);
        }
        if op.code == STORE {
            outputs[(op.data + item) * stretch.instances + instance] = value;
        } else {
            memory[at(op.out, i, j)] = value;
        }
    }
}

// Gauss–Jordan elimination of the M-matrix with moves `out` and slack x. Each pivot is a sum.
fn invert(op: Instruction) {
    let n = op.rows;
    for (var k = 0u; k < n; k++) {
        var pivot = entry(op.x, k, 0u);
        for (var j = k + 1u; j < n; j++) {
            pivot += entry(op.out, k, j);
        }
        let scale = Real(1) / pivot;
        let exit = entry(op.x, k, 0u) * scale;
        memory[at(op.out, k, k)] = Real(1);
        for (var j = 0u; j < n; j++) {
            memory[at(op.out, k, j)] *= scale;
        }
        for (var other = 1u; other < n; other++) {
            let i = (k + other) % n;
            let factor = entry(op.out, i, k);
            memory[at(op.out, i, k)] = Real(0);
            for (var j = 0u; j < n; j++) {
                memory[at(op.out, i, j)] += factor * entry(op.out, k, j);
            }
            memory[at(op.x, i, 0u)] += factor * exit;
        }
    }
}

// The same for a team, up to order 8, with an invocation for each entry.
fn invert_together(op: Instruction) {
    let n = op.rows;
    let i = lane / 8u;
    let j = lane % 8u;
    var value = entry(op.out, min(i, n - 1u), min(j, n - 1u));
    var slack = entry(op.x, min(i, n - 1u), 0u);
    for (var k = 0u; k < n; k++) {
        left[lane] = value;
        right[lane] = slack;
        workgroupBarrier();
        var pivot = right[8u * k];
        for (var later = k + 1u; later < n; later++) {
            pivot += left[8u * k + later];
        }
        let scale = Real(1) / pivot;
        let term = select(left[8u * k + j], Real(1), j == k) * scale;
        let factor = left[8u * i + k];
        value = select(select(value, Real(0), j == k) + factor * term, term, i == k);
        slack += factor * (right[8u * k] * scale);
        workgroupBarrier();
    }
    if i < n && j < n {
        memory[at(op.out, i, j)] = value;
    }
}

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
    @builtin(local_invocation_index) member: u32,
) {
    let own = instance_of(group.z * stretch.lap + group.x, member);
    instance = own;
    lane = member % TEAM;
    if own >= stretch.instances {
        return;
    }
    for (var next = stretch.first; next < stretch.end; next++) {
        run(program[next], group.y, groups.y);
    }
    vouch(u32(lane == 0u));
}

fn run_alone(op: Instruction, part: u32, parts: u32) {
    if op.code == INVERT {
        invert(op);
    } else {
        entrywise(op, part, parts);
    }
}

fn run_together(op: Instruction, part: u32, parts: u32) {
    if op.code == INVERT {
        invert_together(op);
    } else if op.code == TILED_PRODUCT {
        tiled_product(op, part, parts);
    } else {
        entrywise(op, part, parts);
    }
    storageBarrier();
}
