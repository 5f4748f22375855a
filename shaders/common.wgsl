// What every shader starts with. The host puts `alias Real` and the shader's constants before it.

// The device's account of one submission. The host accepts no result until all of it is as expected.
struct Status {
    // Always 2, but the compiler must not know.
    trips: u32,
    // No two submissions have the same, so an old account cannot pass for this one.
    serial: u32,
    cut_short: atomic<u32>,
    // The units of work that were finished.
    finished: atomic<u32>,
    // The checksums of what the device was sent, and of what it sends back.
    checksums: array<atomic<u32>, 2>,
}

@group(0) @binding(1) var<storage, read_write> status: Status;

// Every invocation calls this last, with the units of work that it has finished. Of a team, one member
// counts them, after a barrier, and the others pass 0.
//
// Some drivers silently end all loops once an invocation has made too many passes; this loop then
// ends early too.
fn vouch(units: u32) {
    var made = 0u;
    for (var trip = 0u; trip < status.trips; trip++) {
        made += trip + 1u;
    }
    if made != 3u {
        atomicStore(&status.cut_short, 1u);
    } else if units != 0u {
        atomicAdd(&status.finished, units);
    }
}
