//! Result files: old ones open, `verify` catches false claims, and shards merge.

use serde_json::{Value, json};
use spinsmith::{Export, Format, Readout, Record, ResultFile, SpinSystem, Verify};

use crate::common::oracle::{self, items, number};
use crate::common::{self, Scratch, assert_refused, fixture, json, read_json, run, shortest, words};

fn stored() -> Value {
    read_json(&fixture("result-v1.json"))
}

#[test]
fn a_result_of_format_1_opens_whole() {
    let scratch = Scratch::new();
    let mut annotated = stored();
    annotated["sample"] = "tube 4".into();
    annotated["solutions"][0]["tried"] = true.into();
    let file = ResultFile::read(scratch.file("in.json", annotated.to_string())).unwrap();
    file.write(scratch.path("out.json")).unwrap();
    assert_eq!(read_json(&scratch.path("out.json")), annotated);
    assert_eq!(json(&["verify", &fixture("result-v1.json")], 0)["passed"], true);
}

#[test]
fn a_system_of_format_1_opens_whole() {
    let system = serde_json::to_value(SpinSystem::read(fixture("system-v1.toml")).unwrap()).unwrap();
    assert_eq!(system, stored()["system"]);
    assert_eq!(system["couplings_hz"], json!({ "12": 161.0, "23": -192.0, "13": 48.0 }));
}

#[test]
fn verify_fails_on_each_false_claim() {
    let scratch = Scratch::new();
    let decomposed =
        items(&stored()["solutions"]).iter().position(|s| !s["decomposition"].is_null()).unwrap();
    let edits = [
        ("/solutions/0/duration_s".to_owned(), "steps take"),
        ("/solutions/1/sequence/0/angle_deg".to_owned(), "steps give"),
        (format!("/solutions/{decomposed}/decomposition/0/angle_deg"), "its decomposition"),
    ];
    for (pointer, fault) in edits {
        let mut edited = stored();
        let value = edited.pointer_mut(&pointer).unwrap();
        *value = (number(value) + 1.0).into();
        let (report, _) = run(&["verify", &scratch.file("edited.json", edited.to_string())], 1);
        assert!(report.contains(fault), "{report}");
    }
}

#[test]
fn steps_that_cannot_be_simulated_are_refused_by_number() {
    let scratch = Scratch::new();
    let steps = [
        (json!({ "type": "pulse", "spin": 0, "angle_deg": 90, "phase_deg": 0 }), "no spin 0"),
        (json!({ "type": "delay", "seconds": -1 }), "negative"),
        (json!({ "type": "drive", "seconds": 1e300, "fields": [] }), "limit"),
    ];
    for (step, cause) in steps {
        let mut edited = stored();
        edited["solutions"][1]["sequence"][2] = step;
        assert_refused(
            &["verify", &scratch.file("edited.json", edited.to_string())],
            &["solution 2: step 3", cause],
        );
    }
    assert_refused(&["verify", &scratch.file("new.json", r#"{"format": "spinsmith/99"}"#)], &["newer"]);
}

#[test]
fn a_program_may_hold_a_solution_that_its_system_cannot_play() {
    let shaped = ResultFile::read(fixture("result-v1-shape.json")).unwrap();
    let mut file = ResultFile::read(fixture("result-v1.json")).unwrap();
    let honest = Record::from(file.clone());
    // This system has no limits on RF, so it has no channels for a shape.
    file.solutions.insert(0, shaped.solutions[0].clone());
    assert!(Verify::new().run(&file).is_err());

    let verification = Verify::new().solution(2).run(&file).unwrap();
    let faults = Vec::from_iter(verification.solutions.iter().map(|verdict| verdict.faults.len()));
    assert!(!verification.passed() && faults[..2] == [1, 0], "{verification}");
    assert_eq!(verification.solutions[0].measured.infidelity, 1.0);
    let keys: Value = serde_json::from_str(&verification.to_json()).unwrap();
    assert_eq!((&keys["solutions"][0]["meets_goal"], &keys["passed"]), (&json!(false), &json!(false)));

    let record = Record::from(file.clone());
    assert_eq!(record.propagator(2).unwrap(), honest.propagator(1).unwrap());
    let table =
        |record, number| Export::new(Format::Csv).solution(number).render_record(record).unwrap().text;
    assert_eq!(table(&record, 2), table(&honest, 1));
    assert!(Readout::new(&record).solution(2).run().is_ok() && Readout::new(&record).run().is_err());

    // On another calibration, the result's own system does not matter.
    let misplaced = ResultFile::new(shaped.target.clone(), file.system, shaped.solutions.clone());
    let on_own_system = Verify::new().system(&shaped.system);
    assert_eq!(
        on_own_system.run(&misplaced).unwrap().to_json(),
        on_own_system.run(&shaped).unwrap().to_json()
    );
}

#[test]
fn refine_starts_from_every_decomposition_of_a_mixed_result_and_replaces_no_shape() {
    let mut file = ResultFile::read(fixture("result-v1.json")).unwrap();
    let decomposed = file.solutions.iter().find(|solution| solution.decomposition.is_some()).unwrap().clone();
    let mut loose = decomposed.clone();
    (loose.decomposition, loose.fidelity_goal) = (None, Some(0.9));
    let shaped = ResultFile::read(fixture("result-v1-shape.json")).unwrap();
    // The only decomposition follows a solution with another goal, and one that this system cannot play.
    file.solutions = vec![loose, shaped.solutions[0].clone(), decomposed];
    assert!(file.refinement(&file.system, None).is_ok());

    let scratch = Scratch::new();
    let (path, refined) = (scratch.path("mixed.json"), scratch.path("refined.json"));
    file.system = shaped.system;
    file.write(&path).unwrap();
    assert_refused(&["refine", &path, "-o", &path], &["mixed.json"]);
    assert_eq!(ResultFile::read(&path).unwrap().solutions.len(), 3);
    run(&["refine", &path, "-o", &refined], 0);
}

#[test]
fn the_laboratory_figures_match_what_can_be_worked_out_by_hand() {
    let scratch = Scratch::new();
    let mut result = stored();
    let sequence = json!([{ "type": "pulse", "spin": 1, "angle_deg": 90, "phase_deg": 0 }, { "type": "delay", "seconds": 0.01 }]);
    let target = oracle::sequence(&sequence, &result["system"]);
    result["target"]["matrix"] = oracle::cells(&target);
    result["solutions"] = json!([{ "duration_s": 0.01, "infidelity": 0, "sequence": sequence }]);
    let laboratory = json(&["verify", &scratch.file("one.json", result.to_string())], 0)["laboratory"].take();

    let finite = |delay: f64| {
        let pulse = json!({ "type": "drive", "seconds": 1e-5, "fields": [{ "spin": 1, "amplitude_hz": 25e3, "phase_deg": 0, "offset_hz": 0 }] });
        1.0 - oracle::infidelity(
            &oracle::sequence(&json!([pulse, { "type": "delay", "seconds": delay }]), &result["system"]),
            &target,
        )
    };
    let expected = [
        ("finite_pulses", finite(0.01)),
        ("finite_pulses_compensated", finite(0.01 - 5e-6)),
        ("rf_plus_5_percent", 2.25_f64.to_radians().cos()),
        ("rf_minus_5_percent", 2.25_f64.to_radians().cos()),
        ("with_offsets", (std::f64::consts::PI * 2.0 * 0.01).cos().powi(3)),
        ("duration_over_t2", 0.01 / 0.6),
    ];
    for (key, value) in expected {
        assert!((number(&laboratory[key]) - value).abs() < 1e-12, "{key}: {laboratory}");
    }
}

#[test]
fn shards_differ_and_merge_into_the_front_of_both() {
    let scratch = Scratch::new();
    let out = scratch.path("part.json");
    let launchers = [
        [("SLURM_PROCID", "0"), ("SLURM_STEP_NUM_TASKS", "2")],
        [("OMPI_COMM_WORLD_RANK", "1"), ("OMPI_COMM_WORLD_SIZE", "2")],
    ];
    for (variables, said) in launchers.into_iter().zip(["shard 0/2, from Slurm", "shard 1/2, from Open MPI"])
    {
        let output = common::spinsmith()
            .envs(variables)
            .args(words("solve fredkin --effort 0.03 -o", &[&out]))
            .output()
            .unwrap();
        assert!(common::stderr(&output).contains(said));
    }
    let paths = ["part-0.json", "part-1.json"].map(|name| scratch.path(name));
    let parts = paths.each_ref().map(|path| read_json(path));
    assert_ne!(parts[0]["solutions"], parts[1]["solutions"]);
    assert_eq!(
        json(&words("solve fredkin --effort 0.03 --shard 1/2", &[]), 0)["solutions"],
        parts[1]["solutions"]
    );

    let torn = scratch.file("torn.json", &parts[0].to_string()[..500]);
    let (printed, notes) = run(&["merge", &torn, &paths[0], &paths[1], &paths[0], "--json"], 0);
    let merged: Value = serde_json::from_str(&printed).unwrap();
    assert!(
        notes.contains("torn.json")
            && shortest(&merged) <= shortest(&parts[0]).min(shortest(&parts[1])) * (1.0 + 1e-5)
    );
    let point = |s: &Value| (number(&s["duration_s"]), number(&s["pulse_count"]));
    let front: Vec<_> = items(&merged["solutions"]).iter().map(point).collect();
    assert!(front.windows(2).all(|pair| pair[0] != pair[1]));
    for (duration, pulses) in parts.iter().flat_map(|part| items(&part["solutions"])).map(point) {
        assert!(front.iter().any(|kept| kept.0 <= duration * (1.0 + 2e-5) && kept.1 <= pulses));
    }
}

#[test]
fn merge_keeps_the_limit_on_drives_and_never_replaces_a_part_that_it_left_out() {
    let scratch = Scratch::new();
    let path = scratch.path("parity.json");
    run(&words("solve parity --hard-only --effort 0 -o", &[&path]), 0);
    for _ in 0..2 {
        run(&["merge", &path, "-o", &path], 0);
    }
    let trilinear = "exp(-i π/2 I3x) exp(-i π I1z I2z) exp(+i 2π I1z I2z I3x)";
    let refined = json(&["refine", &path, "--start", trilinear], 0);
    assert!(!refined["solutions"].to_string().contains("\"drive\""));

    let newer = scratch.file("newer.json", r#"{"format": "spinsmith/99"}"#);
    assert_refused(&["merge", &newer, &path, "-o", &newer], &["would overwrite"]);
    assert_eq!(read_json(&newer)["format"], "spinsmith/99");
}

#[test]
fn merge_trusts_no_claim_and_mixes_no_problems() {
    let (scratch, original) = (Scratch::new(), fixture("result-v1.json"));
    let mut forged = stored();
    forged["solutions"] = json!([{ "duration_s": 0, "infidelity": 0, "sequence": [] }]);
    assert_eq!(
        shortest(&json(&["merge", &scratch.file("forged.json", forged.to_string()), &original], 0)),
        shortest(&stored())
    );

    for (pointer, value, what) in [
        ("/target/matrix", oracle::cells(&oracle::random_unitary(2)), "its target"),
        ("/system/couplings_hz/13", 47.into(), "its couplings"),
    ] {
        let mut other = stored();
        *other.pointer_mut(pointer).unwrap() = value;
        assert_refused(
            &["merge", &original, &scratch.file("other.json", other.to_string())],
            &["other.json", what],
        );
    }
}
