//! How much work a submission gets. Every shader counts its work in operations on `f32`, roughly.

use std::time::Duration;

/// The length to aim a submission at. Windows resets a GPU after 2 s.
const SUBMISSION_SECONDS: f64 = 0.1;
/// Operations a second, until they are measured: about what a software adapter does on one core.
const ASSUMED_RATE: f64 = 5e9;
/// The most that one wait divides the rate by, since it may be a driver compiling a shader, or another program's turn.
const LARGEST_FALL: f64 = 4.0;

pub(super) struct Throttle {
    /// The operations a second that the device is thought to do.
    pub rate: f64,
}

impl Throttle {
    pub fn new() -> Self {
        Self { rate: ASSUMED_RATE }
    }

    /// How many items a submission should take, if each item is `work` operations. It takes at least one.
    pub fn allows(&self, work: f64) -> usize {
        ((self.rate * SUBMISSION_SECONDS / work) as usize).max(1)
    }

    /// Learns from a submission that came back `elapsed` after it was sent, of which the host `waited` for the last part.
    ///
    /// That time includes the queue and the host's own work, so the rate is never overstated. Only a long wait shows
    /// that the device is slower than was thought.
    pub fn record(&mut self, work: f64, elapsed: Duration, waited: Duration) {
        let rate = work / elapsed.as_secs_f64().max(1e-6);
        if rate > self.rate || waited.as_secs_f64() > SUBMISSION_SECONDS {
            self.rate = rate.max(self.rate / LARGEST_FALL);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn submissions_follow_the_device_and_not_a_slow_host() {
        let (mut throttle, ms) = (Throttle::new(), Duration::from_millis);
        throttle.record(1e9, ms(10), ms(10));
        assert_eq!(throttle.allows(3e6), 3333);
        throttle.record(1e9, ms(5000), ms(0));
        assert_eq!(throttle.allows(3e6), 3333);
        throttle.record(1e9, ms(1000), ms(900));
        assert_eq!(throttle.allows(3e6), 833);
        (0..4).for_each(|_| throttle.record(1e9, ms(1000), ms(900)));
        assert_eq!(throttle.allows(3e6), 33);
        assert_eq!(throttle.allows(1e15), 1);
    }
}
