//! Other drivers and shading languages than the default adapter's.

use super::*;
use crate::backend::conformance::{Coverage, compare};
use crate::backend::gpu::queue::COUNT_SHADER;
use crate::backend::gpu::schedule::Schedule;
use crate::backend::gpu::shader::Shader;
use crate::plan::{Matrix, MatrixId, Outline};

/// Every kernel once, as a GPU would get it. On Linux, the tests below run it on other drivers.
#[test]
fn small_suite() {
    let Some(device) = device() else { return };
    println!("on {}", device.info.label());
    let tiled = with_limits(&device, |l| l.tiled = true);
    assert_conforms(&tiled, Coverage::All, 300, 3);
    assert_conforms(&tiled, Coverage::All, 4500, 2);
    assert_conforms(&tiled, Coverage::All, [37, 70], 2);
    assert_conforms(&tiled, Coverage::All, [7, 20, 4], 1);
    let tiny = with_limits(&tiled, |l| l.binding_bytes = SMALL_BINDING);
    assert_conforms(&tiny, Coverage::Transforms, 17_000, 1);
    for form in FORMS {
        assert_conforms_in(
            Number::DoubleSingle,
            &tiled.with_form(form),
            Coverage::Arithmetic,
            (4500, 2),
        );
    }
    let (plan, routine) = sweep_plan(300, Number::F32);
    let seconds = GpuExecutor::load(&tiled, &plan).unwrap().run_timed(routine).unwrap();
    assert_eq!(seconds.is_some(), device.info.timestamps);
}

/// Drivers are chosen by the environment, so each needs a process of its own.
#[cfg(target_os = "linux")]
mod drivers {
    const SMALL_SUITE: &str = "platforms::small_suite";

    /// All that these tests print with these variables set, or nothing if tests are off.
    fn output_of(tests: &[&str], variables: &[(&str, &str)], package: &str) -> Option<String> {
        super::device()?;
        let output = std::process::Command::new(std::env::current_exe().unwrap())
            .args(tests)
            .arg("--nocapture")
            .envs(variables.iter().copied())
            .output()
            .unwrap();
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(output.status.success(), "this test needs Debian's {package}\n{text}");
        Some(text)
    }

    #[test]
    fn gl() {
        let output = output_of(
            &[SMALL_SUITE, "maps::"],
            &[("WGPU_BACKEND", "gl")],
            "libegl1 and libgl1-mesa-dri",
        );
        assert!(output.as_ref().is_none_or(|text| text.contains("[GL]")), "{output:?}");
    }

    #[test]
    fn swiftshader() {
        let driver = std::env::var("NLMG_SWIFTSHADER_ICD");
        let driver = driver.as_deref().unwrap_or("/usr/lib/chromium/vk_swiftshader_icd.json");
        if driver == "skip" {
            return;
        }
        let variables = [("WGPU_BACKEND", "vulkan"), ("VK_ICD_FILENAMES", driver)];
        let output = output_of(
            &[SMALL_SUITE, "the_floating_form_conforms", "maps::"],
            &variables,
            "chromium-common",
        );
        assert!(output.as_ref().is_none_or(|text| text.contains("SwiftShader")), "{output:?}");
    }

    #[test]
    fn the_vulkan_validation_layer_is_silent() {
        // Switched on through the loader, the layer prints its findings itself, and that it is on.
        let settings = tempfile::NamedTempFile::new().unwrap();
        let lines = "khronos_validation.debug_action = VK_DBG_LAYER_ACTION_LOG_MSG\n\
            khronos_validation.report_flags = error,warn,info\n\
            khronos_validation.enables = VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT\n";
        std::fs::write(&settings, lines).unwrap();
        let variables = [
            ("WGPU_BACKEND", "vulkan"),
            ("VK_INSTANCE_LAYERS", "VK_LAYER_KHRONOS_validation"),
            ("VK_LAYER_SETTINGS_PATH", settings.path().to_str().unwrap()),
        ];
        let package = "vulkan-validationlayers";
        let Some(text) = output_of(&[SMALL_SUITE], &variables, package) else { return };
        assert!(text.contains("Validation Information"), "this test needs Debian's {package}");
        let findings = ["Validation Error", "Validation Warning"];
        assert!(!findings.iter().any(|finding| text.contains(finding)), "{text}");
    }
}

/// The shaders that the comparison's plans use, over every kind of schedule.
fn all_shaders(number: Number, form: Form) -> std::collections::HashSet<Shader> {
    let shaders = std::cell::RefCell::new(std::collections::HashSet::new());
    let collect = |plan: &Plan| {
        let outline = Outline::of(plan);
        for (binding_bytes, tiled) in [(1 << 30, true), (1 << 30, false), (512 << 10, true)] {
            let limits = Limits { binding_bytes, tiled, ..Limits::DISCRETE };
            let schedule = Schedule::new(&outline, &limits, 1)?;
            let mut dispatches = schedule.dispatches;
            // Symbols of f32 matrices and of wide ones, as a load computes them.
            for (index, (matrix, _)) in plan.matrices.iter().enumerate() {
                if let Matrix::Full(operator) = matrix
                    && number > Number::F32
                    && binding_bytes == 1 << 30
                {
                    let symbol = operator.symbol();
                    dispatches.extend(
                        Schedule::of_symbol(&outline, &limits, MatrixId(index), &symbol)?
                            .dispatches,
                    );
                }
            }
            shaders.borrow_mut().extend(dispatches.iter().map(|dispatch| dispatch.shader(form)));
        }
        // The plan is all that is wanted.
        Err(crate::Error::Limit(String::new()))
    };
    for extents in [&[3][..], &[70_000], &[9, 8, 7]] {
        compare(&collect, Coverage::All, number, Grid::new(extents), 1).unwrap_err();
    }
    shaders.into_inner()
}

#[test]
fn every_shader_without_f64_translates_to_msl_and_hlsl() {
    use naga::back::{hlsl, msl};
    use naga::valid::{Capabilities, ValidationFlags, Validator};

    let mut shaders = all_shaders(Number::F32, Form::Floating);
    // Twenty kernels; a line's four passes, outer or not, with tiles or without; and a box's five,
    // for both kinds of multiplier.
    let count = 20 + 4 * 2 * 2 + 5 * 2;
    assert_eq!(shaders.len(), count);
    shaders.extend(FORMS.into_iter().flat_map(|form| all_shaders(Number::DoubleSingle, form)));
    // Three combinations, a scaling and a reduction convert f32, and a line's symbol comes in both types.
    assert_eq!(shaders.len(), count + 2 * (count + 8));
    let sources = shaders.iter().map(|shader| (Some(shader), shader.source()));
    for (shader, source) in sources.chain([(None, COUNT_SHADER.into())]) {
        assert!(!source.contains("// unrolled\n"), "{shader:?} keeps a marked loop");
        let module = naga::front::wgsl::parse_str(&source).unwrap();
        let mut validator = Validator::new(ValidationFlags::all(), Capabilities::empty());
        let info = validator.validate(&module).unwrap();

        let options = msl::Options { lang_version: (2, 1), ..Default::default() };
        let (_, metal) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(metal.entry_point_names[0].is_ok(), "{shader:?}");
        let (mut text, options, pipeline) = (String::new(), Default::default(), Default::default());
        let direct3d =
            hlsl::Writer::new(&mut text, &options, &pipeline).write(&module, &info, None);
        assert!(direct3d.unwrap().entry_point_names[0].is_ok(), "{shader:?}");
    }
}

/// For compilers that the tests do not run: `NLMG_SHADER_FOLDER=… cargo test --lib export -- --ignored`.
#[test]
#[ignore = "it only writes files"]
fn export_every_shader() {
    use naga::back::{hlsl, spv};
    use naga::valid::{Capabilities, ValidationFlags, Validator};

    let folder =
        std::path::PathBuf::from(std::env::var_os("NLMG_SHADER_FOLDER").expect("name a folder"));
    let native = [Number::F32, Number::F64].map(|number| all_shaders(number, Form::Floating));
    let all = native.into_iter().chain(FORMS.map(|form| all_shaders(Number::DoubleSingle, form)));
    for shader in all.flatten().collect::<std::collections::HashSet<_>>() {
        let name: String = format!("{shader:?}").chars().filter(|c| c.is_alphanumeric()).collect();
        let write = |extension: &str, bytes: &[u8]| {
            std::fs::write(folder.join(format!("{name}.{extension}")), bytes).unwrap()
        };
        let module = naga::front::wgsl::parse_str(&shader.source()).unwrap();
        let info =
            Validator::new(ValidationFlags::all(), Capabilities::all()).validate(&module).unwrap();
        // As in a device's pipelines. Clearing a tile would take some compilers a minute.
        let options =
            hlsl::Options { zero_initialize_workgroup_memory: false, ..Default::default() };
        let (mut text, pipeline) = (String::new(), Default::default());
        hlsl::Writer::new(&mut text, &options, &pipeline).write(&module, &info, None).unwrap();
        let zero_initialize_workgroup_memory = spv::ZeroInitializeWorkgroupMemoryMode::None;
        let options = spv::Options { zero_initialize_workgroup_memory, ..Default::default() };
        write("wgsl", shader.source().as_bytes());
        write("hlsl", text.as_bytes());
        write(
            "spv",
            bytemuck::cast_slice(&spv::write_vec(&module, &info, &options, None).unwrap()),
        );
    }
}
