//! What exists only for `bench` to time.

use std::time::{Duration, Instant};

use super::sweep::{Group, Pass, Sweep};
use super::{Evaluation, Features, Kernel, gradient};
use crate::device::Upload;

impl Kernel {
    /// The host's time for one gradient on a GPU, with the copies to and from the device's buffers.
    pub fn time_on_host(&self, mut evaluation: Evaluation) -> Duration {
        /// The lanes that can shuffle on most GPUs.
        const LANES: usize = 32;
        let twin = self.twin(Features::with_lanes(LANES));
        let [first, second] = twin.passes();
        // The buffers are kept in a run, so making them here does not count.
        let mut untimed = Duration::ZERO;
        let mut exchange = |pass: &Pass, groups: &mut [Group]| {
            let mut groups = Vec::from_iter(groups);
            let (sweep, paused) = (Sweep::whole(&pass.layout, &groups), Instant::now());
            let [mut input, output] = sweep.words(pass, &groups).map(|words| vec![0.1_f32; words]);
            untimed += paused.elapsed();
            sweep.write(pass, &groups, Upload::to(&mut input));
            sweep.read(&pass.layout, &mut groups, &output);
        };
        let started = Instant::now();
        let mut groups = twin.first_groups(&evaluation);
        exchange(&first, &mut groups);
        let mut groups = twin.second_groups(&mut evaluation, &groups);
        exchange(&second, &mut groups);
        std::hint::black_box(gradient(self, &*twin, &evaluation, &groups));
        started.elapsed() - untimed
    }
}
