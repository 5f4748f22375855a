//! A small Markov chain, which may be reducible or periodic: its moves, and its long run.

use super::Time;
use crate::batch::{Batch, Domain, Outcome};
use crate::numerics::gth::{Entry, censor};
use crate::program::column::{Column, Grid};
use crate::sort::Sort;
use crate::syntax::Number;

/// Probabilities; or in continuous time, rates with any diagonal.
pub(super) fn moves(batch: &Batch<'_>, rows: &[Vec<Number>], time: Time) -> Outcome<Grid> {
    let mut grid = Grid::zeros(rows.len(), rows.len());
    for (i, row) in rows.iter().enumerate() {
        for (j, number) in row.iter().enumerate() {
            grid[(i, j)] = batch.value(
                number,
                match time {
                    Time::Discrete => Domain::Probability,
                    Time::Continuous if i == j => Domain::Finite,
                    Time::Continuous => Domain::NonNegative,
                },
            )?;
        }
    }
    Ok(grid)
}

/// What a row of a chain that loses nothing sums to, and the size of its entries.
pub(super) fn row_total(moves: &Grid, row: usize, time: Time) -> (f64, Column) {
    match time {
        Time::Discrete => (1.0, Column::ONE),
        Time::Continuous => (0.0, moves[(row, row)].abs()),
    }
}

/// The classes that cannot be left, each in order. `pattern` says which moves can be made, row after row.
pub(crate) fn closed_classes(pattern: &[bool], order: usize) -> Vec<Vec<usize>> {
    // Marks all that `start` leads to, or all that leads to it, but for what is marked already.
    let flood = |marked: &mut [bool], start: usize, forwards: bool| {
        let mut pending = vec![start];
        marked[start] = true;
        while let Some(i) = pending.pop() {
            for j in 0..order {
                if !marked[j] && pattern[if forwards { i * order + j } else { j * order + i }] {
                    marked[j] = true;
                    pending.push(j);
                }
            }
        }
    };
    let (mut classes, mut settled) = (Vec::new(), vec![false; order]);
    while settled.contains(&false) {
        // The last phase that a search backwards starts from leads only to phases that lead back to it.
        let (mut seen, mut last) = (settled.clone(), 0);
        for start in 0..order {
            if !seen[start] {
                flood(&mut seen, start, false);
                last = start;
            }
        }
        let mut members = vec![false; order];
        flood(&mut members, last, true);
        classes.push((0..order).filter(|&i| members[i]).collect::<Vec<_>>());
        flood(&mut settled, last, false);
    }
    classes.order_by(Ord::cmp);
    classes
}

/// The share of time in each phase in the long run, from the row `initial`. `moves` holds
/// probabilities or rates; its diagonal is not read.
pub(crate) fn long_run(batch: &Batch<'_>, moves: &Grid, initial: &Grid) -> Outcome<Grid> {
    Ok(limit(moves, initial, &classes_of(batch, moves)?))
}

/// The stationary law. Where there are several, the rows are invalid; `key` is the setting that asks for it.
pub(crate) fn stationary(batch: &Batch<'_>, moves: &Grid, key: &str) -> Outcome<Grid> {
    let classes = classes_of(batch, moves)?;
    if let [first, second, ..] = &classes[..] {
        return Err(batch.invalid(format!(
            "{key} is \"stationary\", but phases {} and {} cannot reach each other, so there are several stationary laws; give a probability vector",
            first[0] + 1,
            second[0] + 1
        )));
    }
    Ok(limit(moves, &Grid::zeros(1, moves.rows()), &classes))
}

pub(super) fn classes_of(batch: &Batch<'_>, moves: &Grid) -> Outcome<Vec<Vec<usize>>> {
    let order = moves.rows();
    let between = Grid::from_fn(order, order, |i, j| if i == j { Column::ZERO } else { moves[(i, j)].clone() });
    Ok(closed_classes(&batch.pattern(&between)?, order))
}

/// Censors all phases but the first of each class, and then builds each class back up.
pub(super) fn limit(moves: &Grid, initial: &Grid, classes: &[Vec<usize>]) -> Grid {
    let order = moves.rows();
    let mut work =
        Grid::from_fn(order + 1, order, |i, j| if i < order { &moves[(i, j)] } else { &initial[(0, j)] }.clone());
    let mut alive: Vec<usize> = (0..order).collect();
    for k in (0..order).rev().filter(|&k| classes.iter().all(|class| class[0] != k)) {
        alive.retain(|&other| other != k);
        let targets: Vec<usize> = alive.iter().copied().filter(|&j| work[(k, j)].is_used()).collect();
        let leaving = targets.iter().map(|&j| &work[(k, j)]).sum::<Column>().max(&f64::MIN_POSITIVE.into());
        censor(&mut work, k, &leaving, alive.iter().copied().chain([order]), &targets);
    }
    let mut shares = Grid::zeros(1, order);
    for class in classes {
        let mut visits = vec![Column::ONE];
        for &k in &class[1..] {
            visits.push(visits.iter().zip(class).map(|(visits, &i)| visits * &work[(i, k)]).sum());
        }
        let weight = if classes.len() == 1 { &Column::ONE } else { &work[(order, class[0])] };
        let total: Column = visits.iter().sum();
        class.iter().zip(visits).for_each(|(&k, visits)| shares[(0, k)] = visits / &total * weight);
    }
    shares
}
