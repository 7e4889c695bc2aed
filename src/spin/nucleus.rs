//! The isotopes of spin ½, and the ways in which people spell them.

/// Every stable isotope of spin ½, and tritium. Each has its frequency as a percentage of ¹H's (IUPAC's Ξ), signed as
/// its magnetogyric ratio γ.
const ISOTOPES: [(&str, f64); 31] = [
    ("1H", 100.0),
    ("3H", 106.663_974),
    ("3He", -76.179_437),
    ("13C", 25.145_020),
    ("15N", -10.136_767),
    ("19F", 94.094_011),
    ("29Si", -19.867_187),
    ("31P", 40.480_742),
    ("57Fe", 3.237_778),
    ("77Se", 19.071_513),
    ("89Y", -4.900_198),
    ("103Rh", -3.186_447),
    ("107Ag", -4.047_819),
    ("109Ag", -4.653_533),
    ("111Cd", -21.215_480),
    ("113Cd", -22.193_175),
    ("115Sn", -32.718_749),
    ("117Sn", -35.632_259),
    ("119Sn", -37.290_632),
    ("123Te", -26.169_742),
    ("125Te", -31.549_769),
    ("129Xe", -27.810_186),
    ("169Tm", -8.29),
    ("171Yb", 17.499_306),
    ("183W", 4.166_387),
    ("187Os", 2.282_331),
    ("195Pt", 21.496_784),
    ("199Hg", 17.910_822),
    ("203Tl", 57.123_200),
    ("205Tl", 57.683_838),
    ("207Pb", 20.920_599),
];

/// The isotopes that an element alone may name. Other symbols, such as `Hg` and `Y`, are as likely to label an atom.
const COMMON: [&str; 6] = ["1H", "13C", "15N", "19F", "29Si", "31P"];

/// Each higher spin, with its isotopes that are most used in NMR.
const QUADRUPOLAR: [(&str, &[&str]); 5] = [
    ("1", &["2H", "6Li", "14N"]),
    ("3/2", &["7Li", "9Be", "11B", "23Na", "33S", "35Cl", "37Cl", "39K", "63Cu", "79Br", "87Rb"]),
    ("5/2", &["17O", "25Mg", "27Al", "127I"]),
    ("3", &["10B"]),
    ("7/2", &["51V", "59Co", "133Cs"]),
];

/// A nucleus's name, taken apart so that `13C`, `C13`, `c-13` and `¹³C` are alike.
struct Spelling {
    /// The digits of the mass number, which may be missing.
    mass: String,
    /// The symbol, in lower case.
    element: String,
}

impl Spelling {
    /// Fails if digits and letters are mixed, as in `1C3`.
    fn parse(spelling: &str) -> Option<Self> {
        let plain = |c: char| match "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().position(|raised| raised == c) {
            Some(digit) => char::from(b'0' + digit as u8),
            None => c.to_ascii_lowercase(),
        };
        let text: String = spelling.chars().filter(|&c| !" -_^{}<>".contains(c)).map(plain).collect();
        let (mass, element): (String, String) = text.chars().partition(char::is_ascii_digit);
        // `H2` and `H3` are far more often the second and the third proton than deuterium and tritium.
        let is_label = element == "h" && text.starts_with('h') && !["h", "h1"].contains(&text.as_str());
        let is_whole = text.starts_with(&mass) || text.ends_with(&mass);
        is_whole.then(|| Self { mass: if is_label { "label".into() } else { mass }, element })
    }

    fn names(&self, isotope: &str) -> bool {
        self.is_element_of(isotope)
            && match self.mass.as_str() {
                "" => COMMON.contains(&isotope),
                mass => isotope.trim_end_matches(char::is_alphabetic) == mass,
            }
    }

    fn is_element_of(&self, isotope: &str) -> bool {
        isotope.trim_start_matches(char::is_numeric).eq_ignore_ascii_case(&self.element)
    }
}

/// The standard name and the [frequency ratio](frequency_ratio), if `spelling` is an isotope of spin ½.
fn find(spelling: &str) -> Option<(&'static str, f64)> {
    let parts = Spelling::parse(spelling)?;
    let (name, percent) = ISOTOPES.into_iter().find(|(isotope, _)| parts.names(isotope))?;
    Some((name, percent / 100.0))
}

/// The name such as `13C`, if `spelling` is an isotope of spin ½.
pub(crate) fn standard_name(spelling: &str) -> Option<&'static str> {
    find(spelling).map(|(name, _)| name)
}

/// The signed frequency of `nucleus` over that of ¹H, if it is known.
pub(crate) fn frequency_ratio(nucleus: &str) -> Option<f64> {
    find(nucleus).map(|(_, ratio)| ratio)
}

/// An unknown nucleus counts as positive, as most are.
pub(crate) fn has_negative_gamma(nucleus: &str) -> bool {
    frequency_ratio(nucleus).is_some_and(|ratio| ratio < 0.0)
}

pub(crate) fn are_same(a: &str, b: &str) -> bool {
    a == b || standard_name(a).is_some_and(|name| standard_name(b) == Some(name))
}

/// The isotope that `spelling` is, or that a label such as `C1` most likely stands for.
fn likely_isotope(spelling: &str) -> Option<&'static str> {
    let parts = Spelling::parse(spelling)?;
    standard_name(spelling).or(COMMON.into_iter().find(|isotope| parts.is_element_of(isotope)))
}

/// Each isotope that two or more of `nuclei` are, or are likely to be, with their indices.
pub(crate) fn shared(nuclei: &[impl AsRef<str>]) -> Vec<(Vec<usize>, &'static str)> {
    let mut groups: Vec<(Vec<usize>, &str)> = Vec::new();
    for (spin, name) in nuclei.iter().enumerate() {
        let Some(isotope) = likely_isotope(name.as_ref()) else { continue };
        match groups.iter_mut().find(|group| group.1 == isotope) {
            Some((spins, _)) => spins.push(spin),
            None => groups.push((vec![spin], isotope)),
        }
    }
    groups.retain(|(spins, _)| spins.len() > 1);
    groups
}

/// Refuses an isotope that is known to have a higher spin.
pub(crate) fn check_not_quadrupolar(spelling: &str) -> Result<(), String> {
    let Some(parts) = Spelling::parse(if spelling == "D" { "2H" } else { spelling }) else { return Ok(()) };
    for (spin, isotopes) in QUADRUPOLAR {
        if let Some(isotope) = isotopes.iter().find(|isotope| parts.names(isotope)) {
            return Err(format!(
                "{isotope} has spin {spin}, and the model holds only spin ½; decouple it and leave it out of nuclei, or name another isotope"
            ));
        }
    }
    Ok(())
}

/// The standard name and the [frequency ratio](frequency_ratio). Refuses all but an isotope of spin ½.
pub(crate) fn check(spelling: &str) -> Result<(&'static str, f64), String> {
    if let Some(isotope) = find(spelling) {
        return Ok(isotope);
    }
    check_not_quadrupolar(spelling)?;
    let of_element =
        |isotope: &&str| Spelling::parse(spelling).is_some_and(|parts| parts.is_element_of(isotope));
    let candidates = match likely_isotope(spelling) {
        Some(isotope) => vec![isotope],
        None => ISOTOPES.iter().map(|&(isotope, _)| isotope).filter(of_element).collect(),
    };
    let quoted = Vec::from_iter(candidates.iter().map(|isotope| format!("{isotope:?}")));
    let fix = if quoted.is_empty() { r#"a name such as "13C""#.into() } else { quoted.join(" or ") };
    Err(format!(
        "{spelling:?} is no isotope of spin ½; nuclei takes each spin's isotope and no atom labels, so write {fix}"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn isotopes_are_known_in_their_usual_spellings_and_labels_are_not() {
        for spelling in ["13C", "C13", "c13", "¹³C", "C-13", "13-C", "^{13}C", "<13C>", "C"] {
            assert_eq!(standard_name(spelling), Some("13C"), "{spelling}");
        }
        for (spelling, name) in [("H1", "1H"), ("3H", "3H"), ("SI29", "29Si"), ("Te125", "125Te")] {
            assert_eq!(standard_name(spelling), Some(name));
        }
        let refused = [
            ("C1", r#"write "13C""#),
            ("H2", r#"write "1H""#),
            ("H3", r#"write "1H""#),
            ("12C", r#"write "13C""#),
            ("1C3", "such as"),
            ("Cd", r#""111Cd" or "113Cd""#),
            ("Hg", r#"write "199Hg""#),
            ("Ca", "no atom labels"),
            ("", "such as"),
            ("2H", "spin 1,"),
            ("D", "spin 1,"),
            ("Na23", "spin 3/2"),
        ];
        for (spelling, advice) in refused {
            assert!(check(spelling).unwrap_err().contains(advice), "{spelling}");
        }
    }
}
