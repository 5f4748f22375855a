//! Mistakes in a sweep file, and how they are shown.

use std::ops::Range;

pub(crate) type Read<T> = Result<T, Fault>;

/// A mistake that stops the run before it starts.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    /// Bytes of the sweep file; empty where no place is to blame.
    pub span: Range<usize>,
    pub cause: String,
    pub remedy: String,
}

/// Something that the user should hear of a sweep that can be run.
#[derive(Clone, Debug)]
pub(crate) enum Notice {
    /// What was read.
    Note(String),
    /// About a data file, which it names.
    Warning(String),
    /// A warning about a place in the sweep file.
    Doubt(Fault),
}

impl Fault {
    pub fn new(span: Range<usize>, cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { span, cause: cause.into(), remedy: remedy.into() }
    }

    /// The message with its file, line and column, and the line itself underlined.
    pub fn render(&self, file: &str, text: &str) -> String {
        /// Characters shown on each side, so that a matrix on one line does not flood the screen.
        const CONTEXT: usize = 60;
        let Self { span, cause, remedy } = self;
        let Some((before, after)) = text.split_at_checked(span.start).filter(|_| *span != (0..0)) else {
            return format!("{file}: {cause}\n  help: {remedy}");
        };
        let line = before.matches('\n').count() + 1;
        let lead = before.rsplit('\n').next().unwrap_or_default();
        let column = lead.chars().count();
        let lead: String = lead.chars().skip(column.saturating_sub(CONTEXT)).collect();
        let rest: String = after.lines().next().unwrap_or_default().chars().take(CONTEXT).collect();
        let marked = rest.char_indices().take_while(|(at, _)| *at < span.len()).count().max(1);
        let shown = format!("{lead}{rest}").replace(char::is_control, " ");
        let (gutter, indent) = (" ".repeat(line.to_string().len()), " ".repeat(lead.chars().count()));
        format!(
            "{file}:{line}:{}: {cause}\n {line} | {shown}\n {gutter} | {indent}{}\n  help: {remedy}",
            column + 1,
            "^".repeat(marked)
        )
    }
}

/// A remedy for an unknown word: the nearest known one, and the list.
pub(crate) fn suggest(word: &str, known: &[&str]) -> String {
    let likeness = |other: &str| strsim::jaro_winkler(&word.to_lowercase(), &other.to_lowercase());
    let list = known.iter().take(40).map(|word| format!("`{word}`")).collect::<Vec<_>>().join(", ");
    match known.iter().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        None => "remove it: nothing is known by name here".to_owned(),
        Some(nearest) if known.len() == 1 => format!("did you mean `{nearest}`?"),
        Some(nearest) if likeness(nearest) >= 0.7 => format!("did you mean `{nearest}`? Known here: {list}"),
        Some(_) => format!("use one of {list}"),
    }
}
