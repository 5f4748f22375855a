// IEEE doubles in integer arithmetic, for a device that computes in f32.
//
// Parameters, expressions and checks need them: `1 - p - q` must keep its digits, and a row that lacks
// 1e-9 must be seen to. Pairs of f32 would lack the range, and compilers optimise their error terms away.
// Results are rounded to nearest, ties to even. Subnormal numbers count as 0, and a result of 0 is +0.

// The low word, then the high one. A 64-bit integer is held the same way.
alias Wide = vec2<u32>;

const SIGN = 0x80000000u;
const INFINITE = 0x7ff00000u;
const UNDEFINED = Wide(0u, 0x7ff80000u);

fn add_64(a: Wide, b: Wide) -> Wide {
    let low = a.x + b.x;
    return Wide(low, a.y + b.y + u32(low < a.x));
}

fn subtract_64(a: Wide, b: Wide) -> Wide { return Wide(a.x - b.x, a.y - b.y - u32(a.x < b.x)); }
fn less_64(a: Wide, b: Wide) -> bool { return (a.y < b.y) | ((a.y == b.y) & (a.x < b.x)); }
fn doubled_64(a: Wide) -> Wide { return Wide(a.x << 1u, (a.y << 1u) | (a.x >> 31u)); }

fn shift_left(a: Wide, count: u32) -> Wide {
    let part = count & 31u;
    let moved = select(a, Wide(0u, a.x), count >= 32u);
    return Wide(moved.x << part, (moved.y << part) | ((moved.x >> 1u) >> (31u - part)));
}

// The lowest bit of the result is set if any bit that was lost is, so that rounding still sees it.
fn shift_right(a: Wide, count: u32) -> Wide {
    let part = min(count, 63u) & 31u;
    let moved = select(a, Wide(a.y, 0u), count >= 32u);
    let lost = select(0u, a.x, count >= 32u) | ((moved.x << 1u) << (31u - part));
    return Wide((moved.x >> part) | ((moved.y << 1u) << (31u - part)) | min(lost, 1u), moved.y >> part);
}

fn product_32(a: u32, b: u32) -> Wide {
    let middle = (a >> 16u) * (b & 0xffffu) + (((a & 0xffffu) * (b & 0xffffu)) >> 16u);
    let other = (a & 0xffffu) * (b >> 16u) + (middle & 0xffffu);
    return Wide(a * b, (a >> 16u) * (b >> 16u) + (middle >> 16u) + (other >> 16u));
}

fn exponent_of(a: Wide) -> i32 { return i32((a.y >> 20u) & 0x7ffu); }
fn is_zero(a: Wide) -> bool { return (a.y & INFINITE) == 0u; }
fn is_special(a: Wide) -> bool { return (a.y & INFINITE) == INFINITE; }
fn wide_is_nan(a: Wide) -> bool { return (a.y & ~SIGN) > INFINITE; }

// With its leading bit at place 62.
fn significand_of(a: Wide) -> Wide {
    return select(Wide(a.x << 10u, 0x40000000u | ((a.y & 0xfffffu) << 10u) | (a.x >> 22u)), Wide(), is_zero(a));
}

// The double nearest to digits × 2^(exponent - 1023 - 62).
fn rounded(sign: u32, exponent: i32, digits: Wide) -> Wide {
    let zeros = select(32u + countLeadingZeros(digits.x), countLeadingZeros(digits.y), digits.y != 0u);
    let full = shift_left(digits, zeros);
    let field = exponent + 1 - i32(zeros);
    let low = (full.x >> 11u) | (full.y << 21u);
    let goes_up = (full.x & 0x7ffu) + (low & 1u) > 0x400u;
    let bits = add_64(Wide(low, (full.y >> 11u) + (u32(field - 1) << 20u)), Wide(u32(goes_up), 0u));
    let size = select(bits, Wide(0u, INFINITE), field >= 2047);
    return select(Wide(size.x, size.y | sign), Wide(), (zeros == 64u) | (field <= 0));
}

fn wide(whole: u32) -> Wide { return rounded(0u, 1023 + 62, Wide(whole, 0u)); }

// For a whole number from 0 to 2³² - 1.
fn wide_whole(a: Wide) -> u32 { return shift_right(significand_of(a), u32(1023 + 62 - exponent_of(a))).x; }

fn widen(single: f32) -> Wide {
    let bits = bitcast<u32>(single);
    let size = bits & ~SIGN;
    let special = select(INFINITE, UNDEFINED.y, size > 0x7f800000u);
    let high = select((size >> 3u) + ((1023u - 127u) << 20u), special, size >= 0x7f800000u);
    return select(Wide(bits << 29u, high | (bits & SIGN)), Wide(), size < 0x800000u);
}

fn narrow(a: Wide) -> f32 {
    let field = exponent_of(a) - (1023 - 127);
    let size = ((u32(field) << 23u) | ((a.y & 0xfffffu) << 3u) | (a.x >> 29u)) + ((a.x >> 28u) & 1u);
    let beyond = select(0x7f800000u, 0x7fc00000u, wide_is_nan(a));
    return bitcast<f32>(select(select(size, beyond, field >= 255), 0u, field <= 0) | (a.y & SIGN));
}

fn wide_abs(a: Wide) -> Wide { return Wide(a.x, a.y & ~SIGN); }

fn wide_add(a: Wide, b: Wide) -> Wide {
    let is_less = less_64(wide_abs(a), wide_abs(b));
    let large = select(a, b, is_less);
    let small = select(b, a, is_less);
    let are_opposed = ((a.y ^ b.y) & SIGN) != 0u;
    let aligned = shift_right(significand_of(small), u32(exponent_of(large) - exponent_of(small)));
    let digits = add_64(significand_of(large), select(aligned, subtract_64(Wide(), aligned), are_opposed));
    let special = select(large, UNDEFINED, are_opposed & is_special(small));
    return select(rounded(large.y & SIGN, exponent_of(large), digits), special, is_special(large));
}

fn wide_subtract(a: Wide, b: Wide) -> Wide { return wide_add(a, Wide(b.x, b.y ^ SIGN)); }

fn wide_multiply(a: Wide, b: Wide) -> Wide {
    let x = significand_of(a);
    let y = significand_of(b);
    let low = product_32(x.x, y.x);
    let middle = add_64(add_64(product_32(x.x, y.y), product_32(x.y, y.x)), Wide(low.y, 0u));
    let high = add_64(product_32(x.y, y.y), Wide(middle.y, 0u));
    let sign = (a.y ^ b.y) & SIGN;
    let usual = rounded(sign, exponent_of(a) + exponent_of(b) - 1021, Wide(high.x | min(low.x | middle.x, 1u), high.y));
    let is_undefined = wide_is_nan(a) | wide_is_nan(b) | is_zero(a) | is_zero(b);
    return select(usual, select(Wide(0u, INFINITE | sign), UNDEFINED, is_undefined), is_special(a) | is_special(b));
}

fn wide_divide(a: Wide, b: Wide) -> Wide {
    let divisor = significand_of(b);
    var rest = significand_of(a);
    var digits = Wide();
    for (var place = 0u; place < 57u; place++) {
        let fits = !less_64(rest, divisor);
        rest = doubled_64(select(rest, subtract_64(rest, divisor), fits));
        digits = doubled_64(Wide(digits.x | u32(fits), digits.y));
    }
    let sign = (a.y ^ b.y) & SIGN;
    let usual = rounded(sign, exponent_of(a) - exponent_of(b) + 1028, Wide(digits.x | min(rest.x | rest.y, 1u), digits.y));
    let bounded = select(select(usual, Wide(), is_special(b)), Wide(0u, INFINITE | sign), is_special(a) | is_zero(b));
    let is_undefined = wide_is_nan(a) | wide_is_nan(b) | (is_zero(a) & is_zero(b)) | (is_special(a) & is_special(b));
    return select(bounded, UNDEFINED, is_undefined);
}

// Digit by digit, with 1 at place 58.
fn wide_sqrt(a: Wide) -> Wide {
    let power = exponent_of(a) - 1023;
    var rest = shift_right(significand_of(a), u32(4 - (power & 1)));
    var twice = Wide();
    var bit = Wide(0u, 1u << 26u);
    for (var place = 0u; place < 57u; place++) {
        let trial = add_64(twice, bit);
        let fits = !less_64(rest, trial);
        twice = select(twice, add_64(trial, bit), fits);
        rest = doubled_64(select(rest, subtract_64(rest, trial), fits));
        bit = Wide((bit.x >> 1u) | (bit.y << 31u), bit.y >> 1u);
    }
    let usual = rounded(0u, (power >> 1u) + 1026, Wide(twice.x | min(rest.x | rest.y, 1u), twice.y));
    return select(select(usual, a, is_special(a)), UNDEFINED, (a.y >= SIGN) & !is_zero(a));
}

fn wide_floor(a: Wide) -> Wide {
    let power = exponent_of(a) - 1023;
    let is_negative = (a.y >= SIGN) & !is_zero(a);
    let fraction = subtract_64(shift_left(Wide(1u, 0u), u32(52 - clamp(power, 0, 52))), Wide(1u, 0u));
    let usual = add_64(a, select(Wide(), fraction, is_negative)) & ~fraction;
    return select(usual, select(Wide(), Wide(0u, 0xbff00000u), is_negative), power < 0);
}

// An integer in the same order.
fn rank_of(a: Wide) -> Wide {
    let rank = select(a, subtract_64(Wide(), wide_abs(a)), a.y >= SIGN);
    return Wide(rank.x, rank.y ^ SIGN);
}

fn are_numbers(a: Wide, b: Wide) -> bool { return !(wide_is_nan(a) | wide_is_nan(b)); }
fn wide_less(a: Wide, b: Wide) -> bool { return less_64(rank_of(a), rank_of(b)) & are_numbers(a, b); }
fn wide_at_most(a: Wide, b: Wide) -> bool { return !less_64(rank_of(b), rank_of(a)) & are_numbers(a, b); }
fn wide_equal(a: Wide, b: Wide) -> bool { return all(rank_of(a) == rank_of(b)) & are_numbers(a, b); }
fn wide_within(a: Wide, least: Wide, most: Wide) -> bool { return wide_at_most(least, a) & wide_at_most(a, most); }
fn wide_min(a: Wide, b: Wide) -> Wide { return select(a, b, wide_less(b, a) | wide_is_nan(a)); }
fn wide_max(a: Wide, b: Wide) -> Wide { return select(a, b, wide_less(a, b) | wide_is_nan(a)); }
