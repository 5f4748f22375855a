//! The shell scripts of the two jobs.

use std::path::Path;

use crate::error::{Error, Result};

/// A word that the shell takes as it stands.
pub(super) fn quote(word: &str) -> String {
    if !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "-_./=:,%+".contains(c)) {
        return word.to_owned();
    }
    format!("'{}'", word.replace('\'', r"'\''"))
}

/// A path that holds in any working directory.
pub(super) fn absolute(path: &Path) -> Result<String> {
    let path = std::path::absolute(path).map_err(|error| Error::file("find", path, &error))?;
    let fault = || Error::new(format!("the path {} is not UTF-8", path.display()), "rename it");
    path.to_str().map(str::to_owned).ok_or_else(fault)
}

/// The name of a shard's result. `index` may be shell syntax.
pub(super) fn shard_name(index: impl std::fmt::Display, shards: u64) -> String {
    format!("shard-{index}-of-{shards}.csv")
}

/// What the scripts have in common. The paths are absolute.
pub(super) struct Scripts {
    pub program: String,
    /// Where the shards and the logs are.
    pub folder: String,
    pub shards: u64,
}

impl Scripts {
    /// One task of the array. Unless `flags` say otherwise, it has a thread for each core that Slurm gives
    /// it, and one to wait for each GPU.
    pub fn shard(&self, sweep: &str, flags: &[String], threads_given: bool) -> String {
        let flags: Vec<String> = flags.iter().map(|flag| quote(flag)).collect();
        let threads = if threads_given {
            ""
        } else {
            r#" --threads="$((${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}} + ${SLURM_GPUS_ON_NODE:-0}))""#
        };
        let (task, shards) = (r#""$SLURM_ARRAY_TASK_ID""#, self.shards);
        let (sweep, flags, output) = (quote(sweep), flags.join(" "), shard_name(task, shards));
        self.script(&format!("run {sweep} {flags}{threads} \\\n    --shard {task}/{shards} --resume -o {output}"))
    }

    pub fn merge(&self, output: &str) -> String {
        self.script(&format!("merge {} --resume -o {}", shard_name("*", self.shards), quote(output)))
    }

    fn script(&self, command: &str) -> String {
        let (folder, program) = (quote(&self.folder), quote(&self.program));
        format!(
            "#!/bin/sh\n\
             mkdir -p {folder} && cd {folder} || exit 2\n\
             {program} {command}\n\
             status=$?\n\
             # 1 means that the file is complete, though some of its rows are invalid or failed.\n\
             [ \"$status\" -le 1 ] || exit \"$status\"\n"
        )
    }
}
