//! How far a run has got: a bar on a terminal, and otherwise a line now and then, fit for a log.

use std::io::IsTerminal;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::{say, words};
use crate::error::{Error, Result};
use crate::progress::Periods;

/// Log lines come after this long, then ever more seldom, down to one in the longest gap.
const FIRST_LINE: Duration = Duration::from_secs(2);
const LONGEST_GAP: Duration = Duration::from_secs(60);

/// How often the main thread looks at the work.
const TICK: Duration = Duration::from_millis(40);

pub(super) struct Gauge {
    /// What is counted.
    unit: &'static str,
    /// The rows that earlier sittings wrote, and all that there will be.
    before: u64,
    total: u64,
    began: Instant,
    display: Display,
}

enum Display {
    Nothing,
    Bar(ProgressBar),
    Log { due: Duration },
}

impl Gauge {
    /// `bar_allowed` is false if the rows themselves go to the terminal.
    pub fn new(before: u64, total: u64, quiet: bool, bar_allowed: bool) -> Self {
        let display = match (quiet, std::io::stderr().is_terminal(), bar_allowed) {
            (true, ..) | (_, true, false) => Display::Nothing,
            (_, false, _) => Display::Log { due: FIRST_LINE },
            _ => {
                let style =
                    ProgressStyle::with_template("{wide_bar} {msg}").unwrap_or_else(|_| ProgressStyle::default_bar());
                // A terminal that cannot redraw a line gets the log's.
                Some(ProgressBar::new(total).with_style(style))
                    .filter(|bar| !bar.is_hidden())
                    .map_or(Display::Log { due: FIRST_LINE }, Display::Bar)
            }
        };
        Self { unit: "rows", before, total, began: Instant::now(), display }
    }

    /// Makes it count something other than rows.
    pub fn of(self, unit: &'static str) -> Self {
        Self { unit, ..self }
    }

    /// `rows` are those of this sitting.
    pub fn show(&mut self, rows: u64) {
        let (elapsed, done) = (self.began.elapsed(), (self.before + rows).min(self.total));
        let rate = rows as f64 / elapsed.as_secs_f64();
        let text = || {
            let percent = (100 * done).checked_div(self.total).unwrap_or(100);
            let left = || words::duration((self.total - done) as f64 / rate);
            let outlook =
                if rows > 0 { format!(", {}, {} left", words::rate(rate, self.unit), left()) } else { String::new() };
            // While rows come seldom, it is the solve in hand that shows that the run is alive.
            match Periods::oldest().filter(|_| rate < 1.0) {
                None => format!("{done} of {} {} ({percent}%){outlook}", self.total, self.unit),
                Some(periods) => {
                    format!("{done} of {} {}{outlook}; {}", self.total, self.unit, words::periods(periods))
                }
            }
        };
        match &mut self.display {
            Display::Bar(bar) => {
                bar.set_position(done);
                bar.set_message(text());
            }
            Display::Log { due } if elapsed >= *due => {
                *due = elapsed + elapsed.min(LONGEST_GAP);
                say(format_args!("after {}: {}", words::duration(elapsed.as_secs_f64()), text()));
            }
            _ => {}
        }
    }

    /// Says something that even a quiet run should.
    pub fn warn(&self, warning: &str) {
        let say = || say(format_args!("warning: {warning}"));
        if let Display::Bar(bar) = &self.display { bar.suspend(say) } else { say() }
    }

    pub fn clear(&self) {
        if let Display::Bar(bar) = &self.display {
            bar.finish_and_clear();
        }
    }
}

/// Does `work` on another thread, and calls `look` on this one every so often until it is done.
pub(super) fn watching<T: Send>(work: impl FnOnce() -> T + Send, mut look: impl FnMut()) -> Result<T> {
    let (alive, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        let worker = scope.spawn(move || {
            let _alive = alive;
            work()
        });
        while ended.recv_timeout(TICK) == Err(mpsc::RecvTimeoutError::Timeout) {
            look();
        }
        worker.join().map_err(|_| Error::internal())
    })
}
