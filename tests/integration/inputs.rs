//! Matrices as people save them, products as people type them, and system files.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use spinsmith::{Complex64, Decomposition, Row, SpinSystem};

use crate::common::oracle::{self, Matrix};
use crate::common::{self, Scratch, assert_refused, json, read_target, run};

fn table(matrix: &Matrix, cell: impl Fn(Complex64) -> String, between: &str, end: &str) -> String {
    oracle::rows_of(matrix).map(|row| row.map(&cell).join(between)).join(end)
}

fn tight(z: Complex64) -> String {
    format!("{}{:+}i", z.re, z.im)
}

/// One matrix in every style that the manual promises.
fn spellings(u: &Matrix) -> Vec<(&'static str, Vec<u8>)> {
    let spaced = |z: Complex64| format!("{} {} {}i", z.re, if z.im < 0.0 { '-' } else { '+' }, z.im.abs());
    let csv = table(u, tight, ",", "\n");
    let labelled: String = csv.lines().enumerate().map(|(index, line)| format!("{index},{line}\n")).collect();
    let block = |from: usize| {
        oracle::rows_of(u)
            .map(|row| row[from..from + 4].iter().map(|&z| spaced(z)).collect::<Vec<_>>().join("   "))
            .join("\n")
    };
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let texts = [
        (
            "savetxt.txt",
            format!("# header\n{}\n", table(u, |z| format!(" ({:e}{:+e}j)", z.re, z.im), " ", "\n")),
        ),
        ("print.txt", format!("[[{}]]", table(u, |z| format!("{} {:+}j", z.re, z.im), "\n  ", "]\n ["))),
        (
            "repr.txt",
            format!(
                "array([[{}]], dtype=complex128)",
                table(u, |z| tight(z).replace('i', "j"), ", ", "],\n [")
            ),
        ),
        ("literal.m", format!("% a gate\nU = [{}];\n", table(u, spaced, " ...\n ", "; "))),
        (
            "display.txt",
            format!(
                "U =\n\n  Columns 1 through 4\n\n{}\n\n  Columns 5 through 8\n\n{}\n",
                block(0),
                block(4)
            ),
        ),
        ("octave.txt", table(u, |z| format!("({},{})", z.re, z.im), " ", "\n")),
        ("tabs.TSV", table(u, spaced, "\t", "\r\n")),
        (
            "german.CSV",
            format!(
                "\u{feff}Gatter [2], Fassung 3;;;\r\n;;;\r\n{};\r\n",
                table(u, |z| tight(z).replace('.', ","), ";", ";\r\n\r\n")
            ),
        ),
        (
            "quoted.csv",
            table(u, |z| format!("\"{}\"", tight(z).replace('.', ",").replace('-', "−")), ",", "\r"),
        ),
        ("pandas.csv", format!(",0,1,2,3,4,5,6,7\n{labelled}")),
        (
            "strings.json",
            format!("{{\"matrix\": [[{}]]}}", table(u, |z| format!("\"{}\"", tight(z)), ",", "],[")),
        ),
        ("pairs.JSON", oracle::cells(u).to_string()),
    ];
    let mut all: Vec<_> = texts.into_iter().map(|(name, text)| (name, text.into_bytes())).collect();
    all.extend([
        ("marked.csv", utf16(&format!("\u{feff}{csv}"))),
        ("unmarked.csv", utf16(&csv)),
        ("latin.csv", [b"Matrice \xe0 8\n", csv.as_bytes()].concat()),
    ]);
    all
}

#[test]
fn standard_input_is_read_like_a_file() {
    let u = oracle::random_unitary(3);
    let output = common::spinsmith()
        .args(["show", "-", "--json"])
        .write_stdin(table(&u, tight, ",", "\n"))
        .output()
        .unwrap();
    assert_eq!(
        oracle::matrix(&serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()["matrix"]),
        u
    );
}

#[test]
fn a_rounded_matrix_moves_to_the_nearest_unitary_with_a_note() {
    let (scratch, u) = (Scratch::new(), oracle::random_unitary(4));
    let rounded = u.map(|z| Complex64::new((z.re * 1e3).round(), (z.im * 1e3).round()) / 1e3);
    let (printed, note) = run(&["show", &scratch.matrix("rounded.json", &rounded), "--json"], 0);
    let svd = rounded.svd(true, true);
    let shown = oracle::matrix(&serde_json::from_str::<serde_json::Value>(&printed).unwrap()["matrix"]);
    assert!(
        (shown - svd.u.unwrap() * svd.v_t.unwrap()).norm() < 1e-12 && note.contains("nearest unitary"),
        "{note}"
    );
}

#[test]
fn qubit_order_and_named_spins_place_a_matrix() {
    let scratch = Scratch::new();
    let shown = |arguments: &[&str]| oracle::matrix(&json(&[&["show"], arguments].concat(), 0)["matrix"]);
    let file = scratch.matrix("big.json", &oracle::product([("xy1", 50.0), ("z1y", 70.0)]));
    assert!(
        (shown(&[&file, "--qubit-order", "little"]) - oracle::product([("1yx", 50.0), ("y1z", 70.0)])).norm()
            < 1e-12
    );

    let cnot = scratch.file("cnot.csv", "1,0,0,0\n0,1,0,0\n0,0,0,1\n0,0,1,0");
    assert_eq!(shown(&[&cnot, "--spins", "1,3"]), shown(&["cnot13"]));
    assert_eq!(shown(&[&cnot, "--spins", "3,1", "--qubit-order", "little"]), shown(&["cnot13"]));
    assert_refused(&["search", &cnot], &["4×4", "--spins"]);
}

#[test]
fn reversing_a_matrix_that_spinsmith_wrote_gets_a_note() {
    let scratch = Scratch::new();
    let note = |file: &str, order| run(&["show", file, "--qubit-order", order], 0).1;
    let own = [
        scratch.file("shown.json", run(&["show", "toffoli", "--json"], 0).0),
        scratch.file("shown.txt", run(&["show", "toffoli"], 0).0),
        common::fixture("result-v1.json"),
    ];
    for file in own {
        assert!(note(&file, "little").contains("reverses the spins"), "{file}");
        assert_eq!(note(&file, "big"), "");
    }
    assert_eq!(note(&scratch.matrix("other.json", &Matrix::identity()), "little"), "");
}

#[test]
fn a_json_key_that_is_not_read_gets_a_note() {
    let scratch = Scratch::new();
    let note = |text: &str| run(&["show", &scratch.file("gate.json", text), "--spins", "1"], 0).1;
    assert!(note(r#"{"matrix": [[0, 1], [1, 0]], "conjugate": true}"#).contains("\"conjugate\""));
    assert_eq!(note(r#"{"name": "x", "real": [[0, 1], [1, 0]], "imag": [[0, 0], [0, 0]]}"#), "");
}

#[test]
fn a_doubtful_table_is_refused_by_line_and_cause() {
    let clean = table(&Matrix::identity(), |z| z.re.to_string(), " ", "\n");
    let with_third = |row: &str| clean.replace("0 0 1 0 0 0 0 0", row);
    let cases = [
        (with_third("0 0 1 0 0 0 0"), "line 3: this row has 7"),
        (with_third("0 0 NaN 0 0 0 0 0"), "line 3: entry 3"),
        (with_third("0 0 #REF! 0 0 0 0 0"), "line 3: entry 3"),
        (with_third("#N/A 0 1 0 0 0 0 0"), "line 3: entry 1"),
        (with_third("0 0 1 -0i 0 -0i 0 0 0"), "line 3: it is ambiguous"),
        (format!("conj(\n{clean}\n)"), "line 1: \"conj(\" is not a row"),
        (format!("{clean}\nU = U'"), "line 9: \"U = U'\" is not a row"),
        (format!("{clean}\n{clean}"), "line 9: the rows below the matrix are a mask with zeros"),
        (format!("U = [{clean}"), "line 1: this bracket is never closed"),
        (table(&Matrix::identity(), |z| format!("{},0", z.re), ",", "\n"), "8×16"),
        (String::new(), "no matrix"),
        ("0,".repeat(1 << 20), "limited"),
    ];
    for (text, cause) in cases {
        let message = read_target("gate.txt", text).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
    let scratch = Scratch::new();
    assert_refused(&["show", &scratch.file("huge.csv", vec![b'\n'; 17 << 20])], &["16 MiB"]);
}

#[test]
fn products_are_read_as_the_paper_writes_them() {
    let expected = oracle::product([("zxy", 360.0), ("zz1+1zz", -180.0), ("11x", 270.0), ("111", 45.0)]);
    let spellings = [
        r"U &=& \exp\left(-i\frac{\pi}{4}\bf{1}\right)\exp\left(-i\frac{3\pi}{2}I_{3x}\right)\nonumber\\
          &\times&\exp\left(i\pi(I_{1z}I_{2z} + I_{2z}I_{3z})\right)\exp\left(-i2\pi I_{1z}I_{2x}I_{3y}\right)",
        "exp(−iπ/4 1) · exp(-i(3π/2) I3x) exp(iπ(I1zI2z + I2zI3z)) exp(-i 360° I1z I2x I3y)",
        "Parity, second try\n# U = exp(i I1x)\nU_{I_{=}} =\n  exp(-i π/sqrt(16)) exp(-i 270° I3x) exp(i π (I1z I2z + I2z I3z))\n  exp(-i √4 π I1z I2x I3y) # J = 1",
        "exp(-1j*pi/4) * exp(-i*1.5*pi*I3x) * exp(i*pi*I1z*I2z) * exp(i*pi*I2z*I3z) * e^{-2 pi i I1z I2x I3y}",
    ];
    for text in spellings {
        assert!((read_target("product", text).unwrap() - expected).norm() < 1e-12, "{text}");
    }
    let identity = "exp(-i I1z) = exp(-i π/2 I1x) exp(-i I1y) exp(i π/2 I1x)";
    assert!(
        (read_target("identity", identity).unwrap() - oracle::product([("z11", 1_f64.to_degrees())])).norm()
            < 1e-8
    );
    let deep = format!("exp({}i{})", "(".repeat(10_000), ")".repeat(10_000));
    let refused = [
        ("exp(π I1z)", "not unitary"),
        ("exp(i(I1x + I1y))", "commute"),
        ("exp(i I4z)", "I1x to I3z"),
        ("exp(i/0)", "zero"),
        ("exp(i", "the end"),
        ("exp(i 1.2.3 I1z)", "1.2.3"),
        ("A = exp(i I1x)\nB = exp(i I1y)", "line 2: expected exp"),
        ("exp(i I1x) = exp(i I1y)", "different gates"),
        (r"U^\dagger = exp(i I1x)", "not a plain name"),
        ("conj(\nU = exp(i I1x)", "line 1"),
        (&deep, "limit"),
    ];
    for (text, cause) in refused.into_iter().chain([("exp(i)".repeat(2000).as_str(), "limit")]) {
        assert!(text.parse::<Decomposition>().unwrap_err().to_string().contains(cause), "{cause}");
    }
}

#[test]
fn a_system_file_is_checked_key_by_key() {
    let cases = [
        (
            "couplings_hz = [1, 1, 0]\npulse_90 = [1, 2, 3]",
            "line 2: unknown key \"pulse_90\"; did you mean pulse_90_us?",
        ),
        ("[couplings_hz]\n12 = 1\n23 = 1\nJ31 = 0", "line 4: unknown key \"J31\"; did you mean 13?"),
        ("[couplings_hz]\n12 = 1\n23 = 1\n13 = 0\nname = 'x'", "move it above"),
        ("couplings_hz = { 12 = 1, 23 = 1 }", "pair 13"),
        ("couplings_hz = [1, 1, 0]\nt2_s = [1, 2]", "line 2: t2_s needs a value for each spin"),
        ("couplings_hz = [1, 1, 0]\nt2_s = [1, 2, -3]", "positive"),
        ("format = 'spinsmith-system/2'", "newer"),
        ("\nname = ", "line 2: not valid TOML"),
    ];
    for (text, cause) in cases {
        let message = SpinSystem::from_toml(text).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    let scratch = Scratch::new();
    let shared = scratch.file("alanine.toml", "nuclei = ['13C', '1H', '13C']\ncouplings_hz = [54, 35, -1.2]");
    assert!(
        run(&["search", "parity", "--population", "20", "--system", &shared], 0)
            .1
            .contains("spins 1 and 3 share")
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 100, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_spelling_gives_the_same_matrix(seed: u64) {
        let u = oracle::random_unitary(seed);
        for (name, content) in spellings(&u) {
            let found = read_target(name, content).map_err(TestCaseError::fail)?;
            prop_assert!((found - u).norm() < 1e-14, "{name}");
        }
    }

    /// One byte can move a digit, and no more: anything else must be refused, or leave the gate alone.
    #[test]
    fn a_damaged_file_is_refused_or_gives_nearly_the_same_matrix(place: prop::sample::Index, byte: u8, cut: bool) {
        let u = oracle::random_unitary(5);
        for (name, mut content) in spellings(&u) {
            let at = place.index(content.len());
            if cut { content.truncate(at) } else { content[at] = byte }
            prop_assert!(read_target(name, content).map_or(true, |found| (found - u).norm() < 0.05), "{name}");
        }
    }

    #[test]
    fn a_printed_product_reads_back(rows in prop::collection::vec(("[1xyz]{3}|zz1\\+z1z", -720.0..720.0), 1..9)) {
        let product = Decomposition::new(rows.iter().map(|(word, angle)| Row::new(word.parse().unwrap(), *angle)).collect());
        let read: Decomposition = product.to_string().parse().unwrap();
        prop_assert_eq!(read.rows().len(), rows.len());
        for (found, (word, angle)) in read.rows().iter().zip(&rows) {
            prop_assert!(found.operator.to_string() == *word && (found.angle_deg - angle).abs() < 1e-5);
        }
    }
}

#[test]
fn everyday_names_give_their_gates_on_the_spins_named() {
    let shown = |name: &str, spins: &str| -> serde_json::Value {
        serde_json::from_str(&run(&["show", "--json", "--spins", spins, "--", name], 0).0).unwrap()
    };
    let rotation = |operator, degrees| oracle::product([(operator, degrees)]);
    let permutation = |image: [usize; 8]| oracle::Matrix::from_fn(|r, c| f64::from(r == image[c]).into());
    let hadamard = rotation("x11", 180.0) * rotation("y11", 90.0);
    let cases: [(&[&str], &str, _); 9] = [
        (&["x90", "X90", "rx(pi/2)", "rx(90°)", "sx"], "2", rotation("1x1", 90.0)),
        (&["y-90", "-y90", "y90dg", "Y90N", "inv @ y90", "inv @ ry(π/2)"], "3", rotation("11y", -90.0)),
        (&["z22.5", "pow(0.5) @ t"], "1,3", rotation("z11", 22.5) * rotation("11z", 22.5)),
        (&["h"], "1", hadamard),
        (&["cnot", "CX", "ctrl @ x"], "3,1", permutation([0, 5, 2, 7, 4, 1, 6, 3])),
        (&["cz"], "1,2", rotation("zz1", 180.0) * rotation("z11", -90.0) * rotation("1z1", -90.0)),
        (&["swap"], "2,3", permutation([0, 2, 1, 3, 4, 6, 5, 7])),
        (&["toffoli", "ccx"], "3,2,1", permutation([0, 1, 2, 7, 4, 5, 6, 3])),
        (&["ghz"], "1,2,3", permutation([0, 1, 3, 2, 7, 6, 4, 5]) * hadamard),
    ];
    for (names, spins, expected) in cases {
        for name in names {
            assert!(
                oracle::infidelity(&oracle::matrix(&shown(name, spins)["matrix"]), &expected) < 1e-14,
                "{name}"
            );
        }
    }
    assert_eq!(shown("rx(pi/4)", "2")["name"], "rx(pi/4) (spin 2)");
    assert_eq!(json(&["show", "exp(-i  pi I1x)"], 0)["name"], "exp(-i pi I1x)");
    assert!(run(&["show", "rx(90)", "--spins", "1"], 0).1.contains("radians"));
    for (name, message) in [
        ("cnot", "--spins 1,2"),
        ("c3x", "acts on 4 spins"),
        ("cnot 1,2", "with --spins"),
        ("rx", "1 parameters"),
        ("rx(1/0)", "division by zero"),
        ("hadamard", "spinsmith gates"),
    ] {
        assert_refused(&["search", name], &[message]);
    }
}

#[test]
fn a_file_with_an_everyday_name_is_still_read() {
    let scratch = Scratch::new();
    scratch.file("h", "[[0, 1], [1, 0]]");
    let output =
        common::spinsmith().current_dir(scratch.path("")).args(["show", "h", "--spins", "1"]).output();
    assert!(common::stdout(&output.unwrap()).contains(
        "
0  0  0  0  1  0  0  0
"
    ));
}

#[test]
fn a_state_or_a_pauli_string_is_refused_for_what_it_is() {
    for state in ["[1,0,0,0,0,0,0,0]", "[0.6, 0.8]", "|000>", "pps"] {
        assert_refused(&["search", state], &["no gate", "`spinsmith shape"]);
    }
    for product in ["exp(-i 0.3 ZZZ)", "exp(-i pi/4 X1 X2)", "exp(-i pi Iz1)"] {
        assert_refused(&["show", product], &["exp(-i 0.3 ZZZ) is exp(-i 2.4 I1z I2z I3z)"]);
    }
    let advised = read_target("product", "exp(-i 2.4 I1z I2z I3z)").unwrap();
    let parity = |state: usize| if state.count_ones().is_multiple_of(2) { 1.0 } else { -1.0 };
    assert!(
        (0..8).all(|state| (advised[(state, state)] - Complex64::cis(-0.3 * parity(state))).norm() < 1e-14)
    );
}
