//! Sweep, claims and scenarios files as people save them: each is read rightly, or refused with its place.

mod claims;
mod matrices;
mod sweeps;
mod totals;
mod workbooks;

use ruinsweep::Sweep;

use crate::support::Folder;

/// What the user is told of a sweep that is accepted.
#[derive(Debug)]
struct Told {
    notes: String,
    warnings: String,
}

/// Loads a sweep beside the file `in.csv`.
fn load(sweep: &str, file: impl AsRef<[u8]>) -> Result<Told, String> {
    let folder = Folder::new();
    folder.write("sweep.toml", sweep).write("in.csv", file);
    let short = |text: String| text.replace(folder.path("").to_str().unwrap(), "");
    let sweep = Sweep::load(folder.path("sweep.toml"), &[]).map_err(|error| short(error.to_string()))?;
    Ok(Told { notes: short(sweep.notes().join("\n")), warnings: short(sweep.warnings().join("\n")) })
}

/// A model whose `data` law has these keys besides its file.
fn claims_sweep(keys: &str) -> String {
    format!(
        "[model]\nkind = 'discrete'\nsurplus = 100\npremium = 5\narrivals = {{ process = 'bernoulli', p = 0.2 }}\n\
         claims = {{ {keys}{} law = 'data', file = 'in.csv', span = 500, method = 'mean' }}\n[measures]\nloading = 'loading'\n",
        if keys.is_empty() { "" } else { "," }
    )
}

fn claims(file: impl AsRef<[u8]>, keys: &str) -> Result<Told, String> {
    load(&claims_sweep(keys), file)
}

/// Checks that the claims read are 1000, 5000, 800, 24000 and 3100.
#[track_caller]
fn the_five(file: impl AsRef<[u8]>, keys: &str) -> Told {
    let shown = String::from_utf8_lossy(file.as_ref()).into_owned();
    let told = claims(file, keys).unwrap_or_else(|why| panic!("{why}\nfor {shown}"));
    assert!(
        told.notes.contains("read 5 claims") && told.notes.contains("mean 6780 and largest 24000"),
        "{told:?}\nfor {shown}"
    );
    told
}

#[track_caller]
fn assert_has(text: &str, words: &str) {
    assert!(text.contains(words), "no \"{words}\" in: {text}");
}
