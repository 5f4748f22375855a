// Lists the rows that are left to the host, in no order.

struct Parameters {
    rows: u32,
}

struct List {
    len: atomic<u32>,
    // A row times 8, plus the reason.
    entries: array<u32>,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;
@group(0) @binding(2) var<storage, read> results: array<Wide>;
@group(0) @binding(3) var<storage, read_write> list: List;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    for (var row = id.x; row < parameters.rows; row += 64u * groups.x) {
        if !wide_at_most(Wide(), results[row]) {
            list.entries[atomicAdd(&list.len, 1u)] = 8u * row + wide_whole(wide_abs(results[row]));
        }
    }
    vouch(1u);
}
