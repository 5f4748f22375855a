//! Talking to Slurm, through `sbatch` and `squeue`.

use std::io::{ErrorKind, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use super::script::quote;
use crate::error::{Error, Result};

/// The file, among the shards, that lists the jobs submitted so far.
const JOBS: &str = "arrays";
/// The states in which a job will write no more. In any other, it may.
const ENDED: [&str; 10] = [
    "COMPLETED",
    "CANCELLED",
    "FAILED",
    "TIMEOUT",
    "NODE_FAIL",
    "BOOT_FAIL",
    "DEADLINE",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "REVOKED",
];

/// A job that is ready for `sbatch`.
pub(super) struct Submission {
    pub options: Vec<String>,
    pub script: String,
}

/// What Slurm calls a job. It names the cluster only where there are several.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct JobId {
    pub number: u64,
    cluster: Option<String>,
}

/// A job that was submitted for some result.
#[derive(Clone)]
pub(super) struct Submitted {
    pub id: JobId,
    pub is_merge: bool,
    pub shards: u64,
    /// The sweep's hash and the tolerance. Version 0.1.0 did not keep them.
    pub run: Option<String>,
}

impl Submission {
    /// The command and its script, as `--dry-run` shows them.
    pub fn display(&self) -> String {
        let options: Vec<String> = self.options.iter().map(|option| quote(option).replace('\n', "\n# ")).collect();
        let (first, rest) = self.script.split_once('\n').unwrap_or_default();
        format!("{first}\n# Submitted with: sbatch {}\n{rest}", options.join(" "))
    }

    /// Saves the script at `path`, and submits it.
    pub fn submit(&self, path: &Path) -> Result<JobId> {
        std::fs::write(path, &self.script).map_err(|error| Error::file("write", path, &error))?;
        let mut sbatch = Command::new("sbatch");
        // It would make an array of the merge.
        sbatch.env_remove("SBATCH_ARRAY_INX").arg("--parsable").args(&self.options).arg(path).stdin(Stdio::null());
        let remedy = "run this on a node of the cluster, or see the scripts with --dry-run";
        let reply = sbatch.output().map_err(|error| Error::new(format!("cannot start sbatch: {error}"), remedy))?;
        let answer = String::from_utf8_lossy(&reply.stdout);
        let said = format!("{answer}{}", String::from_utf8_lossy(&reply.stderr));
        if !reply.status.success() {
            let remedy = if said.contains("job array specification") {
                array_advice()
            } else {
                "mend the options, and run the command again".into()
            };
            return Err(Error::new(format!("sbatch refused the job: {}", said.trim()), remedy));
        }
        // The reply is `NUMBER` or `NUMBER;CLUSTER`, amid any banner of the site's.
        let id = |line: &str| {
            let mut parts = line.trim().trim_start_matches("Submitted batch job ").split(';');
            Some(JobId { number: parts.next()?.parse().ok()?, cluster: parts.next().map(str::to_owned) })
        };
        let cause = || format!("sbatch gave no job number, and said: {}", said.trim());
        answer
            .lines()
            .rev()
            .find_map(id)
            .ok_or_else(|| Error::new(cause(), "see with squeue whether the job is there, and cancel it if so"))
    }
}

/// The remedy for an array that has more tasks than the cluster allows.
fn array_advice() -> String {
    let settings =
        Command::new("scontrol").args(["show", "config"]).output().map(|reply| reply.stdout).unwrap_or_default();
    let limit = |line: &str| line.strip_prefix("MaxArraySize")?.rsplit('=').next()?.trim().parse::<u64>().ok();
    match String::from_utf8_lossy(&settings).lines().find_map(limit) {
        Some(limit) => format!("this cluster's MaxArraySize is {limit}: give --shards no more than that"),
        None => "give --shards no more than the cluster's MaxArraySize, which `scontrol show config` tells".into(),
    }
}

impl Submitted {
    /// Adds it to the list in `folder`.
    pub fn remember(&self, folder: &Path) -> Result<()> {
        let (path, role) = (folder.join(JOBS), if self.is_merge { "merges" } else { "of" });
        let words = self.run.iter().chain(&self.id.cluster).map(|word| format!(" {word}")).collect::<String>();
        let list = std::fs::File::options().create(true).append(true).open(&path);
        let line = format!("{} {role} {}{words}\n", self.id.number, self.shards);
        list.and_then(|mut list| list.write_all(line.as_bytes())).map_err(|error| Error::file("write", &path, &error))
    }

    fn parse(line: &str) -> Option<Self> {
        let mut words = line.split_whitespace();
        let (number, role, shards) = (words.next()?.parse().ok()?, words.next()?, words.next()?.parse().ok()?);
        let (run, cluster) = (words.next().map(str::to_owned), words.next().map(str::to_owned));
        Some(Self { id: JobId { number, cluster }, is_merge: role == "merges", shards, run })
    }

    /// None if it has ended; else the indices of its tasks that have not. Not to know is an error,
    /// since a shard that is still being written must be neither deleted nor submitted again.
    fn live_tasks(&self) -> Result<Option<Vec<u64>>> {
        let mut squeue = Command::new("squeue");
        // These are defaults for its options, and would hide tasks.
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("SQUEUE_")) {
            squeue.env_remove(name);
        }
        squeue
            .args(["--noheader", "--all", "--array", "--states=all", "--format=%K %T"])
            .arg(format!("--jobs={}", self.id.number));
        squeue.args(self.id.cluster.iter().map(|cluster| format!("--clusters={cluster}"))).stdin(Stdio::null());
        let unknown = |why: &str| {
            let cause = format!(
                "cannot tell whether job {} is still at work, since squeue failed: {}",
                self.id.number,
                why.trim()
            );
            Error::new(
                cause,
                format!("try again when Slurm answers; if that job has surely ended, delete `{JOBS}` among the shards"),
            )
        };
        let reply = squeue.output().map_err(|error| unknown(&error.to_string()))?;
        let (answer, complaint) = (String::from_utf8_lossy(&reply.stdout), String::from_utf8_lossy(&reply.stderr));
        // Slurm soon forgets a job that has ended.
        if !reply.status.success() && !complaint.contains("Invalid job id") {
            return Err(unknown(&complaint));
        }
        let lines = answer.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with("CLUSTER"));
        let live: Vec<&str> = lines.filter(|line| !ENDED.iter().any(|state| line.ends_with(state))).collect();
        Ok((!live.is_empty()).then(|| live.iter().filter_map(|line| line.split(' ').next()?.parse().ok()).collect()))
    }
}

/// The earlier jobs for the shards in `folder` that are still waiting or running, each with such tasks.
pub(super) fn live_jobs(folder: &Path) -> Result<Vec<(Submitted, Vec<u64>)>> {
    let path = folder.join(JOBS);
    let list = match std::fs::read_to_string(&path) {
        Err(error) if error.kind() != ErrorKind::NotFound => return Err(Error::file("read", &path, &error)),
        list => list.unwrap_or_default(),
    };
    let live = |job: Submitted| job.live_tasks().map(|tasks| tasks.map(|tasks| (job, tasks))).transpose();
    list.lines().filter_map(Submitted::parse).filter_map(live).collect()
}
