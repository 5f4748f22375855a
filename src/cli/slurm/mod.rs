//! `ruinsweep slurm`: a job array of resumable shards, and a job that merges them when all are done.

mod queue;
mod script;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use queue::Submission;
use script::{Scripts, absolute, shard_name};

use super::destination::{is_result_file, refuse_inputs};
use super::flags::Job;
use super::{print, say, words};
use crate::error::{Error, Result};
use crate::output::{Record, SUFFIX, beside, earlier_record};
use crate::run::Run;
use crate::sweep::{MAX_SHARDS, Shard};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The number of tasks in the array
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MAX_SHARDS))]
    shards: u64,
    /// The result file; the shards and the logs go in the folder FILE.shards
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    job: Job,
    /// Print the scripts, and neither submit nor write anything
    #[arg(long)]
    dry_run: bool,
    /// Start afresh: discard the shards, and replace the result
    #[arg(long)]
    force: bool,
    /// The most tasks that may run at once
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    at_once: Option<u64>,
    /// The partition of both jobs
    #[arg(long, value_name = "NAME")]
    partition: Option<String>,
    /// The time limit of each task, as sbatch takes it
    #[arg(long, value_name = "LIMIT")]
    time: Option<String>,
    /// The GPUs of each task, as sbatch takes them
    #[arg(long, value_name = "[TYPE:]N")]
    gpus: Option<String>,
    /// Any further options for sbatch, as in `-- --account=risk --mem=2G`
    #[arg(last = true, value_name = "SBATCH_OPTION")]
    sbatch: Vec<String>,
}

pub(super) fn execute(arguments: &Arguments) -> Result<ExitCode> {
    let record = arguments.validate()?;
    if !arguments.force && is_finished(&arguments.output, &record)? {
        say(format_args!("nothing to do: {} is complete", arguments.output.display()));
        return Ok(ExitCode::SUCCESS);
    }
    let folder = beside(&arguments.output, ".shards");
    let live = queue::live_tasks(&folder, arguments.shards);
    if let Some((array, _)) = live.first().filter(|_| arguments.force) {
        return Err(Error::new(
            format!("job {array} is still at work on the shards"),
            format!("run `scancel {array}` first"),
        ));
    }
    let mut tasks = arguments.unfinished(&folder, &record)?;
    tasks.retain(|task| live.iter().all(|(_, index)| index != task));
    let program = std::env::current_exe().map_err(|error| Error::file("find", "this program".as_ref(), &error))?;
    let scripts = Scripts { program: absolute(&program)?, folder: absolute(&folder)?, shards: arguments.shards };
    let array = (!tasks.is_empty()).then(|| arguments.array(&scripts, &tasks)).transpose()?;
    let earlier: BTreeSet<u64> = live.iter().map(|(array, _)| *array).collect();
    if arguments.dry_run {
        let merge = arguments.merge(&scripts, array.as_ref().map(|_| "ARRAY".into()), &earlier)?;
        return print(&array.iter().chain([&merge]).map(Submission::display).collect::<Vec<_>>().join("\n"));
    }
    arguments.prepare(&folder)?;
    let home = Path::new(&scripts.folder);
    let number = array.map(|array| array.submit(&home.join("shard.sh"))).transpose()?;
    if let Some(number) = number {
        queue::remember(&folder, number, arguments.shards)?;
        say(format_args!(
            "job {number} solves {} of {}: {}",
            words::count(tasks.len() as u64, "shard"),
            arguments.shards,
            ranges(&tasks)
        ));
    }
    let merge =
        arguments.merge(&scripts, number.map(|number| number.to_string()), &earlier)?.submit(&home.join("merge.sh"))?;
    say(format_args!(
        "job {merge} merges the shards into {}; the logs are in {}",
        arguments.output.display(),
        folder.display()
    ));
    Ok(ExitCode::SUCCESS)
}

/// Whether the file holds all the rows of `record`'s run. Fails if it belongs to another.
fn is_finished(path: &Path, record: &Record) -> Result<bool> {
    let len = std::fs::metadata(path).map_or(0, |file| file.len());
    Ok(earlier_record(path, record)?.is_some_and(|found| found.complete && found.progress.bytes == len))
}

impl Arguments {
    /// Finds here whatever would stop every task there. Returns the record that the result will have.
    fn validate(&self) -> Result<Record> {
        if !is_result_file(&self.output) {
            return Err(Error::new(format!("{} is not a regular file", self.output.display()), "name one with -o"));
        }
        let is_ours = |option: &&String| ["--array", "-a", "--wrap"].iter().any(|name| option.starts_with(name));
        if let Some(option) = self.sbatch.iter().find(is_ours) {
            return Err(Error::new(
                format!("sbatch cannot be given {option}"),
                "shape the array with --shards and --at-once",
            ));
        }
        let sweep = self.job.load()?;
        refuse_inputs(&self.output, sweep.files.iter().chain([&sweep.path]))?;
        Run::new(&sweep, &self.job.cpu_settings())?.record()
    }

    fn unfinished(&self, folder: &Path, whole: &Record) -> Result<Vec<u64>> {
        let mut tasks = Vec::new();
        for index in 0..self.shards {
            let record = Record { shard: Shard { index, count: self.shards }, ..whole.clone() };
            if self.force || !is_finished(&folder.join(shard_name(index, self.shards)), &record)? {
                tasks.push(index);
            }
        }
        Ok(tasks)
    }

    /// Makes the folder; with `--force`, removes the shards that it holds.
    fn prepare(&self, folder: &Path) -> Result<()> {
        std::fs::create_dir_all(folder).map_err(|error| Error::file("make", folder, &error))?;
        let shards = (0..self.shards).filter(|_| self.force).map(|index| folder.join(shard_name(index, self.shards)));
        // The result goes too, so that the command can be repeated without `--force` if a task fails.
        let stale =
            shards.chain(self.force.then(|| self.output.clone())).flat_map(|path| [beside(&path, SUFFIX), path]);
        stale
            .filter(|path| path.exists())
            .try_for_each(|path| std::fs::remove_file(&path).map_err(|error| Error::file("remove", &path, &error)))
    }

    /// All that the user asks of sbatch.
    fn sbatch_options(&self) -> Vec<String> {
        let named = [("partition", &self.partition), ("time", &self.time), ("gpus", &self.gpus)];
        let named = named.into_iter().filter_map(|(name, value)| Some(format!("--{name}={}", value.as_ref()?)));
        named.chain(self.sbatch.iter().cloned()).collect()
    }

    fn array(&self, scripts: &Scripts, tasks: &[u64]) -> Result<Submission> {
        let limit = self.at_once.map(|limit| format!("%{limit}")).unwrap_or_default();
        let mut options = defaults(scripts, "ruinsweep", "shard-%a.log");
        options.extend(self.job.threads.map(|threads| format!("--cpus-per-task={threads}")));
        options.extend(self.sbatch_options());
        options.push(format!("--array={}{limit}", ranges(tasks)));
        let script = scripts.shard(&absolute(&self.job.sweep)?, &self.job.flags(), self.job.threads.is_some());
        Ok(Submission { options, script })
    }

    /// It waits for the new `array` to succeed, and for `earlier` ones to end.
    fn merge(&self, scripts: &Scripts, array: Option<String>, earlier: &BTreeSet<u64>) -> Result<Submission> {
        let mut options = defaults(scripts, "ruinsweep-merge", "merge.log");
        options.extend(without_gpus(&self.sbatch_options()));
        let waits = array.map(|array| format!("afterok:{array}")).into_iter();
        let waits: Vec<String> = waits.chain(earlier.iter().map(|array| format!("afterany:{array}"))).collect();
        if !waits.is_empty() {
            // Otherwise a failed task would leave the merge in the queue for ever.
            options.extend([format!("--dependency={}", waits.join(",")), "--kill-on-invalid-dep=yes".into()]);
        }
        Ok(Submission { options, script: scripts.merge(&absolute(&self.output)?) })
    }
}

/// Options that the user's own, which follow them, may override.
fn defaults(scripts: &Scripts, name: &str, log: &str) -> Vec<String> {
    // In the name of a log, `%` begins a pattern, and a backslash turns all patterns off.
    let log = match scripts.folder.contains('\\') {
        true => log.to_owned(),
        false => format!("{}/{log}", scripts.folder.replace('%', "%%")),
    };
    vec![format!("--job-name={name}"), format!("--output={log}"), "--open-mode=append".into()]
}

/// The user's options but for those that ask for GPUs, which a merge has no use for.
fn without_gpus(options: &[String]) -> Vec<String> {
    let mut dropping = false;
    let keep = |option: &&String| {
        // A word that is no option is the value of the one before it.
        if option.starts_with('-') {
            dropping = option.starts_with("-G")
                || option.starts_with("--gres")
                || option.split('=').next().is_some_and(|name| name.starts_with("--") && name.contains("gpu"));
        }
        !dropping
    };
    options.iter().filter(keep).cloned().collect()
}

/// Ascending numbers as in `0-3,7`.
fn ranges(numbers: &[u64]) -> String {
    let range = |run: &[u64]| if let [first, .., last] = run { format!("{first}-{last}") } else { run[0].to_string() };
    numbers.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}
