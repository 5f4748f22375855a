//! `ruinsweep merge`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::companions::Companions;
use super::destination::{is_result_file, refuse_inputs};
use super::flags::Overwrite;
use super::parquet::{self, Parquet};
use super::patterns::expand;
use super::{say, verdict, words};
use crate::error::{Error, Result};
use crate::output::{self, Indices, Record, SUFFIX};
use crate::sweep::Shard;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The result files of all the shards, in any order
    #[arg(required = true, value_name = "FILE")]
    shards: Vec<PathBuf>,
    /// The result file: CSV, or Parquet if it ends in .parquet
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    overwrite: Overwrite,
    /// Say nothing but errors
    #[arg(short, long)]
    quiet: bool,
}

pub(super) fn execute(arguments: &Arguments) -> Result<ExitCode> {
    if !is_result_file(&arguments.output) {
        return Err(Error::new("`merge` writes a file, with its record beside it", "name a regular file with -o"));
    }
    // A pattern such as `part*` takes in the records too.
    let is_record = |path: &PathBuf| path.to_string_lossy().ends_with(SUFFIX);
    let shards: Vec<PathBuf> =
        arguments.shards.iter().flat_map(|pattern| expand(pattern)).filter(|path| !is_record(path)).collect();
    shards
        .iter()
        .try_for_each(|shard| parquet::refuse(shard, "`merge` reads", "give the shards as `run --shard` wrote them"))?;
    refuse_inputs(&arguments.output, shards.iter())?;
    // What is wrong with a record is for the merge to say.
    let records = || shards.iter().filter_map(|shard| Record::read(shard).ok()?);
    let (first, existing, parquet) = (records().next(), arguments.overwrite.existing(), Parquet::of(&arguments.output));
    if let Some((parquet, first)) = parquet.as_ref().zip(first.clone())
        && let Some(record) = parquet.finished(existing, &Record { shard: Shard::WHOLE, ..first }, &shards)?
    {
        return Ok(verdict(&record.progress.counts));
    }
    let outline = first.map(|record| record.outline);
    let companions = Companions::plan(&arguments.output, outline.unwrap_or_default(), existing, &shards)?;
    let file = output::merge(&shards, parquet.as_ref().map_or(&arguments.output, |parquet| &parquet.draft), existing)?;
    parquet.iter().for_each(Parquet::clear);
    companions.clear();
    let written =
        companions.write(&file, None, || Ok(records().filter_map(|record| record.indices).reduce(Indices::join)))?;
    let counts = file.record().progress.counts;
    parquet.map(|parquet| parquet.finish(file)).transpose()?;
    if !arguments.quiet {
        let (rows, shards) = (words::count(counts.rows, "row"), words::count(shards.len() as u64, "shard"));
        say(format_args!("{rows} from {shards}: {}", words::breakdown(&counts)));
        written.into_iter().for_each(say);
    }
    Ok(verdict(&counts))
}
