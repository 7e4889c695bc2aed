//! Fitting molecules to peak lists. The peaks come from the oracle's own diagonalisation.

use std::fs::read_to_string;

use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use spinsmith::{Fit, Fitted};

use crate::common::oracle::{items, number};
use crate::common::shapes::{drift, example, total};
use crate::common::{Scratch, assert_refused, json, run};

const MINI: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/triangulum-mini.peaks");
/// Two protons at 400 MHz, around a carrier at 5 ppm.
const PROTONS: &str = "nuclei = ['1H', '1H']\nshifts_ppm = [4.1, 6.6]\ncouplings_hz = [9]\nfield_mhz = 400\ncarriers_ppm = { 1H = 5 }";

/// The lines of `nucleus` in rising order, with those that coincide as one.
fn lines(system: &Value, nucleus: &str) -> Vec<f64> {
    let eigen = drift(system, 0.0).map(|entry| entry.re).symmetric_eigen();
    let raising = total(system, nucleus, 'x').map(|entry| entry.re).upper_triangle().scale(2.0);
    let elements = eigen.eigenvectors.transpose() * raising * &eigen.eigenvectors;
    let mut lines = Vec::new();
    for (index, element) in elements.iter().enumerate() {
        let [upper, lower] =
            [index % elements.nrows(), index / elements.nrows()].map(|level| eigen.eigenvalues[level]);
        lines.extend((element * element > 0.05).then_some(upper - lower));
    }
    lines.sort_by(f64::total_cmp);
    lines.dedup_by(|a, b| *a - *b < 1e-6);
    lines
}

fn column(hz: impl IntoIterator<Item = f64>) -> String {
    hz.into_iter().map(|hz| format!("{hz:.6}\n")).collect()
}

fn as_toml(system: &Value) -> String {
    serde_json::from_value::<toml::Table>(system.clone()).unwrap().to_string()
}

fn keys_of(text: &str) -> Value {
    json!(text.parse::<toml::Table>().unwrap())
}

fn value(fitted: &Fitted, name: &str) -> Value {
    let report: Value = serde_json::from_str(&fitted.to_json()).unwrap();
    items(&report["values"]).iter().find(|value| value["name"] == name).unwrap().clone()
}

/// Asserts that `text` has each shift and coupling of `truth`.
fn assert_near(text: &str, truth: &Value, within_hz: f64) {
    let found = keys_of(text);
    let couplings =
        truth["couplings_hz"].as_object().unwrap().iter().map(|(key, hz)| (hz, &found["couplings_hz"][key]));
    for (wanted, got) in items(&truth["shifts_hz"]).iter().zip(items(&found["shifts_hz"])).chain(couplings) {
        assert!((number(wanted) - number(got)).abs() < within_hz, "{truth}\n{text}");
    }
}

#[test]
fn the_triangulums_lines_give_its_values_and_the_rest_of_its_file_stays() {
    let scratch = Scratch::new();
    let (path, picture) = (scratch.path("fitted.toml"), scratch.path("fit.svg"));
    let (report, notes) =
        run(&["fit", MINI, "--system", &example("triangulum"), "-o", &path, "--svg", &picture], 0);
    let (guess, fitted) = (read_to_string(example("triangulum")).unwrap(), read_to_string(&path).unwrap());
    let truth = json!({ "shifts_hz": [-1191.1, 30.4, 873.7], "couplings_hz": { "12": -132.2, "23": 69.7, "13": 53.5 } });
    assert_near(&fitted, &truth, 0.06);
    let changed =
        Vec::from_iter(guess.lines().zip(fitted.lines().skip(1)).filter(|(before, after)| before != after));
    assert!(changed.len() == 2 && fitted.lines().count() == guess.lines().count() + 1, "{fitted}");
    assert!(
        report.contains("1.32 Hz RMS") && report.contains("-2.49") && report.contains("0.94"),
        "{report}"
    );
    assert!(notes.contains("signs") && notes.contains("cannot determine"), "{notes}");
    assert_eq!(read_to_string(picture).unwrap().matches("<circle").count(), 12);
    assert_eq!(
        run(&["fit", MINI, "--system", &path, "-o", "-"], 0).0.lines().count(),
        fitted.lines().count()
    );
}

#[test]
fn random_molecules_come_back_from_their_noisy_lines() {
    let rng = &mut Rng::seed_from_u64(1);
    for (spins, is_spoilt) in [2, 3, 3, 4, 4, 5, 6].into_iter().zip([false, true].into_iter().cycle()) {
        let nuclei = Vec::from_iter((0..spins).map(|spin| ["19F", "19F", "13C"][spin % 3]));
        let mut shifts =
            Vec::from_iter((0..spins).map(|spin| 900.0 * spin as f64 + rng.random_range(-200.0..200.0)));
        shifts.shuffle(rng);
        let mut truth = json!({ "nuclei": nuclei, "shifts_hz": shifts, "couplings_hz": {} });
        let mut guess = truth.clone();
        for a in 0..spins {
            guess["shifts_hz"][a] = (shifts[a] + rng.random_range(-150.0..150.0)).into();
            for key in (a + 1..spins).map(|b| format!("{}-{}", a + 1, b + 1)) {
                let hz = rng.random_range(8.0..140.0) * if rng.random() { 1.0 } else { -1.0 };
                truth["couplings_hz"][&key] = hz.into();
                guess["couplings_hz"][&key] = (hz * rng.random_range(0.8..1.2)).into();
            }
        }
        let mut fit = Fit::new(as_toml(&guess));
        for nucleus in ["19F", "13C"].into_iter().filter(|nucleus| nuclei.contains(nucleus)) {
            let mut peaks =
                Vec::from_iter(lines(&truth, nucleus).iter().map(|hz| hz + rng.random_range(-0.3..0.3)));
            if is_spoilt && nucleus == "19F" {
                peaks.shuffle(rng);
                peaks.truncate(peaks.len() * 9 / 10);
                peaks.push(peaks[0] + 333.0);
            }
            fit = fit.peaks(format!("{nucleus}:\n{}", column(peaks)));
        }
        let fitted = fit.run().unwrap();
        assert_eq!(fitted.problem(), None, "{fitted}");
        assert_near(fitted.to_toml(), &truth, 0.6);
    }
}

#[test]
fn merged_lines_and_equivalent_spins_are_fitted_and_what_is_open_is_said() {
    let couplings = json!({ "1-2": 7.2, "1-3": 7.2, "2-3": -12, "1-4": 7.3, "2-4": 140, "3-4": 140 });
    let truth = json!({ "nuclei": ["1H", "1H", "1H", "13C"], "shifts_hz": [900, -300, -300, 55], "couplings_hz": couplings });
    let mut peaks = Vec::<Vec<f64>>::new();
    for hz in lines(&truth, "1H") {
        match peaks.last_mut().filter(|peak| hz - peak[0] < 1.0) {
            Some(peak) => peak.push(hz),
            None => peaks.push(vec![hz]),
        }
    }
    let list = column(peaks.iter().map(|peak| peak.iter().sum::<f64>() / peak.len() as f64));
    let guess =
        as_toml(&truth).replace("7.2", "6").replace("7.3", "9").replace("140", "125").replace("300", "350");
    let fitted = Fit::new(guess).peaks(list).nuclei(["1H"]).run().unwrap();
    assert_near(fitted.to_toml(), &truth, 0.3);
    assert!(fitted.to_string().contains(" lines\n") && fitted.problem().is_none(), "{fitted}");
    assert!(
        value(&fitted, "J12,J13")["error_hz"].is_number() && value(&fitted, "shift 4")["error_hz"].is_null()
    );
    assert!(
        fitted.notes().iter().any(|note| note.contains("do not determine shift 4 and J23")),
        "{:?}",
        fitted.notes()
    );
}

#[test]
fn a_coupling_that_splits_nothing_moves_no_shift() {
    let truth = json!({ "nuclei": ["1H", "1H", "1H"], "shifts_hz": [0, 900, 2000], "couplings_hz": { "12": 11, "23": 2, "13": 0 } });
    let guess = as_toml(&truth).replace("13 = 0", "13 = 5");
    // Second-order shifts part the lines by a ten-thousandth of a Hz, which only a computed list shows.
    for resolution_hz in [0.0, 0.1] {
        let mut peaks = lines(&truth, "1H");
        peaks.dedup_by(|next, kept| *next - *kept < resolution_hz);
        let fitted = Fit::new(&guess).peaks(column(peaks)).run().unwrap();
        assert_near(fitted.to_toml(), &truth, 1.1);
        assert!(fitted.problem().is_none() && !fitted.to_string().contains("missing"), "{fitted}");
    }
}

#[test]
fn four_strongly_coupled_spins_tell_a_wrong_sign() {
    let couplings = json!({ "12": -14, "23": 8, "13": 5, "14": 11, "24": 3, "34": 17 });
    let truth = json!({ "nuclei": ["1H", "1H", "1H", "1H"], "shifts_hz": [0, 75, 160, 290], "couplings_hz": couplings });
    let notes =
        |guess: String| Fit::new(guess).peaks(column(lines(&truth, "1H"))).run().unwrap().notes().join("\n");
    assert!(notes(as_toml(&truth)).contains("fit worse with one of J12"));
    assert!(notes(as_toml(&truth).replace("-14", "14")).contains("With J12 reversed"));
}

#[test]
fn every_form_of_a_list_gives_the_same_fit() {
    let truth = json!({ "nuclei": ["1H", "1H"], "shifts_hz": [-400, 600], "couplings_hz": { "12": 8 } });
    let hz = lines(&truth, "1H");
    let rows = |row: &dyn Fn(usize, f64, f64) -> String| {
        String::from_iter(hz.iter().zip(1..).map(|(hz, index)| row(index, hz + 2000.0, 5.0 + hz / 400.0)))
    };
    for list in [
        format!("# Monday, Hz\n# 1H, Hz\n{}", column(hz.clone())),
        rows(&|_, hz, _| format!("{hz:.3} Hz, ")),
        rows(&|_, _, ppm| format!("{ppm:.6}\r\n")),
        rows(&|_, _, ppm| format!("{ppm:.6}\n").replace('.', ",")),
        rows(&|index, _, ppm| format!("{ppm:.6}ppm{}", if index == 2 { "\n" } else { "; " })),
        rows(&|index, _, ppm| format!("{index} {ppm:.6} 9{index}0\n")),
        format!("[{}]", column(hz.clone()).replace('\n', ", ").replace('-', "−")),
        format!(
            "1H NMR (400 MHz, CDCl3) δ {}.",
            rows(&|_, _, ppm| format!("{ppm:.6}, ")).trim_end_matches([',', ' '])
        ),
        format!("# ppm intensity\n{}", rows(&|_, _, ppm| format!("{ppm:.6} 5.1\n"))),
        format!("nucleus,hz\n{}", rows(&|_, hz, _| format!("1H,{:.3}\n", hz - 2000.0))),
        format!(
            "<?xml version=\"1.0\"?>\n<PeakList><PeakList1D><PeakList1DHeader name=\"a\"/>{}</PeakList1D></PeakList>",
            rows(&|_, _, ppm| format!("<Peak1D F1=\"{ppm:.6}\" intensity=\"3.5\" type=\"0\"/>\n"))
        ),
        format!(
            "Peak,Region,Type,Index (F1),ν(F1) [ppm],ν(F1) [Hz],Intensity [abs],Half width [Hz],Annotation\n{}",
            rows(&|index, hz, ppm| format!("{index},,AUTOMATIC,9{index}7.5,{ppm:.4},{hz:.4},1.2e6,0.6,\n"))
        ),
        format!(
            "DU=/opt/data, NAME=ab, EXPNO=1\nF1=10.000ppm, F2=0.000ppm, MI=0.00cm\n  #    ADDRESS    FREQUENCY    INTENSITY\n        [Hz]    [PPM]\n{}",
            rows(&|index, hz, ppm| format!("  {index}  1{index}02.5  {hz:.3}  {ppm:.4}  12.5\n"))
        ),
        format!(
            "\tppm\tIntensity\tWidth\tArea\tType\tFlags\tImpurity/Compound\tAnnotation\n0\t4.012\t99\t1\t9\tSolvent\tNone\tH2O\t\n{}",
            rows(&|index, _, ppm| format!("{index}\t{ppm:.6}\t50.5\t0.8\t60\tCompound\tNone\t\t\n"))
        ),
    ] {
        let fitted = Fit::new(PROTONS).peaks(&list).run().unwrap_or_else(|error| panic!("{error}\n{list}"));
        let keys = keys_of(fitted.to_toml());
        let found = [&keys["shifts_ppm"][0], &keys["shifts_ppm"][1], &keys["couplings_hz"][0]].map(number);
        let is_near = found
            .iter()
            .zip([(4.0, 3e-5), (6.5, 3e-5), (8.0, 3e-3)])
            .all(|(found, (truth, within))| (found - truth).abs() < within);
        assert!(is_near && !fitted.to_string().contains("extra"), "{list}\n{fitted}");
    }
}

#[test]
fn every_form_of_the_couplings_is_written_back_in_that_form() {
    let truth = json!({ "nuclei": ["1H", "1H", "1H"], "shifts_hz": [0, 900, 2000], "couplings_hz": { "12": 11, "23": -6, "13": 3 } });
    let list = column(lines(&truth, "1H"));
    for (before, after) in [
        ("couplings_hz = [10, -7, 2] # mine", "couplings_hz = [11.0, -6.0, 3.0] # mine"),
        (
            "couplings_hz = [[0, 10, 2], [10, 0, -7], [2, -7, 0]]",
            "couplings_hz = [[0, 11.0, 3.0], [11.0, 0, -6.0], [3.0, -6.0, 0]]",
        ),
        ("couplings_hz = [[10], [2, -7]]", "couplings_hz = [[11.0], [3.0, -6.0]]"),
        (
            "[couplings_hz]\n'2-1' = 10 # near\n13 = 2\n23 = -7",
            "[couplings_hz]\n'2-1' = 11.0 # near\n13 = 3.0\n23 = -6.0",
        ),
    ] {
        let guess = format!("nuclei = ['1H', '1H', '1H']\nshifts_hz = [0, 950, 2000]\n{before}\n");
        let fitted = Fit::new(guess).peaks(&list).run().unwrap();
        assert!(
            fitted.to_toml().ends_with(&format!("shifts_hz = [0, 900.0, 2000]\n{after}\n")),
            "{}",
            fitted.to_toml()
        );
    }
    // A tabulated sign stays as it was typed, and shifts that were left out are added.
    let nitrogen = Fit::new("nuclei = ['1H', '15N']\ncouplings_hz = [-90]")
        .peaks("1H: -36, 56\n15N: -51, 41")
        .run()
        .unwrap();
    assert_eq!(
        keys_of(nitrogen.to_toml()),
        json!({ "nuclei": ["1H", "15N"], "couplings_hz": [-92.0], "shifts_hz": [10.0, -5.0] })
    );
    // Offsets hold only at the carrier that they count from.
    let floating = Fit::new(PROTONS.replace("carriers_ppm", "# ")).peaks("-404 -396 596 604").run().unwrap();
    assert_eq!(keys_of(floating.to_toml())["carriers_ppm"], json!({ "1H": 5.35 }));
}

#[test]
fn a_bad_fit_exits_with_1_and_replaces_nothing() {
    let (scratch, guess) = (Scratch::new(), example("triangulum"));
    let kept = scratch.file("kept.toml", "a good fit");
    let rng = &mut Rng::seed_from_u64(2);
    for _ in 0..5 {
        let noise = scratch.file("noise", column((0..12).map(|_| rng.random_range(-1400.0..1000.0))));
        let notes = run(&["fit", &noise, "--system", &guess, "-o", &kept], 1).1;
        assert!(notes.contains("the fit is bad") && read_to_string(&kept).unwrap() == "a good fit");
    }
    let strict =
        json(&["fit", MINI, "--system", &guess, "--tolerance", "1", "-o", &scratch.path("new.toml")], 1);
    assert!(strict["problem"].as_str().unwrap().contains("--tolerance"));
    assert!(read_to_string(scratch.path("new.toml")).unwrap().starts_with("# spinsmith fit: A BAD FIT"));
    let uncoupled = scratch.file("guess.toml", read_to_string(&guess).unwrap().replace("49.3", "0"));
    assert!(run(&["fit", MINI, "--system", &uncoupled], 1).1.contains("has no J13"));
}

#[test]
fn a_list_that_does_not_belong_to_the_guess_is_refused() {
    let (scratch, triangulum, gemini) = (Scratch::new(), example("triangulum"), example("gemini"));
    for (list, system, wanted) in [
        ("", &triangulum, &["no peaks"][..]),
        ("-1288\n-1233\noops", &triangulum, &["line 3", "oops"]),
        ("hz,height\n-1288,1\n#N/A,1", &triangulum, &["line 3", "#N/A"]),
        ("1\nnan", &triangulum, &["line 2"]),
        ("-38.1 -36.4 -2 0 24.1 27.7", &triangulum, &["in ppm", "field_mhz", "--unit hz"]),
        ("ppm\n-38.1\n27.7", &triangulum, &["field_mhz", "carriers_ppm"]),
        ("80000\n82000", &triangulum, &["Hz from the 19F lines"]),
        ("13C: 1, 2", &triangulum, &["13C", "only 19F"]),
        ("-348 348", &gemini, &["1H and 31P", "--nucleus"]),
        ("<PeakList><Peak2D/></PeakList>", &gemini, &["one dimension"]),
        ("1", &example("twelve"), &["12 spins", "up to 8"]),
    ] {
        assert_refused(&["fit", &scratch.file("peaks", list), "--system", system], wanted);
    }
    assert_refused(&["fit", MINI, "--system", &triangulum, "--tolerance", "0"], &["--tolerance"]);
    let guess = scratch.file("guess.toml", read_to_string(&triangulum).unwrap());
    assert_refused(&["fit", MINI, "--system", &guess, "-o", &guess], &["would overwrite"]);
}
