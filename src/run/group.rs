//! Sorting points into batches: which of them share a solve, and which can lie side by side.

use std::collections::BTreeMap;
use std::hash::Hasher;

use crate::numerics::mixer::BitsMap;
use crate::program::column::Column;
use crate::sweep::{Points, Sweep, pick};

/// Points that can make one batch: systems of one model, each with the same number of rows.
#[derive(Clone, Debug)]
pub(super) struct Group {
    pub variant: usize,
    pub depth: usize,
    /// System after system.
    pub points: Vec<usize>,
}

impl Group {
    /// Sorts all the points. Unless `share` is set, each is taken for a system of its own.
    pub fn all(sweep: &Sweep, points: &Points, share: bool) -> Vec<Self> {
        let mut by_variant: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        match sweep.variant_of(points).as_slice() {
            &[variant] => drop(by_variant.insert(variant, (0..points.len).collect())),
            each => {
                each.iter().enumerate().for_each(|(point, &variant)| by_variant.entry(variant).or_default().push(point))
            }
        }
        let mut groups = Vec::new();
        for (variant, members) in by_variant {
            if !share {
                groups.push(Self { variant, depth: 1, points: members });
                continue;
            }
            let shaping = points.values.iter().zip(&sweep.variants[variant].shapes_solve);
            let keys: Vec<&[f64]> = shaping
                .filter(|(values, shapes)| **shapes && values.len() > 1)
                .map(|(values, _)| &values[..])
                .collect();
            groups.extend(by_depth(variant, &members, &systems(&members, &keys)));
        }
        groups
    }

    pub fn systems(&self) -> usize {
        self.points.len() / self.depth
    }

    /// The points in the order of a batch's rows, where the systems vary fastest.
    pub fn in_row_order(&self) -> std::borrow::Cow<'_, [usize]> {
        if self.depth == 1 || self.systems() == 1 {
            return self.points.as_slice().into();
        }
        (0..self.depth).flat_map(|row| self.points[row..].iter().step_by(self.depth).copied()).collect()
    }

    /// Each parameter over a batch's rows, given [`in_row_order`](Self::in_row_order).
    pub fn columns(points: &Points, order: &[usize]) -> Vec<Column> {
        let column = |values: &Vec<f64>| {
            let first = pick(values, order[0]);
            if values.len() == 1 || order.iter().all(|&point| values[point].to_bits() == first.to_bits()) {
                return Column::Same(first);
            }
            order.iter().map(|&point| values[point]).collect()
        };
        points.values.iter().map(column).collect()
    }

    /// Parts of at most `systems` systems.
    pub fn cut(self, systems: usize) -> Vec<Self> {
        if self.systems() <= systems {
            return vec![self];
        }
        let part = |points: &[usize]| Self { points: points.to_vec(), ..self };
        self.points.chunks(systems * self.depth).map(part).collect()
    }

    /// Two halves: by systems, or by rows if there is one system.
    pub fn halves(self) -> Vec<Self> {
        let (systems, half) = (self.systems(), self.depth.div_ceil(2));
        if systems > 1 { self.cut(systems.div_ceil(2)) } else { self.regroup(|row| Some((row / half) as u64)) }
    }

    /// Sorts the batch's rows by their keys, and drops those without one.
    pub fn regroup(&self, key: impl Fn(usize) -> Option<u64>) -> Vec<Self> {
        let systems = self.systems();
        let mut groups: BTreeMap<(u64, usize), Vec<usize>> = BTreeMap::new();
        let mut keyed = Vec::with_capacity(self.depth);
        for (system, points) in self.points.chunks(self.depth).enumerate() {
            keyed.clear();
            keyed.extend(
                points.iter().enumerate().filter_map(|(row, &point)| Some((key(row * systems + system)?, point))),
            );
            keyed.sort_unstable();
            for rows in keyed.chunk_by(|a, b| a.0 == b.0) {
                groups.entry((rows[0].0, rows.len())).or_default().extend(rows.iter().map(|row| row.1));
            }
        }
        groups.into_iter().map(|((_, depth), points)| Self { variant: self.variant, depth, points }).collect()
    }
}

/// Numbers the systems from 0, and returns each member's. Members share one where all `keys` agree.
fn systems(members: &[usize], keys: &[&[f64]]) -> Vec<usize> {
    let mut known: BitsMap<Key<'_>, usize> = BitsMap::default();
    let mut previous: Option<(Key<'_>, usize)> = None;
    let system = |&point: &usize| {
        let (key, next) = (Key { point, keys }, known.len());
        let system = match previous {
            Some((before, system)) if before == key => system,
            _ => *known.entry(key).or_insert(next),
        };
        previous = Some((key, system));
        system
    };
    members.iter().map(system).collect()
}

/// One group for each number of rows that a system has.
fn by_depth(variant: usize, members: &[usize], system_of: &[usize]) -> Vec<Group> {
    let mut depths = vec![0; system_of.iter().max().map_or(0, |last| last + 1)];
    system_of.iter().for_each(|&system| depths[system] += 1);
    let mut groups: Vec<Group> = Vec::new();
    // For each system, its group and the next free place there.
    let mut places = Vec::with_capacity(depths.len());
    for &depth in &depths {
        let index = groups.iter().position(|group| group.depth == depth).unwrap_or_else(|| {
            groups.push(Group { variant, depth, points: Vec::new() });
            groups.len() - 1
        });
        let start = groups[index].points.len();
        groups[index].points.resize(start + depth, 0);
        places.push((index, start));
    }
    for (&point, &system) in members.iter().zip(system_of) {
        let (group, place) = &mut places[system];
        groups[*group].points[*place] = point;
        *place += 1;
    }
    groups
}

/// The values of one point that decide its solve.
#[derive(Clone, Copy)]
struct Key<'a> {
    point: usize,
    keys: &'a [&'a [f64]],
}

impl PartialEq for Key<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.keys.iter().all(|values| values[self.point].to_bits() == values[other.point].to_bits())
    }
}

impl Eq for Key<'_> {}

impl std::hash::Hash for Key<'_> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.keys.iter().for_each(|values| hasher.write_u64(values[self.point].to_bits()));
    }
}
