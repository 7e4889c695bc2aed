//! The constants and functions of NumPy, SciPy, SymPy, QuTiP, MATLAB, Mathematica and Julia that gates are made of.

use std::f64::consts::{E, PI};

use num_complex::Complex64;

use super::value::{Outcome, StarMeaning, Value, above_cut, check_size, scalar_power};
use crate::files::quantity::counted;
use crate::files::read::gate::Grid;

/// What may stand before a name, with a dot.
pub(super) const MODULES: [&str; 17] = [
    "np",
    "numpy",
    "jnp",
    "torch",
    "math",
    "cmath",
    "sp",
    "scipy",
    "linalg",
    "la",
    "sym",
    "sympy",
    "qt",
    "qutip",
    "qi",
    "quantum_info",
    "LinearAlgebra",
];

pub(super) fn is_imaginary_unit(name: &str) -> bool {
    ["i", "j", "I", "J", "im", "ⅈ"].contains(&name)
}

pub(super) fn constant(name: &str) -> Option<Complex64> {
    Some(match name {
        "pi" | "Pi" | "PI" | "π" => PI.into(),
        "e" | "E" | "ℯ" => E.into(),
        "Degree" => (PI / 180.0).into(),
        _ => return is_imaginary_unit(name).then_some(Complex64::I),
    })
}

#[derive(Clone, Copy)]
pub(super) enum Function {
    /// A function of a number, or of each number of a list.
    Scalar(fn(Complex64) -> Complex64),
    Unary(fn(Value) -> Outcome),
    Binary(fn(Value, Value) -> Outcome),
    /// A function of one argument or more, which are combined from the left.
    Fold(fn(Value, Value) -> Outcome),
    Complex,
    Diagonal,
    /// A square matrix of a given size, with this number on its diagonal and zeros elsewhere.
    Uniform(f64),
}

/// Capitals and underscores do not count, since they are most of what tells the languages apart.
pub(super) fn function(name: &str) -> Option<Function> {
    use Function::{Binary, Fold, Scalar, Unary, Uniform};
    Some(match name.to_lowercase().replace('_', "").as_str() {
        "sqrt" => Scalar(|z| above_cut(z).sqrt()),
        "exp" => Scalar(Complex64::exp),
        "log" | "ln" => Scalar(|z| above_cut(z).ln()),
        "sin" => Scalar(Complex64::sin),
        "cos" => Scalar(Complex64::cos),
        "tan" => Scalar(Complex64::tan),
        // Beyond ±1 the languages take different sides of the cut.
        "asin" | "arcsin" => Scalar(|z| of_real(z, f64::asin)),
        "acos" | "arccos" => Scalar(|z| of_real(z, f64::acos)),
        "atan" | "arctan" => Scalar(|z| of_real(z, f64::atan)),
        "sind" => Scalar(|z| (z * PI / 180.0).sin()),
        "cosd" => Scalar(|z| (z * PI / 180.0).cos()),
        "deg2rad" | "radians" => Scalar(|z| z * PI / 180.0),
        "cis" => Scalar(|z| (z * Complex64::I).exp()),
        "cispi" => Scalar(|z| (z * Complex64::I * PI).exp()),
        "rational" => Binary(|a, b| a.combine("/", b)),
        "pow" | "power" => Binary(|a, b| match (a, b) {
            (Value::Scalar(base), Value::Scalar(exponent)) => Ok(Value::Scalar(scalar_power(base, exponent))),
            _ => Err("this takes two numbers; for a matrix, write matrix_power(A, n)".into()),
        }),
        "complex" | "complex128" | "complex64" | "complexf64" => Function::Complex,
        "float" | "float64" | "float32" | "double" | "sym" | "s" | "n" | "integer" | "simplify"
        | "fullsimplify" | "matrixform" | "full" | "sparse" | "toarray" | "copy" | "operator" | "print"
        | "println" | "disp" | "display" => Unary(Ok),
        "array" | "asarray" => Unary(|value| Ok(with_star(value, StarMeaning::Ambiguous))),
        "matrix" | "asmatrix" | "immutablematrix" | "qobj" => {
            Unary(|value| Ok(with_star(value, StarMeaning::Matmul)))
        }
        "conj" | "conjugate" => Unary(|value| Ok(value.map(|z| z.conj()))),
        "transpose" => Unary(Value::transpose),
        "ctranspose" | "conjugatetranspose" | "adjoint" | "dagger" | "dag" => Unary(Value::adjoint),
        "inv" | "inverse" => Unary(|value| match value {
            Value::Scalar(z) => Ok(Value::Scalar(z.inv())),
            matrix => matrix.power(&Value::Scalar(-Complex64::ONE)),
        }),
        "expm" | "matrixexp" => Unary(Value::exponential),
        "matrixpower" | "mpower" => Binary(|base, exponent| base.power(&exponent)),
        "matmul" | "mtimes" => Binary(Value::product),
        "kron" | "kroneckerproduct" | "tensorproduct" | "tensor" => Fold(Value::kronecker),
        "blkdiag" | "blockdiag" => Fold(Value::direct_sum),
        "diag" | "diagm" | "diagonal" | "diagonalmatrix" => Function::Diagonal,
        "eye" | "qeye" | "identity" | "identitymatrix" => Uniform(1.0),
        "zeros" => Uniform(0.0),
        _ => return None,
    })
}

/// What may follow a matrix and a dot. It takes the matrix for its first argument.
pub(super) fn method(name: &str) -> Option<Function> {
    match name {
        "T" => function("transpose"),
        "H" => function("adjoint"),
        "dot" => function("matmul"),
        "data" => Some(Function::Unary(|value| Ok(with_star(value, StarMeaning::Ambiguous)))),
        "full" | "toarray" => function("array"),
        "conj" | "conjugate" | "transpose" | "adjoint" | "dag" | "inv" | "expm" | "copy" => function(name),
        _ => None,
    }
}

fn of_real(z: Complex64, function: fn(f64) -> f64) -> Complex64 {
    if z.im == 0.0 { function(z.re) } else { f64::NAN }.into()
}

fn with_star(value: Value, star: StarMeaning) -> Value {
    if let Value::Matrix(grid, _) = value { Value::Matrix(grid, star) } else { value }
}

impl Function {
    pub fn call(self, name: &str, arguments: Vec<Value>) -> Outcome {
        let (count, mut rest) = (arguments.len(), arguments.iter().cloned());
        let wrong_count = || format!("{name} is not read with {}", counted(count, "argument"));
        let first = rest.next().ok_or_else(wrong_count)?;
        match (self, &arguments[..]) {
            (Self::Scalar(_), [Value::Matrix(grid, _)]) if grid.ncols() > 1 => Err(format!(
                "{name} of a matrix is taken entry by entry in some languages; write the entries, or expm(…) for the matrix exponential"
            )),
            (Self::Scalar(function), [_]) => Ok(first.map(function)),
            (Self::Unary(function), [_]) => function(first),
            (Self::Binary(function), [_, second]) => function(first, second.clone()),
            (Self::Fold(function), _) => rest.try_fold(first, function),
            (Self::Complex, [_]) => Ok(first),
            (Self::Complex, [_, im]) => first.combine("+", im.clone().map(|z| z * Complex64::I)),
            (Self::Diagonal, [Value::Matrix(grid, _)]) if grid.ncols() == 1 => diagonal(grid.as_slice()),
            (Self::Diagonal, [Value::Row(_) | Value::List(_)]) => diagonal(first.entries()),
            (Self::Diagonal, _) => {
                let numbers: Option<Vec<_>> = arguments.iter().map(Value::scalar).collect();
                diagonal(&numbers.ok_or(format!("{name} is read only of one list of numbers"))?)
            }
            (Self::Uniform(entry), [_] | [_, _]) => {
                let is_size = |n: &Complex64| n.im == 0.0 && n.re >= 1.0 && n.re.fract() == 0.0;
                let is_square = rest.all(|other| other.scalar() == first.scalar());
                let problem =
                    format!("{name} is read only with the size of a square matrix, as in {name}(2)");
                let size = first.scalar().filter(|n| is_size(n) && is_square).ok_or(problem)?.re as usize;
                check_size(size, size)?;
                diagonal(&vec![entry.into(); size])
            }
            _ => Err(wrong_count()),
        }
    }
}

/// On diagonal matrices the two meanings of `*` agree.
fn diagonal(entries: &[Complex64]) -> Outcome {
    let size = entries.len();
    check_size(size, size)?;
    let grid = Grid::from_fn(size, size, |r, c| if r == c { entries[r] } else { Complex64::ZERO });
    Ok(Value::Matrix(grid, StarMeaning::Matmul))
}

/// Refuses a `dtype` that would drop imaginary parts or fractions.
pub(super) fn check_type(name: &str, value: &Value) -> Result<(), String> {
    let (name, entries) = (name.to_lowercase(), value.entries());
    let is = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
    let is_real = entries.iter().all(|z| z.im == 0.0);
    let all_within =
        |least: f64| is_real && entries.iter().all(|z| z.re.fract() == 0.0 && (least..=1.0).contains(&z.re));
    let holds = is(&["complex", "cdouble", "cfloat", "csingle", "c16", "c8", "object", "dense", "csr"])
        || (is(&["float", "double", "f8", "f4"]) && is_real)
        || (is(&["int", "bool"]) && all_within(if is(&["uint", "bool"]) { 0.0 } else { -1.0 }));
    if holds { Ok(()) } else { Err("this type may not hold the entries; make it complex".into()) }
}
