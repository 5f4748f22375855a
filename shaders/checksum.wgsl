// Adds a stretch of a buffer to one of the status's checksums: the twin of src/backend/gpu/audit.rs.

struct Stretch {
    first: u32,
    words: u32,
    // The place in the checksum of the first word.
    origin: u32,
    checksum: u32,
}

@group(0) @binding(0) var<uniform> stretch: Stretch;
@group(0) @binding(2) var<storage, read> words: array<u32>;

fn scramble(word: u32, place: u32) -> u32 {
    let product = (word ^ (word >> 16u)) * ((2u * place + 1u) * 0x9e3779b9u);
    return product ^ (product >> 15u);
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) own: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    var sum = 0u;
    for (var index = own.x; index < stretch.words; index += 64u * groups.x) {
        sum += scramble(words[stretch.first + index], stretch.origin + index);
    }
    atomicAdd(&status.checksums[stretch.checksum], sum);
    vouch(1u);
}
