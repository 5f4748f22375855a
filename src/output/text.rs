//! Rows of the result, as CSV. Each row is one line, so that a file can be cut and joined at line ends.

use std::ops::Range;

use rayon::prelude::*;

use super::number::{push_error, push_number};
use super::{Rows, Status, Tally};
use crate::data::Texts;
use crate::sweep::{Field, Points, Sweep, pick};

/// The longest axis whose numbers are turned into text beforehand.
const MAX_CACHED: usize = 1 << 17;
/// The rows that one thread formats at a time.
const PART: usize = 8192;

/// Some rows as text.
pub(crate) struct Lines {
    /// To be written one after another.
    pub parts: Vec<Vec<u8>>,
    /// The instance after that of the last row.
    pub next: u64,
    pub counts: Tally,
}

impl Lines {
    pub fn bytes(&self) -> u64 {
        self.parts.iter().map(|part| part.len() as u64).sum()
    }

    pub fn write_to(&self, out: &mut impl std::io::Write) -> std::io::Result<()> {
        self.parts.iter().try_for_each(|part| out.write_all(part))
    }
}

/// The instance that a line begins with.
pub(crate) fn instance_of(line: &[u8]) -> Option<u64> {
    str::from_utf8(line.split(|&byte| byte == b',').next()?).ok()?.parse().ok()
}

/// Writes the rows of one sweep.
pub(crate) struct Format<'a> {
    header: Vec<u8>,
    fields: Vec<Writer<'a>>,
    tolerance: f64,
}

enum Writer<'a> {
    /// Text for each position of an axis.
    Cached(usize, Cells),
    Parameter(usize),
    /// The texts of an axis that is too long for a copy of them.
    Label(usize, &'a Texts),
}

/// Texts laid end to end, each with its comma.
struct Cells {
    bytes: Vec<u8>,
    starts: Vec<usize>,
}

impl Cells {
    /// A copy of this fixed size is far quicker than one of any size.
    const BLOCK: usize = 32;

    fn new(len: usize, push: impl Fn(&mut Vec<u8>, usize)) -> Self {
        let (mut bytes, mut starts) = (Vec::new(), vec![0]);
        for position in 0..len {
            push(&mut bytes, position);
            bytes.push(b',');
            starts.push(bytes.len());
        }
        bytes.extend([0; Self::BLOCK]);
        Self { bytes, starts }
    }

    /// A position past the end, as a search without an answer leaves, is an empty cell.
    fn push(&self, out: &mut Vec<u8>, position: usize) {
        let Some(&[start, end]) = self.starts.get(position..).and_then(|rest| rest.first_chunk()) else {
            return out.push(b',');
        };
        if end - start > Self::BLOCK {
            return out.extend_from_slice(&self.bytes[start..end]);
        }
        let len = out.len() + end - start;
        out.extend_from_slice(&self.bytes[start..start + Self::BLOCK]);
        out.truncate(len);
    }
}

impl<'a> Format<'a> {
    pub fn new(sweep: &'a Sweep, tolerance: f64) -> Self {
        let mut header = Vec::new();
        for name in sweep.columns() {
            push_text(&mut header, name);
            header.push(b',');
        }
        header.pop();
        header.push(b'\n');
        let writer = |field: &'a Field| match field {
            Field::Label { axis, texts, .. } if texts.len() > MAX_CACHED => Writer::Label(*axis, texts),
            Field::Label { axis, texts, .. } => {
                Writer::Cached(*axis, Cells::new(texts.len(), |out, at| push_text(out, &texts[at])))
            }
            &Field::Number(parameter) => match sweep.space.axis_of(parameter) {
                Some((axis, values)) if values.len() <= MAX_CACHED && !sweep.space.axes[axis].searched => {
                    Writer::Cached(axis, Cells::new(values.len(), |out, at| push_number(out, values.at(at))))
                }
                _ => Writer::Parameter(parameter),
            },
        };
        Self { header, fields: sweep.space.fields.iter().map(writer).collect(), tolerance }
    }

    /// The first line.
    pub fn header(&self) -> &[u8] {
        &self.header
    }

    pub fn lines(&self, rows: &Rows) -> Lines {
        let part = |index: usize| self.part(rows, index * PART..rows.len().min((index + 1) * PART));
        let parts = (0..rows.len().div_ceil(PART)).into_par_iter().map(part).collect();
        Lines { parts, next: rows.instances.last().map_or(0, |range| range.end), counts: rows.tally() }
    }

    fn part(&self, rows: &Rows, range: Range<usize>) -> Vec<u8> {
        let mut out = Vec::with_capacity(range.len() * (32 + 12 * self.fields.len() + 22 * rows.values.len()));
        // Each parameter's last value, and where its text is: slow ones repeat for many rows.
        let mut previous = vec![(0, 0..0); self.fields.len()];
        for (row, instance) in range.clone().zip(rows.instances_from(range.start)) {
            out.extend_from_slice(itoa::Buffer::new().format(instance).as_bytes());
            out.push(b',');
            for (field, (bits, text)) in self.fields.iter().zip(&mut previous) {
                match field {
                    Writer::Cached(axis, cells) => cells.push(&mut out, pick(&rows.points.positions[*axis], row)),
                    Writer::Label(axis, texts) => {
                        push_text(&mut out, &texts[pick(&rows.points.positions[*axis], row)]);
                        out.push(b',');
                    }
                    Writer::Parameter(parameter) => {
                        let (value, start) = (pick(&rows.points.values[*parameter], row), out.len());
                        if value.to_bits() == *bits && text.end > 0 {
                            out.extend_from_within(text.clone());
                        } else {
                            push_number(&mut out, value);
                            out.push(b',');
                            (*bits, *text) = (value.to_bits(), start..out.len());
                        }
                    }
                }
            }
            for values in &rows.values {
                push_number(&mut out, values[row]);
                out.push(b',');
            }
            push_error(&mut out, rows.error[row], self.tolerance);
            if matches!(rows.status[row], Status::Ok) {
                out.extend_from_slice(b",ok\n");
            } else {
                out.push(b',');
                push_text(&mut out, &rows.status[row].to_string());
                out.push(b'\n');
            }
        }
        out
    }
}

fn is_formula(text: &str) -> bool {
    text.trim_start().starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err()
}

/// A cell without the apostrophe that [`push_text`] puts before a formula.
pub(super) fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| is_formula(text)).unwrap_or(cell)
}

/// Appends a cell of text: on one line, quoted if need be, and never a formula to a spreadsheet.
pub(crate) fn push_text(out: &mut Vec<u8>, text: &str) {
    let cell = format!("{}{}", if is_formula(text) { "'" } else { "" }, text.replace(char::is_control, " "));
    if cell.contains([',', '"', ';']) {
        out.extend_from_slice(format!("\"{}\"", cell.replace('"', "\"\"")).as_bytes());
    } else {
        out.extend_from_slice(cell.as_bytes());
    }
}

/// Some fields of a point as the first cells of a row, each with its comma.
pub(crate) fn cells(fields: &[&Field], points: &Points, point: usize) -> Vec<u8> {
    let mut out = Vec::new();
    for field in fields {
        match field {
            Field::Number(parameter) => push_number(&mut out, pick(&points.values[*parameter], point)),
            Field::Label { axis, texts, .. } => push_text(&mut out, &texts[pick(&points.positions[*axis], point)]),
        }
        out.push(b',');
    }
    out
}
