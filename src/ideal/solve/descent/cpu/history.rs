//! The curvature pairs of L-BFGS, with a member in each lane.
//!
//! The vectors do not fit in the first cache, and Nocedal's two-loop recursion would pass over them many times. Here one
//! pass finds their products with each other, the recursion works on those alone, and a second pass sums the direction.

use fearless_simd::prelude::*;

use super::super::tuning::{LARGEST_SCALE, PAIRS};
use super::Lanes;

type Mask<S> = <S as Simd>::mask32s;
/// A value for each pair, by its place in the history.
type ByPair<S> = [Lanes<S>; PAIRS];

/// What the newest pair tells.
pub(super) struct NewPair<S: Simd> {
    /// The step times the gradient where it began, and times the change of the gradient.
    pub first_slope: Lanes<S>,
    pub curvature: Lanes<S>,
    pub step_square: Lanes<S>,
    pub change_square: Lanes<S>,
    /// Whether the pair is of any use.
    pub is_convex: Mask<S>,
}

pub(super) struct History<S: Simd> {
    zero: Lanes<S>,
    /// For each variable, the steps, and the changes of the gradient along them.
    pairs: Vec<[ByPair<S>; 2]>,
    /// The place of the newest pair. The older ones follow it, in a ring.
    newest: usize,
    /// For each change, its products with the steps that are no newer, and with all changes.
    change_steps: [ByPair<S>; PAIRS],
    change_changes: [ByPair<S>; PAIRS],
    /// The products of the steps, and of the changes, with the gradient where the newest step began.
    gradient_products: [ByPair<S>; 2],
    /// The inverse of each pair's curvature, or 0 if the pair is of no use.
    rho: ByPair<S>,
}

impl<S: Simd> History<S> {
    #[inline(always)]
    pub fn new(zero: Lanes<S>, variables: usize) -> Self {
        let none = [zero; PAIRS];
        Self {
            zero,
            pairs: vec![[none; 2]; variables],
            newest: 0,
            change_steps: [none; PAIRS],
            change_changes: [none; PAIRS],
            gradient_products: [none; 2],
            rho: none,
        }
    }

    /// Puts the pair between two `points`, which have these `gradients`, in the place of the oldest.
    #[inline(always)]
    pub fn add(&mut self, points: [&[Lanes<S>]; 2], gradients: [&[Lanes<S>]; 2]) -> NewPair<S> {
        let (new, count) = ((self.newest + PAIRS - 1) % PAIRS, self.pairs.len());
        let [from, to, gradient, later] =
            [&points[0][..count], &points[1][..count], &gradients[0][..count], &gradients[1][..count]];
        let ([mut with_change, mut with_gradient], mut step_square) =
            ([[[self.zero; PAIRS]; 2]; 2], self.zero);
        for (k, pairs) in self.pairs.iter_mut().enumerate() {
            let (step, change) = (to[k] - from[k], later[k] - gradient[k]);
            (pairs[0][new], pairs[1][new], step_square) = (step, change, step.mul_add(step, step_square));
            for kind in 0..2 {
                for place in 0..PAIRS {
                    with_change[kind][place] = pairs[kind][place].mul_add(change, with_change[kind][place]);
                    with_gradient[kind][place] =
                        pairs[kind][place].mul_add(gradient[k], with_gradient[kind][place]);
                }
            }
        }
        [self.change_steps[new], self.change_changes[new]] = with_change;
        for place in 0..PAIRS {
            self.change_changes[place][new] = self.change_changes[new][place];
        }
        (self.newest, self.gradient_products) = (new, with_gradient);
        let (curvature, change_square) = (self.change_steps[new][new], self.change_changes[new][new]);
        let is_convex = curvature.simd_gt(change_square.mul_add(1.0 / LARGEST_SCALE, 1e-30));
        self.rho[new] = is_convex.select((self.zero + 1.0) / curvature, self.zero);
        NewPair {
            first_slope: self.gradient_products[0][new],
            curvature,
            step_square,
            change_square,
            is_convex,
        }
    }

    /// Sets `direction` to the inverse curvature times `gradient`, and returns its squared length. The gradient is
    /// that at the end of the newest step where that `was_taken`, and else that at its beginning.
    #[inline(always)]
    pub fn newton_step(
        &self,
        was_taken: Mask<S>,
        scale: Lanes<S>,
        gradient: &[Lanes<S>],
        direction: &mut [Lanes<S>],
    ) -> Lanes<S> {
        let (zero, [mut along_steps, mut along_changes]) = (self.zero, self.gradient_products);
        for place in 0..PAIRS {
            along_steps[place] += was_taken.select(self.change_steps[self.newest][place], zero);
            along_changes[place] += was_taken.select(self.change_changes[self.newest][place], zero);
        }
        let by_age: [usize; PAIRS] = std::array::from_fn(|age| (self.newest + age) % PAIRS);
        let [mut alpha, mut of_steps, mut of_changes] = [[zero; PAIRS]; 3];
        for place in by_age {
            alpha[place] = self.rho[place] * along_steps[place];
            of_changes[place] = -scale * alpha[place];
            for other in 0..PAIRS {
                along_steps[other] -= alpha[place] * self.change_steps[place][other];
                along_changes[other] -= alpha[place] * self.change_changes[place][other];
            }
        }
        for place in by_age.into_iter().rev() {
            let mut along = scale * along_changes[place];
            for other in 0..PAIRS {
                along += of_steps[other] * self.change_steps[place][other];
            }
            of_steps[place] = alpha[place] - self.rho[place] * along;
        }
        let mut square = zero;
        for ((part, &slope), [steps, changes]) in direction.iter_mut().zip(gradient).zip(&self.pairs) {
            let mut sum = scale * slope;
            for place in 0..PAIRS {
                sum = steps[place].mul_add(of_steps[place], changes[place].mul_add(of_changes[place], sum));
            }
            (*part, square) = (sum, sum.mul_add(sum, square));
        }
        square
    }
}
