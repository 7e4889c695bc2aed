//! Places where other tools would read a circuit differently, or where something of it is left out.

use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Remark {
    Cu3,
    PhaseOfU,
    IntegerDivision,
    Delay,
}

/// Each remark, with the first line that it applies to.
#[derive(Default)]
pub(super) struct Remarks(BTreeMap<Remark, usize>);

impl Remarks {
    pub fn add(&mut self, remark: Remark, line: usize) {
        self.0.entry(remark).or_insert(line);
    }

    pub fn notes(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(remark, line)| {
            let text = match remark {
                Remark::Cu3 => {
                    "cu3 is Qiskit's; that of the original qelib1.inc differs by u1(-(φ+λ)/2) on the control"
                }
                Remark::PhaseOfU => {
                    "U, u2 and u3 have Qiskit's global phases, which matter under ctrl or pow; \
                     the OpenQASM 3 specification gives them others"
                }
                Remark::IntegerDivision => {
                    "a quotient of integers is not rounded, so 1/2 is 0.5; by the OpenQASM 3 specification it is 0"
                }
                Remark::Delay => "a delay counts as no gate",
            };
            format!("line {line}: {text}")
        })
    }
}
