//! The command line's manners: refusals, pipes, help, and the small commands.

use std::process::Stdio;

use crate::common::oracle::{self, items, number};
use crate::common::{self, Scratch, assert_refused, json, run, words};

#[test]
fn bad_requests_are_refused_before_any_long_work() {
    let scratch = Scratch::new();
    let doubled = scratch.matrix("doubled.json", &oracle::Matrix::identity().scale(2.0));
    let gate = scratch.matrix("gate.json", &oracle::random_unitary(0));
    let (lost, same) = (scratch.path("no/such/folder.json"), scratch.path("same"));
    let cases: [(&[&str], &[&str]); 15] = [
        (&["partiy"], &["unknown gate", "did you mean parity"]),
        (&["missing.npy"], &["cannot read missing.npy"]),
        (&[&doubled], &["not unitary", "3.00e0", "5e-3"]),
        (&["qft", "--population", "0"], &["population of zero"]),
        (&["qft", "--population", "1e15"], &["GiB", "--population"]),
        (&["qft", "--rows", "9..3"], &["--rows"]),
        (&["qft", "--rows", "129"], &["128"]),
        (&["qft", "--threads", "0"], &["--threads"]),
        (&["qft", "-o", &lost], &["cannot write", "folder"]),
        (&["qft", "--checkpoint", &lost], &["cannot write"]),
        (&["qft", "--checkpoint", &same, "-o", &same], &["would overwrite"]),
        (&[&gate, "-o", &gate], &["would overwrite"]),
        (&["parity", "--couplings", "1,0,0"], &["spin 3", "uncoupled"]),
        (&["parity", "--couplings", "1,nan,0"], &["out of range"]),
        (&["parity", "--shard", "2/2"], &["from 0"]),
    ];
    for command in ["search", "solve"] {
        for (arguments, message) in cases {
            assert_refused(&[&[command, "--time-limit", "600"], arguments].concat(), message);
        }
    }
}

#[test]
fn asking_for_a_gpu_that_is_not_there_is_a_clear_error() {
    // This build has no OpenGL backend, so none is found.
    let output = common::spinsmith()
        .env("WGPU_BACKEND", "gl")
        .args(words("search parity --backend gpu", &[]))
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(
        common::stderr(&output).contains("no adapter") && common::stderr(&output).contains("--backend cpu")
    );
}

#[test]
fn a_closed_pipe_is_no_error_and_the_file_is_still_written() {
    let scratch = Scratch::new();
    let out = scratch.path("out.json");
    for arguments in [
        &["gates"][..],
        &["completions", "zsh"],
        &words("search parity --rows 4 --population 100 --json -o", &[&out]),
    ] {
        let closed = || Stdio::from(std::io::pipe().unwrap().1);
        assert!(
            common::process().args(arguments).stdout(closed()).stderr(closed()).status().unwrap().success(),
            "{arguments:?}"
        );
    }
    assert!(common::shortest(&common::read_json(&out)) <= 1.3661);
}

#[test]
fn the_named_gates_do_what_their_definitions_say() {
    let permutations = [
        ("parity", [0, 1, 3, 2, 5, 4, 6, 7]),
        ("fanout", [0, 1, 2, 3, 7, 6, 5, 4]),
        ("cnot13", [0, 1, 2, 3, 5, 4, 7, 6]),
        ("swap13", [0, 4, 2, 6, 1, 5, 3, 7]),
        ("fredkin", [0, 1, 2, 3, 4, 6, 5, 7]),
        ("toffoli", [0, 1, 2, 3, 4, 5, 7, 6]),
    ];
    let shown = |name: &str| oracle::matrix(&json(&["show", name], 0)["matrix"]);
    for (name, image) in permutations {
        assert_eq!(shown(name), oracle::Matrix::from_fn(|r, c| f64::from(r == image[c]).into()), "{name}");
    }
    for (name, flipped) in [("equality", [0, 7]), ("ccz", [7, 7])] {
        assert_eq!(
            shown(name),
            oracle::Matrix::from_fn(|r, c| (f64::from(r == c)
                * if flipped.contains(&r) { -1.0 } else { 1.0 })
            .into())
        );
    }
    assert!((shown("qft")[(3, 5)] - spinsmith::Complex64::new(0.25, -0.25)).norm() < 1e-15);
    assert_eq!(items(&json(&["gates"], 0)).len(), 9);
}

#[test]
fn the_manual_names_every_command_and_option() {
    let manual = include_str!("../../docs/commands.md");
    let (help, _) = run(&["--help"], 0);
    let commands =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let names =
        commands.filter(|line| !line.starts_with("   ")).filter_map(|line| line.split_whitespace().next());
    let names = Vec::from_iter(names.filter(|&name| name != "help"));
    assert!(["search", "solve", "shape", "bench"].iter().all(|name| names.contains(name)), "{help}");
    let mut options = 0;
    for command in names {
        let row = manual.lines().find(|line| line.starts_with(&format!("| `{command}"))).expect(command);
        // A section is for the commands that its heading, or the sentences before its table, name.
        let is_for_it =
            |section: &&str| section.split("\n|").next().unwrap().contains(&format!("`{command}`"));
        let sections = manual.split("\n## ").skip(1).filter(is_for_it);
        let described = Vec::from_iter(sections.chain([row]).flat_map(|text| text.split([' ', '`'])));
        let (help, _) = run(&[command, "-h"], 0);
        let rows = help.lines().filter(|row| row.starts_with("  -") || row.starts_with("      --"));
        let flags = rows.filter_map(|row| row.split([' ', ',']).find(|word| word.starts_with("--")));
        for option in flags.filter(|&flag| flag != "--help") {
            assert!(described.contains(&option), "the manual does not give {command} {option}");
            options += 1;
        }
        // The examples and the prose may name the options of other commands.
        let (help, _) = run(&[command, "--help"], 0);
        for word in help.split([' ', '\n', ',', '`', ';', ']']).filter(|word| word.starts_with("--")) {
            assert!(word == "--help" || manual.contains(word), "{command} {word}");
        }
    }
    assert!(options > 100, "only {options} options were found in the help");
}

#[test]
fn every_link_in_the_manual_leads_to_a_file_and_a_heading() {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let pages = std::fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let anchor = |line: &str| {
        let words = line.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|c: char| !c.is_alphanumeric() && c != '-', "")
    };
    let mut broken = Vec::new();
    for page in pages.chain([root.join("README.md")]).filter(|path| path.extension().unwrap() == "md") {
        let text = std::fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        for link in links.filter(|link| !link.starts_with("https://")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let path = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_heading = |text: String| {
                heading.is_empty()
                    || text.lines().any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            if !std::fs::read_to_string(path).is_ok_and(has_heading) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn bench_reports_each_backend_and_plots_it() {
    let scratch = Scratch::new();
    let report =
        json(&words("bench --sizes 100,300 --rows 4 --repeats 1 --svg", &[&scratch.path("plot.svg")]), 0);
    let backends = items(&report["backends"]);
    assert_eq!(backends.len() > 2, common::has_gpu());
    for backend in &backends[1..] {
        assert!((1e-9..1e-3).contains(&number(&backend["max_error"])), "{backend}");
        assert!(
            ["evaluation", "generations", "refinement", "improvement", "improved_generations"]
                .iter()
                .all(|measure| number(&backend["rates"][1][measure]) > 0.0)
        );
    }
    assert!(number(&report["shape_gradients_per_s"]) > 0.0);
    for (job, case, count) in
        [("descents", "5 spins, 120 delays", backends.len() - 1), ("ceilings", "solve, 5 spins", 1)]
    {
        let timed = items(&report["measurements"])
            .iter()
            .filter(|found| found["job"] == job && found["case"] == case);
        assert_eq!(timed.filter(|found| number(&found["per_second"]) > 0.0).count(), count, "{job}");
    }
    assert!(
        ["paper", "refinement", "search", "shape"]
            .iter()
            .all(|job| number(&report["host_ceilings"][job]) > 0.0)
    );
    assert!(std::fs::read_to_string(scratch.path("plot.svg")).unwrap().contains("members a second"));
}

#[test]
fn bench_times_the_jobs_asked_for_with_their_spread_and_speed_up() {
    let line = "bench --jobs paper --fitness f1,f3 --sizes 200 --repeats 5 --seed 7";
    let report = json(&words(line, &[]), 0);
    assert!(report["version"] == env!("CARGO_PKG_VERSION") && report["seed"] == 7);
    let by_case = items(&report["measurements"]).chunks(items(&report["backends"]).len() - 1);
    assert_eq!(Vec::from_iter(by_case.clone().map(|backends| &backends[0]["case"])), ["f1", "f3"]);
    for backends in by_case {
        for found in backends {
            let mut repeats = Vec::from_iter(items(&found["repeats"]).iter().map(number));
            repeats.sort_by(f64::total_cmp);
            assert_eq!(
                ["least", "per_second", "most"].map(|key| number(&found[key])),
                [0, 2, 4].map(|rank| repeats[rank])
            );
            let speed_up = (found["backend"] != 1).then(|| repeats[2] / number(&backends[0]["per_second"]));
            assert!(found["job"] == "paper" && found["speed_up"].as_f64() == speed_up, "{found}");
        }
    }
    let (table, _) = run(&words(line, &[]), 0);
    assert!(table.contains("seed 7") && table.contains("speed-up") && !table.contains("shape"), "{table}");
    assert_refused(&words("bench --repeats 0", &[]), &["--repeats"]);
    assert_refused(&words("bench --rows 3..4", &[]), &["only --paper"]);
}

#[test]
fn bench_counts_the_published_runs_that_end_exact_as_search_does() {
    let line = "--paper --runs 20 --rows 4..5 --fitness f1 --seed 3";
    let report = json(&words(&format!("bench --search parity --sizes 10,2000 {line}"), &[]), 0);
    let alone = json(&words(&format!("search parity --population 2000 {line}"), &[]), 0);
    let (small, large) = (&report["populations"][0], &report["populations"][1]);
    assert!(
        large["met_goal"] == alone["run"]["runs"]["met_goal"]
            && number(&small["share"]) < number(&large["share"]),
        "{report}"
    );
}

#[test]
fn bench_plots_the_duration_found_against_the_population() {
    let scratch = Scratch::new();
    let report =
        json(&words("bench --search parity --sizes 10,40 --rows 4 --svg", &[&scratch.path("plot.svg")]), 0);
    let durations = items(&report["populations"][1]["durations_s"]);
    assert!(
        !durations.is_empty() && durations.iter().all(|seconds| (1.2247..2.0).contains(&number(seconds)))
    );
    assert!(std::fs::read_to_string(scratch.path("plot.svg")).unwrap().contains("median"));
}
