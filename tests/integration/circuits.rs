//! OpenQASM 2 and 3 as a target. The interop tests hold each gate of the library to Qiskit's.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::common::oracle::{self, Matrix};
use crate::common::{Scratch, read_target, run};

fn read(body: &str) -> Result<Matrix, String> {
    read_target("circuit.qasm", format!("OPENQASM 2.0; include \"qelib1.inc\";\n{body}"))
}

#[test]
fn definitions_expressions_and_registers_give_the_right_gate() {
    let circuit = "qreg a[1]; creg c[3]; qreg b[2]; // spins 1, then 2 and 3
        gate twist(t) p, q { rzz(2 * t) p, q; barrier p, q; rx(-t^2) q; }
        gate twice(t) p, q { twist(t) q, p; ry(sqrt(4) / 2^-1 - 3) p; }
        twice(ln(exp(.5))) a[0], b[1];
        barrier a, b;
        rz(-pi / 4 * 2) b;
        measure b[0] -> c[1];
        rxx(1e-1) b[1], a;
        measure a[0] -> c[0];";
    let radians = [("z1z", 2.0), ("x11", -0.25), ("y11", 1.0), ("x1x", 0.0)];
    let rows = radians.map(|(word, angle)| (word, f64::to_degrees(angle)));
    let expected = oracle::product(rows.into_iter().chain([
        ("1z1", -90.0),
        ("11z", -90.0),
        ("x1x", 0.2_f64.to_degrees()),
    ]));
    assert!((read(circuit).unwrap() - expected).norm() < 1e-12);

    let scratch = Scratch::new();
    let (_, note) = run(
        &[
            "show",
            &scratch.file("small.QASM", "OPENQASM 2.0;\nqreg q[2];\ncreg c[2];\nh q;\nmeasure q -> c;"),
        ],
        0,
    );
    assert!(note.contains("dropped the final measurement of 2 qubits"));
    assert!(note.contains("two qubits, which are put on spins 1 and 2"));
}

/// `gate` where the spins of `controls` have the given values, and nothing elsewhere.
fn controlled(controls: &[(u64, bool)], gate: Matrix) -> Matrix {
    let projector = |&(spin, on): &(u64, bool)| {
        Matrix::identity().scale(0.5) + oracle::on_spin(spin, 'z').scale(if on { -1.0 } else { 1.0 })
    };
    let acts: Matrix = controls.iter().map(projector).product();
    acts * gate + Matrix::identity() - acts
}

#[test]
fn openqasm_3_gives_the_right_gate_with_its_global_phase() {
    let pauli = |spin, axis| oracle::on_spin(spin, axis).scale(2.0);
    let phase = |degrees: f64| oracle::product([("111", -degrees)]);
    let cases = [
        ("x q[1];", pauli(2, 'x')),
        ("gphase(π / 2); /* x q[0];\n */ z q[-1];", phase(90.0) * pauli(3, 'z')),
        ("ctrl @ gphase(tau / 8) q[1];", controlled(&[(2, true)], phase(45.0))),
        ("negctrl @ ctrl @ y q[2], q[0], q[1];", controlled(&[(3, false), (1, true)], pauli(2, 'y'))),
        ("negctrl(2) @ x q[0], q[1], q[2];", controlled(&[(1, false), (2, false)], pauli(3, 'x'))),
        ("inv @ rx(pi / 2**2) q[0];", oracle::product([("x11", -45.0)])),
        ("pow(0.5) @ inv @ z q[0];", controlled(&[(1, true)], phase(90.0))),
        ("inv @ pow(0.5) @ z q[0];", controlled(&[(1, true)], phase(-90.0))),
        ("pow(0.5) @ p(1.5 * pi) q[0];", controlled(&[(1, true)], phase(-45.0))),
        (
            "pow(-3) @ ctrl @ ry(pi / 9) q[1], q[0];",
            controlled(&[(2, true)], oracle::product([("y11", -60.0)])),
        ),
        ("pow(0.25) @ swap q[0], q[2];", phase(11.25) * oracle::product([("x1x+y1y+z1z", 45.0)])),
        (
            "gate g(k) a { gphase(pi); pow(k) @ rx(pi / 2) a; } ctrl @ g(0.2) q[0], q[2];",
            controlled(&[(1, true)], -oracle::product([("11x", 18.0)])),
        ),
        ("gate global_phase(t) { } global_phase(1) ;", Matrix::identity()),
        ("const int n = 1; const float[64] t = pi / 3; rz(t) q[n + 1];", oracle::product([("11z", 60.0)])),
        ("let r = {q[2]} ++ q[0:1]; box { x r[0]; z r[{1}]; }", pauli(3, 'x') * pauli(1, 'z')),
        (
            "bit[3] c; x q[0]; barrier; delay[10.0ns] q; c[0] = measure q[0]; bit d = measure q[1];",
            pauli(1, 'x'),
        ),
        ("cs q[0], q[1];", controlled(&[(1, true), (2, true)], phase(90.0))),
        ("ccz q[0], q[1], q[2];", controlled(&[(1, true), (2, true)], pauli(3, 'z'))),
        ("iswap q[0], q[2];", oracle::product([("x1x+y1y", -180.0)])),
        ("ryy(pi / 3) q[1], q[2];", oracle::product([("1yy", 120.0)])),
        ("rzx(pi / 3) q[2], q[0];", oracle::product([("x1z", 120.0)])),
    ];
    for (body, expected) in cases {
        for start in
            ["/* a title */\nOPENQASM 3.0;\ninclude \"stdgates.inc\";\n", "include 'stdgates.inc';\n", ""]
        {
            let found = read_target("standard input", format!("{start}qubit[3] q;\n{body}")).unwrap();
            assert!((found - expected).norm() < 1e-12, "{body}");
        }
    }
    for (text, spin) in
        [("x $1;", 2), ("x $7; barrier $5;", 2), ("qubit a; qubit b; qreg\nc[1]; x c; barrier\na;", 3)]
    {
        assert_eq!(read(text), Ok(pauli(spin, 'x')), "{text}");
    }
}

#[test]
fn a_reading_that_other_tools_would_not_share_gets_a_note() {
    let scratch = Scratch::new();
    let note = |body: &str| run(&["show", &scratch.file("gate.qasm", format!("OPENQASM 3;\n{body}"))], 0).1;
    let cases = [
        (
            "qubit[3] q;\ncu3(0, 0, pi) q[0], q[1];",
            "line 3: cu3 is Qiskit's; that of the original qelib1.inc differs",
        ),
        (
            "qubit[3] q; gate g a { U(1, 2, 3) a; }\nctrl @ g q[0], q[1];",
            "line 3: U, u2 and u3 have Qiskit's global phases",
        ),
        ("qubit[3] q;\npow(1/2) @ x q[0];", "line 3: a quotient of integers"),
        ("qubit[3] q;\ndelay[1us] q;", "line 3: a delay"),
        ("cx $9, $4;", "in the order $4, $9"),
        ("qubit q;", "one qubit, which is put on spin 1"),
    ];
    for (body, expected) in cases {
        assert!(note(body).contains(expected), "{body}");
    }
    assert_eq!(note("qubit[3] q; gate cu3 a { U(1, pi/2, 0) a; } inv @ cu3 q;"), "");
}

#[test]
fn no_other_gate_is_suggested_for_one_that_exists_elsewhere() {
    for name in
        ["ct", "csxdg", "siswap", "pswap", "cciswap", "cphase00", "sy", "rzy", "ms", "xy", "zz", "cch"]
    {
        let message = read(&format!("qreg q[2]; {name} q[0], q[1];")).unwrap_err();
        assert!(message.contains("define it") && !message.contains("did you mean"), "{message}");
    }
    assert!(read("qreg q[2]; CZ q[0], q[1];").unwrap_err().contains("did you mean cz"));
}

#[test]
fn what_is_no_gate_is_refused_by_line() {
    let bomb: String = (1..60).map(|n| format!("gate g{n} a {{ g{0} a; g{0} a; }}", n - 1)).collect();
    let chain: String = (1..5000).map(|n| format!("gate g{n} a {{ g{} a; }}", n - 1)).collect();
    let cases = [
        ("reset q[0];".to_owned(), "line 3: reset"),
        ("if (c == 1) x q[0];".into(), "line 3: a condition"),
        ("measure q[0] -> c[0];\nx q[0];".into(), "line 3: a mid-circuit measurement"),
        ("qreg r[1];".into(), "line 3: this makes 4 qubits"),
        ("cx q[0], q[0];".into(), "same qubit twice"),
        ("cx q[0];".into(), "2 qubits"),
        ("h q[3];".into(), "beyond"),
        ("cswp q[0], q[1], q[2];".into(), "did you mean cswap"),
        ("rx(1/0) q[0];".into(), "division by zero"),
        ("h q[0]\nx q[1];".into(), "line 3: expected ';'"),
        ("barrier q\nx q[1];".into(), "line 3: expected ';'"),
        ("barrier q[0] x q[1];".into(), "line 3: expected ';'"),
        ("barrier\nx q[1];".into(), "line 4: no qubits named \"x\""),
        ("creg d[1] x q[1];".into(), "line 3: expected ';'"),
        ("opaque o a x q[1];".into(), "line 3: expected ';'"),
        ("measure q[0] -> c[0] x q[1];".into(), "line 3: expected ';'"),
        ("c[0] = measure q[0] x q[1];".into(), "line 3: expected ';'"),
        ("delay[1ns] q[0] x q[1];".into(), "line 3: expected ';'"),
        ("gate g a, b { barrier a x b; }".into(), "line 3: expected ';'"),
        ("gate g(t, t) a { }".into(), "one name"),
        ("x q[0];\n/* x q[1];".into(), "line 4: this comment is never closed"),
        ("box { x q[0];".into(), "expected a statement or '}'"),
        ("for int k in [0:2] { x q[k]; }".into(), "line 3: loops"),
        ("input float t;".into(), "assign_parameters"),
        ("float t = 1; t = 2;".into(), "only a declared bit"),
        ("int n = 0.5;".into(), "cannot hold"),
        ("#pragma unitary\nx q;".into(), "line 3: expected a statement"),
        ("x $0;".into(), "both declared qubits and physical"),
        ("x q[0:2:2];".into(), "with a step"),
        ("OPENQASM 3; rx(2^2) q;".into(), "exclusive or"),
        ("ctrl @ x q[0];".into(), "2 qubits with its controls"),
        ("ctrl(1e18) @ x q[0];".into(), "limit of 64"),
        ("pow(1e300) @ x q[0];".into(), "limit"),
        (format!("inv {}", "9".repeat(1_000_000)), "expected a qubit"),
        ("gate loop a { loop a; }".into(), "unknown"),
        (format!("gate g0 a {{ x a; }} {bomb} g59 q[0];"), "5000000 operations"),
        (format!("gate g0 a {{ pow(0.5) @ x a; }} {bomb} g16 q[0];"), "5000000 operations"),
        (format!("gate g0 a {{ x a; }} {chain}"), "limit of 64"),
        (format!("rx({}1) q[0];", "-".repeat(100_000)), "limit of 64"),
    ];
    for (body, cause) in cases {
        let message = read(&format!("qreg q[3]; creg c[3];\n{body}")).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_root_applied_twice_is_the_gate(gates in prop::collection::vec("(h|t|x|rx\\(1e-9\\)) [abc];|(cx|swap) (a,b|c,a);|ccx a,b,c;", 0..6)) {
        let defined = format!("qreg q[3]; gate g a, b, c {{ {} }}", gates.concat());
        let twice = read(&format!("{defined}{}", "pow(0.5) @ g q[0], q[1], q[2];".repeat(2))).unwrap();
        let once = read(&format!("{defined} g q[0], q[1], q[2];")).unwrap();
        prop_assert!((twice - once).norm() < 1e-12);
    }

    #[test]
    fn any_tokens_give_a_unitary_or_an_error_with_a_line(
        text in r"(gate g\(t\) a,b \{|\}|cx |rx\(|g\(1\) |q\[[0-3]\]|q|a|t|,|;|\)|\(|-|\^|pi|1e308|measure |barrier |qreg r\[0\]|ctrl @ |inv @ |pow\(\.3\) @ |let r = |r|é|\n| ){0,12}",
    ) {
        match read(&format!("qreg q[3];{text}")) {
            Ok(u) => prop_assert!((u.adjoint() * u - Matrix::identity()).norm() < 1e-12),
            Err(message) => prop_assert!(message.contains("line"), "{message}"),
        }
    }
}
