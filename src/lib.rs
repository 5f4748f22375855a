//! A batch solver for insurance ruin and dividend models.
//!
//! A [`Sweep`] is a sweep file, read and checked. A [`Run`] gives it threads and devices, as
//! [`Settings`] say, and streams one [`Row`] for each instance, in order. Nothing holds all the rows.
//! A [`Job`] solves a sweep in the background instead, and gives its result column by column.
//! [`kernels`] solves batches of bare matrices, without a sweep file.
//!
//! ```
//! use std::ops::ControlFlow;
//!
//! use ruinsweep::{Run, Settings, Status, Sweep};
//!
//! // A walk that steps down with probability p, and else up, ever falls with probability p / (1 - p).
//! let sweep = Sweep::parse(
//!     r#"
//!     [parameters]
//!     p = { from = 0.1, to = 0.4, step = 0.1 }
//!
//!     [model]
//!     kind = "qbd"
//!     down = [["p"]]
//!     local = [[0]]
//!     up = [["1 - p"]]
//!
//!     [measures]
//!     falls = { kind = "g", entry = [1, 1] }
//!     "#,
//! )?;
//! let mut settings = Settings::default();
//! settings.tolerance = 1e-10;
//!
//! let mut found = Vec::new();
//! Run::new(&sweep, &settings)?.for_each(|row| {
//!     assert_eq!(*row.status(), Status::Ok);
//!     found.extend(row.number("p").zip(row.number("falls")));
//!     ControlFlow::Continue(())
//! });
//!
//! assert_eq!(found.len(), 4);
//! assert!(found.iter().all(|(p, falls)| (falls - p / (1.0 - p)).abs() < 1e-12));
//! # Ok::<(), ruinsweep::Error>(())
//! ```

#![warn(missing_docs, clippy::undocumented_unsafe_blocks)]
// Result files and their records serve only the program.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod backend;
mod batch;
#[cfg(feature = "cli")]
mod cli;
mod data;
mod engine;
mod error;
mod kernel;
mod law;
mod measure;
mod model;
mod numerics;
mod output;
mod program;
mod progress;
#[cfg(feature = "cli")]
mod report;
mod run;
mod sort;
mod sweep;
mod sync;
mod syntax;

#[cfg(feature = "cli")]
pub use cli::{main, main_of_script};
pub use error::Error;
pub use output::{Column, Row, Status, Table};
pub use run::{Backend, Job, Output, Precision, Run, Settings};
pub use sweep::{Input, Sweep};

/// The kernels on bare matrices, without a sweep file.
pub mod kernels {
    #[doc(hidden)]
    pub use crate::run::workloads as bench;
    pub use crate::run::{QbdSolution, solve_qbd, solve_qbd_while};
}
