//! Runs the program as a user does, and reads its results.

mod table;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

pub use table::{Row, Table};

/// Where a sweep is solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum On {
    Cpu,
    /// In f64.
    Gpu,
    /// In f32, with a tolerance of 1e-4 unless another is given.
    GpuF32,
}

impl On {
    /// The CPU, and the GPU in f64 if there is one.
    pub fn both() -> Vec<Self> {
        [Self::Cpu, Self::Gpu].into_iter().filter(|on| on.is_available()).collect()
    }

    /// Whether this machine can do it. If not, says that the test is skipped, or fails it when
    /// `RUINSWEEP_REQUIRE_GPU` is set.
    pub fn is_available(self) -> bool {
        static DEVICES: LazyLock<String> = LazyLock::new(|| Folder::new().ruinsweep(&["devices"]).stdout);
        let found = match self {
            Self::Cpu => true,
            Self::Gpu => DEVICES.lines().any(|line| line.starts_with("gpu") && line.contains("f64")),
            Self::GpuF32 => DEVICES.lines().any(|line| line.starts_with("gpu")),
        };
        if !found {
            assert!(std::env::var_os("RUINSWEEP_REQUIRE_GPU").is_none(), "no adapter for {self:?}:\n{}", *DEVICES);
            say_skipped(&format!("there is no adapter for {self:?}"));
        }
        found
    }

    pub fn flags(self) -> &'static [&'static str] {
        match self {
            Self::Cpu => &["--backend", "cpu"],
            Self::Gpu => &["--backend", "gpu", "--precision", "f64"],
            Self::GpuF32 => &["--backend", "gpu", "--precision", "f32", "--tolerance", "1e-4"],
        }
    }
}

/// Says that this test, or a part of it, is skipped. The harness would swallow `eprintln!`.
pub fn say_skipped(why: &str) {
    let note = format!("skipped in {}: {why}\n", std::thread::current().name().unwrap_or("a test"));
    std::io::Write::write_all(&mut std::io::stderr(), note.as_bytes()).unwrap();
}

/// How a command ended.
#[derive(Debug)]
pub struct Ended {
    /// None if a signal killed it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ended {
    /// Checks that the command was refused, with exit status 2 and no output, and returns its message.
    #[track_caller]
    pub fn refusal(self) -> String {
        assert!(self.code == Some(2) && self.stdout.is_empty(), "not refused: {self:?}");
        self.stderr
    }

    /// Checks that the command ended with exit status 0.
    #[track_caller]
    pub fn success(self) -> Self {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self
    }

    /// The rows that a run wrote to standard output. It may have ended with rows that have no answer.
    #[track_caller]
    pub fn table(self) -> Table {
        assert!(matches!(self.code, Some(0 | 1)) && !self.stderr.contains("panicked"), "{}", self.stderr);
        let table = Table::parse(&self.stdout, &self.stderr);
        let unanswered = table.rows.iter().any(|row| ["invalid", "failed"].iter().any(|s| row.status().starts_with(s)));
        assert_eq!(self.code, Some(unanswered.into()), "the exit status does not match the rows");
        table
    }
}

/// A temporary working directory.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The program, to be started in this folder.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ruinsweep"));
        command.current_dir(self.0.path()).args(arguments);
        command
    }

    pub fn ruinsweep(&self, arguments: &[&str]) -> Ended {
        finish(&mut self.command(arguments))
    }

    /// Saves `sweep` as `sweep.toml`, and runs it with further flags.
    #[track_caller]
    pub fn run(&self, sweep: &str, on: On, flags: &[&str]) -> Table {
        self.write("sweep.toml", sweep).ruinsweep(&[&["run", "sweep.toml"], on.flags(), flags].concat()).table()
    }
}

/// Runs a command to its end.
pub fn finish(command: &mut Command) -> Ended {
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ended { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
}

/// Runs a sweep. On a GPU, checks that the CPU solved none of its rows.
#[track_caller]
pub fn run(sweep: &str, on: On) -> Table {
    let table = run_with(sweep, on, &[]);
    table.assert_solved(on);
    table
}

/// Runs a sweep with further flags, and lets the CPU redo rows.
#[track_caller]
pub fn run_with(sweep: &str, on: On, flags: &[&str]) -> Table {
    Folder::new().run(sweep, on, flags)
}

/// The message with which a sweep is refused before any output.
#[track_caller]
pub fn refusal(sweep: &str) -> String {
    Folder::new().write("sweep.toml", sweep).ruinsweep(&["run", "sweep.toml", "--backend", "cpu"]).refusal()
}

/// A file of the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Runs `tests/cases/NAME.toml` on both back ends, and compares it with `NAME.expected.csv`.
#[track_caller]
pub fn check_case(name: &str) {
    check_case_where(name, true, On::both());
}

/// The same for a method that has no kernel, so that the CPU solves it under either back end.
#[track_caller]
pub fn check_case_with_cpu_rows(name: &str) {
    check_case_where(name, false, On::both());
}

/// The same on the CPU alone, for a lattice that takes a software adapter minutes.
#[track_caller]
pub fn check_case_on_cpu(name: &str) {
    check_case_where(name, true, vec![On::Cpu]);
}

#[track_caller]
fn check_case_where(name: &str, has_kernel: bool, devices: Vec<On>) {
    let sweep = repository(&format!("tests/cases/{name}.toml"));
    let expected = Table::parse(&std::fs::read_to_string(sweep.with_extension("expected.csv")).unwrap(), "");
    assert!(!expected.rows.is_empty());
    for on in devices {
        let table = Folder::new().ruinsweep(&[&["run", sweep.to_str().unwrap()], on.flags()].concat()).table();
        table.assert_solved(if has_kernel { on } else { On::Cpu });
        for line in &expected.rows {
            let (row, column) = (table.find(line.text("where")), line.text("column"));
            assert_eq!(row.status(), "ok", "{name} on {on:?}: {row:?}");
            let miss = (row.number(column) - line.number("value")).abs();
            assert!(miss <= line.number("tolerance"), "{name} on {on:?}: expected {line:?}, found {row:?}");
        }
    }
}

/// Checks that `found` is within a relative `tolerance` of `expected`.
#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    let miss = (found - expected).abs() / expected.abs();
    assert!(found == expected || miss <= tolerance, "found {found:e}, expected {expected:e}: off by {miss:.1e}");
}
