//! Text in the encodings that editors and spreadsheets save.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::cells::quoted;

/// The largest file that is read.
pub(super) const MAX_BYTES: u64 = 1 << 30;

/// A file's text, with line ends as `\n`.
pub(crate) struct Text {
    pub letters: String,
    /// Whether it is not Unicode, and nobody has named its code page.
    is_guessed: bool,
}

impl Text {
    /// What to tell the user if letters that `matter`, by their place, rest on a guess at the code page.
    pub fn guess(&self, matters: impl Fn(usize) -> bool) -> Option<String> {
        let letters = Some(&self.letters).filter(|_| self.is_guessed)?;
        let (at, _) = letters.char_indices().find(|&(at, letter)| !letter.is_ascii() && matters(at))?;
        let ends = [',', ';', '\t', '\n', '|', '"'];
        let before = letters[..at].rsplit(ends).next().unwrap_or_default();
        let cell = letters[at - before.len()..].split(ends).next().unwrap_or_default();
        let line = 1 + letters[..at].matches('\n').count();
        Some(format!("is not in Unicode, and was read as Windows-1252: line {line} has {}", quoted(cell.trim())))
    }
}

/// A message names the file.
pub(crate) fn read_text(path: &Path) -> Result<Text, String> {
    decode(read_bytes(path)?, None).map_err(|cause| format!("cannot read {}: {cause}", path.display()))
}

/// All of standard input, as [`read_text`] reads a file.
pub(crate) fn read_input() -> Result<Text, String> {
    let bytes = read_all(std::io::stdin()).map_err(|error| error.to_string());
    bytes.and_then(|bytes| decode(bytes, None)).map_err(|cause| format!("cannot read standard input: {cause}"))
}

pub(super) fn read_bytes(path: &Path) -> Result<Vec<u8>, String> {
    let read = |file: std::fs::File| if file.metadata()?.len() > MAX_BYTES { Err(too_large()) } else { read_all(file) };
    std::fs::File::open(path).and_then(read).map_err(|cause| format!("cannot read {}: {cause}", path.display()))
}

/// A pipe does not tell its size beforehand, and is cut off instead.
fn read_all(source: impl Read) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if source.take(MAX_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_BYTES { Err(too_large()) } else { Ok(bytes) }
}

fn too_large() -> std::io::Error {
    std::io::Error::other("it is larger than 1 GiB")
}

/// Decodes by the byte-order mark; without one as UTF-16 if it looks so, else UTF-8, else by the code page.
pub(super) fn decode(bytes: Vec<u8>, code_page: Option<&'static Encoding>) -> Result<Text, String> {
    let foreign: [(&[u8], &str); 5] = [
        (b"PK\x03\x04", "a workbook or a zip archive"),
        (b"\xD0\xCF\x11\xE0", "an Excel workbook of the old format, or one with a password"),
        (b"\x1F\x8B", "compressed"),
        (b"\xFF\xFE\0\0", "in UTF-32"),
        (b"\0\0\xFE\xFF", "in UTF-32"),
    ];
    if let Some((_, what)) = foreign.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err(format!("it is {what}; save it as plain text in UTF-8"));
    }
    let mut is_guessed = false;
    let mut text = match Encoding::for_bom(&bytes).map(|marked| marked.0).or_else(|| unmarked_utf16(&bytes)) {
        Some(encoding) => match encoding.decode(&bytes) {
            (text, _, false) => text.into_owned(),
            _ => return Err(format!("it starts as {} but does not go on so; save it again in UTF-8", encoding.name())),
        },
        None => String::from_utf8(bytes).unwrap_or_else(|error| {
            is_guessed = code_page.is_none();
            legacy(error.as_bytes(), code_page.unwrap_or(WINDOWS_1252))
        }),
    };
    // Old DOS tools end a file with Ctrl-Z, and tools that add a mark may add a second.
    text.truncate(text.trim_end_matches(['\u{1a}', '\0']).len());
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    if text.contains('\0') {
        return Err("it is not text; save it as plain text in UTF-8".to_owned());
    }
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    Ok(Text { letters: text, is_guessed })
}

/// Text that is not all UTF-8. If most of its letters beyond ASCII are, the rest are strays.
fn legacy(bytes: &[u8], code_page: &'static Encoding) -> String {
    let decoded = |bytes| code_page.decode_without_bom_handling(bytes).0;
    let sound = |chunk: &std::str::Utf8Chunk<'_>| chunk.valid().chars().filter(|letter| !letter.is_ascii()).count();
    let balance: isize = bytes.utf8_chunks().map(|chunk| sound(&chunk) as isize - chunk.invalid().len() as isize).sum();
    if balance < 0 || code_page != WINDOWS_1252 {
        return decoded(bytes).into_owned();
    }
    bytes.utf8_chunks().flat_map(|chunk| [chunk.valid().into(), decoded(chunk.invalid())]).collect()
}

/// Text that is mostly ASCII has a zero in every other byte of UTF-16.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = &bytes[..bytes.len().min(512)];
    let zeros = |side: usize| start.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count();
    match (4 * zeros(0) > start.len(), 4 * zeros(1) > start.len()) {
        (false, true) => Some(UTF_16LE),
        (true, false) => Some(UTF_16BE),
        _ => None,
    }
}
