//! A stable sort that is compiled once.
//!
//! The standard one is compiled anew for each order that it is given, at some 10 kB of code a time.
//! It is kept for lists that are long and sorted often.

use std::cmp::Ordering;

pub(crate) trait Sort<T> {
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering);

    fn order_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        self.order_by(|a, b| key(a).cmp(&key(b)));
    }
}

impl<T> Sort<T> for [T] {
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering) {
        let sources = sorted_places(self.len(), &|a, b| compare(&self[a], &self[b]));
        permute(sources, &mut |a, b| self.swap(a, b));
    }
}

fn sorted_places(len: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut places: Vec<usize> = (0..len).collect();
    places.sort_by(|&a, &b| compare(a, b));
    places
}

/// Brings each place the entry from its source, a cycle at a time.
fn permute(mut sources: Vec<usize>, swap: &mut dyn FnMut(usize, usize)) {
    for first in 0..sources.len() {
        let mut place = first;
        while sources[place] != first {
            let source = std::mem::replace(&mut sources[place], place);
            swap(place, source);
            place = source;
        }
        sources[place] = place;
    }
}

#[cfg(test)]
mod tests {
    use super::Sort;

    #[test]
    fn it_is_the_standard_stable_sort() {
        let mut random = fastrand::Rng::with_seed(3);
        for len in 0..60 {
            let mut list: Vec<(u8, usize)> = (0..len).map(|at| (random.u8(..9), at)).collect();
            let mut expected = list.clone();
            expected.sort_by_key(|pair| pair.0);
            list.order_by_key(|pair| pair.0);
            assert_eq!(list, expected);
        }
    }
}
