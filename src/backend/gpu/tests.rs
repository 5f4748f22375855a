//! What only shows from inside: the shaders' validity, their layouts, and the guards against a device that misbehaves.

use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};

use super::arena::GpuArena;
use super::context::shader_source;
use super::drill::Mishaps;
use super::instruction::{Instruction, Operand, Variant};
use super::lattice::Sharing;
use super::{Gpu, adapters, arithmetic, audit};
use crate::backend::Backend;
use crate::backend::cpu::Cpu;
use crate::program::lattice::{Problem, Stepper};
use crate::program::matrix::{Device, DeviceFault, Fallible, Precision};
use crate::sync::lock;

const SHARINGS: [Sharing; 2] = [Sharing::Whole, Sharing::Staged];

/// The best adapter, or none, in which case the test says that it is skipped.
pub(crate) fn open(precision: Precision) -> Option<Gpu> {
    let gpu = adapters().iter().find_map(|adapter| Gpu::open(adapter, precision).ok());
    if gpu.is_none() {
        assert!(std::env::var_os("RUINSWEEP_REQUIRE_GPU").is_none(), "no adapter has {precision:?}");
        // Straight to the stream, for the test harness swallows `eprintln!`.
        let _ = std::io::Write::write_all(&mut std::io::stderr(), b"skipped a GPU test: no adapter\n");
    }
    gpu
}

fn parse(precision: Precision, body: &str) -> naga::Module {
    let source = shader_source(precision, body);
    naga::front::wgsl::parse_str(&source).unwrap_or_else(|error| panic!("{}", error.emit_to_string(&source)))
}

/// Checks that a shader is valid, and that it can be written as SPIR-V, HLSL and, in f32, MSL.
pub(crate) fn assert_translates(precision: Precision, body: &str) {
    let module = parse(precision, body);
    let capabilities = Capabilities::default() | Capabilities::FLOAT64 | Capabilities::MEMORY_DECORATION_COHERENT;
    let info = Validator::new(ValidationFlags::all(), capabilities).validate(&module).unwrap();
    assert!(!spv::write_vec(&module, &info, &spv::Options::default(), None).unwrap().is_empty());
    let (mut text, options, pipeline) = (String::new(), hlsl::Options::default(), hlsl::PipelineOptions::default());
    hlsl::Writer::new(&mut text, &options, &pipeline).write(&module, &info, None).unwrap();
    assert!(text.contains("numthreads"));
    // Metal has no f64.
    if precision == Precision::F32 {
        let options = msl::Options { lang_version: (3, 2), ..Default::default() };
        let (text, _) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(text.contains("kernel void") && !text.contains("double "));
    }
}

#[test]
fn every_shader_variant_translates_to_spirv_msl_and_hlsl() {
    let others = [audit::SOURCE, arithmetic::SOURCE, super::submit::COPY_SOURCE].map(str::to_owned);
    let lattices = SHARINGS.iter().flat_map(|sharing| [false, true].map(|is_tiled| sharing.source(is_tiled)));
    for body in Variant::ALL.map(Variant::source).into_iter().chain(lattices).chain(others) {
        [Precision::F32, Precision::F64].into_iter().for_each(|precision| assert_translates(precision, &body));
    }
}

#[test]
fn host_and_shader_lay_out_instructions_alike() {
    let modules = [Variant::ALL[0].source(), Sharing::Whole.source(true)].map(|body| parse(Precision::F32, &body));
    let layout = |name: &str| {
        let found = modules
            .iter()
            .flat_map(|module| module.types.iter())
            .find(|(_, ty)| ty.name.as_deref() == Some(name))
            .unwrap()
            .1;
        let naga::TypeInner::Struct { members, span } = &found.inner else { panic!("{name} is a struct") };
        (
            members.iter().map(|member| (member.name.clone().unwrap(), member.offset as usize)).collect::<Vec<_>>(),
            *span as usize,
        )
    };
    macro_rules! host {
        ($type:ty: $($field:ident)*) => {
            (vec![$((stringify!($field).to_owned(), std::mem::offset_of!($type, $field))),*], size_of::<$type>())
        };
    }
    assert_eq!(layout("Status"), host!(audit::Status: trips serial cut_short finished checksums));
    assert_eq!(layout("Operand"), host!(Operand: start instance row col));
    assert_eq!(layout("Instruction"), host!(Instruction: code rows cols inner flags data out x y z));
    assert_eq!(layout("Band"), host!(super::lattice::Band: weight source taps));
    assert_eq!(layout("Run"), host!(super::lattice::Run: out len first_band end_band steps closes_stage width));
}

#[test]
fn a_loop_that_the_driver_cuts_short_never_passes_for_a_result() {
    let Some(gpu) = open(Precision::F32) else { return };
    let sum = |max_passes: Option<usize>| {
        let mut arena = GpuArena::new(gpu.clone(), 1, Variant::ALL[0]);
        arena.max_passes = max_passes.unwrap_or(arena.max_passes);
        let ones = Device::new(arena).scalar(1.0);
        (ones.broadcast(1, 200_000) * ones.broadcast(200_000, 1)).read().map(|sum| sum.at(0))
    };
    assert_eq!(sum(None).unwrap(), 200_000.0);
    match sum(Some(1 << 30)) {
        Ok(sum) => assert_eq!(sum, 200_000.0),
        Err(fault) => assert!(matches!(&fault, DeviceFault::Unable(why) if why.contains("cut")), "{fault:?}"),
    }
    assert!(sum(Some(1 << 30)).is_err() || !gpu.adapter().driver().contains("Mesa 22"));
}

/// Spoils each command of `work` in turn, in both ways. The result must be a fault, or else right.
fn survives_every_mishap(gpu: &Gpu, work: impl Fn(f64) -> Fallible<Vec<f64>>) {
    let (mut faults, mut commands) = (0, 0);
    for halves in [false, true] {
        for command in 1.. {
            let right = work(1.0).unwrap();
            // What this leaves in the device's memory is as plausible as stale numbers can be.
            assert_ne!(work(0.5).unwrap(), right);
            lock(&gpu.0.spare).clear();
            let (drop, halve) = if halves { (None, Some(command)) } else { (Some(command), None) };
            gpu.0.drill.arm(Mishaps { drop, halve, lose_after: None });
            let outcome = work(1.0);
            let unspent = std::mem::take(&mut *lock(&gpu.0.drill.mishaps));
            if unspent.drop.or(unspent.halve).is_some() {
                break;
            }
            commands += 1;
            match outcome {
                Ok(found) => assert_eq!(found, right, "command {command}"),
                Err(DeviceFault::Unable(_)) => faults += 1,
                Err(fault) => panic!("{fault:?}"),
            }
        }
    }
    // Only the loss of zeros, on their way to memory that holds zeros, does no harm.
    assert!(commands > 20 && 4 * faults > 3 * commands, "{faults} of {commands}");
}

#[test]
fn no_spoilt_command_passes_for_a_result() {
    let Some(gpu) = open(Precision::F32) else { return };
    survives_every_mishap(&gpu, |scale| {
        let device = gpu.device(200, 1);
        let numbers: Vec<f64> = (1..=200).map(|index| scale * f64::from(index)).collect();
        let x = device.upload_flat(1, 1, &numbers, 200);
        (&x * &x).read()?;
        // The memory must grow for this, and x be copied over.
        let sum = (x.broadcast(9, 9) * x.broadcast(9, 1)).entry(8, 0).read()?;
        Ok(sum.values().to_vec())
    });
    for sharing in SHARINGS {
        survives_every_mishap(&gpu, |scale| {
            let mut problems = [Problem::sample(150, 3).0];
            problems[0].states[0].iter_mut().for_each(|value| *value *= scale);
            gpu.step_by(Some(sharing), &mut problems)?;
            Ok([&problems[0].record[..], &problems[0].states[0]].concat())
        });
    }
}

/// Lattices on either side of each edge of a tile, and too short for one, in legs that now match the device's guess and now do not.
#[test]
fn both_sharings_of_the_lattice_follow_the_cpu_leg_by_leg() {
    let Some(gpu) = open(Precision::F64) else { return };
    let sizes = [&[1, 15, 16, 64, 191, 192, 193, 450][..], &[1, 2, 3, 18, 31]];
    for (sharing, sizes) in SHARINGS.into_iter().flat_map(|sharing| sizes.map(|sizes| (sharing, sizes))) {
        let mut ours: Vec<Problem> = sizes.iter().map(|&levels| Problem::sample(levels, 0).0).collect();
        let (mut theirs, trips) = (ours.clone(), gpu.usage().submissions);
        let dues = [2, 2, 2, 2, 2, 2, 2, 2, 4, 4, 4, 3, 1, 0, 3];
        for (call, due) in dues.into_iter().enumerate() {
            // The first ends early, with a short leg.
            let due = |index: usize| if index == 0 && call >= 4 { usize::from(call == 4) } else { due };
            [&mut ours, &mut theirs]
                .into_iter()
                .flat_map(|all| all.iter_mut().enumerate())
                .for_each(|(index, problem)| problem.due = due(index));
            gpu.step_by(Some(sharing), &mut ours).unwrap();
            Cpu::new().step(&mut theirs).unwrap();
            for (ours, theirs) in ours.iter().zip(&theirs) {
                let [found, expected] =
                    [ours, theirs].map(|problem| [&problem.record[..], &problem.states[0]].concat());
                assert_eq!(found.len(), expected.len());
                assert!(
                    found.iter().zip(&expected).all(|(a, b)| (a - b).abs() <= 1e-13 * b),
                    "{sharing:?}, call {call}"
                );
            }
        }
        let trips = gpu.usage().submissions - trips;
        assert!(sharing == Sharing::Staged || trips <= 9, "{trips} round trips");
    }
}

#[test]
fn a_device_that_keeps_skipping_work_is_given_up() {
    let Some(gpu) = open(Precision::F32) else { return };
    let fault = |_| {
        gpu.0.drill.arm(Mishaps { drop: Some(1), ..Mishaps::default() });
        gpu.device(1, 1).scalar(1.0).read().err().unwrap()
    };
    let faults: Vec<DeviceFault> = (0..8).map(fault).collect();
    assert!(matches!(faults[..], [.., DeviceFault::Unable(_), DeviceFault::Lost(_)]), "{faults:?}");
    assert_eq!(faults[7].reason(), "the device was lost");
}

#[test]
fn rough_arithmetic_is_found_out() {
    let Some(gpu) = open(Precision::F64) else { return };
    for (exact, rough, named) in [
        ("x / y", "x * Real(1.0 / f32(y))", "division"),
        ("x / y", "x / y * 1.000000000000002lf", "division"),
        ("sqrt(x)", "Real(sqrt(f32(x)))", "square root"),
        ("x + y", "Real(f32(x) + f32(y))", "addition"),
        // All the digits, but the range of f32.
        ("x * y", "select(x * y, Real(0), x * y < 1e-38lf)", "multiplication"),
    ] {
        let why = gpu.test_arithmetic(rough, &arithmetic::SOURCE.replace(exact, rough)).unwrap_err();
        assert!(why.contains(&format!("f64 {named} is inaccurate")), "{why}");
    }
}
