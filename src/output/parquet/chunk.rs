//! One column of one group of rows, and its pages. The numbers of fields are those of `parquet.thrift`.

use std::collections::HashMap;

use super::thrift::{Fields, Value, push_struct, push_varint};

/// A column with no more distinct values than this, as a parameter on a grid has, is stored as their places in a list.
const MAX_DISTINCT: usize = 1 << 12;
/// Parquet's numbers for encodings, and for kinds of page.
const PLAIN: usize = 0;
const RLE: usize = 3;
const RLE_DICTIONARY: usize = 8;
const DATA_PAGE: usize = 0;
const DICTIONARY_PAGE: usize = 2;

/// Each with Parquet's number for it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Whole = 2,
    Real = 5,
    Text = 6,
}

#[derive(Default)]
pub(super) struct Chunk {
    /// For each row, 1 if it has a value.
    present: Vec<u16>,
    /// The values one after another, and the distinct ones likewise.
    plain: Vec<u8>,
    distinct: Vec<u8>,
    places: Vec<u16>,
    place_of: HashMap<Vec<u8>, u16>,
}

impl Chunk {
    /// `value` is in Parquet's plain encoding.
    pub fn push(&mut self, value: Option<&[u8]>) {
        self.present.push(value.is_some().into());
        let Some(value) = value else { return };
        self.plain.extend(value);
        if self.place_of.len() <= MAX_DISTINCT {
            let next = self.place_of.len() as u16;
            let place = self.place_of.get(value).copied().unwrap_or_else(|| {
                self.distinct.extend(value);
                self.place_of.insert(value.to_vec(), next);
                next
            });
            self.places.push(place);
        }
    }

    pub fn size(&self) -> usize {
        self.plain.len() + 4 * self.present.len()
    }

    /// Its pages, which are to stand at `offset` in the file, and what the footer says of them.
    pub fn finish(self, name: &str, kind: Kind, offset: u64) -> (Vec<u8>, Fields) {
        let (mut out, rows, distinct) = (Vec::new(), self.present.len(), self.place_of.len());
        let is_listed = (1..=MAX_DISTINCT.min(self.places.len() / 2)).contains(&distinct);
        let levels = runs(&self.present, 1);
        let mut body = [&(levels.len() as u32).to_le_bytes(), &levels[..]].concat();
        if is_listed {
            push_page(
                &mut out,
                DICTIONARY_PAGE,
                (7, vec![(1, Value::I32(distinct)), (2, Value::I32(PLAIN))]),
                &self.distinct,
            );
            let width = (distinct - 1).max(1).ilog2() + 1;
            body.push(width as u8);
            body.extend(runs(&self.places, width));
        } else {
            body.extend(self.plain);
        }
        let (data_offset, encoding) = (offset + out.len() as u64, if is_listed { RLE_DICTIONARY } else { PLAIN });
        let header = [rows, encoding, RLE, RLE].into_iter().zip(1..).map(|(number, field)| (field, Value::I32(number)));
        push_page(&mut out, DATA_PAGE, (5, header.collect()), &body);
        let encodings = [PLAIN, RLE].into_iter().chain(is_listed.then_some(RLE_DICTIONARY)).map(Value::I32).collect();
        let mut about = vec![
            (1, Value::I32(kind as usize)),
            (2, Value::List(encodings)),
            (3, Value::List(vec![Value::Text(name.to_owned())])),
            // No compression, so the two sizes are the same.
            (4, Value::I32(0)),
            (5, Value::I64(rows as u64)),
            (6, Value::I64(out.len() as u64)),
            (7, Value::I64(out.len() as u64)),
            (9, Value::I64(data_offset)),
        ];
        about.extend(is_listed.then_some((11, Value::I64(offset))));
        (out, vec![(2, Value::I64(offset)), (3, Value::Struct(about))])
    }
}

fn push_page(out: &mut Vec<u8>, kind: usize, (field, header): (u8, Fields), body: &[u8]) {
    let size = || Value::I32(body.len());
    push_struct(out, &vec![(1, Value::I32(kind)), (2, size()), (3, size()), (field, Value::Struct(header))]);
    out.extend(body);
}

/// Parquet's hybrid of runs of one number and packs of eight, each number `width` bits wide.
fn runs(numbers: &[u16], width: u32) -> Vec<u8> {
    let (mut out, mut rest) = (Vec::new(), numbers);
    while let Some(&first) = rest.first() {
        let run = rest.iter().take_while(|&&number| number == first).count();
        if run >= 8 {
            push_varint(&mut out, (run as u64) << 1);
            out.extend(&first.to_le_bytes()[..width.div_ceil(8) as usize]);
            rest = &rest[run..];
        } else {
            let (pack, after) = rest.split_at(rest.len().min(8));
            let bits = pack.iter().rev().fold(0_u128, |high, &number| high << width | u128::from(number));
            // One pack follows.
            out.push(1 << 1 | 1);
            out.extend(&bits.to_le_bytes()[..width as usize]);
            rest = after;
        }
    }
    out
}
