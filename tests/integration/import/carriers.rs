//! A carrier that was chosen by default is stored, is shown in every output, and does not move unannounced.

use std::fs;

use crate::common::oracle::number;
use crate::common::{Scratch, json, read_json, run};

#[test]
fn every_output_gives_the_carrier_and_a_move_is_told() {
    let scratch = Scratch::new();
    let system = |name, keys: &str| {
        let rest = "nuclei = ['1H']\nfield_mhz = 500\npulse_90_us = [50]\nensemble = { rf_scales = [1], offsets_hz = [0] }";
        scratch.file(name, format!("{keys}\n{rest}"))
    };
    let (old, new) = (system("old.toml", "shifts_ppm = [7.2]"), system("new.toml", "shifts_ppm = [7.4]"));
    let (shape, path) = (
        scratch.file("soft.csv", "amplitude_hz,phase_deg,width_us\n125,0,2000"),
        scratch.path("result.json"),
    );
    assert!(
        run(&["import", "x90", &shape, "--system", &old, "-o", &path], 0)
            .0
            .contains("carriers: 1H 7.2 ppm, at 500 MHz")
    );
    assert_eq!(read_json(&path)["system"]["carriers_ppm"]["1H"], 7.2);
    let commands: [&[&str]; 3] =
        [&["verify", &path], &["spectrum", &path], &["shape", "--effort", "0", "--start", &path]];
    for command in commands {
        let (printed, notes) = run(command, 0);
        assert!(printed.contains("1H 7.2 ppm") && !(printed + &notes).contains("WARNING"), "{command:?}");
        let (printed, notes) = run(&[command, &["--system", &new]].concat(), 0);
        assert!(
            printed.contains("1H 7.4 ppm") && (printed + &notes).contains("from 7.2 to 7.4 ppm"),
            "{command:?}"
        );
    }
    for (format, ending) in [
        ("bruker", "_1H"),
        ("varian", ""),
        ("spinq", ""),
        ("simpson", ""),
        ("csv", ""),
        ("svg", ""),
        ("html", ""),
    ] {
        run(&["export", &path, "--to", format, "-o", &scratch.path(format)], 0);
        let text = fs::read_to_string(scratch.path(format)).unwrap();
        assert!(
            text.contains("1H 7.2 ppm") || text.contains("carrier_ppm_1H") && text.ends_with(",7.2\n"),
            "{format}"
        );
        if !["svg", "html"].contains(&format) {
            let warns = |system| {
                run(&["import", "x90", &scratch.path(&format!("{format}{ending}")), "--system", system], 0)
                    .1
                    .contains("WARNING")
            };
            assert!(warns(&new) && !warns(&old), "{format}");
        }
    }

    // As advised, the carrier is held. The spin is then 100 Hz from it, and turns about a tilted axis.
    let held = system("held.toml", "shifts_ppm = [7.4]\ncarriers_ppm = { 1H = 7.2 }");
    let report = json(&["verify", &path, "--system", &held], 1);
    let (hz, quarter) = (f64::hypot(125.0, 100.0), std::f64::consts::FRAC_PI_4);
    let angle = std::f64::consts::PI * hz * 2e-3;
    let fidelity = quarter.cos() * angle.cos() + quarter.sin() * angle.sin() * 125.0 / hz;
    assert!(
        run(&["verify", &path, "--system", &new], 0).0.contains(&format!("a mean fidelity of {fidelity:.6}"))
    );
    assert!(
        (1.0 - number(&report["solutions"][0]["infidelity"]) - fidelity).abs() < 1e-9
            && !report.to_string().contains("WARNING")
    );
}
