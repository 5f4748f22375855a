// The winner of each heat: a run of candidates of one search. It chooses as run/search/merit.rs does.

struct Parameters {
    // The rows in a column of the results.
    rows: u32,
    // The candidates of a search, and the most in one heat.
    candidates: u32,
    heat: u32,
    heats: u32,
    measures: u32,
    // How many columns past the merit its most favourable bound lies, and the other past that. 0 in f64.
    bounds: u32,
    first: u32,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;
@group(0) @binding(2) var<storage, read> results: array<Wide>;
// The relative gap within which objectives tie.
@group(0) @binding(3) var<storage, read> tie: array<Wide>;
// For each heat: the winner, the range of those that the host must look at, the error and the measures.
@group(0) @binding(4) var<storage, read_write> winners: array<Wide>;

struct Merit {
    shortfall: Wide,
    objective: Wide,
}

fn is_answered(row: u32) -> bool { return wide_at_most(Wide(), results[row]); }
fn is_feasible(merit: Merit) -> bool { return wide_equal(merit.shortfall, Wide()); }

fn merit_of(row: u32, bound: u32) -> Merit {
    let at = (1u + parameters.measures + bound * parameters.bounds) * parameters.rows + row;
    return Merit(results[at], results[at + parameters.rows]);
}

fn exceeds(a: Wide, b: Wide) -> bool {
    return wide_less(wide_multiply(tie[0], wide_min(wide_abs(a), wide_abs(b))), wide_subtract(a, b));
}

fn beats(one: Merit, other: Merit) -> bool {
    let both = is_feasible(one) & is_feasible(other);
    return exceeds(select(other.shortfall, one.objective, both), select(one.shortfall, other.objective, both));
}

fn outranks(one: Merit, other: Merit) -> bool {
    let is_level = wide_equal(one.shortfall, other.shortfall);
    return wide_less(one.shortfall, other.shortfall) | (is_level & wide_less(other.objective, one.objective));
}

fn judge(heat: u32) {
    let each = (parameters.candidates + parameters.heat - 1u) / parameters.heat;
    let origin = heat / each * parameters.candidates;
    let first = origin + heat % each * parameters.heat;
    let end = min(first + parameters.heat, origin + parameters.candidates);
    var top = end;
    var best = Merit();
    for (var row = first; row < end; row++) {
        let merit = merit_of(row, 0u);
        if is_answered(row) & ((top == end) | outranks(merit, best)) {
            top = row;
            best = merit;
        }
    }
    top = min(top, end - 1u);
    let sure = merit_of(top, 2u);
    var winner = top;
    var open = vec2(end, first);
    for (var row = first; row < end; row++) {
        var is_open = !is_answered(row);
        if !is_open {
            winner = select(winner, min(winner, row), !beats(best, merit_of(row, 0u)));
            if parameters.bounds != 0u {
                // Values good enough to print may still be too coarse to choose between.
                let hoped = merit_of(row, 1u);
                is_open = select(!beats(sure, hoped), is_feasible(hoped) != is_feasible(sure), row == top);
            }
        }
        open = select(open, vec2(min(open.x, row), row + 1u), is_open);
    }
    let at = heat * (4u + parameters.measures);
    winners[at] = wide(winner - origin);
    winners[at + 1u] = wide(open.x - origin);
    winners[at + 2u] = wide(open.y - origin);
    for (var column = 0u; column <= parameters.measures; column++) {
        winners[at + 3u + column] = results[column * parameters.rows + winner];
    }
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    let heat = parameters.first + id.x;
    if heat < parameters.heats {
        judge(heat);
    }
    vouch(u32(heat < parameters.heats));
}
