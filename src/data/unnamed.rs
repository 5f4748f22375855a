//! The layout of a file whose column is given by its number, and which may have no header.

use super::cells::{NO_SEPARATOR, SPACES, is_blank, is_missing, reader, squeezed, trimmed};
use super::layout::{Layout, opening};
use super::number::{self, Decimal};

/// A column of numbers, from 0, and whether the file has a header, if that is known.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub column: usize,
    pub header: Option<bool>,
}

/// The opening lines as one separator splits them.
struct Split {
    layout: Layout,
    /// The cells of the wanted column in the rows of data, and how many of them are numbers.
    cells: Vec<String>,
    numbers: usize,
    /// Whether all those rows have as many cells.
    is_even: bool,
}

/// None if the file is empty. Fails where `1,5` or `1 500` may be one cell or two.
pub(super) fn layout(
    text: &str,
    place: Place,
    separator: Option<u8>,
    decimal: Option<Decimal>,
) -> Result<Option<Layout>, &'static str> {
    let (starts, mut separators) = opening(text, separator);
    if separators.len() > 1 {
        separators.push(NO_SEPARATOR);
    }
    let splits = separators.iter().filter_map(|&separator| Split::by(text, &starts, separator, place));
    let divides = |split: &Split| split.layout.names.len() > 1 || Some(&split.layout.separator) == separators.last();
    let mut splits: Vec<Split> = splits.filter(divides).collect();
    if splits.len() > 1 {
        splits.retain(|split| !split.layout.hides_row_names(text));
    }
    let most = splits.iter().map(|split| split.numbers).max();
    let whole_header = splits.last().filter(|split| split.layout.has_header).map(|split| split.layout.names.concat());
    // Each test decides if any split passes it. Tabs, semicolons and bars are never part of a number.
    let tests: [&dyn Fn(&Split) -> bool; 7] = [
        &|split| split.numbers > 0,
        &|split| b"\t;|".contains(&split.layout.separator) && split.is_even,
        &|split| decimal != Some(Decimal::Comma) || split.layout.separator != b',',
        &|split| split.layout.has_header && split.layout.names.len() > 1,
        &|split| Some(split.numbers) == most,
        &|split| split.is_even,
        &|split| {
            let separator = split.layout.separator;
            separator == NO_SEPARATOR || whole_header.as_ref().is_none_or(|header| header.contains(separator as char))
        },
    ];
    for test in tests {
        if splits.iter().any(test) {
            splits.retain(test);
        }
    }
    if splits.windows(2).any(|pair| pair[0].numbers > 0 && pair[0].cells != pair[1].cells) {
        return Err("can be split into columns in more than one way");
    }
    Ok(splits.into_iter().next().map(|split| split.layout))
}

impl Split {
    fn by(text: &str, starts: &[usize], separator: u8, Place { column, header }: Place) -> Option<Self> {
        let split = |&start: &usize| {
            let line = squeezed(text[start..].lines().next()?, separator);
            let row = reader(&line, separator).into_records().next()?.ok().filter(|row| !is_blank(row))?;
            Some((start, row.iter().map(|cell| trimmed(cell).to_owned()).collect::<Vec<_>>()))
        };
        let rows: Vec<(usize, Vec<String>)> = starts.iter().filter_map(split).collect();
        let like = |width: &usize| rows.iter().filter(|(_, cells)| cells.len() == *width).count();
        let width = rows.iter().map(|(_, cells)| cells.len()).max_by_key(like)?;
        let cell = |row: usize| rows[row].1.get(column).map_or("", String::as_str);
        let first_number = (0..rows.len()).find(|&row| number::read(cell(row)).is_some()).unwrap_or(rows.len());
        let is_name = |&row: &usize| {
            rows[row].1.len() == width && !is_missing(cell(row)) && !cell(row).starts_with(|c: char| c.is_ascii_digit())
        };
        // Lines of another width above the table are its title.
        let first_full =
            (0..first_number).find(|&row| rows[row].1.len() == width).unwrap_or(first_number.min(rows.len() - 1));
        let (top, has_header) = match (header, (0..first_number).find(is_name)) {
            (Some(false), _) => (0, false),
            (_, Some(row)) => (row, true),
            (Some(true), None) if first_full == first_number && first_number > 0 => (first_full, false),
            (header, None) => (first_full, header.is_some()),
        };
        let data = top + usize::from(has_header)..rows.len();
        // Where both a comma and a space stand between cells, either gives the same numbers.
        let plain = |row| if separator == SPACES { cell(row).trim_end_matches(',') } else { cell(row) };
        let mut names = if has_header { rows[top].1.clone() } else { Vec::new() };
        names.resize(width, String::new());
        Some(Self {
            layout: Layout { separator, start: rows[top].0, has_header, names },
            numbers: data.clone().filter(|&row| number::read(cell(row)).is_some()).count(),
            is_even: data.clone().all(|row| rows[row].1.len() == width),
            cells: data.map(|row| plain(row).to_owned()).collect(),
        })
    }
}
