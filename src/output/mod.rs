//! What a run leaves behind: its rows, as values and as text, and the files that hold them.

mod companions;
mod durable;
mod file;
mod fingerprint;
mod indices;
mod merge;
mod number;
mod parquet;
mod reader;
mod record;
mod resume;
mod rows;
mod summary;
mod table;
mod tally;
mod text;

pub(crate) use companions::{Companion, Outline, is_parquet};
pub(crate) use durable::{beside, write_whole};
pub(crate) use file::{Contents, Existing, ResultFile, already_exists};
pub(crate) use fingerprint::Fingerprint;
pub(crate) use indices::{Block, Indices, Sums};
pub(crate) use merge::merge;
use number::push_number;
pub(crate) use parquet::write_parquet;
pub(crate) use reader::Reader;
pub(crate) use record::{FORMAT, Progress, Record, SUFFIX};
pub(crate) use resume::finished_record;
pub use rows::{Row, Status};
pub(crate) use rows::{Rows, Solver};
pub(crate) use summary::{Grouping, Part, Solved, Statistics, Summary};
pub(crate) use table::{Collector, table_of};
pub use table::{Column, Table};
pub(crate) use tally::Tally;
pub(crate) use text::{Format, Lines, cells, instance_of};
use text::{push_text, unguarded};
