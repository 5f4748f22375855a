//! The loops that every lowering spends its time in, compiled for wide vectors.

use std::mem::MaybeUninit;
use std::rc::Rc;

/// Runs `work` with AVX2, if the processor has it. Only what is inlined into `work` gains, and no bit changes.
#[inline(always)]
pub(crate) fn widened<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: it has just been detected.
        return unsafe { avx2(work) };
    }
    work()
}

#[derive(Clone, Copy)]
pub(crate) enum Arithmetic {
    Add,
    Sub,
    Mul,
    Div,
}

/// `a op b`, where each has the longer one's length or a single value.
pub(super) fn arithmetic(op: Arithmetic, a: &[f64], b: &[f64]) -> Rc<[f64]> {
    #[inline(always)]
    fn fill(out: &mut [MaybeUninit<f64>], a: &[f64], b: &[f64], f: impl Fn(f64, f64) -> f64) {
        match (a, b) {
            (&[a], _) => out.iter_mut().zip(b).for_each(|(out, &b)| *out = MaybeUninit::new(f(a, b))),
            (_, &[b]) => out.iter_mut().zip(a).for_each(|(out, &a)| *out = MaybeUninit::new(f(a, b))),
            _ => out.iter_mut().zip(a).zip(b).for_each(|((out, &a), &b)| *out = MaybeUninit::new(f(a, b))),
        }
    }
    assert!(a.len() == b.len() || a.len().min(b.len()) == 1);
    let mut values = Rc::new_uninit_slice(a.len().max(b.len()));
    let out = Rc::get_mut(&mut values).expect("it is not yet shared");
    widened(
        #[inline(always)]
        || match op {
            Arithmetic::Add => fill(out, a, b, |a, b| a + b),
            Arithmetic::Sub => fill(out, a, b, |a, b| a - b),
            Arithmetic::Mul => fill(out, a, b, |a, b| a * b),
            Arithmetic::Div => fill(out, a, b, |a, b| a / b),
        },
    );
    // SAFETY: with those lengths, `fill` wrote every entry.
    unsafe { values.assume_init() }
}

/// `own = own op other`, or if `swapped`, `other op own`. `other` has the same length or a single value.
pub(super) fn update(op: Arithmetic, own: &mut [f64], other: &[f64], swapped: bool) {
    #[inline(always)]
    fn fill(own: &mut [f64], other: &[f64], f: impl Fn(f64, f64) -> f64) {
        match *other {
            [other] => own.iter_mut().for_each(|own| *own = f(*own, other)),
            _ => own.iter_mut().zip(other).for_each(|(own, &other)| *own = f(*own, other)),
        }
    }
    widened(
        #[inline(always)]
        || match (op, swapped) {
            (Arithmetic::Add, _) => fill(own, other, |own, other| own + other),
            (Arithmetic::Mul, _) => fill(own, other, |own, other| own * other),
            (Arithmetic::Sub, false) => fill(own, other, |own, other| own - other),
            (Arithmetic::Sub, true) => fill(own, other, |own, other| other - own),
            (Arithmetic::Div, false) => fill(own, other, |own, other| own / other),
            (Arithmetic::Div, true) => fill(own, other, |own, other| other / own),
        },
    );
}

/// `total += values`, which repeat.
pub(super) fn accumulate(total: &mut [f64], values: &[f64]) {
    widened(
        #[inline(always)]
        || match *values {
            [value] => total.iter_mut().for_each(|sum| *sum += value),
            _ => {
                for period in total.chunks_mut(values.len()) {
                    period.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
                }
            }
        },
    );
}

pub(super) fn all_between(values: &[f64], least: f64, most: f64) -> bool {
    widened(
        #[inline(always)]
        || values.iter().fold(0u64, |outside, &x| outside | u64::from(!((x >= least) & (x <= most)))) == 0,
    )
}
