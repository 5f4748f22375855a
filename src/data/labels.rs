//! The words by which people label a row that sums up other rows.

/// What such a row may hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Statistic {
    Sum,
    Mean,
    Count,
    /// The least or the greatest value, the median, the standard deviation or the variance.
    Other,
}

/// How surely a cell labels such a row, from the least sure up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Strength {
    /// A word that has other uses, such as `N` or `Max`.
    Faint,
    /// A word among others, as in `North Total`, but also in `total loss`.
    Phrase,
    /// Nothing but the word, as in `Total` or `Sum of paid`. It may yet be the opposite of `Partial`.
    Plain,
    /// As in `Subtotal`.
    Certain,
}

/// English, German, Dutch, the Nordic and Romance languages, Polish, Czech, Turkish, Russian, Chinese, Japanese and Korean.
const WORDS: [(Statistic, Strength, &str); 9] = [
    (
        Statistic::Sum,
        Strength::Certain,
        "subtotal subtotals subtotaal subtotale zwischensumme gesamtsumme gesamtergebnis \
        eindtotaal delsum delsumma подытог 小计 小計 소계",
    ),
    (
        Statistic::Sum,
        Strength::Plain,
        "total totals totalt totale totali totaal totaux totales sum sums summe summa somme \
        somma soma suma gesamt insgesamt ergebnis yhteensä razem celkem toplam итого итог всего сумма 合计 合計 总计 總計 総計 합계 σ ∑",
    ),
    (Statistic::Sum, Strength::Faint, "all overall tot ttl aggregate alle"),
    (
        Statistic::Mean,
        Strength::Plain,
        "mean average avg mittelwert durchschnitt gemiddelde moyenne promedio średnia среднее \
        平均 平均值 평균",
    ),
    (Statistic::Mean, Strength::Faint, "media média ave ø"),
    (Statistic::Count, Strength::Plain, "count anzahl aantal antal liczba количество 计数 件数"),
    (Statistic::Count, Strength::Faint, "n number nombre rows records claims obs observations"),
    (Statistic::Other, Strength::Plain, "maximum minimum median stdev stddev variance"),
    (Statistic::Other, Strength::Faint, "max min sd std var deviation largest smallest"),
];
/// Words that go with those, and make no phrase of them.
const FILLERS: &str = "of the in no amount amounts claim claims paid value values size standard dev sample";
/// Words that make a total of totals, or a part of one.
const LEVELS: &str = "grand sub sous";
/// Words of a second header line.
const HEADINGS: &str = "year years jahr année unit units currency in eur usd gbp chf thousands millions scale";
/// A longer cell is a description.
const MAX_LABEL_BYTES: usize = 60;

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '∑').filter(|word| !word.is_empty())
}

fn is_among(word: &str, list: &str) -> bool {
    list.split_ascii_whitespace().any(|listed| listed == word)
}

/// Tells the labels among the cells of one table.
pub(super) struct Labels {
    known: std::collections::HashMap<&'static str, (Statistic, Strength)>,
    /// The words of the header, with the fillers.
    fillers: String,
}

impl Labels {
    pub fn new(names: &[String]) -> Self {
        let entries = WORDS.iter().flat_map(|&(statistic, strength, list)| {
            list.split_ascii_whitespace().map(move |word| (word, (statistic, strength)))
        });
        let header = names.join(" ").to_lowercase();
        Self {
            known: entries.collect(),
            fillers: words(&header).chain([FILLERS, LEVELS]).collect::<Vec<_>>().join(" "),
        }
    }

    pub fn read(&self, cell: &str) -> Option<(Statistic, Strength)> {
        if cell.len() > MAX_LABEL_BYTES || !cell.chars().any(|letter| letter.is_alphabetic() || letter == '∑') {
            return None;
        }
        let cell = cell.to_lowercase();
        let (statistic, strength) =
            words(&cell).filter_map(|word| self.known.get(word).copied()).max_by_key(|found| found.1)?;
        let is_alone = words(&cell).all(|word| self.known.contains_key(word) || is_among(word, &self.fillers));
        match strength {
            Strength::Plain if words(&cell).any(|word| is_among(word, LEVELS)) => Some((statistic, Strength::Certain)),
            Strength::Plain if !is_alone => Some((statistic, Strength::Phrase)),
            Strength::Faint if !is_alone => None,
            _ => Some((statistic, strength)),
        }
    }
}

/// Whether a cell reads like part of a header, as `Year` and `in EUR` do.
pub(super) fn is_heading(cell: &str) -> bool {
    let cell = cell.to_lowercase();
    words(&cell).next().is_some() && words(&cell).all(|word| is_among(word, HEADINGS))
}
