//! The Matrix Market format: a banner, the shape, and then all entries by columns or some with their places.

use super::Dense;
use crate::data::cells::quoted;
use crate::data::sheet::Flaw;

pub(super) fn is_market(text: &str) -> bool {
    let banner = text.trim_start().strip_prefix('%').map(|rest| rest.trim_start_matches('%'));
    banner.and_then(|banner| banner.get(..12)).is_some_and(|word| word.eq_ignore_ascii_case("MatrixMarket"))
}

/// What the banner says.
struct Form {
    has_places: bool,
    /// Otherwise each entry that is listed is 1.
    has_values: bool,
    /// Where only one triangle is listed: the sign of the other.
    mirror: Option<f64>,
}

impl Form {
    fn parse(banner: &str) -> Option<Self> {
        let banner = banner.to_lowercase();
        let [_, "matrix", layout, field, symmetry] = banner.split_whitespace().collect::<Vec<_>>()[..] else {
            return None;
        };
        let (has_places, has_values) = match (layout, field) {
            ("coordinate" | "array", "real" | "double" | "integer") => (layout == "coordinate", true),
            ("coordinate", "pattern") => (true, false),
            _ => return None,
        };
        let mirrors = [("general", None), ("symmetric", Some(1.0)), ("skew-symmetric", Some(-1.0))];
        Some(Self { has_places, has_values, mirror: mirrors.iter().find(|known| known.0 == symmetry)?.1 })
    }

    /// The first row of column `j` that is listed.
    fn top(&self, j: usize) -> usize {
        self.mirror.map_or(0, |sign| j + usize::from(sign < 0.0))
    }
}

pub(super) fn read(source: &str, text: &str) -> Result<Dense, Flaw> {
    let flaw = |(line, text): (usize, &str), cause: &str, remedy: &str| {
        (format!("{source}, line {line}: {} {cause}", quoted(text)), remedy.to_owned())
    };
    let mut lines = (1..).zip(text.lines().map(str::trim)).filter(|line| !line.1.is_empty());
    let banner = lines.next().unwrap_or_default();
    let example = "it must be like `%%MatrixMarket matrix coordinate real general`, and complex entries have no use";
    let form = Form::parse(banner.1).ok_or_else(|| flaw(banner, "announces no real matrix", example))?;

    let mut lines = lines.filter(|line| !line.1.starts_with('%'));
    let head = lines.next().ok_or_else(|| flaw(banner, "has no matrix below it", "save the file again"))?;
    let sizes: Option<Vec<usize>> = head.1.split_whitespace().map(|word| word.parse().ok()).collect();
    let (rows, cols, listed) = match (sizes.as_deref(), form.has_places) {
        (Some(&[rows, cols, listed]), true) => (rows, cols, Some(listed)),
        (Some(&[rows, cols]), false) => (rows, cols, None),
        (_, true) => return Err(flaw(head, "is no size", "give the numbers of rows, columns and entries")),
        (_, false) => return Err(flaw(head, "is no size", "give the numbers of rows and columns")),
    };
    if form.mirror.is_some() && rows != cols {
        return Err(flaw(head, "is not square, so it cannot be symmetric", "write `general` in the first line"));
    }
    let mut matrix = Dense::zeros(source, rows, cols)?;
    let mut by_columns = (0..cols).flat_map(|j| (form.top(j)..rows).map(move |i| (i, j)));
    let (expected, found) = (listed.unwrap_or_else(|| by_columns.clone().count()), lines.clone().count());
    if found != expected {
        let cause = format!("promises {expected} entries, but {found} lines follow");
        return Err(flaw(head, &cause, "save the file again: it may have been cut short"));
    }
    for line in lines {
        let words: Vec<&str> = line.1.split_whitespace().collect();
        let bad = || {
            let place = if form.has_places { "a row and a column, counted from 1" } else { "" };
            let parts = [place, if form.has_values { "one number, with a decimal point" } else { "" }];
            let wanted = parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", and ");
            flaw(line, &format!("is no entry of a {rows} by {cols} matrix"), &format!("give {wanted}"))
        };
        if words.len() != 2 * usize::from(form.has_places) + usize::from(form.has_values) {
            return Err(bad());
        }
        let index = |word: &str, size| word.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < size);
        let place = if form.has_places { index(words[0], rows).zip(index(words[1], cols)) } else { by_columns.next() };
        // Fortran writes its exponents with a D.
        let value =
            if form.has_values { words[words.len() - 1].replace(['d', 'D'], "e").parse().ok() } else { Some(1.0) };
        let ((i, j), value): (_, f64) = place.zip(value).ok_or_else(bad)?;
        if i < form.top(j) {
            let remedy = "list the lower triangle only, or write `general` in the first line";
            return Err(flaw(line, "is outside the triangle that a symmetric matrix lists", remedy));
        }
        // Entries with the same place add up, as they do in SciPy and MATLAB.
        matrix.entries[i * cols + j] += value;
        if let Some(sign) = form.mirror.filter(|_| i != j) {
            matrix.entries[j * cols + i] += sign * value;
        }
    }
    Ok(matrix)
}
