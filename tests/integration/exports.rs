//! Spectrometer files are read back by their own formats' rules and simulated; names stay text.

use std::collections::HashMap;
use std::f64::consts::TAU;

use serde_json::{Value, json};

use crate::common::oracle::{self, Matrix, items, number, on_spin};
use crate::common::{self, Scratch, assert_refused, fixture, read_json, read_target, run};

/// A result whose target is what an awkward sequence does: frames in the middle, forty distinct
/// phases, and detuned drives on several spins.
fn awkward(pulse_90_us: Option<[f64; 3]>) -> Value {
    let mut steps = Vec::new();
    for k in 0..40 {
        steps.push(json!({ "type": "pulse", "spin": 1 + k % 3, "angle_deg": 200 - 11 * k, "phase_deg": 17.3 * f64::from(k) }));
        let field = |spin: i32| json!({ "spin": spin, "amplitude_hz": 130 - 9 * k, "phase_deg": 40 * spin + k, "offset_hz": 35 * spin - 70 });
        steps.push(match k % 5 {
            0 | 3 => json!({ "type": "frame", "spin": 1 + k % 3, "angle_deg": 25 + k }),
            1 => json!({ "type": "drive", "seconds": 1.1e-3, "fields": [field(1), field(2 + k % 2)] }),
            _ => json!({ "type": "delay", "seconds": 7e-4 }),
        });
    }
    result_of(&steps, pulse_90_us)
}

/// A result whose target is what `steps` do.
fn result_of(steps: &[Value], pulse_90_us: Option<[f64; 3]>) -> Value {
    let mut result = read_json(&fixture("result-v1.json"));
    result["system"]["pulse_90_us"] = json!(pulse_90_us);
    result["target"]["matrix"] = oracle::cells(&oracle::sequence(&json!(steps), &result["system"]));
    result["solutions"] = json!([{ "duration_s": 0, "infidelity": 0, "sequence": steps }]);
    result
}

/// The lengths of 90° pulses, in µs.
const NINETY: Option<[f64; 3]> = Some([10.0, 15.0, 20.0]);

fn pulse(spin: usize, angle_deg: f64) -> Value {
    json!({ "type": "pulse", "spin": spin, "angle_deg": angle_deg, "phase_deg": 70 * spin })
}

fn delay(seconds: f64) -> Value {
    json!({ "type": "delay", "seconds": seconds })
}

/// A drive with these amplitudes on the first spins.
fn drive(seconds: f64, amplitudes_hz: &[f64]) -> Value {
    let field = |(spin, hz): (i32, &f64)| json!({ "spin": spin, "amplitude_hz": hz, "phase_deg": 50 * spin, "offset_hz": 30 * (spin - 2) });
    json!({ "type": "drive", "seconds": seconds, "fields": (1..).zip(amplitudes_hz).map(field).collect::<Vec<_>>() })
}

fn export(result: &Value, format: &str) -> (String, String) {
    let scratch = Scratch::new();
    run(&["export", &scratch.file("result.json", result.to_string()), "--to", format], 0)
}

fn infidelity(found: &Matrix, result: &Value) -> f64 {
    oracle::infidelity(found, &oracle::matrix(&result["target"]["matrix"]))
}

fn reported_fidelity(notes: &str) -> f64 {
    fidelity_after("fidelity of ", notes)
}

fn fidelity_after(words: &str, notes: &str) -> f64 {
    notes.split_once(words).unwrap().1[..10].parse().unwrap()
}

/// A field of `hz` whose phase runs from x towards y, in radians a second.
fn rf(spin: usize, hz: f64, phase_deg: f64) -> Matrix {
    let (sin, cos) = phase_deg.to_radians().sin_cos();
    (on_spin(spin as u64 + 1, 'x').scale(cos) + on_spin(spin as u64 + 1, 'y').scale(sin)).scale(TAU * hz)
}

fn detuning(offsets_hz: &[f64]) -> Matrix {
    (1..).zip(offsets_hz).map(|(spin, hz)| on_spin(spin, 'z').scale(TAU * hz)).sum()
}

/// Times are in µs; `pulse` and `pulseid` take Hz and degrees for each channel, and no negative amplitude.
fn simulate_simpson(text: &str) -> Matrix {
    let (mut couplings, mut offsets, mut u) = (Matrix::zeros(), Matrix::zeros(), Matrix::identity());
    for line in text.lines() {
        let mut words = line.split_whitespace();
        let (command, n) = (words.next(), words.map_while(|word| word.parse().ok()).collect::<Vec<f64>>());
        let fields = || {
            (0..3)
                .inspect(|k| assert!(n[1 + 2 * k] >= 0.0))
                .map(|k| rf(k, n[1 + 2 * k], n[2 + 2 * k]))
                .sum::<Matrix>()
        };
        let mut evolve = |hamiltonian: Matrix| u = oracle::evolve(hamiltonian.scale(n[0] * 1e-6)) * u;
        match command {
            Some("jcoupling") => {
                couplings += (on_spin(n[0] as u64, 'z') * on_spin(n[1] as u64, 'z')).scale(TAU * n[2])
            }
            Some("offset") => offsets = detuning(&n),
            Some("delay") => evolve(couplings + offsets),
            Some("pulse") => evolve(couplings + offsets + fields()),
            Some("pulseid") => evolve(fields()),
            _ => {}
        }
    }
    u
}

/// Hard power gives 90° in `p1`, `p3` or `p21`; a field goes as the root of the power; `fq` moves
/// the carrier, with continuous phase, so the spin's offset is its negative. The stated leftover rotation is applied last.
/// Phases count against those of the radio wave, and every time is on a clock of 12.5 ns.
/// The console refuses a pulse under 1 µs or a delay under 0.1 µs, and keeps the levels up to `plw33` for other uses.
fn simulate_bruker(text: &str, system: &Value) -> Matrix {
    let mut values: HashMap<String, f64> = (1..=3).map(|level| (format!("plw{level}"), 1.0)).collect();
    for (name, formula) in
        text.lines().filter_map(|line| line.strip_prefix('"')?.trim_end_matches('"').split_once('='))
    {
        let value = formula.strip_suffix('u').map(|length| length.parse().unwrap()).unwrap_or_else(|| {
            let parts: Vec<_> = formula.split(['*', '(', '/', ',', ')']).collect();
            assert!((34..=63).contains(&name.strip_prefix("plw").unwrap().parse::<u8>().unwrap()), "{name}");
            let value = |word: &str| word.parse().unwrap_or_else(|_| values[word]);
            match parts[..] {
                [power, "pow", length, hz, divisor, "2", ""] => {
                    value(power) * (value(length) * value(hz) / value(divisor)).powi(2)
                }
                [power, divisor] => value(power) / value(divisor),
                _ => panic!("{formula}"),
            }
        });
        values.insert(name.into(), value);
    }
    let is_on_clock = |us: f64| (us / 0.0125 - (us / 0.0125).round()).abs() < 1e-4;
    let hard_hz = ["p1", "p3", "p21"].map(|length| 0.25e6 / values[length]);
    let (mut powers, mut offsets, mut u) = ([1.0; 3], [0.0; 3], Matrix::identity());
    for line in text
        .lines()
        .skip_while(|line| !line.contains("gate begins"))
        .take_while(|line| !line.contains("gate ends"))
        .skip(1)
    {
        let words: Vec<_> =
            line.split([' ', '(', ')', ':']).filter(|word| !word.is_empty() && *word != "center").collect();
        let channel = |word: &str| word[1..].parse::<usize>().unwrap() - 1;
        let mut pulses = Vec::new();
        let mut edges = Vec::new();
        if let Some(wait) = words[0].strip_suffix('u') {
            edges = vec![0.0, wait.parse().unwrap()];
            assert!(edges[1] >= 0.1 && is_on_clock(edges[1]), "{line}");
            for setting in words[1..].chunks(2) {
                match setting[0].strip_prefix("fq=") {
                    Some(hz) => offsets[channel(setting[1])] = -hz.parse::<f64>().unwrap(),
                    None => powers[channel(setting[1])] = values[&setting[0].replace("pl", "plw")],
                }
            }
        } else {
            for pulse in words.chunks(3) {
                let scaled = pulse[0]
                    .split_once('*')
                    .map(|(name, factor)| values[name] * factor.parse::<f64>().unwrap());
                let length = scaled.unwrap_or_else(|| pulse[0].strip_suffix("up").unwrap().parse().unwrap());
                assert!(
                    length >= 1.0 - 1e-6 && (is_on_clock(length) || system["pulse_90_us"].is_null()),
                    "{line}"
                );
                let (spin, phase) =
                    (channel(pulse[2]), pulse[1].strip_prefix("ph=").unwrap().parse::<f64>().unwrap());
                pulses.push((length, rf(spin, hard_hz[spin] * f64::sqrt(powers[spin]), -phase)));
                edges.extend([-length / 2.0, length / 2.0]);
            }
            edges.sort_by(f64::total_cmp);
        }
        for ends in edges.windows(2) {
            let fields: Matrix = pulses
                .iter()
                .filter(|(length, _)| (ends[0] + ends[1]).abs() < *length)
                .map(|pulse| pulse.1)
                .sum();
            u = oracle::evolve(
                (oracle::couplings(system) + detuning(&offsets) + fields).scale((ends[1] - ends[0]) * 1e-6),
            ) * u;
        }
    }
    assert_eq!((powers, offsets), ([1.0; 3], [0.0; 3]), "the readout needs hard power, on resonance");
    let leftover = text.split_once("NOT applied: ").map_or("0, 0, 0", |(_, rest)| rest);
    let leftover = leftover.split(" degrees").next().unwrap().split(", ");
    oracle::product(
        ["z11", "1z1", "11z"].into_iter().zip(leftover.map(|angle| -angle.parse::<f64>().unwrap())),
    ) * u
}

/// The program, its notes, and its infidelity, which must be the one that the notes report.
fn checked_bruker(result: &Value) -> (String, String, f64) {
    let (text, notes) = export(result, "bruker");
    let left = infidelity(&simulate_bruker(&text, &result["system"]), result);
    assert!((1.0 - left - reported_fidelity(&notes)).abs() < 1e-7, "{left}: {notes}");
    (text, notes, left)
}

#[test]
fn a_simpson_input_gives_the_target_or_the_fidelity_that_it_reports() {
    let ideal = awkward(None);
    let (text, _) = export(&ideal, "simpson");
    assert!(text.contains("matrix get propagator") && infidelity(&simulate_simpson(&text), &ideal) < 1e-12);

    let real = awkward(NINETY);
    let (text, notes) = export(&real, "simpson");
    let left = infidelity(&simulate_simpson(&text), &real);
    assert!((1.0 - left - reported_fidelity(&notes)).abs() < 1e-8 && (1e-9..1e-2).contains(&left), "{left}");
}

#[test]
fn a_bruker_program_gives_the_fidelity_that_it_reports() {
    let (text, notes, left) = checked_bruker(&awkward(NINETY));
    assert!(left < 1e-2 && !notes.contains("WARNING"), "{left}: {notes}");
    assert!(text.contains("not been run in TopSpin") && text.matches("ph=").count() > 32);
}

#[test]
fn a_bruker_program_takes_another_sense_by_channel_and_needs_three_nuclei() {
    let (scratch, mut result) =
        (Scratch::new(), result_of(&[pulse(1, 90.0), pulse(2, 90.0), pulse(3, 90.0)], NINETY));
    let path = scratch.file("result.json", result.to_string());
    let (text, notes) = run(&["export", &path, "--to", "bruker", "--phase-sense", "f2=model"], 0);
    assert!(["ph=290.0):f1", "ph=140.0):f2", "ph=150.0):f3"].iter().all(|own| text.contains(own)), "{text}");
    assert!(
        [text, notes].iter().all(|own| own.contains("phase sense: 1H reversed, 13C model, 19F reversed"))
    );
    assert_refused(&["export", &path, "--to", "csv", "--phase-sense", "model"], &["leave them out"]);

    for nuclei in [["19F", "19F", "19F"], ["C1", "1H", "C2"]] {
        result["system"]["nuclei"] = json!(nuclei);
        let path = scratch.file("shared.json", result.to_string());
        assert_refused(&["export", &path, "--to", "bruker"], &["no console", "spinsmith shape"]);
    }
}

#[test]
fn short_pulses_and_drives_are_lengthened_at_lower_power() {
    let mut steps = Vec::new();
    // On spin 1, 0.477° is 53 ns and 9° is 1 µs.
    for angles in [[0.477, 90.0, 4.0], [8.9, 0.02, 0.005], [9.1, 5.9, 4.6]] {
        steps.push(delay(1e-3));
        steps.extend((1..).zip(angles).map(|(spin, angle)| pulse(spin, angle)));
    }
    steps.extend([delay(1e-3), drive(2e-7, &[2e4, 5e3]), delay(2e-8), drive(1.5e-6, &[1e4]), delay(1e-3)]);
    let (text, notes, left) = checked_bruker(&result_of(&steps, NINETY));
    assert!(text.contains("(p1*0.53 ") && left < 2e-4, "{left}: {text}");
    assert!(notes.contains("lengthened at lower power: 5.") && notes.contains("left out: 1."), "{notes}");

    // With no lengths given, typical ones decide.
    let unknown = result_of(&steps, None);
    let (text, notes) = export(&unknown, "bruker");
    let text = format!("\"p1=10u\"\n\"p3=10u\"\n\"p21=10u\"\n{text}");
    assert!(infidelity(&simulate_bruker(&text, &unknown["system"]), &unknown) < 1e-3);
    assert!(notes.contains("pulses of 10 µs"), "{notes}");
}

#[test]
fn a_lengthened_pulse_keeps_its_angle_and_its_place_in_time() {
    // Each takes a whole number of the clock's steps.
    for angle in [0.045, 0.477, 4.5] {
        let steps = [delay(1e-3), pulse(1, angle), delay(1e-3)];
        assert!(checked_bruker(&result_of(&steps, NINETY)).2 < 1e-11, "{angle}");
    }
}

#[test]
fn drives_share_power_levels_where_there_are_too_few() {
    // As many fields as `solve` ever uses, and slowed pulses that need levels too.
    let amplitudes = |k: i32| [1.0, 2.0, 3.0].map(|spin| 40.0 + 11.0 * spin * f64::from(k * 7 % 18));
    let mut steps: Vec<_> = (0..18).map(|k| drive(4e-4, &amplitudes(k))).collect();
    steps.extend([pulse(1, 0.4), pulse(2, 3.0), delay(1e-3)]);
    let (text, notes, left) = checked_bruker(&result_of(&steps, NINETY));
    assert!(text.contains("plw63=") && notes.contains("power level: 26.") && left < 1e-3, "{left}: {notes}");

    // A drive of 1 µs cannot become shorter.
    let brief: Vec<_> = (0..18).map(|k| drive(1e-6, &amplitudes(k))).collect();
    let scratch = Scratch::new();
    let path = scratch.file("brief.json", result_of(&brief, NINETY).to_string());
    assert_refused(&["export", &path, "--to", "bruker"], &["54 power levels", "--solution"]);
}

#[test]
fn a_drive_beyond_the_amplifiers_range_gets_a_warning() {
    // The hard pulse on spin 1 is a field of 25 kHz.
    let at = |db: f64, seconds| result_of(&[drive(seconds, &[25e3 * 10f64.powf(-db / 20.0), 50.0])], NINETY);
    let (text, notes, _) = checked_bruker(&at(97.0, 0.02));
    assert!(text.contains("WARNING: a drive on f1 is 97 dB below") && notes.contains("97 dB"), "{notes}");
    let muted = text.replace("plw34=plw1*", "plw34=0*");
    let left = infidelity(&simulate_bruker(&muted, &at(97.0, 0.02)["system"]), &at(97.0, 0.02));
    assert!(
        (1.0 - left - fidelity_after("silent, the fidelity is ", &notes)).abs() < 1e-7,
        "{left}: {notes}"
    );

    assert!(!checked_bruker(&at(79.0, 0.02)).1.contains("WARNING"));
    assert!(checked_bruker(&at(-3.0, 2e-3)).1.contains("3.0 dB above the hard pulse"));
}

#[test]
fn shortening_the_delays_raises_the_fidelity() {
    let laboratory = common::json(&["verify", &fixture("result-v1.json")], 0)["laboratory"].take();
    assert!(
        1.0 - number(&laboratory["finite_pulses_compensated"])
            < (1.0 - number(&laboratory["finite_pulses"])) / 2.0,
        "{laboratory}"
    );
}

#[test]
fn a_circuit_reads_back_as_the_target_and_a_drive_says_why_it_has_none() {
    let (path, result) = (fixture("result-v1.json"), read_json(&fixture("result-v1.json")));
    let is_circuit = |s: &Value| {
        !s["decomposition"].is_null() || items(&s["sequence"]).iter().all(|step| step["type"] != "drive")
    };
    for (number, solution) in (1..).zip(items(&result["solutions"])) {
        let arguments = ["export", &path, "--to", "qasm", "--solution", &format!("{number}")];
        if is_circuit(solution) {
            assert!(infidelity(&read_target("circuit", run(&arguments, 0).0).unwrap(), &result) < 1e-12);
        } else {
            assert_refused(&arguments, &["drive", "give --solution"]);
        }
    }
    assert_refused(&["export", &path, "--to", "csv", "--solution", "0"], &["no solution 0"]);
    assert_refused(&["export", &path, "--to", "csv", "-o", &path], &["would overwrite"]);
}

#[test]
fn names_stay_text_in_every_export() {
    let name = "=EVIL(\"a\")'<script>EVIL</script>&$[EVIL]}{\\\nEVIL /* \u{1b}";
    let mut result = read_json(&fixture("result-v1.json"));
    let decomposed =
        items(&result["solutions"]).iter().find(|s| !s["decomposition"].is_null()).unwrap().clone();
    result["solutions"] = json!([decomposed]);
    for pointer in [
        "/target/name",
        "/system/name",
        "/system/nuclei/0",
        "/system/nuclei/1",
        "/solutions/0/found_by",
        "/run/command/1",
        "/run/backend",
    ] {
        *result.pointer_mut(pointer).unwrap() = name.into();
    }
    for (format, comment) in [("simpson", "# "), ("bruker", "; "), ("qasm", "// ")] {
        let (text, _) = export(&result, format);
        let named: Vec<_> = text.lines().filter(|line| line.contains("EVIL")).collect();
        assert!(
            !named.is_empty()
                && named
                    .iter()
                    .all(|line| line.starts_with(comment)
                        && !line.contains(['$', '[', '{', '}', '\\', '"', '*'])),
            "{text}"
        );
    }
    assert!(!export(&result, "csv").0.contains("EVIL"));
    for format in ["svg", "html"] {
        let (text, _) = export(&result, format);
        assert!(
            text.contains("&lt;script&gt;EVIL")
                && !text.contains("<script")
                && !text.contains("&$")
                && !text.contains('\u{1b}'),
            "{format}"
        );
    }
}

#[test]
fn a_solution_with_another_goal_keeps_its_number_on_a_page() {
    let mut result = result_of(&[pulse(1, 90.0), delay(1e-3)], NINETY);
    let mut appended = result["solutions"][0].clone();
    appended["fidelity_goal"] = 0.9.into();
    result["solutions"].as_array_mut().unwrap().push(appended);
    let scratch = Scratch::new();
    let path = scratch.file("mixed.json", result.to_string());
    let (page, _) = run(&["export", &path, "--to", "html", "--solution", "2"], 0);
    assert!(page.contains("Solution 2 of 2"));
}
