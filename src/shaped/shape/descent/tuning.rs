//! The numbers that tune a descent. The weight of smoothness differs by mode, and comes with a descent's settings.

pub(crate) struct DescentTuning {
    /// The fewest pairs that L-BFGS keeps.
    pub least_memory: usize,
    /// The most that it keeps, since the valley has hundreds of stiff directions.
    pub most_memory: usize,
    /// In between, it keeps this many for each unit of a gradient's work on a variable. They cost a tenth of a gradient.
    pub memory_per_work: f64,
    /// The gradients between two reviews of progress.
    pub review_interval: usize,
    /// The gradients between two draws of random states, so that a pulse cannot fit itself to them.
    pub draw_interval: usize,
    /// The gradients between two corrections of the split steps, whose error changes slowly with the pulse.
    pub correction_interval: usize,
    /// A correction costs about this many gradients.
    pub correction_cost: u64,
    /// Below this infidelity the split steps' error shows, and roughness is worth a price.
    pub near_infidelity: f64,
    /// The price follows the infidelity down: it is set again once roughness costs this many times its worth.
    pub overpriced: f64,
    /// This is added to the roughness in setting its price, which would grow without limit as a pulse nears zero.
    pub least_roughness: f32,
    /// A descent goes past its allowance for as long as each review finds less than this share of the last infidelity.
    pub fast_fall: f64,
    /// The share of its slices that a pulse loses in its first cut. A fit to another length moves by such steps too.
    pub first_cut: f64,
    /// The cut is doubled if the goal was met again within this many gradients.
    pub quick_recovery: usize,
    /// It is halved if that took more than this many.
    pub slow_recovery: usize,
    /// Halving ends at this cut.
    pub least_cut: f64,
    /// Doubling ends at this cut.
    pub largest_cut: f64,
}

pub(crate) const TUNING: DescentTuning = DescentTuning {
    least_memory: 80,
    most_memory: 400,
    memory_per_work: 20.0,
    review_interval: 25,
    draw_interval: 50,
    correction_interval: 300,
    correction_cost: 15,
    near_infidelity: 0.02,
    overpriced: 3.0,
    least_roughness: 1e-4,
    fast_fall: 0.7,
    first_cut: 0.01,
    quick_recovery: 150,
    slow_recovery: 500,
    least_cut: 0.0025,
    largest_cut: 0.04,
};
