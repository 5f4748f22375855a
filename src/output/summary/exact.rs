//! Sums without rounding, which are therefore the same in whatever order their terms come.

use std::fmt;
use std::str::FromStr;

/// The bits between one limb and the next.
const SPACING: i32 = 32;
/// The bits of a term that go into one limb. Shifted by up to 31, they leave room for 2⁴² terms.
const TERM_BITS: i32 = 53;
/// No sum of squares of doubles reaches this power of 2, or its inverse.
const MAX_POWER: i32 = 2400;

/// A finite number as ± `whole` × 2^`power`.
#[derive(Clone, Copy)]
pub(super) struct Term {
    negative: bool,
    whole: u64,
    power: i32,
}

impl Term {
    #[inline(always)]
    pub fn of(value: f64) -> Self {
        let (fraction, exponent) = (value.to_bits() & ((1 << 52) - 1), (value.to_bits() >> 52 & 0x7ff) as i32);
        let whole = if exponent == 0 { fraction } else { fraction | 1 << 52 };
        Self { negative: value < 0.0, whole, power: exponent.max(1) - 1075 }
    }

    pub fn count(count: u64) -> Self {
        Self { negative: false, whole: count, power: 0 }
    }

    pub fn negated(self) -> Self {
        Self { negative: !self.negative, ..self }
    }

    /// The product, as the sum of two terms.
    #[inline(always)]
    pub fn times(self, other: Self) -> [Self; 2] {
        let (negative, power) = (self.negative != other.negative, self.power + other.power);
        let product = u128::from(self.whole) * u128::from(other.whole);
        [
            Self { negative, whole: product as u64 & ((1 << TERM_BITS) - 1), power },
            Self { negative, whole: (product >> TERM_BITS) as u64, power: power + TERM_BITS },
        ]
    }
}

/// Limb k counts units of 2^(32 (`lowest` + k)). Carries wait until the sum is read.
#[derive(Clone, Debug, Default)]
pub(super) struct ExactSum {
    lowest: i32,
    limbs: Vec<i128>,
}

impl ExactSum {
    #[inline(always)]
    pub fn add(&mut self, Term { negative, whole, power }: Term) {
        if whole != 0 {
            let shifted = i128::from(whole) << power.rem_euclid(SPACING);
            *self.limb(power.div_euclid(SPACING)) += if negative { -shifted } else { shifted };
        }
    }

    #[inline(always)]
    pub fn add_product(&mut self, a: Term, b: Term) {
        let [low, high] = a.times(b);
        self.add(low);
        self.add(high);
    }

    pub fn join(&mut self, other: &Self) {
        (other.lowest..).zip(&other.limbs).for_each(|(place, limb)| *self.limb(place) += limb);
    }

    #[inline(always)]
    fn limb(&mut self, place: i32) -> &mut i128 {
        if (place - self.lowest) as usize >= self.limbs.len() {
            self.reach(place);
        }
        &mut self.limbs[(place - self.lowest) as usize]
    }

    #[cold]
    fn reach(&mut self, place: i32) {
        if self.limbs.is_empty() {
            self.lowest = place;
        } else if place < self.lowest {
            self.limbs.splice(..0, (place..self.lowest).map(|_| 0));
            self.lowest = place;
        }
        self.limbs.resize(self.limbs.len().max((place - self.lowest + 1) as usize), 0);
    }

    /// The sum's digits in base 2³², from the lowest that is not 0 to the highest.
    pub fn digits(&self) -> Vec<Term> {
        let carried = |negative: bool| {
            let (mut digits, mut carry) = (Vec::new(), 0);
            // The last limb's carry takes up to three more digits.
            for (place, &limb) in (self.lowest..).zip(self.limbs.iter().chain(&[0; 3])) {
                carry += if negative { -limb } else { limb };
                digits.push(Term { negative, whole: u64::from(carry as u32), power: place * SPACING });
                carry >>= SPACING;
            }
            (carry == 0).then_some(digits)
        };
        let mut digits = carried(false).or_else(|| carried(true)).unwrap_or_default();
        digits.truncate(digits.iter().rposition(|digit| digit.whole != 0).map_or(0, |last| last + 1));
        digits.split_off(digits.iter().position(|digit| digit.whole != 0).unwrap_or(0))
    }

    /// The sum over `divisor`, as a number and an even power of 2 by which to multiply it.
    pub fn over(&self, divisor: u64) -> (f64, i32) {
        let digits = self.digits();
        let Some(top) = digits.last() else { return (0.0, 0) };
        // Four digits have 97 bits at least, which leaves more than a double's after the division.
        let leading = digits.iter().rev().map(|digit| digit.whole).chain([0; 3]).take(4);
        let size = (leading.fold(0, |high, digit| high << SPACING | u128::from(digit)) / u128::from(divisor)) as f64;
        (if top.negative { -size } else { size }, top.power - 3 * SPACING)
    }
}

/// A whole number in hexadecimal, `p`, and the power of 2 that multiplies it, as C writes floats.
impl fmt::Display for ExactSum {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = self.digits();
        let Some(lowest) = digits.first() else { return formatter.write_str("00000000p0") };
        formatter.write_str(if lowest.negative { "-" } else { "" })?;
        digits.iter().rev().try_for_each(|digit| write!(formatter, "{:08x}", digit.whole))?;
        write!(formatter, "p{}", lowest.power)
    }
}

impl FromStr for ExactSum {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let (digits, power) = text.trim_start_matches('-').split_once('p').ok_or(())?;
        let (mut sum, mut power) = (Self::default(), power.parse::<i32>().map_err(drop)?);
        for digit in digits.as_bytes().rchunks(8) {
            let whole = u32::from_str_radix(str::from_utf8(digit).map_err(drop)?, 16).map_err(drop)?;
            if !(-MAX_POWER..MAX_POWER).contains(&power) {
                return Err(());
            }
            sum.add(Term { negative: text.starts_with('-'), whole: whole.into(), power });
            power += SPACING;
        }
        Ok(sum)
    }
}
