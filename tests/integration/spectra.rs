//! Spectra against formulas that textbooks give. `tests/interop` holds them to nmrsim and QuTiP.

use std::f64::consts::PI;

use serde_json::Value;

use crate::common::oracle::{items, number};
use crate::common::shapes::example;
use crate::common::{Scratch, assert_refused, fixture, json, run, words};

fn assert_lines(lines: &Value, key: &str, expected: &[f64], tolerance: f64) {
    let found = Vec::from_iter(items(lines).iter().map(|line| number(&line[key])));
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < tolerance),
        "{key}: {found:?}"
    );
}

#[test]
fn a_strongly_coupled_pair_has_its_roof_and_each_line_the_width_of_its_spins() {
    let scratch = Scratch::new();
    let keys = "nuclei = ['1H', '1H']\nshifts_hz = [-4, 4]\ncouplings_hz = { 12 = 6 }\nt2_s = [1, 0.5]";
    let lines = &json(&["spectrum", &scratch.file("ab.toml", keys)], 0)["lines"]["1H"];
    // The inner and the outer lines are (√(Δν² + J²) ∓ J)/2 from the middle, and have 1 ± J/√(Δν² + J²).
    assert_lines(lines, "hz", &[-8.0, -2.0, 2.0, 8.0], 1e-9);
    assert_lines(lines, "intensity", &[0.2, 0.8, 0.8, 0.2], 1e-9);
    assert_lines(lines, "width_hz", &[1.1, 1.1, 1.9, 1.9].map(|rate| rate / PI), 1e-9);
}

#[test]
fn a_basis_state_shows_one_line_a_spin_on_any_size_of_molecule() {
    let gemini = json(&["spectrum", &example("gemini"), "--from", "10"], 0);
    assert_lines(&gemini["lines"]["1H"], "intensity", &[0.0, -1.0], 1e-12);
    assert_lines(&gemini["lines"]["31P"], "intensity", &[1.0, 0.0], 1e-12);
    assert!(gemini["populations"]["10"] == 1.0 && gemini["ideal_populations"].is_null());
    for start in ["thermal", "pps"] {
        let seven = json(&["spectrum", &example("seven"), "--from", start], 0);
        let sum: f64 = items(&seven["lines"]["13C"]).iter().map(|line| number(&line["intensity"])).sum();
        assert!((sum - 7.0).abs() < 1e-3, "{sum}");
    }
}

#[test]
fn each_kind_of_result_is_shown_beside_its_ideal() {
    let scratch = Scratch::new();
    let shaped = |task: &str| {
        let (system, path) = (example("gemini"), scratch.path("result.json"));
        run(
            &words(&format!("shape {task} --effort 0.01 --population 4 -o"), &[&path, "--system", &system]),
            0,
        );
        path
    };
    let both = |spectrum: Value, nucleus: &str, expected: [f64; 2]| {
        assert_lines(&spectrum["lines"][nucleus], "ideal_intensity", &expected, 1e-3);
        assert_lines(&spectrum["lines"][nucleus], "intensity", &expected, 0.08);
    };
    // The excess of 00 is (1 + 0.4048)/2, and the others share its negative.
    both(json(&["spectrum", &shaped("pps")], 0), "1H", [0.0, 0.7024 * 2.0 / 3.0]);
    both(json(&["spectrum", &shaped("--from I1z --to 2I1zI2z")], 0), "31P", [-0.5, 0.5]);
    let state = shaped("x180 --spins 2 --from 10");
    both(json(&["spectrum", &state], 0), "31P", [-1.0, 0.0]);
    assert!(run(&["spectrum", &state, "--from", "thermal"], 0).1.contains("no ideal outcome"));

    let ideal = scratch.path("ideal.json");
    run(&words("search parity --rows 4 --population 100 -o", &[&ideal]), 0);
    assert!(
        (number(&json(&["spectrum", &ideal, "--from", "100"], 0)["populations"]["101"]) - 1.0).abs() < 1e-9
    );
    assert_eq!(
        run(&["export", &ideal, "--to", "html"], 0).0.matches("Populations before the readout").count(),
        2
    );
}

#[test]
fn what_has_no_spectrum_is_refused_and_names_stay_text() {
    let scratch = Scratch::new();
    let (gemini, result) = (example("gemini"), fixture("result-v1-shape.json"));
    let shifts = Vec::from_iter((0..13).map(|spin| 100 * spin));
    let large = format!("nuclei = {:?}\nshifts_hz = {shifts:?}\ncouplings_hz = {{ 1-2 = 5 }}", ["1H"; 13]);
    assert_refused(&["spectrum", &scratch.file("large.toml", large)], &["up to 12 spins"]);
    assert_refused(&["spectrum", &gemini, "--from", "101"], &["thermal, pps", "2 spins"]);
    assert_refused(&["spectrum", &result, "--solution", "9"], &["no solution 9"]);
    assert_refused(&["spectrum", &result, "--system", &gemini], &["for 3 spins"]);
    assert_refused(&["spectrum", &scratch.file("cut.json", "{\"format\": ")], &["not a whole result"]);

    let named = scratch.file("named.toml", "name = \"<script>\\u001b\"\ncouplings_hz = [1, 2, 3]");
    assert_refused(&["spectrum", &named, "--svg", &named], &["would overwrite"]);
    let (printed, _) = run(&["spectrum", &named, "-o", &scratch.path("picture.svg")], 0);
    let picture = std::fs::read_to_string(scratch.path("picture.svg")).unwrap();
    assert!(picture.contains("&lt;script&gt;") && !(printed + &picture).contains('\u{1b}'));
}

/// The points of each curve in a picture.
fn curves(picture: &str) -> Vec<Vec<(f64, f64)>> {
    let point =
        |pair: &str| pair.split_once(',').map(|(x, y)| (x.parse().unwrap(), y.parse().unwrap())).unwrap();
    let curve = |tag: &str| {
        tag.split("points=\"").nth(1).unwrap().split('"').next().unwrap().split(' ').map(point).collect()
    };
    picture.split("<polyline").skip(1).map(curve).collect()
}

/// The frequency at a place in the first panel, from the first and the last numbers on its axis.
fn axis(picture: &str) -> impl Fn(f64) -> f64 + use<> {
    let panel = picture.split("<polyline").next().unwrap();
    let tick = |tag: &str| {
        let x: f64 = tag.split(" x=\"").nth(1)?.split('"').next()?.parse().ok()?;
        Some((x, tag.split(['>', '<']).nth(1)?.trim().replace('−', "-").parse::<f64>().ok()?))
    };
    let ticks = Vec::from_iter(panel.split("<text").filter_map(tick));
    let (first, last) = (ticks[0], ticks[ticks.len() - 1]);
    move |x| first.1 + (x - first.0) * (last.1 - first.1) / (last.0 - first.0)
}

#[test]
fn the_drawn_spectrum_of_eight_spins_is_the_sum_of_its_lines() {
    let protons = format!(
        "nuclei = {:?}\nshifts_hz = [-230, -160, -100, -30, 40, 100, 170, 235]\ncouplings_hz = [[15, 0.1, 0.2, 0.05, 0.15, 0.08, 0.12], \
         [9, 0.07, 0.18, 0.11, 0.04, 0.16], [6, 0.13, 0.06, 0.19, 0.09], [12, 0.14, 0.03, 0.17], [7, 0.21, 0.02], [10, 0.22], [17]]",
        ["1H"; 8]
    );
    for (t2_s, start) in [([2.0; 8], "thermal"), ([0.1, 9.0, 1.0, 30.0, 2.0, 0.5, 4.0, 2.0], "01101001")] {
        let scratch = Scratch::new();
        let (system, path) =
            (scratch.file("eight.toml", format!("{protons}\nt2_s = {t2_s:?}")), scratch.path("picture.svg"));
        let spectrum = json(&["spectrum", &system, "--from", start, "--svg", &path], 0);
        let keys = |line: &Value| ["hz", "width_hz", "intensity", "dispersion"].map(|key| number(&line[key]));
        let lines = Vec::from_iter(items(&spectrum["lines"]["1H"]).iter().map(keys));
        let sum = |at: f64| -> f64 {
            let one = |&[hz, width, intensity, dispersion]: &[f64; 4]| {
                (intensity * width / 2.0 + dispersion * (at - hz)) / (width * width / 4.0 + (at - hz).powi(2))
            };
            lines.iter().map(one).sum()
        };
        let picture = std::fs::read_to_string(path).unwrap();
        let ([curve], hz) = (&curves(&picture)[..], axis(&picture)) else { panic!("one panel was expected") };

        let range = |values: &mut dyn Iterator<Item = f64>| {
            values.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
        };
        // The sum is taken on a fine grid, and more finely still across each line.
        let (right, left) = (curve[0].0, curve[curve.len() - 1].0);
        let place = |at: f64| left + (right - left) * (at - hz(left)) / (hz(right) - hz(left));
        let grid = (0..20_000).map(|step| left + (right - left) * f64::from(step) / 2e4);
        let across = lines
            .iter()
            .flat_map(|line| (-20..=20).map(|step| place(line[0] + line[1] * f64::from(step) / 40.0)));
        let truth =
            Vec::from_iter(grid.chain(across).filter(|x| (left..right).contains(x)).map(|x| (x, sum(hz(x)))));
        let ([least, most], [top, bottom]) =
            (range(&mut truth.iter().map(|point| point.1)), range(&mut curve.iter().map(|point| point.1)));
        let between = |x: f64| {
            let next = curve.partition_point(|point| point.0 > x).clamp(1, curve.len() - 1);
            let (a, b) = (curve[next - 1], curve[next]);
            (x, if a.0 == b.0 { a.1 } else { a.1 + (b.1 - a.1) * (x - a.0) / (b.0 - a.0) })
        };
        let drawn = truth.iter().map(|point| between(point.0)).chain(curve.iter().copied());
        let drawn =
            Vec::from_iter(drawn.map(|(x, y)| (x, least + (most - least) * (bottom - y) / (bottom - top))));

        // In each stretch of four pixels, the curve reaches as high and as low as the sum does, to a hundredth of the
        // whole. The numbers on the axis place a line only to a part of a pixel, so each may look one pixel further.
        for from in (left as usize..right as usize - 4).step_by(4).map(|x| x as f64) {
            let within = |points: &[(f64, f64)], margin: f64| {
                let inside =
                    points.iter().filter(|point| (from - margin..from + 4.0 + margin).contains(&point.0));
                range(&mut inside.map(|point| point.1))
            };
            let (of_sum, of_curve) = (|margin| within(&truth, margin), |margin| within(&drawn, margin));
            for ([low, high], [wide_low, wide_high]) in
                [(of_sum(0.0), of_curve(1.0)), (of_curve(0.0), of_sum(1.0))]
            {
                let slack = 0.01 * (most - least);
                assert!(
                    low > wide_low - slack && high < wide_high + slack,
                    "{} Hz: {low} to {high}, and {wide_low} to {wide_high}",
                    hz(from)
                );
            }
        }
        assert!(lines.len() > 1000);
    }
}

#[test]
fn each_line_of_equivalent_spins_flips_one_and_a_desktops_field_is_taken() {
    let scratch = Scratch::new();
    let keys = "nuclei = ['1H', '1H', '1H']\nshifts_hz = [0, 26.5, 26.5]\ncouplings_hz = [7.9, 0, 7.9]";
    let lines = &json(&["spectrum", &scratch.file("ab2.toml", keys)], 0)["lines"]["1H"];
    for line in items(lines) {
        let [upper, lower] =
            [0, 1].map(|side| u32::from_str_radix(line["states"][side].as_str().unwrap(), 2).unwrap());
        let is_spin_1 = number(&line["hz"]) < 13.0;
        assert!(
            (lower - upper).is_power_of_two()
                && (number(&line["intensity"]) < 0.01 || is_spin_1 == (lower - upper == 4)),
            "{line}"
        );
    }

    let desktop = |mhz| {
        format!("nuclei = ['1H', '31P']\nshifts_ppm = [6.8, 11.0]\nfield_mhz = {mhz}\ncouplings_hz = [696]")
    };
    let spectrum = json(&["spectrum", &scratch.file("desktop.toml", desktop(27.0))], 0);
    assert_lines(&spectrum["lines"]["31P"], "hz", &[-348.0, 348.0], 1e-9);
    assert_eq!(spectrum["carriers_ppm"], serde_json::json!({ "1H": 6.8, "31P": 11.0 }));
    assert_refused(
        &["spectrum", &scratch.file("tesla.toml", desktop(14.1))],
        &["looks like tesla", "then 600", "give shifts_hz"],
    );
    let in_hz = scratch.file("hz.toml", "nuclei = ['1H', '31P']\nshifts_hz = [0, 0]\ncouplings_hz = [696]");
    assert_lines(&json(&["spectrum", &in_hz], 0)["lines"]["31P"], "hz", &[-348.0, 348.0], 1e-9);
    assert!(
        run(&["spectrum", &scratch.file("magnet.toml", desktop(600.0))], 0)
            .0
            .contains("1H 6.8 ppm, 31P 11 ppm, at 600 MHz")
    );
}
