//! Numbers as people type them and spreadsheets save them.

/// The character before the decimals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Decimal {
    Point,
    Comma,
}

/// What a cell may mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reading {
    /// The same with either decimal mark.
    Plain(f64),
    /// A number only if this is the decimal mark.
    Only(Decimal, f64),
    /// With a decimal point, and with a decimal comma: `1,234` or `1.234`.
    Either(f64, f64),
}

const CURRENCIES: [char; 5] = ['$', '€', '£', '¥', '₹'];

/// The currency sign in a cell.
pub(super) fn currency(cell: &str) -> Option<char> {
    cell.chars().find(|sign| CURRENCIES.contains(sign))
}

pub(super) fn read(cell: &str) -> Option<Reading> {
    let digits = cell.strip_prefix('-').unwrap_or(cell);
    // Most cells are as a program writes them, with no room for doubt.
    if digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.')
        && digits.rfind('.').is_none_or(|at| digits.len() - at != 4)
        && let Ok(value) = cell.parse::<f64>()
    {
        let reading = if digits.contains('.') { Reading::Only(Decimal::Point, value) } else { Reading::Plain(value) };
        return value.is_finite().then_some(reading);
    }
    match (parse(cell, '.', ','), parse(cell, ',', '.')) {
        (Some(point), Some(comma)) if point == comma => Some(Reading::Plain(point)),
        (Some(point), Some(comma)) => Some(Reading::Either(point, comma)),
        (Some(value), None) => Some(Reading::Only(Decimal::Point, value)),
        (None, Some(value)) => Some(Reading::Only(Decimal::Comma, value)),
        (None, None) => None,
    }
}

/// A cell's sign, and the rest without a currency. Accountants write a loss as `(250)`, and some ledgers as `250-`.
fn signed(cell: &str) -> (&'static str, &str) {
    fn bare(text: &str) -> &str {
        text.strip_prefix(CURRENCIES).or_else(|| text.strip_suffix(CURRENCIES)).unwrap_or(text).trim()
    }
    fn negated(text: &str) -> Option<&str> {
        let bracketed = || text.strip_prefix('(')?.strip_suffix(')');
        text.strip_prefix(['-', '−'])
            .or_else(bracketed)
            .or_else(|| text.strip_suffix('-').filter(|rest| !rest.ends_with([',', '.'])))
    }
    match (negated(cell), negated(bare(cell))) {
        (Some(rest), _) => ("-", bare(rest.trim())),
        (_, Some(rest)) => ("-", rest.trim()),
        _ => ("", bare(cell.strip_prefix('+').unwrap_or(cell))),
    }
}

fn parse(cell: &str, mark: char, thousands: char) -> Option<f64> {
    let (text, percent) = cell.strip_suffix('%').map_or((cell, false), |rest| (rest, true));
    let (sign, text) = signed(text);
    if ["inf", "infinity", "∞"].iter().any(|word| text.eq_ignore_ascii_case(word)) {
        return format!("{sign}inf").parse().ok();
    }
    let (text, exponent) = match text.split_once(['e', 'E']) {
        Some((text, exponent)) => (text, Some(exponent.replace('−', "-").parse::<i16>().ok()?)),
        None => (text, None),
    };
    let (whole, fraction) = text.split_once(mark).unwrap_or((text, ""));
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let separator = whole.chars().find(|letter| !letter.is_ascii_digit());
    if let Some(separator) = separator {
        let groups: Vec<&str> = whole.split(separator).collect();
        let (first, last) = (groups[0], groups[groups.len() - 1]);
        // In India the groups before the last have two digits.
        let middle = |len: usize| groups[1..groups.len() - 1].iter().all(|group| group.len() == len);
        let grouped = (1..=3).contains(&first.len()) && !first.starts_with('0') && last.len() == 3;
        let known = separator == thousands || [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'].contains(&separator);
        let indian = separator == ',' && first.len() < 3 && middle(2);
        if !(known
            && grouped
            && (middle(3) || indian)
            && exponent.is_none()
            && groups.iter().all(|group| is_digits(group)))
        {
            return None;
        }
    }
    let whole: String = whole.chars().filter(char::is_ascii_digit).collect();
    // Shifting the exponent makes 7% the same number as 0.07, which a division would not.
    let exponent = i32::from(exponent.unwrap_or(0)) - if percent { 2 } else { 0 };
    let value: f64 = format!("{sign}{whole}.{fraction}e{exponent}").parse().ok()?;
    (is_digits(fraction) && value.is_finite()).then_some(value)
}

#[cfg(test)]
mod tests {
    use super::Decimal::{Comma, Point};
    use super::Reading::{Either, Only, Plain};
    use super::read;

    #[test]
    fn cells_are_read_only_as_they_can_be_meant() {
        for (cell, expected) in [
            ("12", Plain(12.0)),
            ("7%", Plain(0.07)),
            ("1 234 567", Plain(1_234_567.0)),
            ("(250)", Plain(-250.0)),
            ("$(1,250.50)", Only(Point, -1250.5)),
            ("250,00-", Only(Comma, -250.0)),
            ("1E3", Plain(1000.0)),
            ("Inf", Plain(f64::INFINITY)),
            ("0.125", Only(Point, 0.125)),
            ("1234,567", Only(Comma, 1234.567)),
            ("−2,5 %", Only(Comma, -0.025)),
            ("$1,234.50", Only(Point, 1234.5)),
            ("1.234.567", Only(Comma, 1_234_567.0)),
            ("12,34,567", Only(Point, 1_234_567.0)),
            ("1,234e-3", Only(Comma, 0.001_234)),
            ("1,234", Either(1234.0, 1.234)),
            ("1.234", Either(1.234, 1234.0)),
        ] {
            assert_eq!(read(cell), Some(expected), "{cell}");
        }
        for cell in [
            "",
            "-",
            ".",
            "%",
            "NaN",
            "n/a",
            "1 2",
            "1,2,3",
            "01.02.2024",
            "1.02.202",
            "1e999",
            "0x10",
            "5kg",
            "--1",
            "(-1)",
            "(1",
            "()",
        ] {
            assert_eq!(read(cell), None, "{cell}");
        }
    }
}
