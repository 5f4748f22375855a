//! The page's HTML. All text goes in through [`escaped`], and the page has no script.

use std::path::Path;

use plotters::style::RGBColor;

use super::bins::MAX_OUTPUTS;
use super::plot::{css, heat};
use super::profile::Profile;
use super::ruler::{Ruler, clipped, short};
use crate::error::Result;
use crate::output::{Reader, Record};
use crate::sort::Sort;

/// How every page begins, by which one may be told from a user's own file.
pub(crate) const OPENING: &str =
    "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"generator\" content=\"ruinsweep\">\n";
/// No figure is added past this size, which leaves room for the tables under 5 MB.
const MAX_BYTES: usize = 4_000_000;
const MAX_TABLE_ROWS: u64 = 40;
const MAX_TABLE_COLUMNS: usize = 24;

pub(super) struct Figure {
    pub svg: String,
    pub caption: String,
    /// Sentences that follow the caption.
    pub remarks: Vec<&'static str>,
    pub legend: Vec<(RGBColor, String)>,
    /// What the colours of a heat map mean.
    pub scale: Option<Ruler>,
}

impl Figure {
    pub fn new(svg: String, caption: String) -> Self {
        Self { svg, caption, remarks: Vec::new(), legend: Vec::new(), scale: None }
    }

    fn html(&self) -> String {
        let key = |(colour, name): &(RGBColor, String)| {
            format!("<span><i style=\"background:{}\"></i>{}</span>", css(*colour), cell(name))
        };
        let legend: String = self.legend.iter().map(key).collect();
        let scale = self.scale.as_ref().map(colour_bar).unwrap_or_default();
        let caption = escaped(format!("{} {}", clipped(&self.caption, 400), self.remarks.join(" ")).trim_end());
        format!(
            "<figure><div role=\"img\" aria-label=\"{caption}\">{}</div><div class=\"legend\">{legend}</div>{scale}<figcaption>{caption}</figcaption></figure>\n",
            self.svg
        )
    }
}

fn colour_bar(scale: &Ruler) -> String {
    let stops: Vec<String> = (0..=14).map(|stop| css(heat(f64::from(stop) / 14.0))).collect();
    let tick = |(place, label): &(f64, String)| {
        format!("<span style=\"left:{:.1}%\">{}</span>", 100.0 * scale.share(*place), escaped(label))
    };
    let ticks: String = scale.clone().thinned(48).ticks.iter().map(tick).collect();
    format!(
        "<div class=\"scale\">{}<div style=\"background:linear-gradient(90deg,{})\">{ticks}</div></div>",
        escaped(&scale.title),
        stops.join(",")
    )
}

pub(super) fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}

/// A cell of a table: a number with fewer digits, or text that is cut short.
fn cell(text: &str) -> String {
    match text.parse::<f64>() {
        Ok(number) if text.len() > 9 && text.contains('.') => short(number, 6),
        _ => escaped(&clipped(text, 60)),
    }
}

fn tile(kind: &str, name: &str, count: &str) -> String {
    format!("<div class=\"{kind}\"><b>{count}</b>{}</div>", cell(name))
}

pub(super) struct Page {
    html: String,
    /// The figures that did not fit.
    dropped: usize,
}

impl Page {
    pub fn new(result: &Path) -> Self {
        let name = escaped(&result.file_name().unwrap_or_default().to_string_lossy());
        let viewport = "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">";
        let style = include_str!("page.css");
        Self {
            html: format!("{OPENING}{viewport}\n<title>{name}</title>\n<style>\n{style}</style>\n<h1>{name}</h1>\n"),
            dropped: 0,
        }
    }

    fn heading(&mut self, title: &str) {
        self.html += &format!("<h2>{}</h2>\n", cell(title));
    }

    fn note(&mut self, text: &str) {
        self.html += &format!("<p class=\"note\">{}</p>\n", escaped(text));
    }

    /// A table of names and values.
    fn facts(&mut self, facts: impl IntoIterator<Item = (String, String)>) {
        let row = |(name, value): (String, String)| {
            format!("<tr><th>{}<td>{}\n", cell(&name), escaped(&clipped(&value, 400)))
        };
        self.html += &format!("<table class=\"facts\">\n{}</table>\n", facts.into_iter().map(row).collect::<String>());
    }

    /// The counts by status, and whatever limits what the page can show.
    pub fn overview(&mut self, profile: &Profile, record: Option<&Record>) {
        let mut statuses: Vec<_> = profile.statuses.iter().collect();
        statuses.order_by_key(|(status, _)| *status != "ok");
        let statuses = statuses
            .into_iter()
            .map(|(status, count)| tile(if status == "ok" { "ok" } else { "other" }, status, &count.to_string()));
        let errors = &profile.columns[profile.columns.len() - 1];
        let largest = if errors.infinite > 0 { f64::INFINITY } else { errors.numbers.most };
        let largest = (largest >= 0.0).then(|| tile("all", "largest error", &short(largest, 2)));
        let tiles: String =
            [tile("all", "rows", &profile.rows.to_string())].into_iter().chain(statuses).chain(largest).collect();
        self.html += &format!("<div class=\"counts\">{tiles}</div>\n");
        let mut reasons: Vec<_> = profile.reasons.iter().collect();
        reasons.order_by_key(|(_, count)| std::cmp::Reverse(**count));
        self.facts(reasons.into_iter().take(5).map(|(reason, count)| (format!("{count} ×"), reason.clone())));
        match record {
            None => self.note(
                "This file has no run record beside it, so which columns are parameters was inferred from the rows.",
            ),
            Some(record) if profile.rows < record.instances => {
                let what = if record.complete { "This is one shard" } else { "The run is unfinished" };
                self.note(&format!("{what}: it holds {} of the sweep's {} rows.", profile.rows, record.instances));
            }
            Some(_) => {}
        }
        if profile.outline.measures + profile.optima().count() > MAX_OUTPUTS {
            self.note(&format!("Only the first {MAX_OUTPUTS} columns of results are plotted."));
        }
    }

    /// The counts by status of a run that wrote only its summary.
    pub fn counts_without_rows(&mut self, record: &Record) {
        let counts = record.progress.counts;
        let others = counts.exceptions().into_iter().filter(|(_, count)| *count > 0);
        let others: String = others.map(|(status, count)| tile("other", status, &count.to_string())).collect();
        self.html +=
            &format!("<div class=\"counts\">{}{others}</div>\n", tile("all", "rows", &counts.rows.to_string()));
        self.note(&match record.complete {
            true => format!(
                "This is a summary of {} of the sweep's {} rows, which were not kept.",
                counts.rows, record.instances
            ),
            false => "The run is unfinished, and writes its summary only at the end.".into(),
        });
    }

    pub fn figures(&mut self, title: &str, figures: Vec<Figure>) {
        let (mut shown, mut size) = (String::new(), self.html.len());
        for html in figures.iter().map(Figure::html) {
            if size + html.len() <= MAX_BYTES {
                size += html.len();
                shown += &html;
            } else {
                self.dropped += 1;
            }
        }
        if !shown.is_empty() {
            self.heading(title);
            self.html += &format!("<section>\n{shown}</section>\n");
        }
    }

    /// The top left of a CSV file, with at most this many rows.
    pub fn excerpt(&mut self, title: &str, path: &Path, rows: u64) -> Result<()> {
        let mut reader = Reader::open(path)?;
        let width = reader.header().len();
        let line = |tag: &str, reader: &Reader| {
            (0..width.min(MAX_TABLE_COLUMNS))
                .map(|column| format!("<{tag}>{}", cell(reader.text(column))))
                .collect::<String>()
        };
        let (mut table, mut shown) = (format!("<tr>{}\n", line("th", &reader)), 0);
        while shown < rows.min(MAX_TABLE_ROWS) && reader.advance()? {
            table += &format!("<tr>{}\n", line("td", &reader));
            shown += 1;
        }
        self.heading(title);
        self.html += &format!("<div class=\"wide\"><table>\n{table}</table></div>\n");
        if width > MAX_TABLE_COLUMNS || shown == MAX_TABLE_ROWS && reader.advance()? {
            self.note(&format!("The rest is in {}.", path.file_name().unwrap_or_default().to_string_lossy()));
        }
        Ok(())
    }

    pub fn record(&mut self, record: Option<&Record>) {
        let Some(record) = record else { return };
        let counts = record.progress.counts;
        let facts = [
            ("sweep file", record.sweep.file.clone()),
            ("overrides", record.sweep.overrides.join(" ")),
            ("hash", record.sweep.hash.clone()),
            (
                "program",
                format!(
                    "ruinsweep {}",
                    [&record.other_programs[..], std::slice::from_ref(&record.program)].concat().join(" and ")
                ),
            ),
            ("devices", record.devices.join("; ")),
            ("tolerance", format!("{:e}", record.tolerance)),
            ("solved", format!("{} on the GPU, {} on the CPU", counts.gpu, counts.cpu())),
            ("time", format!("{} s", short(record.seconds, 3))),
            ("complete", if record.complete { "yes" } else { "no" }.to_owned()),
        ];
        self.heading("The run's record");
        self.facts(facts.into_iter().filter(|fact| !fact.1.is_empty()).map(|(name, value)| (name.to_owned(), value)));
        if let Some(text) = &record.outline.text {
            self.html += &format!("<pre>{}</pre>\n", escaped(text));
        }
    }

    pub fn finish(mut self) -> String {
        if self.dropped > 0 {
            self.note(&format!("{} further plots were left out, to keep the page small.", self.dropped));
        }
        self.html + "</html>\n"
    }
}
