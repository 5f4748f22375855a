//! The most that ruin can pay on the paths that a lattice has lost.

/// The lowest level at which the payoff is split.
const FIRST_SPLIT: usize = 8;

/// A payoff at ruin, split at some level of the surplus.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Split {
    /// The most that it pays on average, given ruin from a level below.
    pub below: f64,
    /// The most that it pays on average in one period from any other level, ruin or not.
    pub above: f64,
}

/// A payoff split at rising levels. A penalty that grows with the surplus needs the split: its mean
/// given ruin has no bound, but ruin from far up is rare.
#[derive(Clone, Debug)]
pub(crate) struct Stake(Vec<Split>);

impl Stake {
    /// For a payoff of no more than this.
    pub fn at_most(most: f64) -> Self {
        Self(vec![Split { below: most, above: 0.0 }])
    }

    /// From the mean payoff of a claim on each level, and its chance of ruin. On any further level the mean is
    /// at most `beyond`; and given ruin, it is at most `most` on all.
    pub fn of_claim(means: &[f64], ruin: &[f64], beyond: f64, most: Option<f64>) -> Self {
        let given_ruin = |(mean, ruin): (&f64, &f64)| if *mean > 0.0 { mean / ruin } else { 0.0 };
        let split = |level: usize| Split {
            below: means.iter().zip(ruin).take(level).map(given_ruin).fold(0.0, f64::max),
            above: means.iter().skip(level).copied().fold(beyond, f64::max),
        };
        let levels = std::iter::successors(Some(FIRST_SPLIT), |level| Some(2 * level));
        let mut splits: Vec<Split> = levels.take_while(|&level| level < ruin.len()).map(split).collect();
        splits.push(split(ruin.len()));
        splits.extend(most.map(|below| Split { below, above: 0.0 }));
        Self(splits)
    }

    /// For a claim that may be either of two, on the same levels.
    pub fn or(self, other: Self) -> Self {
        let larger = |(a, b): (Split, Split)| Split { below: a.below.max(b.below), above: a.above.max(b.above) };
        Self(self.0.into_iter().zip(other.0).map(larger).collect())
    }

    /// For a payoff that may also be this much.
    pub fn at_least(self, least: f64) -> Self {
        Self(self.0.into_iter().map(|split| Split { below: split.below.max(least), ..split }).collect())
    }

    /// The lowest split whose part above is no more than this.
    pub(super) fn split(&self, above: f64) -> Split {
        *self.0.iter().find(|split| split.above <= above).unwrap_or(&self.0[self.0.len() - 1])
    }

    /// The most that a path pays on average within so many periods.
    pub(super) fn most(&self, periods: f64) -> f64 {
        self.0.iter().map(|split| split.below + periods * split.above).fold(f64::INFINITY, f64::min)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_growing_penalty_is_split_where_ruin_has_become_rare() {
        let ruin: Vec<f64> = (0..100).map(|level| 0.5f64.powi(level)).collect();
        let means: Vec<f64> = ruin.iter().zip(0..).map(|(ruin, level)| ruin * f64::from(level)).collect();
        let stake = Stake::of_claim(&means, &ruin, 0.0, None);
        assert_eq!(stake.split(1e-6), Split { below: 31.0, above: means[32] });
        assert_eq!(stake.split(0.0), Split { below: 99.0, above: 0.0 });
        assert_eq!(stake.most(1000.0), 15.0 + 1000.0 * means[16]);
    }
}
