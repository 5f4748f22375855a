//! R's lists and vectors as a sweep's values, and a result's columns as R's.

use ruinsweep::{Column, Input, Table};
use savvy::{
    ListSexp, NotAvailableValue, OwnedIntegerSexp, OwnedListSexp, OwnedRealSexp, OwnedStringSexp, Result, Sexp,
    TypedSexp, savvy_err,
};

const MISSING: Input = Input::Number(f64::NAN);

pub fn entries(list: &ListSexp) -> Result<Vec<(String, Input)>> {
    list.iter().map(|(key, value)| Ok((key.to_owned(), input(value)?))).collect()
}

/// A vector of length 1 is a single value, and a list with names or without entries is a table.
fn input(value: Sexp) -> Result<Input> {
    let has_names = value.is_list() && value.get_names().is_some();
    let mut items: Vec<Input> = match value.into_typed() {
        TypedSexp::List(list) if has_names || list.is_empty() => return entries(&list).map(Input::Table),
        TypedSexp::List(list) => return list.values_iter().map(input).collect::<Result<_>>().map(Input::List),
        TypedSexp::Real(numbers) => numbers.iter().copied().map(Input::Number).collect(),
        TypedSexp::String(texts) => {
            texts.iter().map(|text| if text.is_na() { MISSING } else { Input::Text(text.to_owned()) }).collect()
        }
        TypedSexp::Logical(flags) => flags
            .as_slice_raw()
            .iter()
            .map(|flag| if flag.is_na() { MISSING } else { Input::Flag(*flag != 0) })
            .collect(),
        _ => return Err(savvy_err!("a value of the sweep was not made plain")),
    };
    Ok(if items.len() == 1 { items.remove(0) } else { Input::List(items) })
}

/// Each column is freed once it has been copied.
pub fn named_list(table: Table) -> Result<Sexp> {
    let mut list = OwnedListSexp::new(table.len(), true)?;
    for (index, (name, column)) in table.into_iter().enumerate() {
        list.set_name(index, &name)?;
        match column {
            Column::Integers(values) if values.iter().all(|&value| i32::try_from(value).is_ok()) => {
                list.set_value(index, OwnedIntegerSexp::try_from_iter(values.iter().map(|&value| value as i32))?)?;
            }
            Column::Integers(values) => {
                list.set_value(index, OwnedRealSexp::try_from_iter(values.iter().map(|&value| value as f64))?)?;
            }
            Column::Numbers(mut values) => {
                values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = f64::na());
                list.set_value(index, OwnedRealSexp::try_from_slice(values)?)?;
            }
            Column::Texts { texts, codes } => list.set_value(index, coded(&texts, &codes)?)?,
        }
    }
    list.into()
}

/// A list of the texts and of each row's index among them, which R expands faster than we could.
fn coded(texts: &[String], codes: &[u32]) -> Result<OwnedListSexp> {
    let mut pair = OwnedListSexp::new(2, false)?;
    let texts = texts.iter().map(|text| if text.is_empty() { <&str>::na() } else { text.as_str() });
    pair.set_value(0, OwnedStringSexp::try_from_iter(texts)?)?;
    pair.set_value(1, OwnedIntegerSexp::try_from_iter(codes.iter().map(|&code| code as i32 + 1))?)?;
    Ok(pair)
}
