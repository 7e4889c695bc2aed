//! Fitting what a file's header states to its points: each statement is used, agrees with them, or is told of.

use super::{Quantity, Scale, ShapeFile, Track, Widths};
use crate::files::quantity::trimmed;
use crate::notice::Notice;
use crate::spin::nucleus::are_same;

/// A header may give one quantity twice, with few digits, so values within this share agree.
const AGREEMENT: f64 = 5e-3;

impl Track {
    /// The number of equal steps that its points make, if they do.
    fn steps(&self) -> Option<f64> {
        let are_equal =
            self.points.iter().all(|point| (point.width / self.points[0].width - 1.0).abs() < AGREEMENT);
        match self.widths {
            Widths::Counts => Some(self.total_width()),
            Widths::Times => are_equal.then_some(self.points.len() as f64),
            Widths::FlipAngles => None,
        }
    }

    fn peak(&self) -> f64 {
        self.points.iter().fold(0.0, |peak, point| point.amplitude.abs().max(peak))
    }

    /// The value of `quantity` that this track is played with.
    fn value(&self, quantity: Quantity) -> Option<f64> {
        match (quantity, self.scale) {
            (Quantity::Length, _) => self.duration_s,
            (Quantity::Slice, _) => Some(self.duration_s? / self.steps()?),
            (Quantity::FullScale, Scale::Full(hz) | Scale::HardPulse(hz)) => hz,
            (Quantity::Peak, Scale::Full(hz) | Scale::HardPulse(hz)) => Some(hz? * self.peak()),
            (Quantity::Peak, Scale::Hz) => Some(self.peak()),
            _ => None,
        }
    }
}

impl ShapeFile {
    /// Gives the tracks the length, the field and the nucleus that the header states, where their points do not.
    pub(super) fn use_header(&mut self, channels: &[&str]) {
        let stated = |quantity| self.header.value(quantity);
        for track in &mut self.tracks {
            let by_steps = stated(Quantity::Slice).zip(track.steps()).map(|(seconds, steps)| seconds * steps);
            track.duration_s = track.duration_s.or(stated(Quantity::Length)).or(by_steps);
            let by_peak = stated(Quantity::Peak).map(|hz| hz / track.peak()).filter(|hz| hz.is_finite());
            if let Scale::Full(hz @ None) = &mut track.scale {
                *hz = stated(Quantity::FullScale).or(by_peak);
            }
        }
        let Some(nucleus) = self.header.nucleus else { return };
        match &mut self.tracks[..] {
            [track] if channels.iter().any(|name| are_same(name, nucleus)) => {
                track.nucleus.get_or_insert(nucleus.into());
            }
            [_] => {
                let note = format!("it is for {nucleus}, which the system does not have");
                self.notes.push(Notice::critical(note));
            }
            _ => {}
        }
    }

    /// Tells of each statement that is not used.
    pub(super) fn note_header(&mut self) {
        let header = &self.header;
        let quantities = [
            (Quantity::Length, 1e6, "µs"),
            (Quantity::Slice, 1e6, "µs"),
            (Quantity::FullScale, 1.0, "Hz"),
            (Quantity::Peak, 1.0, "Hz"),
        ];
        for (quantity, factor, unit) in quantities {
            let used = self.tracks.iter().filter_map(|track| track.value(quantity)).reduce(f64::max);
            let differs = |value: f64| used.is_none_or(|used| (value / used - 1.0).abs() > AGREEMENT);
            let Some(other) = header.all(quantity).find(|stated| differs(stated.value)) else { continue };
            let source = &other.source;
            self.notes.push(match used.map(|used| trimmed(used * factor, 4)) {
                Some(used) => Notice::critical(format!(
                    "{source} disagrees with the rest of the file, whose {used} {unit} is used"
                )),
                None => format!("{source} does not apply to these points, and is not used").into(),
            });
        }
        if let Some(offset) = header.all(Quantity::Offset).find(|stated| stated.value != 0.0) {
            let source = &offset.source;
            self.notes.push(Notice::critical(format!(
                "it states an offset, {source}, which is not simulated; count the system's shifts from the frequency that the pulse is played at"
            )));
        }
        for source in &header.unread {
            self.notes.push(format!("{source} is not understood, and is not used"));
        }
        if let Some((line, count)) = header.commented_rows {
            let others = if count > 1 { format!(", and so are {} more", count - 1) } else { String::new() };
            self.notes
                .push(format!("line {line} looks like a point, but is a comment, and is left out{others}"));
        }
    }
}
