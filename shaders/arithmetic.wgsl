// The sum, product and quotient of each pair of numbers, and the square root of its first.

@group(0) @binding(0) var<uniform> count: u32;
@group(0) @binding(2) var<storage, read> pairs: array<Real>;
@group(0) @binding(3) var<storage, read_write> results: array<Real>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) own: vec3<u32>) {
    if own.x < count {
        let x = pairs[2u * own.x];
        let y = pairs[2u * own.x + 1u];
        results[4u * own.x] = x + y;
        results[4u * own.x + 1u] = x * y;
        results[4u * own.x + 2u] = x / y;
        results[4u * own.x + 3u] = sqrt(x);
        vouch(1u);
    }
}
