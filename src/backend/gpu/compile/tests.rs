//! The building blocks of generated shaders.

use super::super::submit::{Dispatch, Launch};
use super::super::tests::{assert_translates, open};
use super::expression::Doubles;
use crate::program::matrix::Precision;

#[test]
fn the_reducing_shaders_translate() {
    for precision in [Precision::F32, Precision::F64] {
        super::reduce::shaders(precision).iter().for_each(|(_, _, body)| assert_translates(precision, body));
    }
}

const TRIAL: &str = "
struct Parameters { pairs: u32 }
@group(0) @binding(0) var<uniform> parameters: Parameters;
@group(0) @binding(2) var<storage, read> operands: array<Wide>;
@group(0) @binding(3) var<storage, read_write> results: array<array<Wide, 8>>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    let a = operands[2u * id.x];
    let b = operands[2u * id.x + 1u];
    let order = wide(u32(wide_less(a, b)) + u32(wide_at_most(a, b)) + 4u * u32(wide_equal(a, b)));
    results[id.x] = array(
        wide_add(a, b), wide_subtract(a, b), wide_multiply(a, b), wide_divide(a, b),
        wide_sqrt(a), wide_floor(a), widen(narrow(a)), order,
    );
    vouch(1u);
}";

#[test]
fn emulated_doubles_round_as_the_host_does() {
    let Some(gpu) = open(Precision::F32) else { return };
    let rng = &mut fastrand::Rng::with_seed(3);
    let odd = [0.0, 1.0, -1.0, 0.5, 3.0, f64::INFINITY, f64::NAN, 1.0 + f64::EPSILON];
    let mut operands: Vec<f64> = odd.iter().flat_map(|&a| odd.map(|b| [a, b])).flatten().collect();
    for pair in 0..4032 {
        let mut number = || (rng.f64() - 0.5) * 2f64.powi(rng.i32(-60..60));
        let (a, b) = (number(), number());
        // Near neighbours cancel, and halves of a last place make ties.
        let half_place = (a.next_up() - a) / 2.0;
        operands.extend([a, [b, a * (1.0 + b.fract() * 1e-9), half_place, -half_place / 2.0][pair % 4]]);
    }
    let pairs = operands.len() / 2;
    let pipeline = gpu.pipeline("trial", &[false, true], || Doubles::Emulated.source().to_owned() + TRIAL).unwrap();
    let (sent, results) = (gpu.upload(&operands).unwrap(), gpu.scratch(64 * pairs).unwrap());
    let dispatches = [Dispatch::in_line(&[pairs], pairs / 64, 1.0, pairs)];
    let launch = Launch { pipeline: &pipeline, buffers: &[&sent, &results], dispatches: &dispatches };
    let readback = gpu.run_all(&[launch], &[(&results, 0..64 * pairs)]).unwrap();
    for (found, pair) in bytemuck::cast_slice::<u8, f64>(&readback).chunks(8).zip(operands.chunks(2)) {
        let (a, b) = (pair[0], pair[1]);
        let order = f64::from(u8::from(a < b) + u8::from(a <= b) + 4 * u8::from(a == b));
        let expected = [a + b, a - b, a * b, a / b, a.sqrt(), a.floor(), f64::from(a as f32), order];
        let agree = |(found, expected): (&f64, &f64)| found == expected || (found.is_nan() && expected.is_nan());
        assert!(found.iter().zip(&expected).all(agree), "{a:e} and {b:e} give {found:?}, not {expected:?}");
    }
}
