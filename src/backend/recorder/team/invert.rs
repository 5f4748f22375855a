//! The subtraction-free inverse, by a team: Gauss–Jordan steps, each of which publishes one row and one column.

use super::super::entries;
use super::staging::{Staging, barrier};
use super::tiles::{Tiled, lane};
use crate::program::matrix::Flag;
use crate::program::record::{self, Choose, Compare, Space, Symbol};

/// Inverts the whole of the buffer behind `moves` in place. `slack` is the whole of a column's.
pub(super) fn invert(staging: &mut Staging, moves: &Tiled, slack: &Tiled) {
    let (n, side, slots) = (moves.shape[0], moves.side, moves.slots(0).len());
    // The row, the column, each lane's part of the row's sum, and the slack.
    let (padded, size) = (slots * side, 2 * slots * side + side + 1);
    let first = staging.reserve(2 * size, side);
    let square = (0..slots * slots).map(|slot| entries::get(moves.buffer, slot));
    let start: Vec<Symbol> = square.chain((0..slots).map(|slot| entries::get(slack.buffer, slot))).collect();
    let result = record::fold(0..n, &start, |k, values| {
        let (square, slack) = values.split_at(slots * slots);
        let (a, b) = (lane(0, side), lane(1, side));
        // Steps take turns between two places, so that one barrier a step is enough.
        let row = k % 2.0 * size as f64 + first as f64;
        let (column, parts) = (row + padded as f64, row + (2 * padded) as f64);
        let held = |lane: Symbol, slot: usize| lane + (slot * side) as f64;
        let pivot_slot = |entry: &dyn Fn(usize) -> Symbol| {
            (1..slots).fold(entry(0), |so_far, slot| k.at_least((slot * side) as f64).select(entry(slot), so_far))
        };
        Flag::Recorded(a.equals(k % side as f64)).then(|| {
            let mut part = entries::zero();
            for j in 0..slots {
                let entry = pivot_slot(&|i| square[i * slots + j]);
                entry.store(Space::Team, row + held(b, j));
                part = part + (held(b, j).above(k) & held(b, j).below(n as f64)).select(entry, 0.0);
            }
            part.store(Space::Team, parts + b);
            Flag::Recorded(b.equals(0.0)).then(|| pivot_slot(&|i| slack[i]).store(Space::Team, parts + side as f64));
        });
        Flag::Recorded(b.equals(k % side as f64)).then(|| {
            (0..slots).for_each(|i| pivot_slot(&|j| square[i * slots + j]).store(Space::Team, column + held(a, i)));
        });
        barrier(false);
        let own_slack = Symbol::load(Space::Team, parts + side as f64);
        let pivot = record::fold(0..side, &[own_slack], |t, sum| vec![sum[0] + Symbol::load(Space::Team, parts + t)]);
        let scale = 1.0 / pivot[0];
        let pivoted = |j: usize| held(b, j).equals(k).select(1.0, Symbol::load(Space::Team, row + held(b, j))) * scale;
        let factor = |i: usize| Symbol::load(Space::Team, column + held(a, i));
        let entry = |slot: usize| {
            let (i, j) = (slot / slots, slot % slots);
            let old = held(b, j).equals(k).select(0.0, square[slot]);
            held(a, i).equals(k).select(pivoted(j), factor(i).mul_add(pivoted(j), old))
        };
        let lost = (0..slots).map(|i| factor(i).mul_add(own_slack * scale, slack[i]));
        (0..slots * slots).map(entry).chain(lost).collect()
    });
    (0..slots * slots).for_each(|slot| entries::put(moves.buffer, slot, result[slot]));
    staging.still_valid();
}
