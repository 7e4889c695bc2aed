//! Shifts as a spectroscopist has them, in ppm, turned into offsets from the carriers.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::Table;

use crate::spin::nucleus::check;

/// From a small benchtop to beyond the largest magnet. A field in tesla is below it.
const FIELDS_MHZ: std::ops::RangeInclusive<f64> = 30.0..=2000.0;

/// Far wider than the known shifts of a nucleus, and narrower than most offsets in Hz.
fn widest_ppm(isotope: &str) -> f64 {
    match isotope {
        "1H" | "3H" => 100.0,
        "13C" | "19F" | "15N" | "31P" | "29Si" => 1500.0,
        _ => 20_000.0,
    }
}

#[derive(Deserialize)]
struct Given {
    nuclei: Option<Vec<String>>,
    shifts_ppm: Option<Vec<f64>>,
    field_mhz: Option<f64>,
    #[serde(default)]
    carriers_ppm: BTreeMap<String, f64>,
}

/// The `shifts_hz` that a system file's keys in ppm come to, if it has them. An error names its key.
pub(super) fn in_hz(table: &Table) -> Result<Option<Vec<f64>>, (&'static str, String)> {
    let given = Given::deserialize(table.clone()).map_err(|_| {
        ("field_mhz", "give a number for field_mhz, and a table such as carriers_ppm = { 13C = 100 }".into())
    })?;
    let (Some(ppm), Some(field_mhz), Some(nuclei)) = (given.shifts_ppm, given.field_mhz, &given.nuclei)
    else {
        return match ["shifts_ppm", "field_mhz", "carriers_ppm"]
            .into_iter()
            .find(|&key| table.contains_key(key))
        {
            Some(key) => Err((key, "shifts in ppm need all of shifts_ppm, field_mhz and nuclei".into())),
            None => Ok(None),
        };
    };
    if table.contains_key("shifts_hz") {
        return Err(("shifts_ppm", "the shifts are given twice; keep shifts_hz or shifts_ppm".into()));
    }
    if !FIELDS_MHZ.contains(&field_mhz) {
        return Err((
            "field_mhz",
            format!("field_mhz is {field_mhz}; give the ¹H frequency in MHz, such as 600"),
        ));
    }
    if let Some(stranger) = given.carriers_ppm.keys().find(|&key| !nuclei.contains(key)) {
        return Err((
            "carriers_ppm",
            format!("carriers_ppm names {stranger:?}, which is not among the nuclei"),
        ));
    }
    let mut shifts_hz = vec![0.0; nuclei.len()];
    for (spin, nucleus) in nuclei.iter().enumerate() {
        let (isotope, ratio) = check(nucleus).map_err(|problem| ("nuclei", problem))?;
        let own = (0..nuclei.len()).filter(|&other| nuclei[other] == *nucleus).map(|other| ppm[other]);
        let midway = (own.clone().fold(f64::MAX, f64::min) + own.fold(f64::MIN, f64::max)) / 2.0;
        let carrier = given.carriers_ppm.get(nucleus).copied().unwrap_or(midway);
        if let Some(value) = [ppm[spin], carrier].into_iter().find(|value| value.abs() > widest_ppm(isotope))
        {
            return Err((
                "shifts_ppm",
                format!("{value} ppm is no shift of {nucleus}; if it is in Hz, give shifts_hz"),
            ));
        }
        shifts_hz[spin] = (ppm[spin] - carrier) * field_mhz * ratio.abs();
    }
    Ok(Some(shifts_hz))
}
