//! The options that the user has for `sbatch`.

use crate::error::{Error, Result};

/// Each option with the words of its value.
#[derive(Clone)]
pub(super) struct Options(Vec<Vec<String>>);

/// Whether a word is this option. `sbatch` takes a long one cut down to `shortest` letters.
fn is(word: &str, short: Option<char>, long: &str, shortest: usize) -> bool {
    match word.strip_prefix("--") {
        Some(rest) => rest.split('=').next().is_some_and(|name| name.len() >= shortest && long.starts_with(name)),
        None => short.is_some_and(|short| word.strip_prefix('-').is_some_and(|rest| rest.starts_with(short))),
    }
}

fn concerns_gpus(option: &[String]) -> bool {
    let name = option[0].split('=').next().unwrap_or_default();
    let is_resource = is(name, None, "gres", 4) || name.starts_with("--tres-");
    name.starts_with("-G")
        || name.starts_with("--") && name.contains("gpu")
        || is_resource && option.concat().contains("gpu")
        || name == "--gres-flags"
}

fn is_partition(option: &[String]) -> bool {
    is(&option[0], Some('p'), "partition", 4)
}

impl Options {
    /// Refuses those that would take the jobs out of our hands.
    pub fn new(words: impl Iterator<Item = String>) -> Result<Self> {
        let mut options: Vec<Vec<String>> = Vec::new();
        for word in words {
            let remedy = match &word {
                word if is(word, Some('a'), "array", 2) || is(word, None, "wrap", 2) => {
                    "shape the array with --shards and --at-once"
                }
                word if is(word, None, "test-only", 2) => "see the jobs with --dry-run",
                word if is(word, Some('W'), "wait", 4) => {
                    "leave it out: the merge must be submitted while the array waits"
                }
                // It would keep the job's number from us, and all that sbatch prints is caught anyway.
                word if is(word, Some('Q'), "quiet", 2) => continue,
                _ => {
                    match options.last_mut().filter(|_| !word.starts_with('-')) {
                        Some(option) => option.push(word),
                        None => options.push(vec![word]),
                    }
                    continue;
                }
            };
            return Err(Error::new(format!("sbatch cannot be given {word}"), remedy));
        }
        Ok(Self(options))
    }

    pub fn words(&self) -> impl Iterator<Item = String> {
        self.0.iter().flatten().cloned()
    }

    pub fn ask_for_gpus(&self) -> bool {
        self.0.iter().any(|option| concerns_gpus(option))
    }

    pub fn ask_for_cores(&self) -> bool {
        self.0.iter().any(|option| option[0].starts_with("-c") || option[0].starts_with("--cpus-per"))
    }

    pub fn name_a_partition(&self) -> bool {
        self.0.iter().any(|option| is_partition(option))
    }

    pub fn without_gpus(&self) -> Self {
        Self(self.0.iter().filter(|option| !concerns_gpus(option)).cloned().collect())
    }

    pub fn in_partition(mut self, partition: &str) -> Self {
        self.0.retain(|option| !is_partition(option));
        self.0.push(vec![format!("--partition={partition}")]);
        self
    }
}
