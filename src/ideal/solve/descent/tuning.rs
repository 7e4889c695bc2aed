//! The numbers that the twins of the kernel share.

/// The curvature pairs of L-BFGS. With up to 24, the same steps reached no shorter sequence.
pub(super) const PAIRS: usize = 4;
/// The first guess of the inverse curvature, and the largest. Each variable has a curvature of about 2.5, and
/// the layers of a smooth trajectory add theirs together.
pub(super) const FIRST_SCALE: f32 = 0.03;
pub(super) const LARGEST_SCALE: f32 = 1e6;
/// More than any cost, so that a descent accepts its start.
pub(super) const FIRST_VALUE: f32 = 1e30;
/// The bounds on the radius that a step keeps within. A longer step would leave the basin of its start.
pub(super) const LARGEST_RADIUS: f32 = 0.5;
pub(super) const LEAST_RADIUS: f32 = 1e-5;
/// Rounding in `f32` blurs a cost `c` by about this many times `c + √c`.
pub(super) const NOISE: f32 = 2e-7;
/// The least cosine of half a flip angle, which keeps its tangent finite. It changes an amplitude by no more than this.
pub(super) const LEAST_COSINE: f32 = 1e-6;
