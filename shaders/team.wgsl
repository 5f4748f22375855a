// What a workgroup needs to solve one instance together. The generator adds ROOM and ROUNDS.
//
// Blocks of order 32 have three thousand expressions, each with its checks. Written out, they would take
// minutes to compile, and every lane would compute them all. So they come as a tape of steps, in rounds
// whose steps are independent, and each lane takes one step of a round.

var<workgroup> team: array<Wide, ROOM>;
var<workgroup> vote: u32;
var<workgroup> failure: atomic<u32>;

// A condition that is the same in all lanes, in a form that lets them branch round barriers.
fn agreed(lane: u32, condition: bool) -> bool {
    if lane == 0u {
        vote = u32(condition);
    }
    return workgroupUniformLoad(&vote) != 0u;
}

// The reason why the row has no answer, if any lane has found one.
fn any_trouble(lane: u32, trouble: u32) -> u32 {
    workgroupBarrier();
    if lane == 0u {
        atomicStore(&failure, 0u);
    }
    workgroupBarrier();
    atomicMax(&failure, (8u - trouble) % 8u);
    workgroupBarrier();
    return (8u - atomicLoad(&failure)) % 8u;
}

// An operand is a cell of `team`, or with its top bit set, one of the `numbers`.
fn operand(address: u32) -> Wide {
    let is_number = address >= 0x80000000u;
    return select(team[select(address, 0u, is_number)], numbers[select(0u, address - 0x80000000u, is_number)], is_number);
}

// The codes are those of `tape.rs`. Truth is 1.
fn result_of(code: u32, x: Wide, y: Wide, z: Wide) -> Wide {
    var truth = false;
    switch code {
        case 0u: { return wide_add(x, y); }
        case 1u: { return wide_subtract(x, y); }
        case 2u: { return wide_multiply(x, y); }
        case 3u: { return wide_divide(x, y); }
        case 4u: { return wide_min(x, y); }
        case 5u: { return wide_max(x, y); }
        case 6u: { return wide_abs(x); }
        case 7u: { return wide_sqrt(x); }
        case 8u: { return wide_floor(x); }
        case 9u: { return select(y, z, wide_equal(x, Wide())); }
        case 10u: { return numbers[wide_whole(x) + wide_whole(y)]; }
        case 11u: { truth = wide_less(x, y); }
        case 12u: { truth = wide_at_most(x, y); }
        case 13u: { truth = wide_equal(x, y); }
        case 14u: { truth = wide_within(x, y, z); }
        case 15u: { truth = wide_is_nan(x); }
        default: { truth = wide_equal(x, Wide()); }
    }
    return select(Wide(), wide(1u), truth);
}

// Returns the reason why a check failed, or 0. Lane 0 has written the inputs. `words` starts with
// where each round does; a step is its code, reason and cell in one word, and three operands.
fn run_tape(lane: u32) -> u32 {
    if lane == 0u {
        atomicStore(&failure, 0u);
    }
    workgroupBarrier();
    for (var round = 0u; round < ROUNDS; round++) {
        let at = words[round] + 4u * lane;
        if at < words[round + 1u] {
            let head = words[at];
            let result = result_of(head & 0xffu, operand(words[at + 1u]), operand(words[at + 2u]), operand(words[at + 3u]));
            let reason = (head >> 8u) & 0xffu;
            if reason != 0u && wide_equal(result, Wide()) {
                atomicMax(&failure, 8u - reason);
            }
            // Cell 0 stands for none.
            if head >> 16u != 0u {
                team[head >> 16u] = result;
            }
        }
        workgroupBarrier();
    }
    return (8u - atomicLoad(&failure)) % 8u;
}
