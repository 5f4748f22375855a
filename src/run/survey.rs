//! A look at the corners of a sweep before it runs: its methods, its cost, and any limit it breaks.

use rayon::prelude::*;

use super::attempt::{Attempt, Finding};
use super::group::Group;
use crate::batch::{Plan, Verdict, shown};
use crate::error::{Error, Result};
use crate::sort::Sort;
use crate::sweep::{Field, Over, Points, Sweep, pick};

/// Up to this many, every corner is looked at.
const MAX_CORNERS: usize = 128;
/// The instances from inside the grid that are looked at too, since corners are often invalid.
const INNER: u64 = 5;

pub(crate) struct Survey {
    /// The plans met, the costliest first. None if no instance seen needs a kernel.
    pub plans: Vec<Plan>,
    /// Why the first instance without an answer has none, and where it is.
    pub rejection: Option<String>,
    /// Whether no instance seen has an answer.
    pub is_hopeless: bool,
}

impl Survey {
    /// Fails if an instance is past a documented limit.
    pub fn of(sweep: &Sweep, tolerance: f64) -> Result<Self> {
        let points = landmarks(sweep);
        let attempt = Attempt { sweep, points: &points, tolerance, backend: None };
        // One system at a time, so that each has a plan of its own.
        let groups: Vec<Group> = Group::all(sweep, &points, true).into_iter().flat_map(|group| group.cut(1)).collect();
        let findings: Vec<Finding> = groups.into_par_iter().flat_map_iter(|group| attempt.settle(group)).collect();
        let is_hopeless = findings.iter().all(|finding| matches!(finding, Finding::Rejected(_)));
        let mut survey = Self { plans: Vec::new(), rejection: None, is_hopeless };
        for finding in findings {
            match finding {
                Finding::Planned { plan, .. } => survey.plans.push(plan),
                Finding::TooLarge { point, why } => return Err(Error::plain(located(sweep, &points, point, &why))),
                Finding::Rejected(rows) => {
                    let (point, Verdict::Invalid(why) | Verdict::Failed(why)) = &rows[0];
                    survey.rejection.get_or_insert_with(|| located(sweep, &points, *point, why));
                }
                Finding::Solved { .. } | Finding::Unable { .. } => {}
            }
        }
        survey.plans.order_by(|a, b| b.flops.total_cmp(&a.flops));
        Ok(survey)
    }

    /// Whether neighbouring systems may differ in shape, and so not fit in one batch.
    pub fn is_mixed(&self) -> bool {
        self.plans.windows(2).any(|pair| (pair[0].order, pair[0].method) != (pair[1].order, pair[1].method))
    }
}

/// A message with the values of the parameters that vary.
fn located(sweep: &Sweep, points: &Points, point: usize, message: &str) -> String {
    let setting = |field: &Field| match field {
        Field::Number(parameter) => {
            let values = &points.values[*parameter];
            let varies = values.iter().any(|value| value.to_bits() != values[0].to_bits());
            varies.then(|| format!("{} = {}", sweep.space.field_name(field), shown(pick(values, point))))
        }
        Field::Label { name, axis, texts } => {
            Some(format!("{name} = {}", &texts[pick(&points.positions[*axis], point)]))
        }
    };
    let settings: Vec<String> = sweep.space.fields.iter().filter_map(setting).collect();
    if settings.is_empty() { message.to_owned() } else { format!("at {}: {message}", settings.join(", ")) }
}

/// The corners and a few inner points, each at both ends of every searched interval.
fn landmarks(sweep: &Sweep) -> Points {
    let space = &sweep.space;
    let extremes: Vec<Vec<usize>> = (0..space.axes.len()).map(|axis| space.extremes(axis)).collect();
    let mut spots = corners(&extremes);
    for inner in 1..=INNER {
        let position = |(index, axis): (usize, &crate::sweep::Axis)| {
            // The axes take turns, so that the points do not all lie on one diagonal.
            (axis.len as u64 * (1 + inner * (index as u64 % INNER + 1) % (INNER + 2)) / (INNER + 3)) as usize
        };
        spots.push(space.axes.iter().enumerate().map(position).collect());
    }
    spots.order_by(Ord::cmp);
    spots.dedup();
    let positions = (0..extremes.len()).map(|axis| spots.iter().map(|spot| spot[axis]).collect()).collect();
    sweep.over().iter().fold(space.points_at(spots.len(), positions), |points, over| {
        let Over::Interval { parameter, from, to } = *over else { return points };
        let mut twice = points.select(&(0..2 * points.len).map(|index| index / 2).collect::<Vec<_>>());
        space.assign(&mut twice, parameter, [from, to].repeat(points.len));
        twice
    })
}

/// Every combination of extremes if there are few; else those one step from the lowest or the highest.
fn corners(extremes: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let with = |spot: &Vec<usize>, axis: usize| -> Vec<Vec<usize>> {
        extremes[axis].iter().map(|&at| [&spot[..axis], &[at], &spot[axis + 1..]].concat()).collect()
    };
    let lowest: Vec<usize> = extremes.iter().map(|positions| positions[0]).collect();
    if extremes.iter().map(|positions| positions.len() as f64).product::<f64>() <= MAX_CORNERS as f64 {
        return (0..extremes.len())
            .fold(vec![lowest], |spots, axis| spots.iter().flat_map(|spot| with(spot, axis)).collect());
    }
    let highest: Vec<usize> = extremes.iter().map(|positions| positions[positions.len() - 1]).collect();
    (0..extremes.len()).flat_map(|axis| [with(&lowest, axis), with(&highest, axis)]).flatten().collect()
}
