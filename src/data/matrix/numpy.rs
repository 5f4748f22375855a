//! The `.npy` format: a line of Python that describes an array, and then its bytes.

use super::Dense;
use crate::data::cells::quoted;
use crate::data::sheet::Flaw;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

struct Header<'a> {
    /// The type of the entries, such as `<f8`.
    descr: &'a str,
    fortran_order: bool,
    shape: Vec<usize>,
    data: &'a [u8],
}

impl<'a> Header<'a> {
    fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (version, rest) = bytes[MAGIC.len()..].split_at_checked(2)?;
        let (length, rest) = rest.split_at_checked(if version[0] == 1 { 2 } else { 4 })?;
        let (text, data) = rest.split_at_checked(little_endian(length.iter()) as usize)?;
        let text = std::str::from_utf8(text).ok()?;
        let value = |key: &str| Some(text.split_once(key)?.1.split_once(':')?.1.trim_start());
        let sizes = value("shape")?.strip_prefix('(')?.split_once(')')?.0.split(',').map(str::trim);
        // Python 2 marked its long integers.
        let shape = sizes.filter(|size| !size.is_empty()).map(|size| size.trim_end_matches('L').parse().ok());
        Some(Self {
            descr: value("descr")?.trim_start_matches(['\'', '"']).split(['\'', '"']).next()?,
            fortran_order: value("fortran_order")?.starts_with("True"),
            shape: shape.collect::<Option<_>>()?,
            data,
        })
    }
}

fn little_endian<'a>(bytes: impl DoubleEndedIterator<Item = &'a u8>) -> u64 {
    bytes.rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

/// A vector is one row, and a stack of matrices is put side by side.
pub(super) fn read(source: &str, bytes: &[u8], warn: impl Fn(String)) -> Result<Dense, Flaw> {
    let flaw = |cause: String, remedy: &str| (format!("{source} {cause}"), remedy.to_owned());
    let again = "save it again with numpy.save";
    let Header { descr, fortran_order, shape, data } =
        Header::parse(bytes).ok_or_else(|| flaw("starts as a NumPy file, but its header is damaged".into(), again))?;
    let (size, number): (usize, fn(u64) -> f64) = match descr.trim_start_matches(['<', '>', '|', '=']) {
        "f8" => (8, f64::from_bits),
        "f4" => (4, |word| f32::from_bits(word as u32).into()),
        "i8" => (8, |word| word as i64 as f64),
        "i4" => (4, |word| (word as i32).into()),
        "i2" => (2, |word| (word as i16).into()),
        "i1" => (1, |word| (word as i8).into()),
        "u8" => (8, |word| word as f64),
        "u4" => (4, |word| word as f64),
        "u2" => (2, |word| word as f64),
        "u1" | "b1" => (1, |word| word as f64),
        _ => {
            let remedy =
                "save a plain array of real numbers: numpy.save(file, A.astype(float)), or A.toarray() if it is sparse";
            return Err(flaw(format!("holds entries of NumPy's type {}", quoted(descr)), remedy));
        }
    };
    if descr.ends_with("f4") {
        warn(format!(
            "{source} is in single precision, so its rows miss their sums by about 1e-7\n  \
             help: save it as float64; or set conservative = true, lest what a row lacks be taken for killing"
        ));
    }
    let [count, rows, cols] = match shape[..] {
        [] => [1, 1, 1],
        [cols] => [1, 1, cols],
        [rows, cols] => [1, rows, cols],
        [count, rows, cols] => [count, rows, cols],
        _ => return Err(flaw(format!("holds an array of {} dimensions", shape.len()), "save a matrix")),
    };
    let mut matrix = Dense::zeros(source, rows, count.saturating_mul(cols))?;
    if data.len() != matrix.entries.len() * size {
        let (found, needed) = (data.len(), matrix.entries.len() * size);
        return Err(flaw(format!("has {found} bytes of entries, but its shape {shape:?} needs {needed}"), again));
    }
    for (at, bytes) in data.chunks(size).enumerate() {
        let [k, i, j] = match fortran_order {
            true => [at % count, at / count % rows, at / count / rows],
            false => [at / cols / rows, at / cols % rows, at % cols],
        };
        let word = if descr.starts_with('>') { little_endian(bytes.iter().rev()) } else { little_endian(bytes.iter()) };
        matrix.entries[(i * count + k) * cols + j] = number(word);
    }
    Ok(matrix)
}
