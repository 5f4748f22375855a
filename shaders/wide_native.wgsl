// Doubles on a device that computes in f64. wide_emulated.wgsl has the same functions for one that does not.

alias Wide = f64;

fn wide(whole: u32) -> Wide { return f64(whole); }
fn wide_whole(a: Wide) -> u32 { return u32(a); }
fn wide_add(a: Wide, b: Wide) -> Wide { return a + b; }
fn wide_subtract(a: Wide, b: Wide) -> Wide { return a - b; }
fn wide_multiply(a: Wide, b: Wide) -> Wide { return a * b; }
fn wide_divide(a: Wide, b: Wide) -> Wide { return a / b; }
fn wide_min(a: Wide, b: Wide) -> Wide { return min(a, b); }
fn wide_max(a: Wide, b: Wide) -> Wide { return max(a, b); }
fn wide_abs(a: Wide) -> Wide { return abs(a); }
fn wide_sqrt(a: Wide) -> Wide { return sqrt(a); }
fn wide_floor(a: Wide) -> Wide { return floor(a); }
fn wide_less(a: Wide, b: Wide) -> bool { return a < b; }
fn wide_at_most(a: Wide, b: Wide) -> bool { return a <= b; }
fn wide_equal(a: Wide, b: Wide) -> bool { return a == b; }

// By its bits, since a compiler may assume that no comparison meets a NaN.
fn wide_is_nan(a: Wide) -> bool { return (bitcast<u32>(f32(a)) & 0x7fffffffu) > 0x7f800000u; }

fn wide_within(a: Wide, least: Wide, most: Wide) -> bool { return (a >= least) & (a <= most) & !wide_is_nan(a); }
