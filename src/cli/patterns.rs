//! `*` and `?` in the names of files, which the shells of Windows leave to the program.

use std::path::{Path, PathBuf};

use crate::sort::Sort;

/// The files that a pattern matches, in order. A path that exists, or that matches none, stands for itself.
pub(super) fn expand(pattern: &Path) -> Vec<PathBuf> {
    let mut found = vec![PathBuf::new()];
    for part in pattern.components().filter(|_| !pattern.exists()) {
        let is_name = matches!(part, std::path::Component::Normal(_));
        found = match part.as_os_str().to_str().filter(|name| is_name && name.contains(['*', '?'])) {
            Some(name) => found.iter().flat_map(|folder| matching(folder, name)).collect(),
            None => found.iter().map(|folder| folder.join(part)).collect(),
        };
    }
    found.retain(|path| path.is_file());
    found.order_by(Ord::cmp);
    if found.is_empty() { vec![pattern.to_owned()] } else { found }
}

fn matching(folder: &Path, pattern: &str) -> Vec<PathBuf> {
    let letters = |name: &str| -> Vec<char> {
        if cfg!(windows) { name.to_lowercase() } else { name.to_owned() }.chars().collect()
    };
    let entries = std::fs::read_dir(if folder.as_os_str().is_empty() { Path::new(".") } else { folder });
    let names = entries.into_iter().flatten().flatten().filter_map(|entry| entry.file_name().into_string().ok());
    let is_shown = |name: &String| !name.starts_with('.') || pattern.starts_with('.');
    names
        .filter(is_shown)
        .filter(|name| matches(&letters(pattern), &letters(name)))
        .map(|name| folder.join(name))
        .collect()
}

fn matches(pattern: &[char], name: &[char]) -> bool {
    // Whether the pattern so far matches the name up to each length.
    let mut reached: Vec<bool> = (0..=name.len()).map(|len| len == 0).collect();
    for &wanted in pattern {
        let shortest = reached.iter().position(|&is| is).unwrap_or(usize::MAX);
        let step = |len: usize| match wanted {
            '*' => len >= shortest,
            _ => len > 0 && reached[len - 1] && (wanted == '?' || wanted == name[len - 1]),
        };
        reached = (0..=name.len()).map(step).collect();
    }
    reached[name.len()]
}
