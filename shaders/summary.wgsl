// Partial sums of one measure over a part: up to PART rows of one group. The host adds PART.
//
// A dispatch covers a box of the grid, in which up to three runs of axes tell the groups apart, and up to
// three others the members of a group.

struct Parameters {
    // The extents of the two faster runs, and the strides of all three.
    member_extents: vec2<u32>,
    group_extents: vec2<u32>,
    member_strides: vec3<u32>,
    members: u32,
    group_strides: vec3<u32>,
    parts: u32,
    // The box's first row, the rows in a column of the results, and the parts of earlier boxes.
    origin: u32,
    rows: u32,
    earlier: u32,
    measures: u32,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;
@group(0) @binding(2) var<storage, read> results: array<Wide>;
// For each part and measure: the count; the least and the greatest value, each with its row; and the sum
// and the sum of squares of where the values lie between those two, from 0 to 1. Last comes the
// part's first row.
@group(0) @binding(3) var<storage, read_write> sums: array<Wide>;

fn digits_of(number: u32, extents: vec2<u32>) -> vec3<u32> {
    return vec3(number % extents.x, number / extents.x % extents.y, number / extents.x / extents.y);
}

fn next(digits: vec3<u32>) -> vec3<u32> {
    let ends = digits.xy + 1u == parameters.member_extents;
    let carried = select(vec3(0u, digits.y + 1u, digits.z), vec3(0u, 0u, digits.z + 1u), ends.y);
    return select(vec3(digits.x + 1u, digits.yz), carried, ends.x);
}

fn sum_up(part: u32, measure: u32) {
    let each = (parameters.members + PART - 1u) / PART;
    let origin = parameters.origin + dot(digits_of(part / each, parameters.group_extents), parameters.group_strides);
    let first = digits_of(part % each * PART, parameters.member_extents);
    let members = min(PART, parameters.members - part % each * PART);
    let column = (1u + measure) * parameters.rows;
    var count = 0u;
    var least = Wide();
    var most = Wide();
    var places = vec2(0u);
    var digits = first;
    for (var member = 0u; member < members; member++) {
        let row = origin + dot(digits, parameters.member_strides);
        let value = results[column + row];
        if wide_at_most(Wide(), results[row]) {
            let is_extreme = vec2(wide_less(value, least), wide_less(most, value)) | vec2(count == 0u);
            least = select(least, value, is_extreme.x);
            most = select(most, value, is_extreme.y);
            places = select(places, vec2(row), is_extreme);
            count++;
        }
        digits = next(digits);
    }
    // Scaled, since the square of 1e-200 is no number.
    let range = wide_subtract(most, least);
    let scale = wide_divide(wide(1u), select(wide(1u), range, wide_less(Wide(), range)));
    var sum = Wide();
    var squares = Wide();
    digits = first;
    for (var member = 0u; member < members; member++) {
        let row = origin + dot(digits, parameters.member_strides);
        let share = wide_multiply(wide_subtract(results[column + row], least), scale);
        if wide_at_most(Wide(), results[row]) {
            sum = wide_add(sum, share);
            squares = wide_add(squares, wide_multiply(share, share));
        }
        digits = next(digits);
    }
    let at = 8u * ((parameters.earlier + part) * parameters.measures + measure);
    sums[at] = wide(count);
    sums[at + 1u] = least;
    sums[at + 2u] = wide(places.x);
    sums[at + 3u] = most;
    sums[at + 4u] = wide(places.y);
    sums[at + 5u] = sum;
    sums[at + 6u] = squares;
    sums[at + 7u] = wide(origin + dot(first, parameters.member_strides));
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x < parameters.parts {
        sum_up(id.x, id.y);
    }
    vouch(u32(id.x < parameters.parts));
}
