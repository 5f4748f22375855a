//! Which group of the summary a row belongs to, found without turning the row into text.

use std::collections::HashMap;

use crate::numerics::mixer::BitsMap;
use crate::output::{Rows, cells};
use crate::sweep::{Field, Points, Sweep, pick};

/// How the rows of one sweep are summed up.
pub(crate) struct Grouping<'a> {
    pub(super) sweep: &'a Sweep,
    fields: Vec<&'a Field>,
    /// For each field of labels, the first position that has the same text as each position.
    twins: Vec<Vec<usize>>,
    /// The parameters whose optima are summed up after the measures.
    optima: Vec<usize>,
    pub(super) has_quantiles: bool,
}

impl<'a> Grouping<'a> {
    /// None if the sweep asks for no summary.
    pub fn new(sweep: &'a Sweep) -> Option<Self> {
        let (wanted, all) = (sweep.summary.as_ref()?, &sweep.space.fields);
        let fields: Vec<&Field> = wanted.by.iter().map(|&field| &all[field]).collect();
        let twins = |field: &&Field| {
            let (Field::Label { texts, .. }, mut firsts) = (field, HashMap::new()) else { return Vec::new() };
            texts.iter().enumerate().map(|(position, text)| *firsts.entry(text).or_insert(position)).collect()
        };
        let searched = sweep.searched_fields().into_iter().filter(|field| !wanted.by.contains(field));
        let optima = searched.filter_map(|field| all[field].parameter()).collect();
        Some(Self { sweep, twins: fields.iter().map(twins).collect(), fields, optima, has_quantiles: wanted.quantiles })
    }

    /// The columns that are summed up. One of length 1 stands for all the rows.
    pub(super) fn columns<'r>(&self, rows: &'r Rows) -> Vec<&'r [f64]> {
        rows.values.iter().chain(self.optima.iter().map(|&at| &rows.points.values[at])).map(Vec::as_slice).collect()
    }

    /// A point's group as CSV, with a closing comma.
    pub(super) fn cells(&self, points: &Points, point: usize) -> String {
        String::from_utf8_lossy(&cells(&self.fields, points, point)).into_owned()
    }

    /// The number of each point's group, or one for all. `new` numbers a point whose group is not `known`.
    pub(super) fn number(&self, points: &Points, known: &mut Known, mut new: impl FnMut(usize) -> usize) -> Vec<usize> {
        let codes = |(field, twins): (&&Field, &Vec<usize>)| -> Vec<u64> {
            match field {
                Field::Number(parameter) => points.values[*parameter].iter().map(|value| value.to_bits()).collect(),
                Field::Label { axis, .. } => {
                    points.positions[*axis].iter().map(|&at| *twins.get(at).unwrap_or(&at) as u64).collect()
                }
            }
        };
        let codes: Vec<Vec<u64>> = self.fields.iter().zip(&self.twins).map(codes).collect();
        let (mut key, mut group) = (vec![0; codes.len()], 0);
        let number = |point: usize| {
            let mut is_other = point == 0;
            for (kept, codes) in key.iter_mut().zip(&codes) {
                is_other |= std::mem::replace(kept, pick(codes, point)) != pick(codes, point);
            }
            if is_other {
                group = match known.get(&key) {
                    Some(&group) => group,
                    None => *known.entry(key.clone()).or_insert(new(point)),
                };
            }
            group
        };
        (0..codes.iter().map(Vec::len).max().unwrap_or(1)).map(number).collect()
    }
}

/// The numbers of groups, by the bits of their parameters and the positions of their labels.
pub(super) type Known = BitsMap<Vec<u64>, usize>;
