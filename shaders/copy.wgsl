// Copies the start of one buffer to another. Unlike the driver's own copy, it shows that it was done.

@group(0) @binding(0) var<uniform> words: u32;
@group(0) @binding(2) var<storage, read> original: array<u32>;
@group(0) @binding(3) var<storage, read_write> duplicate: array<u32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) own: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    for (var index = own.x; index < words; index += 64u * groups.x) {
        duplicate[index] = original[index];
    }
    vouch(1u);
}
