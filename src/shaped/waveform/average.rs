//! A field on other slices, with the same integral over each.

use num_complex::Complex64;

use super::{Shaped, ShapedPulse};

/// The mean of a field over each of `slices` equal slices. `widths` are those of its present slices, in any unit.
fn averaged(field: &[Complex64], widths: &[f64], slices: usize) -> Vec<Complex64> {
    let (total, mut means, mut start) = (widths.iter().sum::<f64>(), vec![Complex64::ZERO; slices], 0.0);
    for (value, width) in field.iter().zip(widths) {
        let end = start + width / total * slices as f64;
        for (slice, mean) in means.iter_mut().enumerate().take(end.ceil() as usize).skip(start as usize) {
            *mean += value * (end.min(slice as f64 + 1.0) - start.max(slice as f64));
        }
        start = end;
    }
    means
}

/// The fewest equal slices, up to `most`, whose edges include those of segments of these `widths`.
pub(crate) fn common_slices(widths: &[f64], most: usize) -> Option<usize> {
    /// The share of a slice by which an edge may miss it, through the rounding of sums.
    const NEAR: f64 = 1e-7;
    let total: f64 = widths.iter().sum();
    let fits = |&slices: &usize| {
        let is_whole = |count: f64| count > 0.5 && (count - count.round()).abs() < NEAR;
        widths.iter().all(|width| is_whole(width / total * slices as f64))
    };
    (widths.len()..=most).find(fits)
}

impl Shaped<'_> {
    /// The same pulse in the fewest equal slices that hold its segments, or else in as many as there may be.
    pub fn on_equal_slices(&self) -> Self {
        let common = self
            .widths_s
            .as_ref()
            .map_or(Some(self.slices()), |widths_s| common_slices(widths_s, ShapedPulse::MAX_SLICES));
        self.averaged(common.unwrap_or(ShapedPulse::MAX_SLICES))
    }

    /// The same pulse in `slices` equal slices.
    pub fn averaged(&self, slices: usize) -> Self {
        let widths = Vec::from_iter((0..self.slices()).map(|slice| self.width_s(slice) / self.slice_s));
        let fields = self.fields.iter().map(|field| averaged(field, &widths, slices)).collect();
        Self::of_fields(self.molecule, self.duration_s() / slices as f64, fields)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_slice_that_straddles_an_edge_takes_a_share_of_each_side() {
        let means = super::averaged(&[4.0.into(), 0.0.into(), 8.0.into()], &[3.0, 2.0, 1.0], 3);
        assert!(
            means.iter().zip([4.0, 2.0, 4.0]).all(|(mean, truth)| (mean - truth).norm() < 1e-12),
            "{means:?}"
        );
    }
}
