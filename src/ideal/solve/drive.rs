//! The propagator of a drive, `exp(−iH) = cos H − i sin H` for a real symmetric `H`, and its derivative.
//!
//! Both series are summed for `H/2ˢ` and doubled back. Each product is a node on a tape, which is
//! then walked backwards. Every node is a polynomial in `H`, so none needs transposing.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use crate::ideal::sequence::{Planar, RealMatrix};
use crate::numeric::lanes::transpose;

/// `factor · left · right + c₀ + c₁·A² + c₂·A⁴`, where `A = H/2ˢ` is node 0.
#[derive(Clone, Copy)]
struct Node {
    factor: f64,
    left: usize,
    right: usize,
    powers: [f64; 3],
}

/// The nodes that hold `A²`, `A⁴` and `A⁶`.
const SQUARE: usize = 1;
const FOURTH: usize = 2;
const SIXTH: usize = 3;
/// Far more than any sane step needs; it only bounds a wild trial of the line search.
const MOST_DOUBLINGS: i32 = 40;

#[derive(Default)]
pub(super) struct DriveTape {
    /// Node `k + 1` is `nodes[k]`, and its value is `values[k + 1]`.
    nodes: Vec<Node>,
    values: Vec<RealMatrix>,
    /// `1/2ˢ`.
    shrink: f64,
    /// The nodes that hold `cos H` and `sin H`.
    cos: usize,
    sin: usize,
}

impl DriveTape {
    /// Computes the cosine and sine of `hamiltonian`, whose norm is at most `norm`.
    #[inline(always)]
    pub fn record<S: Simd>(&mut self, simd: S, hamiltonian: &RealMatrix, norm: f64) {
        let doublings =
            (0..MOST_DOUBLINGS).find(|&s| norm <= 1.1 * f64::from(1 << s.min(30))).unwrap_or(MOST_DOUBLINGS);
        let shrink = 0.5_f64.powi(doublings);
        if shrink != self.shrink {
            self.lay_out(doublings);
            self.shrink = shrink;
        }
        self.values[0].store(hamiltonian.scaled(simd, shrink));
        let identity = Planar::identity().0[0];
        for (index, node) in self.nodes.iter().enumerate() {
            let mut sum = identity.scaled(simd, node.powers[0]);
            if node.powers[1] != 0.0 {
                sum = self.values[SQUARE].scaled_plus(simd, node.powers[1], sum);
                sum = self.values[FOURTH].scaled_plus(simd, node.powers[2], sum);
            }
            if node.factor != 0.0 {
                let right = self.values[node.right].scaled(simd, node.factor);
                sum = self.values[node.left].times_plus(right, sum);
            }
            self.values[index + 1].store(sum);
        }
    }

    /// Paterson–Stockmeyer in `A⁶`, up to `A¹⁶`: the next term is below 10⁻¹⁵.
    fn lay_out(&mut self, doublings: i32) {
        let mut nodes = Vec::new();
        let mut push = |factor, left, right, powers| {
            nodes.push(Node { factor, left, right, powers });
            nodes.len()
        };
        push(1.0, 0, 0, [0.0; 3]);
        push(1.0, SQUARE, SQUARE, [0.0; 3]);
        push(1.0, SQUARE, FOURTH, [0.0; 3]);
        let [mut cos, sinc] = [0, 1].map(|odd| {
            let term = |k: i32| (-1.0_f64).powi(k) / (1..=2 * k + odd).map(f64::from).product::<f64>();
            let three = |first: i32| [0, 1, 2].map(|k| term(first + k));
            let inner = push(0.0, 0, 0, three(6));
            let middle = push(1.0, SIXTH, inner, three(3));
            push(1.0, SIXTH, middle, three(0))
        });
        let mut sin = push(1.0, 0, sinc, [0.0; 3]);
        for _ in 0..doublings {
            (sin, cos) = (push(2.0, sin, cos, [0.0; 3]), push(2.0, cos, cos, [-1.0, 0.0, 0.0]));
        }
        self.values.resize(nodes.len() + 1, RealMatrix::default());
        (self.nodes, self.cos, self.sin) = (nodes, cos, sin);
    }

    /// Multiplies `matrix` by the propagator if `sign` is 1, and by its inverse if it is −1.
    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, matrix: &mut Planar, sign: f64) {
        let (cos, sin, zero) = (&self.values[self.cos], &self.values[self.sin], [f64x8::splat(simd, 0.0); 8]);
        let [re, im] = &mut matrix.0;
        let new_re = cos.times_plus(re.load(simd), sin.times_plus(im.scaled(simd, sign), zero));
        im.store(cos.times_plus(im.load(simd), sin.times_plus(re.scaled(simd, -sign), zero)));
        re.store(new_re);
    }

    /// The gradient with respect to `H`, given the matrix that the drive acted on and the gradient
    /// `costate` with respect to the result. Only its symmetric part has a meaning.
    #[inline(always)]
    pub fn gradient<S: Simd>(
        &self,
        simd: S,
        input: &Planar,
        costate: &Planar,
        adjoints: &mut Vec<RealMatrix>,
    ) -> RealMatrix {
        adjoints.clear();
        adjoints.resize(self.values.len(), RealMatrix::default());
        let (zero, [costate_re, costate_im]) = ([f64x8::splat(simd, 0.0); 8], &costate.0);
        let (re, im) = (transpose(input.0[0].load(simd)), transpose(input.0[1].load(simd)));
        let minus_re = transpose(input.0[0].scaled(simd, -1.0));
        adjoints[self.cos].store(costate_re.times_plus(re, costate_im.times_plus(im, zero)));
        adjoints[self.sin].store(costate_re.times_plus(im, costate_im.times_plus(minus_re, zero)));

        for (index, node) in self.nodes.iter().enumerate().rev() {
            let (earlier, [adjoint, ..]) = adjoints.split_at_mut(index + 1) else { continue };
            if node.powers[1] != 0.0 {
                for (power, coefficient) in [(SQUARE, node.powers[1]), (FOURTH, node.powers[2])] {
                    let sum = adjoint.scaled_plus(simd, coefficient, earlier[power].load(simd));
                    earlier[power].store(sum);
                }
            }
            // The two terms of a square are transposes of each other, and so count as one, twice.
            let sides = [(node.left, node.right), (node.right, node.left)];
            let (sides, factor) = if node.left == node.right {
                (&sides[..1], 2.0 * node.factor)
            } else {
                (&sides[..], node.factor)
            };
            if factor != 0.0 {
                let symmetric = symmetrised(simd, adjoint, factor);
                for &(operand, other) in sides {
                    let sum = self.values[other].times_plus(symmetric, earlier[operand].load(simd));
                    earlier[operand].store(sum);
                }
            }
        }
        let mut gradient = RealMatrix::default();
        gradient.store(adjoints[0].scaled(simd, self.shrink));
        gradient
    }
}

/// `factor · (M + Mᵀ) / 2`.
#[inline(always)]
fn symmetrised<S: Simd>(simd: S, matrix: &RealMatrix, factor: f64) -> [f64x8<S>; 8] {
    matrix.scaled_plus(simd, factor / 2.0, transpose(matrix.scaled(simd, factor / 2.0)))
}
