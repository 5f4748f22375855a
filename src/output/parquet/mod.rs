//! A finished result as Parquet: the same columns, with empty cells as nulls.
//!
//! A flat table needs little of the format, and the usual libraries would double the time of a build.

mod chunk;
mod thrift;

use std::io::{self, Write};
use std::path::Path;

use chunk::{Chunk, Kind};
use thrift::{Fields, Value, push_struct};

use super::durable::{replace, sync_folder};
use super::{Outline, Reader, Record, ResultFile};
use crate::error::{Error, Result};

const MAGIC: &[u8] = b"PAR1";
/// The bytes of a group of rows, which is held in memory.
const GROUP_BYTES: usize = 32 << 20;

/// Writes a complete result again at `path`, with a record of its own.
pub(crate) fn write_parquet(result: &ResultFile, path: &Path) -> Result<()> {
    let (mut reader, mut record) = (result.reader()?, result.record());
    let written = replace(path, true, |out| {
        record.progress.bytes = convert(&mut reader, &record, out)?;
        Ok(())
    });
    written.and_then(|()| record.write(path, None, true)).map_err(|error| {
        Error::new(Error::file("write", path, &error), "mend that, and run the same command with --resume")
    })?;
    sync_folder(path);
    Ok(())
}

fn kinds(header: &[&str], outline: &Outline) -> Vec<Kind> {
    let of_field = |field: usize| if outline.is_numeric(field) { Kind::Real } else { Kind::Text };
    let by = outline.summary.as_deref().filter(|_| outline.without_rows);
    let kind = |(column, name): (usize, &&str)| match (by, *name) {
        (Some(by), _) if column < by.len() => of_field(by[column]),
        (Some(_), "count" | "missing" | "argmin" | "argmax") | (None, "instance") => Kind::Whole,
        (Some(_), "measure") | (None, "status") => Kind::Text,
        (None, _) if column <= outline.fields => of_field(column - 1),
        _ => Kind::Real,
    };
    header.iter().enumerate().map(kind).collect()
}

/// Returns the bytes written.
fn convert(reader: &mut Reader, record: &Record, out: &mut impl Write) -> io::Result<u64> {
    let kinds = kinds(&reader.header(), &record.outline);
    let columns: Vec<(String, Kind)> = reader.header().into_iter().map(str::to_owned).zip(kinds).collect();
    let (mut offset, mut all_rows, mut groups) = (MAGIC.len() as u64, 0, Vec::new());
    out.write_all(MAGIC)?;
    while let (rows @ 1.., chunks) = next_group(reader, &columns).map_err(io::Error::other)? {
        let (start, mut described) = (offset, Vec::new());
        for (chunk, (name, kind)) in chunks.into_iter().zip(&columns) {
            let (pages, about) = chunk.finish(name, *kind, offset);
            out.write_all(&pages)?;
            offset += pages.len() as u64;
            described.push(about);
        }
        groups.push(vec![(1, Value::Structs(described)), (2, Value::I64(offset - start)), (3, Value::I64(rows))]);
        all_rows += rows;
    }
    let root = vec![(4, Value::Text("schema".into())), (5, Value::I32(columns.len()))];
    let schema = [root].into_iter().chain(columns.iter().map(|(name, kind)| schema_element(name, *kind))).collect();
    let about = vec![
        (1, Value::I32(1)),
        (2, Value::Structs(schema)),
        (3, Value::I64(all_rows)),
        (4, Value::Structs(groups)),
        (6, Value::Text(format!("ruinsweep version {}", record.program))),
    ];
    let mut footer = Vec::new();
    push_struct(&mut footer, &about);
    footer.extend((footer.len() as u32).to_le_bytes());
    footer.extend(MAGIC);
    out.write_all(&footer).map(|()| offset + footer.len() as u64)
}

/// A column that may have nulls, and whose text is UTF-8.
fn schema_element(name: &str, kind: Kind) -> Fields {
    let mut fields = vec![(1, Value::I32(kind as usize)), (3, Value::I32(1)), (4, Value::Text(name.to_owned()))];
    fields.extend((kind == Kind::Text).then_some((6, Value::I32(0))));
    fields
}

/// The number of the next rows, and their columns.
fn next_group(reader: &mut Reader, columns: &[(String, Kind)]) -> Result<(u64, Vec<Chunk>)> {
    let (mut rows, mut value) = (0, Vec::new());
    let mut chunks: Vec<Chunk> = columns.iter().map(|_| Chunk::default()).collect();
    while chunks.iter().map(Chunk::size).sum::<usize>() < GROUP_BYTES && reader.advance()? {
        for (column, (chunk, (_, kind))) in chunks.iter_mut().zip(columns).enumerate() {
            let text = reader.text(column);
            value.clear();
            match kind {
                Kind::Whole => value.extend((reader.number(column)? as u64).to_le_bytes()),
                Kind::Real => value.extend(reader.number(column)?.to_le_bytes()),
                Kind::Text => value.extend((text.len() as u32).to_le_bytes().into_iter().chain(text.bytes())),
            }
            chunk.push((!text.is_empty()).then_some(&value));
        }
        rows += 1;
    }
    Ok((rows, chunks))
}
