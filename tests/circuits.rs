//! OpenQASM 2 as a target. The interop tests hold each gate of the library to Qiskit's.

mod common;

use common::oracle::{self, Matrix};
use common::{Scratch, read_target, run};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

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
        ("gate loop a { loop a; }".into(), "unknown"),
        (format!("gate g0 a {{ x a; }} {bomb} g59 q[0];"), "5000000 operations"),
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
    fn any_tokens_give_a_unitary_or_an_error_with_a_line(
        text in r"(gate g\(t\) a,b \{|\}|cx |rx\(|g\(1\) |q\[[0-3]\]|q|a|t|,|;|\)|\(|-|\^|pi|1e308|measure |barrier |qreg r\[0\]|r|é|\n| ){0,12}",
    ) {
        match read(&format!("qreg q[3];{text}")) {
            Ok(u) => prop_assert!((u.adjoint() * u - Matrix::identity()).norm() < 1e-12),
            Err(message) => prop_assert!(message.contains("line"), "{message}"),
        }
    }
}
