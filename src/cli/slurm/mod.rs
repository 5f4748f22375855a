//! `ruinsweep slurm`: a job array of resumable shards, and a job that merges them when all are done.

mod options;
mod queue;
mod script;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use options::Options;
use queue::{Submission, Submitted};
use script::{Scripts, absolute, shard_name};

use super::destination::{is_result_file, refuse_inputs};
use super::flags::Job;
use super::parquet::Parquet;
use super::{print, say, words};
use crate::error::{Error, Result};
use crate::output::{Record, SUFFIX, beside, finished_record};
use crate::run::Run;
use crate::sweep::{MAX_SHARDS, Shard};

/// The cores of a task with GPUs, unless others are asked for: one feeds the cards while one writes rows.
const CORES_WITH_GPUS: usize = 2;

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
    /// Another partition for the merge, which then asks for no GPU
    #[arg(long, value_name = "NAME")]
    merge_partition: Option<String>,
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

/// The jobs call `script` if there is one, and else this executable.
pub(super) fn execute(arguments: &Arguments, script: Option<&Path>) -> Result<ExitCode> {
    let (options, record) = (arguments.sbatch_options()?, arguments.validate()?);
    if !arguments.force && finished_record(&arguments.output, &record)?.is_some() {
        say(format_args!("nothing to do: {} is complete", arguments.output.display()));
        return Ok(ExitCode::SUCCESS);
    }
    let (folder, shards) = (beside(&arguments.output, ".shards"), arguments.shards);
    let (live, run) = (queue::live_jobs(&folder)?, format!("{}@{:e}", record.sweep.hash, record.tolerance));
    arguments.refuse_rivals(live.iter().map(|(job, _)| job), &run)?;
    let mut tasks = arguments.unfinished(&folder, &record)?;
    tasks.retain(|task| live.iter().all(|(_, tasks)| !tasks.contains(task)));
    let program = script.map_or_else(std::env::current_exe, |script| Ok(script.to_owned()));
    let program = program.map_err(|error| Error::file("find", "this program".as_ref(), &error))?;
    let scripts = Scripts { program: absolute(&program)?, folder: absolute(&folder)?, shards };
    let array = (!tasks.is_empty()).then(|| arguments.array(&scripts, &options, &tasks)).transpose()?;
    let earlier: Vec<u64> = live.iter().filter(|(job, _)| !job.is_merge).map(|(job, _)| job.id.number).collect();
    let merge = |options: &Options, array: Option<String>| arguments.merge(&scripts, options, array, &earlier);
    let merge_options = arguments.merge_options(&options);
    if arguments.dry_run {
        let merge = merge(&merge_options, array.as_ref().map(|_| "ARRAY".into()))?;
        return print(&array.iter().chain([&merge]).map(Submission::display).collect::<Vec<_>>().join("\n"));
    }
    arguments.prepare(&folder)?;
    let submit = |job: Submission, is_merge: bool| {
        let id = job.submit(&Path::new(&scripts.folder).join(if is_merge { "merge.sh" } else { "shard.sh" }))?;
        let number = id.number;
        Submitted { id, is_merge, shards, run: Some(run.clone()) }.remember(&folder).map(|()| number)
    };
    let number = array.map(|array| submit(array, false)).transpose()?;
    if let Some(number) = number {
        say(format_args!(
            "job {number} solves {} of {shards}: {}",
            words::count(tasks.len() as u64, "shard"),
            ranges(&tasks)
        ));
    }
    let submit_merge = |options| submit(merge(options, number.map(|number| number.to_string()))?, true);
    let merged = match submit_merge(&merge_options) {
        // The default partition may demand a GPU too.
        Err(_) if arguments.merge_partition.is_none() && options.ask_for_gpus() && !merge_options.ask_for_gpus() => {
            submit_merge(&options)
        }
        merged => merged,
    };
    let merge =
        merged.map_err(|error| Error::plain(format!("the shards go on, but nothing will merge them yet: {error}")))?;
    say(format_args!(
        "job {merge} merges the shards into {}; the logs are in {}",
        arguments.output.display(),
        folder.display()
    ));
    Ok(ExitCode::SUCCESS)
}

impl Arguments {
    /// Finds here whatever would stop every task there. Returns the record that the result will have.
    fn validate(&self) -> Result<Record> {
        if !is_result_file(&self.output) {
            return Err(Error::new(format!("{} is not a regular file", self.output.display()), "name one with -o"));
        }
        if self.job.is_piped() {
            return Err(Error::new("the tasks cannot read the sweep from standard input", "save it in a file"));
        }
        let sweep = self.job.load()?;
        sweep.notes().into_iter().for_each(say);
        refuse_inputs(&self.output, sweep.files.iter().chain([&sweep.path]))?;
        Run::new(&sweep, &self.job.cpu_settings())?.record()
    }

    /// Fails if a live job would write another result than that of this `run` in the same place.
    fn refuse_rivals<'a>(&self, live: impl Iterator<Item = &'a Submitted>, run: &str) -> Result<()> {
        let is_rival = |job: &&Submitted| {
            self.force || job.shards != self.shards || job.run.as_ref().is_some_and(|its| its != run)
        };
        let rivals: Vec<String> = live.filter(is_rival).map(|job| job.id.number.to_string()).collect();
        let Some(first) = rivals.first() else { return Ok(()) };
        let how = if self.force { "" } else { ", for another sweep, tolerance or number of shards" };
        let remedy = format!("run `scancel {}` first, and wait until they have left the queue", rivals.join(" "));
        Err(Error::new(format!("job {first} is still at work on the shards{how}"), remedy))
    }

    fn unfinished(&self, folder: &Path, whole: &Record) -> Result<Vec<u64>> {
        let mut tasks = Vec::new();
        for index in 0..self.shards {
            let record = Record { shard: Shard { index, count: self.shards }, ..whole.clone() };
            if self.force || finished_record(&folder.join(shard_name(index, self.shards)), &record)?.is_none() {
                tasks.push(index);
            }
        }
        Ok(tasks)
    }

    /// Makes the folder; with `--force`, removes the shards that it holds, of however many they are.
    fn prepare(&self, folder: &Path) -> Result<()> {
        std::fs::create_dir_all(folder).map_err(|error| Error::file("make", folder, &error))?;
        if !self.force {
            return Ok(());
        }
        let entries = std::fs::read_dir(folder).map_err(|error| Error::file("read", folder, &error))?.flatten();
        let is_shard = |name: &str| name.starts_with("shard-") && name.contains("-of-") && name.contains(".csv");
        let shards = entries.filter(|entry| entry.file_name().to_str().is_some_and(is_shard)).map(|entry| entry.path());
        // The result goes too, so that the command can be repeated without `--force` if a task fails.
        let results = [self.output.clone()].into_iter().chain(Parquet::of(&self.output).map(|parquet| parquet.draft));
        let stale = shards.chain(results.flat_map(|path| [beside(&path, SUFFIX), path]));
        stale
            .filter(|path| path.exists())
            .try_for_each(|path| std::fs::remove_file(&path).map_err(|error| Error::file("remove", &path, &error)))
    }

    /// All that the user asks of sbatch.
    fn sbatch_options(&self) -> Result<Options> {
        let named = [("partition", &self.partition), ("time", &self.time), ("gpus", &self.gpus)];
        let named = named.into_iter().filter_map(|(name, value)| Some(format!("--{name}={}", value.as_ref()?)));
        Options::new(named.chain(self.sbatch.iter().cloned()))
    }

    /// A merge has no use for GPUs, but a partition that has them may refuse a job without, or never start it.
    fn merge_options(&self, options: &Options) -> Options {
        match &self.merge_partition {
            Some(partition) => options.without_gpus().in_partition(partition),
            None if options.name_a_partition() => options.clone(),
            None => options.without_gpus(),
        }
    }

    fn array(&self, scripts: &Scripts, asked: &Options, tasks: &[u64]) -> Result<Submission> {
        let limit = self.at_once.map(|limit| format!("%{limit}")).unwrap_or_default();
        let mut options = defaults(scripts, "ruinsweep", "shard-%a.log");
        let cores = self.job.threads.or((asked.ask_for_gpus() && !asked.ask_for_cores()).then_some(CORES_WITH_GPUS));
        options.extend(cores.map(|cores| format!("--cpus-per-task={cores}")));
        options.extend(asked.words());
        options.push(format!("--array={}{limit}", ranges(tasks)));
        let script = scripts.shard(&absolute(&self.job.sweep)?, &self.job.flags(), self.job.threads.is_some());
        Ok(Submission { options, script })
    }

    /// It waits for the new `array` to succeed, and for `earlier` ones to end.
    fn merge(&self, scripts: &Scripts, asked: &Options, array: Option<String>, earlier: &[u64]) -> Result<Submission> {
        let mut options = defaults(scripts, "ruinsweep-merge", "merge.log");
        options.extend(asked.words());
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

/// Ascending numbers as in `0-3,7`.
fn ranges(numbers: &[u64]) -> String {
    let range = |run: &[u64]| if let [first, .., last] = run { format!("{first}-{last}") } else { run[0].to_string() };
    numbers.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}
