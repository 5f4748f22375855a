//! A risk process on a device, at one discount factor.

use super::discount::{Discount, slope_step};
use super::planner;
use super::risk::Risk;
use crate::batch::{Batch, Outcome};
use crate::kernel::ladder::{Anchor, Phased, Rates, Series, Tabled, Walk};
use crate::program::column::{Column, Grid, entrywise};
use crate::program::matrix::{Device, Mat};

#[derive(Clone)]
pub(super) struct Uploader<'a> {
    pub risk: &'a Risk,
    pub device: Device,
    /// ν, and 1 − ν with all its digits.
    factor: Mat,
    gap: Mat,
    /// 1 where ν is 1, but for a slope.
    undiscounted: Column,
    slope: bool,
}

impl<'a> Uploader<'a> {
    pub fn new(risk: &'a Risk, device: &Device, discount: &Discount) -> Self {
        let step = discount.slope.then(|| slope_step(device).into());
        let [factor, gap] = [(discount.re.clone(), 1.0), (1.0 - &discount.re, -1.0)].map(|(re, sign)| {
            let re = device.upload_scalar(&re);
            let im = step.as_ref().or(discount.im.as_ref());
            im.map_or(re.clone(), |im: &Column| Mat::complex(&re, &device.upload_scalar(&(im * sign))))
        });
        let undiscounted = entrywise!(factor = discount.re => factor.equals(1.0));
        Self { risk, device: device.clone(), factor, gap, undiscounted, slope: discount.slope }
    }

    /// The same at this discount factor times another's.
    pub fn times(&self, other: &Self) -> Self {
        Self {
            factor: self.factor.times(&other.factor),
            gap: self.factor.times(&other.gap) + &self.gap,
            ..self.clone()
        }
    }

    pub fn discounted(&self, mat: &Mat) -> Mat {
        mat.times(&self.factor)
    }

    pub fn initial(&self) -> Mat {
        self.device.upload(&self.risk.initial)
    }

    /// The relative error of the probabilities.
    pub fn error(&self) -> Mat {
        self.device.upload_scalar(&self.risk.error)
    }

    pub fn walk(&self) -> Walk {
        let killing = self.device.upload(&Grid::column_vector(self.risk.killing.clone()));
        let quiet = self.discounted(&self.device.upload(&self.risk.quiet));
        Walk { premiums: self.risk.premiums.clone(), quiet, slack: self.discounted(&killing) + &self.gap }
    }

    pub fn phased(&self, batch: &Batch<'_>) -> Outcome<Phased> {
        let form = self.risk.phased(batch)?;
        let [start, moves, exit] = [form.start, form.moves, form.exit].map(|grid| self.device.upload(&grid));
        Ok(Phased { start: self.discounted(&start), moves, exit })
    }

    /// The claims of sizes below `len`.
    pub fn tabled(&self, len: usize) -> Tabled {
        let (risk, device, m, r) = (self.risk, &self.device, self.risk.phases(), self.risk.landings.rows());
        let sizes = device.zeros(m, len * r);
        for law in risk.laws() {
            let pmf = device.upload(&Grid::row_vector(law.size.pmf(len)));
            for stream in risk.streams.iter().filter(|stream| stream.law == law.law) {
                let from = device.upload(&Grid::column_vector(stream.from.clone()));
                sizes.strided(stream.landing, m, len, (len * r) as isize, r as isize).add_product(&from, &pmf);
            }
        }
        Tabled { sizes: self.discounted(&sizes), landings: device.upload(&risk.landings) }
    }

    /// 1 × m: see [`Series::lasting`].
    pub fn lasting(&self, batch: &Batch<'_>) -> Outcome<Mat> {
        Ok(self.device.upload(&self.risk.classes(batch)?.by_phase(|class| class.lasting() * &self.undiscounted)))
    }

    /// m × r: the sum over the streams of their probabilities times `value` of their law and premium.
    fn by_landing(&self, value: impl Fn(&crate::law::DiscreteLaw, f64) -> Column) -> Mat {
        let mut sums = Grid::zeros(self.risk.phases(), self.risk.landings.rows());
        for stream in &self.risk.streams {
            for (i, from) in stream.from.iter().enumerate().filter(|(_, from)| from.any(|from| from != 0.0)) {
                sums.add_at(i, stream.landing, &(from * value(&stream.size, self.risk.premiums[i] as f64)));
            }
        }
        self.discounted(&self.device.upload(&sums))
    }

    /// The claims as the rate equation takes them, with `levels` of their falls.
    pub fn falls(&self, batch: &Batch<'_>, walk: &Walk, levels: usize) -> Outcome<(Tabled, Series, Anchor)> {
        let (m, last) = (self.risk.phases(), (levels - 1) as f64);
        let mut claims = self.tabled(levels + self.risk.rise());
        let finite = |value: Column| value.map(|value| if value.is_finite() { value } else { 0.0 });
        let mut beyond = self.by_landing(|law, premium| law.tail_at(&(last + premium).into()));
        let mut moment = self.slope.then(|| self.by_landing(|law, c| finite(law.stop_loss_at(&(last + c).into()))));
        let mut totals = self.by_landing(|_, _| Column::ONE);
        if self.risk.premiums.contains(&0) {
            // A quiet period without a premium ends as a claim may, so every phase is a landing.
            assert_eq!(planner::landings(self.risk), m);
            for sums in [&mut beyond, &mut totals].into_iter().chain(&mut moment) {
                *sums = &*sums * &claims.landings;
            }
            claims = claims.spread();
            for i in (0..m).filter(|&i| self.risk.premiums[i] == 0) {
                claims.sizes.block(i..i + 1, 0..m).set(&walk.quiet.row(i));
                totals.row(i).increase(&walk.quiet.row(i));
            }
        }
        let (terms, lasting) = (Rates::falls(walk, &claims, levels), self.lasting(batch)?);
        let classes = self.risk.classes(batch)?;
        let shares = self.device.upload(&Grid::row_vector(classes.shares.clone()));
        // A slope moves the eigenvalue away from 1, and that is what it has to find.
        let stationary = shares.times(&lasting).scaled(f64::from(!self.slope));
        let falls = Series { terms, beyond: beyond.t(), moment: moment.map(|moment| moment.t()), lasting };
        Ok((claims, falls, Anchor { stationary, totals }))
    }
}
