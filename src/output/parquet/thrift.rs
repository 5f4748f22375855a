//! Thrift's compact protocol, as far as Parquet's headers and footer need it.

pub(super) enum Value {
    I32(usize),
    I64(u64),
    Text(String),
    /// Its items are of one type, and there is at least one.
    List(Vec<Value>),
    /// A list of structs, which may be empty.
    Structs(Vec<Fields>),
    Struct(Fields),
}

/// Each with its number, ascending in steps of at most 15.
pub(super) type Fields = Vec<(u8, Value)>;

const STRUCT: u8 = 12;

/// Seven bits at a time, the lowest first.
pub(super) fn push_varint(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

pub(super) fn push_struct(out: &mut Vec<u8>, fields: &Fields) {
    let mut previous = 0;
    for (number, value) in fields {
        out.push((number - std::mem::replace(&mut previous, *number)) << 4 | value.kind());
        value.push(out);
    }
    out.push(0);
}

fn push_list_header(out: &mut Vec<u8>, len: usize, kind: u8) {
    out.push((len.min(15) as u8) << 4 | kind);
    if len >= 15 {
        push_varint(out, len as u64);
    }
}

impl Value {
    fn kind(&self) -> u8 {
        match self {
            Self::I32(_) => 5,
            Self::I64(_) => 6,
            Self::Text(_) => 8,
            Self::List(_) | Self::Structs(_) => 9,
            Self::Struct(_) => STRUCT,
        }
    }

    fn push(&self, out: &mut Vec<u8>) {
        match self {
            // The lowest bit is the sign.
            Self::I32(number) => push_varint(out, (*number as u64) << 1),
            Self::I64(number) => push_varint(out, number << 1),
            Self::Text(text) => {
                push_varint(out, text.len() as u64);
                out.extend(text.as_bytes());
            }
            Self::List(items) => {
                push_list_header(out, items.len(), items[0].kind());
                items.iter().for_each(|item| item.push(out));
            }
            Self::Structs(items) => {
                push_list_header(out, items.len(), STRUCT);
                items.iter().for_each(|fields| push_struct(out, fields));
            }
            Self::Struct(fields) => push_struct(out, fields),
        }
    }
}
