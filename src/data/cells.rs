//! Lines split into cells.

use std::borrow::Cow;

use csv::StringRecord;

use super::number;

/// Stands for the separator of a file with one column, whose commas belong to its numbers.
pub(super) const NO_SEPARATOR: u8 = 0;
/// As a separator, it stands for any run of spaces and tabs.
pub(super) const SPACES: u8 = b' ';

/// `text` must have been [`squeezed`].
pub(super) fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes())
}

/// For a table that is split by spaces, the same lines with one space between cells, and comments emptied.
pub(super) fn squeezed(text: &str, separator: u8) -> Cow<'_, str> {
    if separator != SPACES {
        return text.into();
    }
    let mut out = String::with_capacity(text.len());
    for line in text.lines().map(|line| line.trim_matches([' ', '\t'])) {
        let mut quoted = false;
        for letter in line.chars().filter(|_| !line.starts_with('#')) {
            quoted ^= letter == '"';
            match letter {
                ' ' | '\t' if !quoted && out.ends_with(' ') => {}
                '\t' if !quoted => out.push(' '),
                _ => out.push(letter),
            }
        }
        out.push('\n');
    }
    out.into()
}

/// A cell without its padding, and without quotes that padding hid from the CSV reader.
pub(super) fn trimmed(cell: &str) -> &str {
    let cell = cell.trim_matches(|letter: char| letter.is_whitespace() || matches!(letter, '\u{200b}' | '\u{feff}'));
    cell.strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
        .filter(|rest| !rest.contains('"'))
        .map_or(cell, str::trim)
}

/// Whether two names are the same but for case, and for spaces or hyphens in place of `_`.
pub(crate) fn same_name(a: &str, b: &str) -> bool {
    fn plain(name: &str) -> impl Iterator<Item = char> {
        let joined = |letter: char| if letter.is_whitespace() || letter == '-' { '_' } else { letter };
        name.trim().chars().flat_map(char::to_lowercase).map(joined)
    }
    plain(a).eq(plain(b))
}

/// Whether a row is empty, or a comment.
pub(super) fn is_blank(row: &StringRecord) -> bool {
    row.get(0).is_some_and(|first| {
        first.starts_with("# ") && row.iter().skip(1).all(|cell| number::read(trimmed(cell)).is_none())
    }) || row.iter().all(|cell| trimmed(cell).is_empty())
}

/// Whether a cell says that it has no value, as spreadsheets, R, pandas, SAS and databases do.
pub(crate) fn is_missing(cell: &str) -> bool {
    const MARKS: [&str; 14] = ["", "-", "–", "—", ".", "?", "NA", "N/A", "#N/A", "n.a.", "<NA>", "NaN", "null", "none"];
    MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(cell))
}

/// Text from a file, short enough for a message.
pub(super) fn quoted(cell: &str) -> String {
    let short: String = cell.chars().take(40).map(|letter| if letter.is_control() { ' ' } else { letter }).collect();
    format!("`{short}{}`", if cell.chars().count() > 40 { "…" } else { "" })
}
