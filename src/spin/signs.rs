//! The signs of couplings between nuclei of opposite γ.
//!
//! Nature's Zeeman term is `−γ B Iz`, and the model's is `+ν Iz` for every nucleus. They agree once the two states of
//! each spin of positive γ swap names. So the Hamiltonian's coefficient is the tabulated `J` times `sign(γ_k γ_l)`.

use super::nucleus::has_negative_gamma;
use super::{Coupling, Description};
use crate::notice::Notice;

impl Description {
    /// Whether the γ of the two coupled nuclei differ in sign.
    fn is_opposed(&self, coupling: &Coupling) -> bool {
        let signs = |nuclei: &Vec<String>| coupling.spins.map(|spin| has_negative_gamma(&nuclei[spin]));
        self.nuclei.as_ref().map(signs).is_some_and(|[a, b]| a != b)
    }

    /// The couplings as tables give them. The same change of signs turns tabulated values into coefficients.
    pub fn tabulated(&self) -> Vec<Coupling> {
        let mut couplings = self.couplings.clone();
        for coupling in couplings.iter_mut().filter(|coupling| self.is_opposed(coupling)) {
            coupling.hz = -coupling.hz;
        }
        couplings
    }

    /// This system with its couplings taken as tabulated values, and turned into coefficients.
    pub fn with_signs_applied(self) -> Self {
        let couplings = self.tabulated();
        Self { signs_applied: couplings != self.couplings, couplings, ..self }
    }

    /// The couplings as the user gave them.
    pub fn typed_couplings(&self) -> Vec<Coupling> {
        if self.signs_applied { self.tabulated() } else { self.couplings.clone() }
    }

    /// How the signs were taken, where that matters.
    pub fn note_on_signs(&self) -> Option<Notice> {
        let mut opposed = self.couplings.iter().filter(|coupling| self.is_opposed(coupling));
        let Coupling { spins: [a, b], hz } = *opposed.next()?;
        let pair = format!("J{}{}{}", a + 1, if b < 9 { "" } else { "-" }, b + 1);
        let others = match opposed.count() {
            0 => String::new(),
            count => format!(", and so for {count} more"),
        };
        let tabulated = -hz;
        Some(match self.signs_applied {
            true => Notice::note(format!(
                "between nuclei of opposite γ, J has its tabulated sign, and the Hamiltonian has the other: {pair} = {tabulated} Hz is {hz} Hz there{others}"
            )),
            false => Notice::critical(format!(
                "{pair} = {hz} Hz is the Hamiltonian's coefficient, which tables give as {tabulated} Hz, since the nuclei's γ differ in sign{others}. If you copied it from a table, the pulse is for another molecule: make it again from the system file"
            )),
        })
    }
}
