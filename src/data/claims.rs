//! The claims of a `data` law.

use super::cells::is_missing;
use super::listed;
use super::sheet::{Flaw, Flaws, Sheet, Wanted};
use super::source::{blame, keys_but, may_have_totals, name_or_number, open};
use super::totals::sift_claims;
use super::unnamed::Place;
use crate::numerics::total::Total;
use crate::syntax::{Item, Notice, Read, Value};

/// The keys that [`read_claims`] reads.
pub(crate) const CLAIM_KEYS: &[&str] =
    &["file", "values", "column", "weights", "header", "skip", "sheet", "separator", "decimal", "encoding", "totals"];

/// Rows that `skip` may leave out.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Skip {
    Missing,
    Negative,
    Zero,
}

const SKIPS: [(&str, Skip); 3] = [("missing", Skip::Missing), ("negative", Skip::Negative), ("zero", Skip::Zero)];

/// Each claim's amount and weight. The user is told what was read and what was left out.
pub(crate) fn read_claims(law: &Item<'_>) -> Read<Vec<(f64, f64)>> {
    let values = law.get("values");
    let (mut sheet, columns) = if values.is_some() { lists(law)? } else { table(law)? };
    let culprit = values.clone().or_else(|| law.get("column")).map_or_else(|| law.need("file"), Ok)?;
    let skips = match law.get("skip") {
        Some(list) if matches!(&list.node.value, Value::List(nodes) if nodes.is_empty()) => Vec::new(),
        Some(list) if list.is_list() => list.list()?.iter().map(|word| word.word(&SKIPS)).collect::<Read<_>>()?,
        word => word.iter().map(|word| word.word(&SKIPS)).collect::<Read<_>>()?,
    };
    if values.is_none() && may_have_totals(law)? {
        sift_claims(&mut sheet, &columns)
            .map_err(blame(&culprit))?
            .into_iter()
            .for_each(|warning| law.tell(Notice::Warning(warning)));
    }
    let Claims { pairs, skipped } = Claims::of(&sheet, &columns, &skips).map_err(blame(&culprit))?;
    let weight = Total::of(pairs.iter().map(|pair| pair.1));
    if !(weight > 0.0 && weight.is_finite()) {
        let cause = match pairs.is_empty() {
            true => format!("no claim is left in {}", sheet.source),
            false => format!("the weights in {} add up to {weight}", sheet.source),
        };
        return Err(culprit.fault(cause, "see to it that some row has an amount and a weight above 0"));
    }
    let mean = Total::of(pairs.iter().map(|(amount, share)| amount * (share / weight)));
    let largest = pairs.iter().filter(|pair| pair.1 > 0.0).map(|pair| pair.0).fold(0.0, f64::max);
    let weighed =
        columns.get(1).map(|&column| format!(", weighted by {} ({} in all)", sheet.title(column), rounded(weight)));
    let skipped = SKIPS.iter().zip(skipped).filter(|(_, count)| *count > 0);
    let skipped: String = skipped.map(|((word, _), count)| format!("; skipped {count} {word}")).collect();
    law.tell(Notice::Note(format!(
        "{}: read {} claim{} from {}{}, with mean {} and largest {largest}{skipped}",
        sheet.source,
        pairs.len(),
        if pairs.len() == 1 { "" } else { "s" },
        sheet.title(columns[0]),
        weighed.unwrap_or_default(),
        rounded(mean),
    )));
    Ok(pairs)
}

/// To seven digits.
fn rounded(value: f64) -> f64 {
    format!("{value:.6e}").parse().unwrap_or(value)
}

/// As [`table`], for amounts and weights that the law lists itself.
fn lists(law: &Item<'_>) -> Read<(Sheet, Vec<usize>)> {
    let columns: Vec<_> = ["values", "weights"].into_iter().filter_map(|key| Some((key, law.get(key)?))).collect();
    let sheet = listed::sheet(law, &columns, &keys_but(CLAIM_KEYS, &["values", "weights", "skip"]))?;
    Ok((sheet, (0..columns.len()).collect()))
}

/// The file's table, with the column of the amounts and any column of weights.
fn table(law: &Item<'_>) -> Read<(Sheet, Vec<usize>)> {
    let (header, file) = (law.optional("header", Item::flag)?, law.need("file")?);
    let mut columns = vec![match law.get("column") {
        Some(column) => (name_or_number(&column)?, column),
        None => (Err(0), file.clone()),
    }];
    columns.extend(law.optional("weights", |weights| Ok((name_or_number(weights)?, weights.clone())))?);
    let names: Vec<&str> = columns.iter().filter_map(|(column, _)| column.ok()).take(1).collect();
    if let Some((_, item)) = columns.iter().find(|(column, _)| column.is_ok() && header == Some(false)) {
        return Err(item
            .fault(format!("without a header, `{}` cannot be a name", item.key), "give the column's number, from 1"));
    }
    let sheet = match columns[0].0 {
        Err(column) if names.is_empty() => open(law, Wanted::Place(Place { column, header }))?,
        _ => open(law, Wanted::Names(&names))?,
    };
    let width = sheet.names.len();
    if law.get("column").is_none() && width > 1 {
        let titles: Vec<String> = (0..width.min(20)).map(|column| sheet.title(column)).collect();
        let remedy = format!("add `column = …`, with a name or a number; there are {}", titles.join(", "));
        return Err(
            law.fault(format!("`{}` lacks the key `column`, and {} has {width}", law.key, sheet.source), remedy)
        );
    }
    let find = |(column, item): &(Result<&str, usize>, Item<'_>)| match *column {
        Ok(name) => sheet.find(name).map_err(blame(item)),
        Err(column) if column < width => Ok(column),
        Err(_) => Err(item.fault(
            format!("`{}` is past the last column of {}", item.key, sheet.source),
            format!("give 1 to {width}"),
        )),
    };
    let found = columns.iter().map(find).collect::<Read<Vec<_>>>()?;
    if found.get(1) == found.first() {
        return Err(columns[1].1.fault("the weights and the amounts are the same column", "name another"));
    }
    Ok((sheet, found))
}

struct Claims {
    pairs: Vec<(f64, f64)>,
    /// The rows that were left out, as in [`SKIPS`].
    skipped: [usize; 3],
}

impl Claims {
    fn of(sheet: &Sheet, columns: &[usize], skips: &[Skip]) -> Result<Self, Flaw> {
        let (mut flaws, mut claims) = (Flaws::default(), Self { pairs: Vec::new(), skipped: [0; 3] });
        let has_gap = |row: usize| columns.iter().any(|&column| is_missing(sheet.cell(row, column)));
        let is_left_out = |row: usize| skips.contains(&Skip::Missing) && has_gap(row);
        let read = |&column: &usize| {
            sheet.read(column, |row, cause, remedy| {
                let or_skip = "give the number, or leave such rows out with skip = [\"missing\"]";
                let remedy = if is_missing(sheet.cell(row, column)) { or_skip } else { remedy };
                if !is_left_out(row) {
                    flaws.add(row, || sheet.flaw(row, column, cause, remedy));
                }
            })
        };
        let series: Vec<Vec<f64>> = columns.iter().map(read).collect();
        for (row, &amount) in series[0].iter().enumerate() {
            let weight = series.get(1).map_or(1.0, |weights| weights[row]);
            let kinds = [(Skip::Missing, has_gap(row)), (Skip::Negative, amount < 0.0), (Skip::Zero, amount == 0.0)];
            let mut flaw =
                |column: usize, cause, remedy| flaws.add(row, || sheet.flaw(row, columns[column], cause, remedy));
            match kinds.iter().position(|(skip, is_one)| *is_one && skips.contains(skip)) {
                Some(kind) => claims.skipped[kind] += 1,
                None if amount < 0.0 => flaw(
                    0,
                    "is not a finite amount of at least 0",
                    "mend it, or leave such rows out with skip = [\"negative\"]",
                ),
                None if amount.is_infinite() => {
                    flaw(0, "is not a finite amount of at least 0", "mend or remove the row")
                }
                None if weight < 0.0 || weight.is_infinite() => {
                    flaw(1, "is not a finite weight of at least 0", "mend or remove the row")
                }
                None => claims.pairs.push((amount.abs(), weight)),
            }
        }
        flaws.check().map(|()| claims)
    }
}
