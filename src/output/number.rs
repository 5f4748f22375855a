//! Numbers as text.

use std::sync::OnceLock;

/// Appends the shortest text that reads back exactly. A whole number has no `.0`, and NaN is left out.
pub(crate) fn push_number(out: &mut Vec<u8>, value: f64) {
    let whole = value as i64;
    if whole as f64 == value && value.abs() < 1e16 {
        out.extend_from_slice(itoa::Buffer::new().format(whole).as_bytes());
    } else if !value.is_nan() {
        out.extend_from_slice(zmij::Buffer::new().format(value).as_bytes());
    }
}

/// The binary exponents of the errors that [`ERRORS`] covers, which is nearly all of them.
const OCTAVES: std::ops::Range<i32> = -70..30;
/// The leading bits of the fraction that pick an entry: each is wider than its neighbour by under 1 %.
const LEADING_BITS: u32 = 7;
const RANGES: usize = ((OCTAVES.end - OCTAVES.start) as usize) << LEADING_BITS;

/// For each small range of errors that has been met, a bound with two digits, and its text.
static ERRORS: [OnceLock<(f64, Vec<u8>)>; RANGES] = [const { OnceLock::new() }; RANGES];

/// The least number with two digits that is not below `error`, and its text.
fn two_digit_bound(error: f64) -> (f64, Vec<u8>) {
    let power = error.log10().floor() as i32 - 1;
    let mut bounds =
        ((error / 10f64.powi(power)) as i32..=110).filter_map(|digits| format!("{digits}e{power}").parse().ok());
    let (bound, mut text) = (bounds.find(|&bound| bound >= error).unwrap_or(error), Vec::new());
    push_number(&mut text, bound);
    (bound, text)
}

/// An error estimate rounded up to two digits, with its text, unless that would take it past the tolerance.
fn rounded_up(error: f64, tolerance: f64) -> Option<&'static (f64, Vec<u8>)> {
    let range = error.to_bits() >> (52 - LEADING_BITS);
    let index = range.wrapping_sub(((OCTAVES.start + 1023) as u64) << LEADING_BITS);
    let top = || two_digit_bound(f64::from_bits((range + 1) << (52 - LEADING_BITS)));
    Some(ERRORS.get(index as usize)?.get_or_init(top)).filter(|(bound, _)| *bound <= tolerance || error > tolerance)
}

/// Appends an error estimate, [rounded up](rounded_up).
pub(super) fn push_error(out: &mut Vec<u8>, error: f64, tolerance: f64) {
    match rounded_up(error, tolerance) {
        Some((_, text)) => out.extend_from_slice(text),
        None => push_number(out, error),
    }
}

/// The number that [`push_error`] writes.
pub(super) fn reported_error(error: f64, tolerance: f64) -> f64 {
    rounded_up(error, tolerance).map_or(error + 0.0, |(bound, _)| *bound)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(push: impl Fn(&mut Vec<u8>)) -> String {
        let mut out = Vec::new();
        push(&mut out);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn numbers_are_short_and_exact() {
        for (value, expected) in [(3.0, "3"), (-0.0, "0"), (0.3, "0.3"), (1e-100, "1e-100"), (f64::INFINITY, "inf")] {
            assert_eq!(text(|out| push_number(out, value)), expected);
        }
        assert!(!text(|out| push_number(out, 1.2e16)).ends_with(".0"));
    }

    #[test]
    fn errors_are_rounded_up_but_not_across_the_tolerance() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let error = 10f64.powf(random.f64() * 40.0 - 28.0);
            let tolerance = error * (0.9 + 0.2 * random.f64());
            let read: f64 = text(|out| push_error(out, error, tolerance)).parse().unwrap();
            assert!(read >= error && read <= 1.11 * error, "{error} became {read}");
            assert_eq!(read <= tolerance, error <= tolerance);
        }
    }
}
