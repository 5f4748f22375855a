//! What a result was computed from, in enough detail to say what has changed since.

use std::path::Path;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::error::{Error, Result};
use crate::sort::Sort;
use crate::sweep::Sweep;
use crate::syntax::{Node, Value};

/// Hashes of a sweep's meaning. Comments, layout, titles and the place of its files do not count.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    /// The sweep file as it was named, for people to read.
    pub file: String,
    pub overrides: Vec<String>,
    /// Of all that follows.
    pub hash: String,
    /// Each key of each table, with the overrides applied, in the file's order.
    keys: Vec<Part>,
    /// Each data file.
    data: Vec<Part>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Part {
    name: String,
    hash: String,
}

impl Fingerprint {
    pub fn of(sweep: &Sweep) -> Result<Self> {
        let mut keys = Vec::new();
        for (table, node) in entries(&sweep.tree).filter(|(table, _)| *table != "labels") {
            for (key, node) in entries(node) {
                let mut hasher = Sha256::new();
                absorb(&mut hasher, node);
                keys.push(Part { name: format!("{table}.{key}"), hash: hex(hasher) });
            }
        }
        let folder = sweep.path.parent().unwrap_or(Path::new(""));
        let part = |path: &std::path::PathBuf| {
            let name = path.strip_prefix(folder).unwrap_or(path).display().to_string();
            Ok(Part { name, hash: hash_file(path).map_err(|error| Error::file("read", path, &error))? })
        };
        let mut data = sweep.files.iter().map(part).collect::<Result<Vec<_>>>()?;
        data.order_by(|a, b| a.name.cmp(&b.name));
        let mut hasher = Sha256::new();
        keys.iter()
            .chain(&data)
            .flat_map(|part| [&part.name, &part.hash])
            .for_each(|text| absorb_text(&mut hasher, text));
        let (file, overrides) = (sweep.path.display().to_string(), sweep.overrides.clone());
        Ok(Self { file, overrides, hash: hex(hasher), keys, data })
    }

    /// How this sweep differs from an `earlier` one; nothing if it is the same.
    pub fn changes_since(&self, earlier: &Self) -> Vec<String> {
        if self.hash == earlier.hash {
            return Vec::new();
        }
        let mut changes = differences(&earlier.keys, &self.keys, "the sweep's");
        changes.extend(differences(&earlier.data, &self.data, "the data file"));
        if changes.is_empty() {
            changes.push("the order of the sweep's keys has changed".into());
        }
        if self.overrides != earlier.overrides {
            let list = |overrides: &[String]| if overrides.is_empty() { "nothing".into() } else { overrides.join(" ") };
            changes.push(format!("--set gave {} and now gives {}", list(&earlier.overrides), list(&self.overrides)));
        }
        changes
    }
}

fn differences(before: &[Part], after: &[Part], what: &str) -> Vec<String> {
    let has = |parts: &[Part], name: &str| parts.iter().any(|part| part.name == name);
    let new = after.iter().filter(|part| !before.contains(part));
    let new = new.map(|part| (part, if has(before, &part.name) { "has changed" } else { "is new" }));
    let gone = before.iter().filter(|part| !has(after, &part.name)).map(|part| (part, "is gone"));
    new.chain(gone).map(|(part, how)| format!("{what} `{}` {how}", part.name)).collect()
}

fn entries(node: &Node) -> impl Iterator<Item = (&str, &Node)> {
    let entries = if let Value::Table(entries) = &node.value { &entries[..] } else { &[] };
    entries.iter().map(|entry| (entry.key.as_str(), &entry.node))
}

/// Each value goes in with its type and its length, so that no two trees give the same bytes.
fn absorb(hasher: &mut Sha256, node: &Node) {
    let mut head = |tag: u8, word: u64| hasher.update([&[tag][..], &word.to_le_bytes()].concat());
    match &node.value {
        Value::Number(number) => head(b'n', number.to_bits()),
        Value::Flag(flag) => head(b'f', u64::from(*flag)),
        Value::Text(text) => absorb_text(hasher, text),
        Value::List(nodes) => {
            head(b'l', nodes.len() as u64);
            nodes.iter().for_each(|node| absorb(hasher, node));
        }
        Value::Table(entries) => {
            head(b't', entries.len() as u64);
            for entry in entries {
                absorb_text(hasher, &entry.key);
                absorb(hasher, &entry.node);
            }
        }
    }
}

fn absorb_text(hasher: &mut Sha256, text: &str) {
    hasher.update([b"s", &(text.len() as u64).to_le_bytes()[..], text.as_bytes()].concat());
}

fn hash_file(path: &Path) -> std::io::Result<String> {
    let (mut file, mut hasher, mut block) = (std::fs::File::open(path)?, Sha256::new(), vec![0; 1 << 16]);
    loop {
        match std::io::Read::read(&mut file, &mut block)? {
            0 => return Ok(hex(hasher)),
            len => hasher.update(&block[..len]),
        }
    }
}

/// The first half of the digest, which is plenty to tell files apart.
fn hex(hasher: Sha256) -> String {
    hasher.finalize()[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}
