//! What the tests of every shader share.

use std::io::Write;

use super::{Adapter, Shader};

/// The best adapter. Without any, the test is skipped aloud, or fails if `SPINSMITH_REQUIRE_GPU` is set.
pub fn adapter() -> Option<Adapter> {
    let found = Adapter::choose(None, 0).ok();
    if found.is_none() {
        assert!(std::env::var_os("SPINSMITH_REQUIRE_GPU").is_none(), "no GPU adapter was found");
        // The test harness hides what `eprintln!` prints.
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        let _ = writeln!(std::io::stderr(), "skipped the GPU part of {test}: no adapter");
    }
    found
}

/// Parses and validates a shader, and translates it for Metal and for DirectX 12. That needs no adapter.
///
/// If `SPINSMITH_SPIRV` names a folder, the shader is written there too, for an offline compiler to report on.
pub fn translated(Shader { source, .. }: &Shader, constants: &[(&str, f64)]) -> naga::Module {
    use naga::back::{hlsl, msl, pipeline_constants, spv};
    use naga::valid::{Capabilities, ValidationFlags, Validator};
    let module =
        naga::front::wgsl::parse_str(source).unwrap_or_else(|e| panic!("{}", e.emit_to_string(source)));
    let capabilities =
        if source.contains("subgroup_id") { Capabilities::SUBGROUP } else { Capabilities::empty() };
    let capabilities = capabilities | Capabilities::MEMORY_DECORATION_COHERENT;
    let info = Validator::new(ValidationFlags::all(), capabilities).validate(&module).unwrap();
    let constants = constants.iter().map(|&(name, value)| (name.to_owned(), value)).collect();
    let (fixed, info) = pipeline_constants::process_overrides(&module, &info, None, &constants).unwrap();

    let options = msl::Options { lang_version: (2, 2), ..Default::default() };
    let (metal, translation) = msl::write_string(&fixed, &info, &options, &Default::default()).unwrap();
    assert!(metal.contains("kernel void") && translation.entry_point_names.iter().all(Result::is_ok));

    let (mut text, pipeline) = (String::new(), Default::default());
    let options = hlsl::Options { shader_model: hlsl::ShaderModel::V6_0, ..Default::default() };
    let reflection = hlsl::Writer::new(&mut text, &options, &pipeline).write(&fixed, &info, None).unwrap();
    assert!(text.contains("[numthreads(") && reflection.entry_point_names.iter().all(Result::is_ok));

    if let Some(folder) = std::env::var_os("SPINSMITH_SPIRV") {
        let sizes = ["BLOCKS", "SPINS", "TEAM", "GROUP_SIZE", "SLOPE_WORDS"].into_iter().filter_map(|name| {
            let (value, _) = source.split_once(&format!("const {name} = "))?.1.split_once('u')?;
            Some(format!("{name}={value}-"))
        });
        let name = format!("{}{:08x}.spv", String::from_iter(sizes), crc32fast::hash(metal.as_bytes()));
        let mut options = spv::Options { lang_version: (1, 3), ..Default::default() };
        // wgpu uses this policy.
        options.bounds_check_policies.index = naga::proc::BoundsCheckPolicy::Restrict;
        let words = spv::write_vec(&fixed, &info, &options, None).unwrap();
        std::fs::write(std::path::Path::new(&folder).join(name), bytemuck::cast_slice(&words)).unwrap();
    }
    module
}

/// The offset of each member of a shader's struct, and then its size.
pub fn layout(module: &naga::Module, name: &str) -> Vec<usize> {
    let (_, found) = module.types.iter().find(|(_, t)| t.name.as_deref() == Some(name)).unwrap();
    let naga::TypeInner::Struct { members, span } = &found.inner else { panic!("{name} is no struct") };
    members.iter().map(|member| member.offset as usize).chain([*span as usize]).collect()
}
