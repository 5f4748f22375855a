//! Where a file's table begins, and what separates its cells.

use csv::StringRecord;

use super::cells::{NO_SEPARATOR, SPACES, is_blank, is_missing, reader, same_name, squeezed, trimmed};
use super::number;

/// The lines in which the header is looked for.
const OPENING_LINES: usize = 200;

pub(super) struct Layout {
    pub separator: u8,
    /// The byte at which the table's first line starts.
    pub start: usize,
    pub has_header: bool,
    /// Empty texts if there is no header.
    pub names: Vec<String>,
}

/// Where the opening lines start, and the separators that they may have: that of Excel's `sep=` line
/// or the one that is `given`, or else all the usual ones.
pub(super) fn opening(text: &str, given: Option<u8>) -> (Vec<usize>, Vec<u8>) {
    let hint =
        text.trim_start_matches('"').strip_prefix("sep=").and_then(|rest| rest.bytes().next()).filter(u8::is_ascii);
    let starts = [0].into_iter().chain(text.match_indices('\n').take(OPENING_LINES).map(|(at, _)| at + 1));
    let starts = starts.skip(usize::from(hint.is_some())).filter(|&start| !text[start..].starts_with('\n'));
    (starts.collect(), given.or(hint).map_or(vec![b'\t', b';', b',', b'|', SPACES], |separator| vec![separator]))
}

impl Layout {
    /// The header is the line that names one of the `wanted` columns, and has data below it.
    /// Without one, it is the likeliest line, so that a message can list its names.
    pub fn by_names(text: &str, wanted: &[&str], separator: Option<u8>) -> Option<Self> {
        let (starts, separators) = opening(text, separator);
        // Spaces stand within names and titles too, so they separate only where nothing else does.
        let (spaces, marks): (Vec<u8>, Vec<u8>) = separators.iter().partition(|&&separator| separator == SPACES);
        let marked = Self::best(text, &starts, &marks, wanted);
        if marked.as_ref().is_some_and(|(score, layout)| score[0] > 0 && !layout.hides_row_names(text)) {
            return marked.map(|(_, layout)| layout);
        }
        let spaced = Self::best(text, &starts, &spaces, wanted);
        let is_table = |(score, _): &([usize; 3], Self)| marks.is_empty() || score[..2] == [1, 1];
        spaced.filter(is_table).or(marked).map(|(_, layout)| layout)
    }

    /// Whether it would take `"1" 500`, as R writes a single column, for one number.
    pub fn hides_row_names(&self, text: &str) -> bool {
        let is_numbered = |line: &str| line.strip_prefix("\"1\"").is_some_and(|rest| !rest.trim().is_empty());
        self.separator == NO_SEPARATOR && text[self.start..].lines().take(2).any(is_numbered)
    }

    fn best(text: &str, starts: &[usize], separators: &[u8], wanted: &[&str]) -> Option<([usize; 3], Self)> {
        let mut best: Option<([usize; 3], Self)> = None;
        for &start in starts {
            // A stray quote in a title must not make each try read the whole file.
            let end = (start + (1 << 18)..text.len()).find(|&end| text.is_char_boundary(end)).unwrap_or(text.len());
            for &separator in separators {
                let Some((score, layout)) = Self::at(&text[start..end], start, separator, wanted) else { continue };
                let is_better = |(most, other): &([usize; 3], Self)| {
                    score > *most && (other.start == start || score[..2] > most[..2] || most[0] == 0)
                };
                if best.as_ref().is_none_or(is_better) {
                    best = Some((score, layout));
                }
            }
            if best.as_ref().is_some_and(|(score, _)| score[0] > 0 && score[1] > 0) {
                break;
            }
        }
        best
    }

    /// The layout if the header opens `text`, and how likely that is: whether it has wanted names,
    /// whether numbers stand under them, and its width.
    fn at(text: &str, start: usize, separator: u8, wanted: &[&str]) -> Option<([usize; 3], Self)> {
        let text = Some(squeezed(text, separator)).filter(|text| !text.starts_with('\n'))?;
        let header = reader(&text, separator).into_records().next()?.ok().filter(|row| !is_blank(row))?;
        let mut names: Vec<String> = header.iter().map(|cell| trimmed(cell).to_owned()).collect();
        // R's write.table numbers the rows, and gives that column no name.
        let is_numbered =
            text.lines().nth(1).is_some_and(|line| line.starts_with(&format!("\"1\"{}", separator as char)))
                && rows_below(&text, separator).next().is_some_and(|row| row.len() == names.len() + 1);
        if is_numbered {
            names.insert(0, String::new());
        }
        let (width, separator) = (names.len(), if names.len() == 1 { NO_SEPARATOR } else { separator });
        names.truncate(names.iter().rposition(|name| !name.is_empty())? + 1);
        let is_wanted = |name: &str| wanted.iter().any(|wanted| same_name(wanted, name));
        let named = names.iter().any(|name| is_wanted(name));
        let cells = |row: &StringRecord| -> Vec<String> {
            let counts = |(name, _): &(&String, &str)| is_wanted(name) || !named;
            names.iter().zip(row).filter(counts).map(|(_, cell)| trimmed(cell).to_owned()).collect()
        };
        let is_gap = |row: &StringRecord| named && row.len() == width && cells(row).iter().all(|cell| is_missing(cell));
        let below = rows_below(&text, separator).find(|row| !is_gap(row));
        let has_number = below.is_some_and(|row| {
            (separator != SPACES || row.len() == width) && cells(&row).iter().any(|cell| number::read(cell).is_some())
        });
        let words = names.iter().filter(|name| number::read(name).is_none()).count();
        let score = [usize::from(named), usize::from(has_number), words + width.min(2)];
        Some((score, Self { separator, start, has_header: true, names }))
    }
}

fn rows_below(text: &str, separator: u8) -> impl Iterator<Item = StringRecord> {
    reader(text, separator).into_records().skip(1).map_while(Result::ok).filter(|row| !is_blank(row))
}
