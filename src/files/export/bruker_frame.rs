//! What every Bruker pulse program has around its pulses: the loop of scans, decoupling and acquisition.

use crate::error::{Error, Result};
use crate::spin::MOST_IDEAL_SPINS;

/// The name of each channel's 90° pulse. The first three are Bruker's usual ones.
pub(super) const NINETY: [&str; MOST_IDEAL_SPINS] = ["p1", "p3", "p21", "p61", "p62", "p63"];
/// The power level for decoupling on each channel from `f2` to the last, `f8`. The first three are Bruker's usual ones.
const DECOUPLING_LEVELS: [usize; 7] = [12, 16, 17, 18, 19, 20, 21];

pub(super) struct Frame<'a> {
    /// The first comments.
    pub head: String,
    /// The definitions and the relations between parameters.
    pub relations: String,
    /// The channels that play pulses.
    pub channels: usize,
    /// The nuclei that are decoupled, on the channels after those.
    pub decoupled: &'a [String],
    pub has_gradients: bool,
    /// The rows of the data, each with scans of its own. The `body` tells them apart by the counter `l0`.
    pub rows: usize,
    pub body: String,
    pub phases: &'a str,
    /// The last comments, on parameters that the user sets.
    pub legends: String,
}

/// Pulses on several channels, centred on one another.
pub(super) fn together(pulses: &[String]) -> String {
    if let [only] = pulses { format!("  {only}\n") } else { format!("  (center {} )\n", pulses.join(" ")) }
}

impl<'a> Frame<'a> {
    /// The program of one `gate`, which leaves the rest of the experiment to the user.
    pub fn of_gate(
        head: String,
        relations: String,
        channels: usize,
        decoupled: &'a [String],
        gate: &str,
    ) -> Self {
        let body = format!(
            "; Prepare the state here.\n; The gate begins.\n{gate}; The gate ends.\n; Add any readout pulses here.\n"
        );
        Self {
            head,
            relations,
            channels,
            decoupled,
            has_gradients: false,
            rows: 1,
            body,
            phases: "",
            legends: String::new(),
        }
    }

    /// Fails if the console would lack a channel to decouple on.
    pub fn text(&self) -> Result<String> {
        let Self { head, relations, channels, body, phases, .. } = self;
        let powers: String = (1..=*channels).map(|channel| format!(" pl{channel}:f{channel}")).collect();
        let legend =
            |(channel, name)| format!(";{name} : f{channel} channel - 90 degree pulse at pl{channel}\n");
        let mut legends: String = (1..=*channels).zip(NINETY).map(legend).collect();
        let [mut levels, mut on, mut off] = [(); 3].map(|()| String::new());
        for (channel, nucleus) in (channels + 1..).zip(self.decoupled) {
            let level = DECOUPLING_LEVELS.get(channel - 2).ok_or_else(|| {
                Error::invalid("a Bruker console has up to eight channels; name fewer nuclei in decouple")
            })?;
            levels += &format!(" pl{level}:f{channel}");
            on += &format!(" cpd{channel}:f{channel}");
            off += &format!(" do:f{channel}");
            legends += &format!(
                ";pl{level} : f{channel} channel - power level for decoupling {nucleus}, from before the first pulse to the end of the acquisition\n\
                 ;cpd{channel} : decoupling by the sequence cpdprg{channel}, whose 90 degree pulse is pcpd{channel}\n"
            );
        }
        let start = match self.decoupled {
            [] => format!("2 d1{powers}\n"),
            _ => format!("  30m{levels}\n2 30m{off}\n  d1{powers}\n  4u{on}\n"),
        };
        let (counter, next) = if self.rows > 1 { ("\"l0=0\"\n", "F1QF(iu0)") } else { ("", "F0(zd)") };
        if self.rows > 1 {
            legends += &format!(";FnMODE : QF\n;td1 : {}, a row for each spin that is read\n", self.rows);
        }
        let include = if self.has_gradients { "#include <Grad.incl>\n" } else { "" };
        Ok(format!(
            "{head}; The state 0 of every spin is its upper Zeeman level.

#include <Avance.incl>
{include}
{relations}{counter}
1 ze
{start}{body}  go=2 ph31
  30m{off} mc #0 to 2 {next}
exit

{phases}ph31=0

;d1 : relaxation delay
{legends}{}",
            self.legends
        ))
    }
}
