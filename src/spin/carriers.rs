//! Where the transmitters stand, in ppm. The shifts in Hz count from there, so a pulse is right only at its carriers.

use super::nucleus::{are_same, frequency_ratio};
use super::{Carriers, Description, Spectrometer};
use crate::notice::Notice;

/// What starts the statement of the carriers in a file.
const HEADING: &str = "carriers: ";
/// Carriers are shown to this many decimals, which is a thousandth of a Hz or less.
const DECIMALS: i32 = 6;
/// No magnet reaches this many tesla, so only a lower `field_mhz` may be a field in tesla by mistake.
pub(crate) const MOST_TESLA: f64 = 30.0;

/// Adding 0 turns −0 into 0.
pub(crate) fn rounded_ppm(ppm: f64) -> f64 {
    (ppm * 10_f64.powi(DECIMALS)).round() / 10_f64.powi(DECIMALS) + 0.0
}

fn ppm_of(carriers: &Carriers, nucleus: &str) -> Option<f64> {
    carriers.iter().find(|(name, _)| are_same(name, nucleus)).map(|(_, &ppm)| ppm)
}

/// The carriers that `text` states as [`Description::carriers`] does. The last statement counts, since a title, which
/// may say anything, comes first.
pub(crate) fn carriers_stated_in(text: &str) -> Carriers {
    let statement = text.rsplit_once(HEADING).and_then(|(_, rest)| rest.lines().next()).unwrap_or_default();
    let entry = |entry: &str| {
        let (nucleus, ppm) = entry.trim().strip_suffix(" ppm")?.split_once(' ')?;
        Some((nucleus.into(), ppm.parse().ok().filter(|ppm: &f64| ppm.is_finite())?))
    };
    statement.split(',').map_while(entry).collect()
}

impl Description {
    /// A statement such as `carriers: 13C 100 ppm, 1H 4.7 ppm, at 500 MHz`, if the system gives its carriers.
    pub fn carriers(&self) -> Option<String> {
        let carriers = &self.spectrometer.carriers_ppm;
        let each = carriers.iter().map(|(nucleus, &ppm)| format!("{nucleus} {} ppm", rounded_ppm(ppm)));
        let field = self.spectrometer.field_mhz.map(|mhz| match mhz < MOST_TESLA {
            true => format!("at {mhz} MHz for 1H, and not {mhz} tesla"),
            false => format!("at {mhz} MHz"),
        });
        (!carriers.is_empty()).then(|| format!("{HEADING}{}", Vec::from_iter(each.chain(field)).join(", ")))
    }

    /// The statement of the carrier of one `nucleus`.
    pub fn carrier_of(&self, nucleus: &str) -> Option<String> {
        let ppm = self.spectrometer.carriers_ppm.get(nucleus)?;
        Some(format!("{HEADING}{nucleus} {} ppm", rounded_ppm(*ppm)))
    }

    /// This molecule with its carriers at the `earlier` places, and its shifts counted from there.
    pub fn at_carriers(&self, earlier: &Carriers) -> Option<Self> {
        let mut held = self.clone();
        let Spectrometer { shifts_hz, field_mhz, carriers_ppm, .. } = &mut held.spectrometer;
        for (shift_hz, nucleus) in shifts_hz.as_mut()?.iter_mut().zip(self.nuclei.as_ref()?) {
            if let (Some(now), Some(before)) = (carriers_ppm.get(nucleus), ppm_of(earlier, nucleus)) {
                *shift_hz += (now - before) * (*field_mhz)? * frequency_ratio(nucleus)?.abs();
            }
        }
        carriers_ppm.iter_mut().for_each(|(nucleus, ppm)| *ppm = ppm_of(earlier, nucleus).unwrap_or(*ppm));
        Some(held)
    }

    /// A warning, if this system's carriers differ from the `earlier` carriers, for which a pulse was made.
    pub fn warning_on_carriers(&self, earlier: &Carriers) -> Option<Notice> {
        let (mut moves, mut kept) = (Vec::new(), Vec::new());
        for (nucleus, &ppm) in &self.spectrometer.carriers_ppm {
            let (now, before) = (rounded_ppm(ppm), rounded_ppm(ppm_of(earlier, nucleus).unwrap_or(ppm)));
            moves.extend((now != before).then(|| format!("of {nucleus} from {before} to {now} ppm")));
            kept.push(format!("{nucleus} = {before}"));
        }
        (!moves.is_empty()).then(|| Notice::critical(format!(
            "this system moves the carrier {}, and the figures hold only if the spectrometer's moves too. If that stays, give shifts_ppm with carriers_ppm = {{ {} }} in the system file",
            moves.join(", and that "),
            kept.join(", ")
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_statement_of_carriers_reads_back() {
        let keys = "nuclei = ['1H', '13C']\ncouplings_hz = [140]\nshifts_ppm = [4.7, -2.25]\nfield_mhz = 400";
        let text = Description::parse(keys, "").unwrap().carriers().unwrap();
        assert_eq!(text, "carriers: 13C -2.25 ppm, 1H 4.7 ppm, at 400 MHz");
        let expected = Carriers::from([("1H".into(), 4.7), ("13C".into(), -2.25)]);
        assert_eq!(carriers_stated_in(&format!("# {text}\n# more")), expected);
    }
}
