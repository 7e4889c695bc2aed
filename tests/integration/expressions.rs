//! Matrices as people type them and programs print them, and lines that must not be passed over.

use std::f64::consts::FRAC_1_SQRT_2;

use nalgebra::{Matrix2, Matrix4};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use spinsmith::Complex64;

use crate::common::oracle::{self, Matrix};
use crate::common::{Scratch, assert_refused, json, read_target, run, spinsmith, stderr};

const O: Complex64 = Complex64::ZERO;
const L: Complex64 = Complex64::ONE;
const I: Complex64 = Complex64::I;

/// What `show` reads from a text with a 2×2 matrix, and its notes; or else its message.
fn show(text: &str) -> Result<(Matrix2<Complex64>, String), String> {
    let output =
        spinsmith().args(["show", "-", "--spins", "3", "--json"]).write_stdin(text).output().unwrap();
    let shown: serde_json::Value = serde_json::from_slice(&output.stdout).map_err(|_| stderr(&output))?;
    Ok((oracle::matrix(&shown["matrix"]).fixed_view::<2, 2>(0, 0).into(), stderr(&output)))
}

fn assert_read(expected: Matrix2<Complex64>, texts: &[&str]) {
    let is_right = |text: &str| show(text).is_ok_and(|(found, _)| (found - expected).norm() < 1e-14);
    let wrong: Vec<_> = texts.iter().filter(|text| !is_right(text)).map(|text| (text, show(text))).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

fn assert_all_refused(cases: &[(&str, &str)]) {
    let is_refused = |text: &str, cause: &str| show(text).is_err_and(|message| message.contains(cause));
    let wrong: Vec<_> = cases
        .iter()
        .filter(|(text, cause)| !is_refused(text, cause))
        .map(|case| (case, show(case.0)))
        .collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

/// A gate that differs from its transpose, its conjugate and its inverse.
fn skew() -> Matrix2<Complex64> {
    Matrix2::new(O, I, L, O)
}

#[test]
fn each_language_spells_the_same_gate() {
    let eighth = Complex64::new(FRAC_1_SQRT_2, FRAC_1_SQRT_2);
    assert_read(
        Matrix2::new(L, eighth, L, -eighth).scale(FRAC_1_SQRT_2),
        &[
            "import numpy as np\nU = 1/np.sqrt(2) * np.array([[1, np.exp(1j*np.pi/4)],\n  [1, -np.exp(1j*np.pi/4)]], dtype=np.complex128)\nprint(U)",
            "from math import *\nw = complex(cos(pi/4), sin(pi/4))  # eighth root\nU = array([[1, w], [1, -w],]).astype(complex)\nU /= 2**.5",
            "clear; clc\nw = exp(1i*pi/4);\nU = [1 w; 1 -w] ./ sqrt(2);  % H T",
            "function U = gate()\n  U = 2^-0.5 * ...\n   [1, (1+i)/sqrt(2),\n    1, -(1+i)/sqrt(2)];\nend",
            "U = [1 1; 1 -1]/sqrt(2) * diag([1 sqrt(1i)])",
            "H = [1 1\n 1 -1] / sqrt(2); T = diag(exp(1i*pi/4*[0 1])); U = H*T",
            "(* H T *) 1/Sqrt[2] {{1, E^(I Pi/4)}, {1, -(-1)^(1/4)}} // MatrixForm",
            "Out[3]= {{1/Sqrt[2], 1/2 + I/2}, {1/Sqrt[2], -1/2 - 1/2 I}}",
            "H = {{1, 1}, {1, -1}}/Sqrt[2]; T = DiagonalMatrix[{1, Exp[\\[ImaginaryI] 45 Degree]}]; U = H.T",
            "using LinearAlgebra\nconst U = [1 cis(π/4); 1 -ℯ^(im*π/4)] / √2",
            "[sqrt(2) / 2  sqrt(2) * exp(im * pi / 4) / 2;\nsqrt(2) / 2 -sqrt(2) * exp(2pi * im / 8) / 2]",
            "Matrix([\n[sqrt(2)/2,  sqrt(2)*exp(I*pi/4)/2],\n[sqrt(2)/2, -Rational(1, 2) - S(1)/2*I]])",
            "[1 exp(1//4 * im * π); 1 -exp(im * π * 1 // 4)] * sqrt(1//2)",
            "U =\n\n[2^(1/2)/2, 1/2 + 1i/2]\n[2^(1/2)/2, - 1/2 - 1i/2]",
            "1/sqrt(2),exp(1i*pi/4)/sqrt(2)\n=1/SQRT(2),-(1+i)/2",
            "exp(0) / sqrt(2)   (1 + i) / 2\n1/√2   -(1 + i) / 2",
            "U = 1/sqrt(2) *\n1 exp(i*pi/4)\n1 -exp(i*pi/4)",
            r#"[["1/sqrt(2)", "(1+i)/2"], ["1/sqrt(2)", "-(1+i)/2"]]"#,
        ],
    );
}

#[test]
fn what_programs_print_is_read() {
    assert_read(
        skew(),
        &[
            "Operator([[0.+0.j, 0.+1.j],\n          [1.+0.j, 0.+0.j]],\n         input_dims=(2,), output_dims=(2,))",
            "Quantum object: dims=[[2], [2]], shape=(2, 2), type='oper', dtype=Dense, isherm=False\nQobj data =\n[[0. +0.j 0. +1.j]\n [1. +0.j\n  0. +0.j]]",
            "[[np.complex128(0j), np.complex128(1j)], [np.complex128(1+0j), np.complex128(0j)]]",
            "ComplexF64[0.0 + 0.0im 0.0 + 1.0im; 1.0 + 0.0im 0.0 + 0.0im]",
            "Complex{Int64}[0 + 0im 0 + 1im; 1 + 0im 0 + 0im]",
            "2×2 SparseMatrixCSC{ComplexF64, Int64} with 2 stored entries:\n     ⋅      0.0+1.0im\n 1.0+0.0im      ⋅",
            "{{6.1*^-17, I}, {1.`16., 0.}}",
            "U =\n\n   1.0e+02 *\n\n   0   0.01i\n   0.01   0",
            "# name: U\n# type: complex matrix\n (0,0) (0,1)\n (1,0) (0,0)",
            "matrix\n1\n(0,0) (0,1)\n(1,0) (0,0)\n1 1\n1 1",
            ">> U = [0 -1i; 1 0]';\n>> U.'\nans =\n 0 1i\n 1 0",
            "In [7]: Operator(circuit).data\nOut[7]:\narray([[0, 1j],\n       [1, 0]])",
            ">>> np.array([[0, 1j],\n...           [1, 0]])\n>>>",
            "```matlab\nU = sparse([0 1i; 1 0]);\n```",
            "--- J = 161 Hz ---\nU = [0 1i; 1 0]; %[1 0; 0 1]",
            "Unitary of the circuit: [[0, 1j], [1, 0]]",
            "| | a | e |\n|---|---|---|\n| a | 0 | i |\n| e | 1 | 0 |\nSaved on 2024-01-05, J = 161 Hz",
        ],
    );
    assert_read(Matrix2::new(I, O, O, L), &["{{I, 0}, {0, 1}}", "[i 0; 0 1]", "[[j, 0], [0, 1]]"]);
}

#[test]
fn what_is_done_to_a_matrix_counts_on_whichever_line_it_stands() {
    assert_read(
        skew(),
        &[
            "U = np.conj(\n    np.array([[0, -1j], [1, 0]])\n)",
            "U = np.array([[0, 1], [-1j, 0]]\n).conj().T",
            "U = [0 1; -1i 0];\nU = U';",
            "U = [0 1; 1i 0].'",
            "U = 1i * ...\n [0 1; -1i 0]",
            "U = -\\\n  Matrix([[0, -I], [-1, 0]])",
            "ConjugateTranspose[\n{{0, 1}, {-I, 0}}]",
            "{{0, 1}, {I, 0}} // Transpose",
            "inv([0 1; -1i 0])",
            "[0 1; -1i 0]^7",
            "np.array([[0, 1], [1, 0]]) @ np.diag([1,\n 1j])",
            "[0 1i; 0 0] + [0; 1] @ [1 0]",
            "%{\nU = [1 0; 0 1]\n%}\n%U = eye(2)\n#= [0 1;\n 1 0] =#\nU = [0 1i; 1 0] % not [1 0; 0 1]",
            "name = 'skew'\nJ = 161 Hz\nU = [0 1i; 1 0]",
        ],
    );
    assert_read(
        Matrix2::new(L, -I, -I, L).scale(FRAC_1_SQRT_2),
        &[
            "U = expm(-1i*pi/4 * ...\n    [0 1; 1 0]);",
            "MatrixExp[-I Pi/4 {{0, 1}, {1, 0}}]",
            "X = Qobj([[0, 1], [1, 0]])\nU = (-0.25j * np.pi * X).expm()",
            "cos(pi/4)*eye(2) - 1i*sin(pi/4)*[0 1; 1 0]",
        ],
    );
}

#[test]
fn products_and_blocks_put_the_first_qubit_high() {
    let first = skew().kronecker(&Matrix4::identity());
    let last =
        Matrix::from_fn(|r, c| if r.min(c) >= 6 { skew()[(r - 6, c - 6)] } else { f64::from(r == c).into() });
    let cases = [
        ("A = [0 1i; 1 0]; U = kron(A, kron(eye(2), eye(2)))", first),
        ("I = np.eye(2)\nA = np.array([[0, 1j], [1, 0]])\nnp.kron(np.kron(A, I), I)", first),
        ("[zeros(4) 1i*eye(4); eye(4) zeros(4, 4)]", first),
        ("gate = [0 1i; 1 0];\nkron(gate, eye(4))", first),
        ("blkdiag(eye(6), [0 1i; 1 0])", last),
    ];
    for (text, expected) in cases {
        assert_eq!(read_target("gate", text), Ok(expected), "{text}");
    }
    assert_eq!(oracle::matrix(&json(&["show", "[0 1i; 1 0]", "--spins", "1"], 0)["matrix"]), first);
}

#[test]
fn what_is_not_understood_is_refused_by_line() {
    assert_all_refused(&[
        ("U = fliplr(\n[0 1; 1 0])", "line 1: \"fliplr\" is not known"),
        ("U = [0 1; 1 0];\nU(2, 1) = -1;", "line 2"),
        ("U = qft(1)\nU(1:2, 1:2) = [0 1; 1 0]", "line 1"),
        ("U = np.array([[0, 1], [1, 0]])\nU[1] *= -1", "line 2"),
        ("np.array([[0, 1], [1, 0]])[::-1]", "line 1"),
        ("np.array([[0, 1], [1, 0]]).reshape(2, 2, order='F')", "line 1: \".reshape"),
        ("np.array([[0, -1], [1, 0]]) % 2", "line 1"),
        ("np.array([[0, -1], [1, 0]], dtype=bool)", "make it complex"),
        ("[0 1; 1 0]\n* 1i", "line 2"),
        ("[0 1; 1 0]\ntransposed", "line 2"),
        ("1i\n[0 1; 1 0]", "line 1: \"1i\" stands apart"),
        ("conj\n[0 1i; 1 0]", "line 1"),
        ("U' = [0 1i; 1 0]", "line 1"),
        ("1i * [0 1]\n[1 0]", "line 2: the matrix is 1×2"),
        ("U = A.\n{{0, I}, {1, 0}}", "line 1: \"A\" is not known"),
        ("U = A \\\n[0 1i; 1 0]", "line 1: \"A\" is not known"),
        ("t = [0, 1]\nt.reverse()\nU = np.diag(np.exp(1j * np.array(t)))", "line 2"),
        ("[0 1; 1 0]\n[1 0; 0 1]", "line 2: a second matrix"),
        ("1 0\n0 1\n[0 1; 1 0]", "line 1"),
        ("t = 1\nt += 1\nU = diag([1 exp(1i*t)])", "line 2"),
        ("t = 1\nfor k in range(3):\n  t = 2*t\nU = np.diag([1, exp(1j*t)])", "line 2"),
        ("if false\nU = [0 1; 1 0]\nend", "line 3"),
        ("U = kron(A, B)", "line 1: \"A\" is not known"),
        ("Quantum object: dims=[[[2], [2]], [[2], [2]]], type='super'\n[[1, 0], [0, 1]]", "superoperator"),
        ("(* open\n[0 1; 1 0]", "line 1: this comment is never closed"),
        ("U = -\n0 1\n1 0", "line 1"),
        ("-i\n0,1\n1,0", "line 1"),
        ("0,1\n1,0\n'", "line 3"),
        ("0 1\nU.conj()\n1 0", "line 2"),
        ("0,i\n1,0,conjugated by U*", "line 2"),
        ("-,0,1\n+,1,0", "line 1"),
        (",|1>,|0>\na,0,i\nb,1,0", "line 1: these labels"),
        ("Column 2\n1i\n0\nColumn 1\n0\n1", "line 1: these columns are out of turn"),
        ("(0,0) (1,0)\n(1,0) (0,0)\n1 1\n0 1", "line 4: the rows below the matrix are a mask with zeros"),
    ]);
}

#[test]
fn what_the_languages_evaluate_differently_is_refused() {
    assert_all_refused(&[
        ("np.array([[0, 1], [1, 0]]) * np.array([[0, 1], [1, 0]])", "A @ B"),
        ("{{0, 1}, {1, 0}}^2", "matrix_power"),
        ("exp(1i * [0 1; 1 0])", "expm"),
        ("cos(1)*I - im*sin(1)*[0 1; 1 0]", "eye(2)"),
        ("[[0, 1] [1im, 0]]", "columns"),
        ("diag([1, exp(1im/2pi)])", "ambiguous"),
        ("[1/2+1/2i 1/2-1/2i; 1/2-1/2i 1/2+1/2i]", "write i/2 or 1/(2i)"),
        ("1/2 + 1/2i   1/2 - 1/2i\n1/2 - 1/2i   1/2 + 1/2i", "line 1"),
        ("np.diag([1, np.exp(1j * (3 // 2))])", "divide with /"),
        ("diagm([1, exp(im * 2^1//2)])", "divide with /"),
        ("diag([1, 1i^3^2])", "add brackets"),
        ("t = 7 % 4\nU = np.diag([1, np.exp(1j*t)])", "line 1"),
        ("t = 7 % 4\nU = diag([1 exp(1i*t)])", "line 1"),
        ("n = 4\nt = 2*7 % n  # wraps\nU = np.diag([1, np.exp(1j*t)])", "line 2"),
    ]);
}

#[test]
fn a_check_of_the_gate_is_not_taken_for_it() {
    let gate = show("[0 -1i; 1i 0]").unwrap().0;
    for check in ["Y*Y'", "Y'*Y - eye(2)", "Y^2"] {
        let (found, note) = show(&format!("Y = [0 -1i; 1i 0]; % 2\n{check}")).unwrap();
        assert!(found == gate && note.contains("line 2 is taken for a check"), "{check}: {note}");
    }
    assert!(show("gate = [0 1i; 1 0]\ngate'").unwrap_err().contains("--variable"));
    assert_eq!(show("t = pi/2 % 90\nU = [0 -1i; 1i*sin(t) 0] % 2").unwrap().0, gate);
}

#[test]
fn a_typed_call_is_read_and_a_missing_file_is_named() {
    for text in ["kron(eye(2),eye(4))", "np.eye(8)", "1.0*np.eye(8).T", "eye(8)*1.0"] {
        assert_eq!(oracle::matrix(&json(&["show", text], 0)["matrix"]), Matrix::identity(), "{text}");
    }
    for name in ["gate(1).npy", "gate (2).m"] {
        assert_refused(&["show", name], &["cannot read"]);
    }
}

#[test]
fn nothing_is_chosen_or_passed_over_in_silence() {
    let note = |text| show(text).unwrap().1;
    assert!(note("My gate\n0 1\n1 0").contains("took \"My gate\", on line 1, for a title"));
    assert!(note("X = [0 1; 1 0]\nU = -X").contains("the gate is the last, on line 2"));
    assert!(note("0 1\n1 0\n1 1\n1 1").contains("mask of ones from line 3"));
    assert_eq!(note("# My gate\nU =\n0 1\n1 0"), "");

    let scratch = Scratch::new();
    let file = scratch.file("check.m", "U = [0 1i; 1 0];\ncheck = U' * U");
    assert_refused(&["show", &file, "--spins", "1"], &["\"U\" (2×2), \"check\" (2×2)", "--variable"]);
    assert!(run(&["show", &file, "--spins", "1", "--variable", "U"], 0).0.contains("0+1i"));
}

#[test]
fn expressions_are_held_to_limits() {
    let deep = |opener: &str| format!("U = {}\n[0 1; 1 0]", opener.repeat(1000));
    let cases = [
        (deep("("), "limit of 64"),
        (deep("["), "limit of 64"),
        (deep("-"), "limit of 64"),
        (deep("conj("), "limit of 64"),
        (deep("2^"), "limit of 64"),
        (format!("U = eye(8)\n{}", "U = U*U*U*U*U\n".repeat(9000)), "limited to 100000"),
        (format!("U = diag([1 {}])", "9".repeat(99_000)), "infinite"),
        ("U = eye(1e9)".into(), "1000000000×"),
        ("U = kron(eye(8), eye(8))".into(), "64×64"),
        ("U = expm(1e300 * eye(8))".into(), "limit"),
        ("U = [1/0 0; 0 1]".into(), "division by zero"),
    ];
    for (text, cause) in cases {
        let message = read_target("gate", text).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}

/// What to write before and after a matrix, and what that makes of it.
type Wrapper = (&'static str, &'static str, fn(Matrix) -> Matrix);

const WRAPPERS: [Wrapper; 7] = [
    ("conj ( ", " )", |u| u.conjugate()),
    ("( ", " ) '", |u| u.adjoint()),
    ("np.transpose ( ", " )", |u| u.transpose()),
    ("( ", " ) .T", |u| u.transpose()),
    ("- ", "", |u| -u),
    ("1i * ", "", |u| u * I),
    ("", " / exp(2i)", |u| u * Complex64::cis(-2.0)),
];

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Default::default() })]

    #[test]
    fn wrappers_broken_over_lines_are_evaluated_or_refused(
        wrappers in prop::collection::vec(prop::sample::select(&WRAPPERS[..]), 1..3),
        breaks in prop::collection::vec(prop::bool::weighted(0.3), 16),
        is_table: bool,
    ) {
        let u = oracle::random_unitary(6);
        let rows = oracle::rows_of(&u).map(|row| row.map(|z| format!("{}{:+}i", z.re, z.im)).join(","));
        let body = if is_table { format!("\n{}\n", rows.join("\n")) } else { format!("[{}]", rows.join(";")) };
        let (text, expected) = wrappers.iter().fold((body, u), |(text, u), (before, after, apply)| (format!("{before}{text}{after}"), apply(u)));
        let broken: String = text.split(' ').zip(breaks.iter().cycle()).flat_map(|(word, &ends)| [word, if ends { "\n" } else { " " }]).collect();
        prop_assert!(is_table || (read_target("gate", &text).unwrap() - expected).norm() < 1e-12, "{text}");
        match read_target("gate", format!("U = {broken}")) {
            Ok(found) => prop_assert!((found - expected).norm() < 1e-12, "{broken}"),
            Err(message) => prop_assert!(message.contains("line"), "{message}"),
        }
    }
}
