//! A function of columns, a run of instances at a time.
//!
//! The models have a thousand such functions. Each is compiled as one plain loop over equally long
//! slices, and all that brings columns into that form is compiled once, here.

use std::mem::MaybeUninit;
use std::rc::Rc;

use super::Column;

/// The most columns of one function.
const MAX_COLUMNS: usize = 12;
/// A column shorter than this is repeated until it is not, so that runs are worth a loop.
const LEAST_RUN: usize = 64;

/// Writes every entry of its first argument, from the same entries of the others.
type Loop<'a> = &'a dyn Fn(&mut [MaybeUninit<f64>], &[&[f64]]);

impl Column {
    /// Combines any number of columns, instance by instance.
    pub fn combine<const N: usize>(columns: [&Self; N], f: impl Fn([f64; N]) -> f64) -> Self {
        const { assert!(N <= MAX_COLUMNS) };
        if let Some(values) = constants(columns) {
            return Self::Same(f(values));
        }
        by_runs(&columns, &|out, runs| {
            let (runs, mut at) = (shortened::<N>(runs, out.len()), 0);
            while at < out.len() {
                out[at] = MaybeUninit::new(f(entries(&runs, at)));
                at += 1;
            }
        })
    }

    pub fn from_fn(len: usize, mut value: impl FnMut(usize) -> f64) -> Self {
        filled(len, &mut |out| {
            let mut at = 0;
            while at < out.len() {
                out[at] = MaybeUninit::new(value(at));
                at += 1;
            }
        })
    }
}

#[inline]
fn constants<const N: usize>(columns: [&Column; N]) -> Option<[f64; N]> {
    let (mut values, mut index) = ([0.0; N], 0);
    while index < N {
        let Column::Same(value) = columns[index] else { return None };
        values[index] = *value;
        index += 1;
    }
    Some(values)
}

/// Known to be as long as the loop, they need no check within it.
#[inline(always)]
fn shortened<'a, const N: usize>(runs: &[&'a [f64]], len: usize) -> [&'a [f64]; N] {
    let (mut short, mut index) = ([&[][..]; N], 0);
    while index < N {
        short[index] = &runs[index][..len];
        index += 1;
    }
    short
}

#[inline(always)]
fn entries<const N: usize>(runs: &[&[f64]; N], at: usize) -> [f64; N] {
    let (mut entries, mut index) = ([0.0; N], 0);
    while index < N {
        entries[index] = runs[index][at];
        index += 1;
    }
    entries
}

/// `fill` must write every entry.
fn filled(len: usize, fill: &mut dyn FnMut(&mut [MaybeUninit<f64>])) -> Column {
    if len == 1 {
        let mut value = [MaybeUninit::new(0.0)];
        fill(&mut value);
        // SAFETY: it had a value from the start, and this file's loops write nothing but values.
        return Column::Same(unsafe { value[0].assume_init() });
    }
    let mut values = Rc::new_uninit_slice(len);
    fill(Rc::get_mut(&mut values).expect("it is not yet shared"));
    // SAFETY: each of this file's callers writes every entry.
    Column::Each(unsafe { values.assume_init() })
}

fn by_runs(columns: &[&Column], work: Loop<'_>) -> Column {
    let mut runs = [&[][..]; MAX_COLUMNS];
    if columns.iter().any(|column| column.is_recorded()) {
        return Column::opaque(columns, &|values| {
            let mut runs = runs;
            runs.iter_mut().zip(values.chunks(1)).for_each(|(run, value)| *run = value);
            filled(1, &mut |out| work(out, &runs)).at(0)
        });
    }
    runs.iter_mut().zip(columns).for_each(|(run, column)| *run = column.values());
    let lengths = || runs[..columns.len()].iter().map(|run| run.len());
    let len = lengths().max().unwrap_or(1);
    if lengths().any(|own| own == 0) {
        return filled(0, &mut |_| {});
    }
    if lengths().all(|own| own == len) {
        return filled(len, &mut |out| work(out, &runs));
    }
    let mut room = [[MaybeUninit::uninit(); 2 * LEAST_RUN]; MAX_COLUMNS];
    for (run, room) in runs[..columns.len()].iter_mut().zip(&mut room) {
        if run.len() < len.min(LEAST_RUN) {
            let room = &mut room[..len.min(2 * LEAST_RUN - run.len() + 1).next_multiple_of(run.len())];
            match **run {
                [value] => room.fill(MaybeUninit::new(value)),
                _ => room.iter_mut().zip(run.iter().cycle()).for_each(|(place, &value)| _ = place.write(value)),
            }
            // SAFETY: all of it has just been written, and `MaybeUninit` changes no layout.
            *run = unsafe { std::slice::from_raw_parts(room.as_ptr().cast(), room.len()) };
        }
    }
    filled(len, &mut |mut out| {
        let mut rests = runs;
        while !out.is_empty() {
            let count = rests[..columns.len()].iter().fold(out.len(), |count, rest| count.min(rest.len()));
            work(out.split_off_mut(..count).expect("no run is longer than what is left"), &rests);
            for (rest, run) in rests.iter_mut().zip(&runs[..columns.len()]) {
                *rest = if rest.len() == count { run } else { &rest[count..] };
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::Column;

    #[test]
    fn columns_of_any_lengths_repeat_to_match_the_longest() {
        let lengths = [1, 2, 3, 7, 63, 64, 65, 127, 128, 129, 500];
        let numbered = |len: usize| Column::from_fn(len, |at| at as f64);
        for (a, b, c) in lengths.iter().flat_map(|&a| lengths.iter().flat_map(move |&b| lengths.map(|c| (a, b, c)))) {
            let found = Column::combine([&numbered(a), &numbered(b), &numbered(c)], |[x, y, z]| x + 1e3 * y + 1e6 * z);
            let expected = (0..a.max(b).max(c)).map(|at| (at % a + 1000 * (at % b) + 1_000_000 * (at % c)) as f64);
            assert_eq!(found.values(), expected.collect::<Vec<_>>(), "{a}, {b}, {c}");
        }
    }
}
