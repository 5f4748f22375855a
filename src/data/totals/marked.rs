//! Rows that stand out by a label or by a gap in their first column, checked against the rows around them.

use std::collections::{BTreeMap, HashMap};

use super::Verdict;
use super::tally::{Tally, describes};
use crate::data::Sheet;
use crate::data::cells::{is_missing, quoted};
use crate::data::labels::{Labels, Statistic, Strength};

/// The starts of blocks, counted back from a row, that it may be the subtotal of.
const MAX_BLOCKS: usize = 64;
/// A column tells rows apart if it is filled alike in this share of them. Subtotals may take the rest.
const USUAL_SHARE: f64 = 0.6;

#[derive(Clone, Copy)]
struct Label {
    column: usize,
    statistic: Statistic,
    strength: Strength,
}

struct Suspect {
    label: Option<Label>,
    /// Whether it lacks the number, date or name that the other rows have.
    is_odd: bool,
    /// Whether only other suspects stand between it and the top or the bottom.
    is_at_edge: bool,
    /// What it was found to be, and of how many rows.
    found: Option<(Statistic, usize)>,
}

impl Suspect {
    fn strength(&self) -> Option<Strength> {
        self.label.map(|label| label.strength)
    }

    /// Whether it is left out of the sums that other suspects are checked against.
    fn is_set_aside(&self) -> bool {
        self.found.is_some() || self.strength().is_some_and(|strength| strength != Strength::Phrase)
    }
}

pub(super) struct Audit<'a> {
    sheet: &'a Sheet,
    /// The columns that are read, and after them any other that a labelled total may add up.
    series: Vec<Vec<f64>>,
    read: &'a [usize],
    suspects: BTreeMap<usize, Suspect>,
    verdicts: Vec<(usize, Verdict)>,
}

/// For each row, whether it is unlike the others in the first column that is not `read` and is nearly full.
pub(super) fn odd_rows(sheet: &Sheet, read: &[usize]) -> Vec<bool> {
    let odd_in = |column: usize| {
        let has_digit = |cell: &str| cell.bytes().any(|byte| byte.is_ascii_digit());
        [&has_digit as &dyn Fn(&str) -> bool, &|cell| !is_missing(cell)].into_iter().find_map(|is_usual| {
            let odd: Vec<bool> = (0..sheet.rows()).map(|row| !is_usual(sheet.cell(row, column))).collect();
            (odd.iter().filter(|odd| !**odd).count() as f64 >= USUAL_SHARE * odd.len() as f64).then_some(odd)
        })
    };
    let others = (0..sheet.names.len()).filter(|column| !read.contains(column));
    others.into_iter().find_map(odd_in).unwrap_or_else(|| vec![false; sheet.rows()])
}

impl<'a> Audit<'a> {
    /// `series` are the numbers in the columns that are `read`. With none, only plain totals are looked for.
    pub fn of(sheet: &'a Sheet, read: &'a [usize], mut series: Vec<Vec<f64>>, odd: &[bool]) -> Self {
        let labels = Labels::new(&sheet.names);
        let suspect = |row: usize| {
            let label = |column: usize| {
                let (statistic, strength) = labels.read(sheet.cell(row, column))?;
                let counts = !read.is_empty() || statistic == Statistic::Sum && strength >= Strength::Plain;
                counts.then_some(Label { column, statistic, strength })
            };
            let label = (0..sheet.names.len()).filter_map(label).max_by_key(|label| label.strength);
            (label.is_some() || odd[row])
                .then_some((row, Suspect { label, is_odd: odd[row], is_at_edge: false, found: None }))
        };
        let suspects: BTreeMap<usize, Suspect> = (0..sheet.rows()).filter_map(suspect).collect();
        if suspects.values().any(|suspect| suspect.strength() >= Some(Strength::Plain)) {
            let others = (0..sheet.names.len()).filter(|column| !read.contains(column));
            series.extend(
                others.filter(|&column| sheet.has_numbers(column)).map(|column| sheet.read(column, |_, _, _| {})),
            );
        }
        let mut audit = Self { sheet, series, read, suspects, verdicts: Vec::new() };
        audit.drop_common_words();
        audit.check();
        if audit.drop_categories() {
            audit.check();
        }
        audit
    }

    /// A label's column and text.
    fn wording(&self, row: usize, suspect: &Suspect) -> Option<(usize, &'a str)> {
        suspect.label.map(|label| (label.column, self.sheet.cell(row, label.column)))
    }

    fn repeats(&self) -> HashMap<Option<(usize, &'a str)>, usize> {
        let mut repeats = HashMap::new();
        self.suspects.iter().for_each(|(&row, suspect)| *repeats.entry(self.wording(row, suspect)).or_default() += 1);
        repeats
    }

    /// A word such as `N` labels a statistic only once, and at the top or the bottom.
    fn drop_common_words(&mut self) {
        let repeats = self.repeats();
        let is_faint = |suspect: &Suspect| suspect.strength() == Some(Strength::Faint);
        let is_common =
            |&(&row, suspect): &(&usize, &Suspect)| is_faint(suspect) && repeats[&self.wording(row, suspect)] > 1;
        let common: Vec<usize> = self.suspects.iter().filter(is_common).map(|(&row, _)| row).collect();
        common.iter().filter_map(|row| self.suspects.get_mut(row).map(|suspect| suspect.label = None)).for_each(drop);
        self.suspects.retain(|_, suspect| suspect.is_odd || suspect.label.is_some());
        let rows = self.sheet.rows();
        self.suspects.iter_mut().zip(0..).for_each(|((&row, suspect), place)| suspect.is_at_edge = row == place);
        self.suspects
            .iter_mut()
            .rev()
            .zip(1..)
            .for_each(|((&row, suspect), back)| suspect.is_at_edge |= row + back == rows);
        self.suspects.retain(|_, suspect| suspect.is_odd || suspect.is_at_edge || !is_faint(suspect));
    }

    /// Words such as `Total` or `total loss` may describe claims. They do if their rows look like the
    /// others, and few of them are sums. Returns whether there were any.
    fn drop_categories(&mut self) -> bool {
        let (repeats, mut families) = (self.repeats(), BTreeMap::<_, Vec<usize>>::new());
        for (&row, suspect) in self.suspects.iter().filter(|(_, suspect)| !suspect.is_odd) {
            let is_repeated = repeats[&self.wording(row, suspect)] > 1;
            match suspect.strength() {
                Some(Strength::Phrase) if is_repeated || !suspect.is_at_edge => {
                    families.entry(None).or_default().push(row)
                }
                Some(Strength::Plain) if is_repeated => {
                    families.entry(self.wording(row, suspect)).or_default().push(row)
                }
                Some(Strength::Faint) if suspect.found.is_none() => {
                    families.entry(self.wording(row, suspect)).or_default().push(row)
                }
                _ => {}
            }
        }
        let before = self.suspects.len();
        for (wording, rows) in families {
            let blocks: Vec<usize> = rows.iter().filter_map(|row| Some(self.suspects[row].found?.1)).collect();
            if 2 * blocks.len() >= rows.len() && blocks.iter().any(|&block| block > 1) {
                continue;
            }
            if let Some((_, text)) = wording.filter(|_| rows.len() > 1 && !self.read.is_empty()) {
                let why = format!("is one of {} that are labelled {} but are no totals", rows.len(), quoted(text));
                self.verdicts.push((rows[0], Verdict::Remark(why)));
            }
            // Three claims and more hardly add up to the next by chance.
            let is_chance = |row: &&usize| !matches!(self.suspects[*row].found, Some((Statistic::Sum, 3..)));
            for row in rows.iter().filter(is_chance).collect::<Vec<_>>() {
                self.suspects.remove(row);
            }
        }
        self.suspects.len() < before
    }

    /// Totals stand below their rows or above them, and a grand total may stand at the other end from
    /// its subtotals, or anywhere once the rows have been sorted.
    fn check(&mut self) {
        if self.suspects.is_empty() {
            return;
        }
        self.suspects.values_mut().for_each(|suspect| suspect.found = None);
        let rows = 0..self.sheet.rows();
        self.walk(rows.clone());
        self.walk(rows.clone().rev());
        let all = self.walk(rows);
        let open: Vec<usize> =
            self.suspects.iter().filter(|(_, suspect)| suspect.found.is_none()).map(|(&row, _)| row).collect();
        for row in open {
            let suspect = &self.suspects[&row];
            let own = |series: &Vec<f64>| Tally::of((!suspect.is_set_aside()).then_some(series[row]));
            let others: Vec<Tally> =
                all.iter().zip(&self.series).map(|(all, series)| all.without(own(series))).collect();
            let is_other = suspect.is_at_edge && suspect.label.is_some_and(|label| label.statistic == Statistic::Other);
            let described = || {
                let series = self.series.first().filter(|_| is_other)?;
                describes(series[row], self.data().map(|row| series[row]).collect())
                    .then_some((Statistic::Other, others[0].count))
            };
            let found = self.explain(row, suspect, |series| others[series], true).or_else(described);
            self.suspects.entry(row).and_modify(|suspect| suspect.found = found);
        }
    }

    /// Checks each suspect against the blocks that end just before it. Returns the tallies of all the data.
    fn walk(&mut self, rows: impl Iterator<Item = usize>) -> Vec<Tally> {
        let mut so_far = vec![Tally::default(); self.series.len()];
        // Where blocks may start, each with whether it follows a row that is known to be no data.
        let mut starts = vec![(so_far.clone(), true)];
        for (step, row) in rows.enumerate() {
            if let Some(suspect) = self.suspects.get(&row).filter(|suspect| suspect.found.is_none()) {
                let mut blocks = starts[..1].iter().chain(starts[1..].iter().rev().take(MAX_BLOCKS));
                let found = blocks.find_map(|(start, is_sure)| {
                    self.explain(row, suspect, |series| so_far[series].without(start[series]), *is_sure)
                });
                self.suspects.entry(row).and_modify(|suspect| suspect.found = found);
            }
            let is_set_aside = self.suspects.get(&row).map(Suspect::is_set_aside);
            if is_set_aside != Some(true) {
                so_far.iter_mut().zip(&self.series).for_each(|(tally, series)| *tally = tally.with(series[row]));
            }
            starts.extend(is_set_aside.map(|is_sure| (so_far.clone(), is_sure || step == 0)));
        }
        so_far
    }

    /// The statistic of a block of rows that a suspect holds, and their number. The less its label
    /// says, the more the numbers must.
    fn explain(
        &self,
        row: usize,
        suspect: &Suspect,
        block: impl Fn(usize) -> Tally,
        is_sure: bool,
    ) -> Option<(Statistic, usize)> {
        use Statistic::{Count, Mean, Sum};
        let is_plain = suspect.strength() >= Some(Strength::Plain);
        let least_rows = |statistic: Statistic| match suspect.label {
            _ if is_plain => Some(1),
            Some(label) if label.statistic != statistic => None,
            Some(Label { strength: Strength::Phrase, .. }) if statistic == Sum => Some(1),
            Some(_) => is_sure.then_some(2),
            None if statistic == Sum => is_sure.then_some(2),
            None => (is_sure && suspect.is_at_edge).then_some(3),
        };
        let own = suspect.label.map(|label| label.statistic);
        let columns = if is_plain { self.series.len() } else { self.read.len() };
        // `Total` may head a count too, but a coincidence with the mean is no reason to believe it.
        let statistics = [Sum, Mean, Count].into_iter().filter(|&statistic| {
            !is_plain
                || Some(statistic) == own
                || statistic == Count && own == Some(Sum) && suspect.is_at_edge && is_sure
        });
        statistics.into_iter().find_map(|statistic| {
            let (least, columns) = (least_rows(statistic)?, if statistic == Sum { columns } else { self.read.len() });
            let gives = |&series: &usize| {
                block(series).count >= least && block(series).gives(statistic, self.series[series][row], is_plain)
            };
            (0..columns).find(gives).map(|series| (statistic, block(series).count))
        })
    }

    /// The rows that are not set aside.
    fn data(&self) -> impl Iterator<Item = usize> {
        (0..self.sheet.rows()).filter(|row| !self.suspects.get(row).is_some_and(Suspect::is_set_aside))
    }

    pub fn verdicts(mut self) -> Vec<(usize, Verdict)> {
        let amounts = self.series.first().filter(|_| !self.read.is_empty());
        let amount = |row: usize| amounts.map_or(f64::NAN, |amounts| amounts[row]);
        let all = Tally::of(self.data().map(amount));
        let usual = (0..self.sheet.rows()).filter(|row| !self.suspects.contains_key(row));
        let largest = usual.map(amount).fold(f64::NAN, f64::max);
        let judge = |(&row, suspect): (&usize, &Suspect)| {
            let label = self.wording(row, suspect).map(|(_, text)| quoted(text));
            let is_bare = self.read.first().is_some_and(|&column| is_missing(self.sheet.cell(row, column)));
            let is_plain = suspect.strength() >= Some(Strength::Plain) || suspect.is_odd && label.is_some();
            let may_be_sum = suspect.label.is_none_or(|label| label.statistic == Statistic::Sum);
            let verdict = match (suspect.found, label) {
                (Some(found), Some(label)) => Verdict::Skip(format!("{label}, {}", what(found))),
                (Some(found @ (Statistic::Sum, rows)), None) if rows == all.count => Verdict::Skip(what(found)),
                (Some(found), None) => Verdict::Doubt(format!("is {}, and its row is unlike theirs", what(found))),
                (None, Some(label)) if is_plain && is_bare => Verdict::Skip(format!("{label}, without an amount")),
                (None, Some(label)) if is_plain && (suspect.is_at_edge || !self.read.is_empty()) => {
                    let name = suspect.label.map_or("sum", |label| name(label.statistic));
                    Verdict::Doubt(format!("is labelled {label}, but is not the {name} of the others"))
                }
                (None, _) if suspect.is_at_edge && may_be_sum && amount(row) > largest => {
                    Verdict::Doubt("stands apart like a total and exceeds every claim, but is not their sum".into())
                }
                (None, _) => return None,
            };
            Some((row, verdict))
        };
        let judged: Vec<_> = self.suspects.iter().filter_map(judge).collect();
        self.verdicts.extend(judged);
        self.verdicts
    }
}

fn name(statistic: Statistic) -> &'static str {
    match statistic {
        Statistic::Sum => "sum",
        Statistic::Mean => "mean",
        Statistic::Count => "count",
        Statistic::Other => "statistic",
    }
}

fn what((statistic, rows): (Statistic, usize)) -> String {
    let article = if statistic == Statistic::Other { "a" } else { "the" };
    format!("{article} {} of {rows} other row{}", name(statistic), if rows == 1 { "" } else { "s" })
}
