//! Shifts as a spectroscopist has them, in ppm, turned into offsets from the carriers.

use serde::Deserialize;
use toml::Table;

use super::keys::Fault;
use crate::spin::nucleus::check;
use crate::spin::{Carriers, MOST_TESLA};

/// The ¹H frequencies from a small desktop's to beyond the largest magnet's.
const FIELDS_MHZ: std::ops::RangeInclusive<f64> = 3.0..=2000.0;
const MHZ_PER_TESLA: f64 = 42.577;
/// Magnets are sold by their ¹H frequency, in multiples of this step.
const MAGNET_STEP_MHZ: f64 = 50.0;
/// A magnet's field, given in tesla with one decimal, is this close to such a multiple.
const MAGNET_TOLERANCE_MHZ: f64 = 0.05 * MHZ_PER_TESLA;

/// A bound far beyond the known shifts of `isotope`, and below most offsets in Hz.
fn widest_ppm(isotope: &str) -> f64 {
    match isotope {
        "1H" | "3H" => 100.0,
        "13C" | "19F" | "15N" | "31P" | "29Si" => 1500.0,
        _ => 20_000.0,
    }
}

#[derive(Deserialize)]
struct PpmKeys {
    nuclei: Option<Vec<String>>,
    shifts_ppm: Option<Vec<f64>>,
    field_mhz: Option<f64>,
    #[serde(default)]
    carriers_ppm: Carriers,
}

fn check_field(mhz: f64) -> Result<(), Fault<'static>> {
    let magnet_mhz = (mhz * MHZ_PER_TESLA / MAGNET_STEP_MHZ).round() * MAGNET_STEP_MHZ;
    // A desktop's frequency is most often given as a whole number, and a magnet's field never is.
    let is_magnet = mhz.fract() != 0.0 && (mhz * MHZ_PER_TESLA - magnet_mhz).abs() < MAGNET_TOLERANCE_MHZ;
    let advice = if !FIELDS_MHZ.contains(&mhz) {
        "give the ¹H frequency in MHz, such as 600".into()
    } else if mhz < MOST_TESLA && is_magnet {
        format!(
            "that looks like tesla, so give the ¹H frequency in MHz, which is then {magnet_mhz}. If it is a desktop's frequency, give shifts_hz"
        )
    } else {
        return Ok(());
    };
    Err(("field_mhz", format!("field_mhz is {mhz}; {advice}")))
}

/// Puts in a system file's `table` the `shifts_hz` that its keys in ppm come to, and every carrier that they count from.
pub(super) fn convert(table: &mut Table) -> Result<(), Fault<'static>> {
    let given = PpmKeys::deserialize(table.clone());
    let Ok(PpmKeys { nuclei, shifts_ppm, field_mhz, mut carriers_ppm }) = given else {
        let problem = "give a number for field_mhz, and a table such as carriers_ppm = { 13C = 100 }";
        return Err(("field_mhz", problem.into()));
    };
    let ppm_keys = ["shifts_ppm", "field_mhz", "carriers_ppm"];
    let Some(key) = ppm_keys.into_iter().find(|&key| table.contains_key(key)) else { return Ok(()) };
    let has_hz = table.contains_key("shifts_hz");
    let is_whole = shifts_ppm.is_some() || has_hz && !carriers_ppm.is_empty();
    let (Some(field_mhz), Some(nuclei), true) = (field_mhz, nuclei, is_whole) else {
        return Err((key, "shifts in ppm need all of shifts_ppm, field_mhz and nuclei".into()));
    };
    if has_hz && shifts_ppm.is_some() {
        return Err(("shifts_ppm", "the shifts are given twice; keep shifts_hz or shifts_ppm".into()));
    }
    check_field(field_mhz)?;
    if let Some(unknown) = carriers_ppm.keys().find(|&key| !nuclei.contains(key)) {
        let problem = format!("carriers_ppm names {unknown:?}, which is not among the nuclei");
        return Err(("carriers_ppm", problem));
    }
    let mut shifts_hz = Vec::new();
    for (spin, nucleus) in nuclei.iter().enumerate() {
        let (isotope, ratio) = check(nucleus).map_err(|problem| ("nuclei", problem))?;
        if let Some(ppm) = &shifts_ppm {
            let alike = (0..nuclei.len()).filter(|&other| nuclei[other] == *nucleus).map(|other| ppm[other]);
            let midway = (alike.clone().fold(f64::MAX, f64::min) + alike.fold(f64::MIN, f64::max)) / 2.0;
            let carrier = *carriers_ppm.entry(nucleus.clone()).or_insert(midway);
            shifts_hz.push((ppm[spin] - carrier) * field_mhz * ratio.abs());
        }
        let mut values = shifts_ppm.iter().map(|ppm| &ppm[spin]).chain(carriers_ppm.get(nucleus));
        let range = -widest_ppm(isotope)..=widest_ppm(isotope);
        if let Some(value) = values.find(|value| !range.contains(value)) {
            let problem = format!("{value} ppm is no shift of {nucleus}; if it is in Hz, give shifts_hz");
            return Err((key, problem));
        }
    }
    if shifts_ppm.is_some() {
        table.insert("shifts_hz".into(), shifts_hz.into());
        table.insert("carriers_ppm".into(), carriers_ppm.into());
    }
    Ok(())
}
