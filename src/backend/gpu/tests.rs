//! What only shows from inside: the shaders' validity, their layouts, and the guard on loops.

use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};

use super::arena::GpuArena;
use super::context::shader_source;
use super::instruction::{Instruction, Operand, Variant};
use super::{Gpu, adapters};
use crate::program::matrix::{Device, DeviceFault, Precision};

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

#[test]
fn every_shader_variant_translates_to_spirv_msl_and_hlsl() {
    for body in Variant::ALL.map(Variant::source).into_iter().chain([super::lattice::SOURCE.to_owned()]) {
        for precision in [Precision::F32, Precision::F64] {
            let module = parse(precision, &body);
            let info = Validator::new(ValidationFlags::all(), Capabilities::default() | Capabilities::FLOAT64)
                .validate(&module)
                .unwrap();
            assert!(!spv::write_vec(&module, &info, &spv::Options::default(), None).unwrap().is_empty());
            let (mut text, options, pipeline) =
                (String::new(), hlsl::Options::default(), hlsl::PipelineOptions::default());
            hlsl::Writer::new(&mut text, &options, &pipeline).write(&module, &info, None).unwrap();
            assert!(text.contains("numthreads"));
            // Metal has no f64.
            if precision == Precision::F32 {
                let options = msl::Options { lang_version: (2, 1), ..Default::default() };
                assert!(
                    msl::write_string(&module, &info, &options, &Default::default()).unwrap().0.contains("kernel void")
                );
            }
        }
    }
}

#[test]
fn host_and_shader_lay_out_instructions_alike() {
    let modules = [&Variant::ALL[0].source(), super::lattice::SOURCE].map(|body| parse(Precision::F32, body));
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
    assert_eq!(layout("Operand"), host!(Operand: start instance row col));
    assert_eq!(layout("Instruction"), host!(Instruction: code rows cols inner flags data out x y z));
    assert_eq!(layout("Band"), host!(super::lattice::Band: weight source taps));
    assert_eq!(layout("Run"), host!(super::lattice::Run: out len first_band end_band));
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
