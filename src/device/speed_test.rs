//! Timing two backends on a sample of a job.

use std::time::{Duration, Instant};

use super::{Backend, Engine};
use crate::error::Result;

/// Samples start at this many members, and grow by this factor until one is long enough to time.
const FIRST_SAMPLE: usize = 1000;
const GROWTH: usize = 4;
const LONG_ENOUGH: Duration = Duration::from_millis(40);

pub(crate) struct SpeedTest<'a> {
    /// The members of a whole generation.
    pub members: usize,
    /// Does the job's kind of work on so many members.
    pub rehearse: &'a dyn Fn(&mut Engine, usize) -> Result<()>,
}

impl SpeedTest<'_> {
    /// The faster engine. One that has no GPU, or loses it on the way, stays, with its reason.
    pub(super) fn winner(&self, mut gpu: Engine, mut cpu: Engine) -> Result<Engine> {
        if gpu.backend() == Backend::Cpu {
            return Ok(gpu);
        }
        let is_slower = self.rate(&mut gpu)? < self.rate(&mut cpu)?;
        Ok(if is_slower && gpu.backend() == Backend::Gpu { cpu } else { gpu })
    }

    /// Members a second.
    fn rate(&self, engine: &mut Engine) -> Result<f64> {
        let mut members = FIRST_SAMPLE.min(self.members);
        // The first call builds the shader.
        (self.rehearse)(engine, members)?;
        loop {
            let started = Instant::now();
            (self.rehearse)(engine, members)?;
            let taken = started.elapsed();
            if taken > LONG_ENOUGH || members == self.members {
                return Ok(members as f64 / taken.as_secs_f64());
            }
            members = (members * GROWTH).min(self.members);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::Gpu;
    use crate::device::testing::adapter;

    #[test]
    fn the_backend_that_gets_through_more_members_wins() {
        let Some(gpu) = adapter().map(|adapter| Gpu::open(adapter).unwrap()) else { return };
        for quick in [Backend::Cpu, Backend::Gpu] {
            let rehearse = |engine: &mut Engine, _| {
                if engine.backend() != quick {
                    std::thread::sleep(2 * LONG_ENOUGH);
                }
                Ok(())
            };
            let test = SpeedTest { members: 1 << 30, rehearse: &rehearse };
            assert_eq!(
                test.winner(Engine::with(Some(gpu.clone())), Engine::with(None)).unwrap().backend(),
                quick
            );
        }
    }
}
