//! A gate on any number of spins, as a circuit of small matrices.

use num_complex::Complex64;

use super::{Dense, PauliString, spread};

/// More factors would take long to apply to every set of states.
const MOST_FACTORS: usize = 2000;
/// Consecutive gates are multiplied together while they stay on at most this many spins.
const FUSED_SPINS: usize = 3;

/// A matrix on some of the spins. The first of them is its high bit.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Factor {
    pub spins: Vec<usize>,
    pub matrix: Dense,
}

impl Factor {
    /// Multiplies `states` from the left.
    fn apply(&self, states: &mut Dense) {
        let (rows, size) = (states.nrows(), self.matrix.nrows());
        let count = rows.ilog2() as usize;
        let offsets = Vec::from_iter((0..size).map(|state| spread(state, &self.spins, count)));
        let mut sums = vec![Complex64::ZERO; size];
        for column in states.as_mut_slice().chunks_exact_mut(rows) {
            for rest in (0..rows).filter(|row| row & offsets[size - 1] == 0) {
                sums.fill(Complex64::ZERO);
                for (entries, offset) in self.matrix.as_slice().chunks_exact(size).zip(&offsets) {
                    let amplitude = column[rest + offset];
                    if amplitude != Complex64::ZERO {
                        sums.iter_mut().zip(entries).for_each(|(sum, entry)| *sum += entry * amplitude);
                    }
                }
                offsets.iter().zip(&sums).for_each(|(offset, &sum)| column[rest + offset] = sum);
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Gate {
    pub spins: usize,
    /// In time order.
    pub factors: Vec<Factor>,
}

impl Gate {
    pub fn identity(spins: usize) -> Self {
        Self { spins, factors: Vec::new() }
    }

    /// The gate on as many spins as `matrix` has.
    pub fn of(matrix: Dense) -> Self {
        let spins = matrix.nrows().ilog2() as usize;
        Self { spins, factors: vec![Factor { spins: (0..spins).collect(), matrix }] }
    }

    /// Appends a gate on `spins`. `multiply` gets the places of `spins` in a factor, and must multiply that factor's
    /// matrix from the left by the gate.
    pub fn append_with(&mut self, spins: &[usize], multiply: impl FnOnce(&[usize], &mut Dense)) {
        let fuses = |last: &mut Factor| {
            let added = spins.iter().filter(|spin| !last.spins.contains(spin)).count();
            added == 0 && last.spins.len() <= spins.len() || last.spins.len() + added <= FUSED_SPINS
        };
        let fresh = || Factor { spins: Vec::new(), matrix: Dense::identity(1, 1) };
        let mut last = self.factors.pop_if(fuses).unwrap_or_else(fresh);
        let mut places = Vec::new();
        for &spin in spins {
            let place = last.spins.iter().position(|&held| held == spin).unwrap_or(last.spins.len());
            if place == last.spins.len() {
                last.matrix = last.matrix.kronecker(&Dense::identity(2, 2));
                last.spins.push(spin);
            }
            places.push(place);
        }
        multiply(&places, &mut last.matrix);
        self.factors.push(last);
    }

    pub fn append(&mut self, spins: &[usize], matrix: Dense) {
        self.append_with(spins, |places, product| Factor { spins: places.into(), matrix }.apply(product));
    }

    /// Appends `exp(−iφP)`. A long string is first folded, spin by spin, into a short one.
    pub fn append_rotation(&mut self, string: PauliString, phi: f64) {
        let spins = Vec::from_iter(string.spins());
        if spins.len() <= FUSED_SPINS {
            let (pauli, size) = (string.matrix_on(&spins), 1 << spins.len());
            let turned = pauli * Complex64::new(0.0, -phi.sin());
            return self.append(&spins, Dense::identity(size, size).scale(phi.cos()) + turned);
        }
        // A quarter turn about a string that anticommutes with `P` carries it to `i` times their product.
        let anticommuting = PauliString::on(spins[1], string.axis(spins[1]).next());
        let (_, fold) = string.within(&spins[..1]).times(anticommuting);
        let (phase, shorter) = fold.times(string);
        self.append_rotation(fold, -std::f64::consts::FRAC_PI_4);
        self.append_rotation(shorter, phi * (Complex64::I * phase).re);
        self.append_rotation(fold, std::f64::consts::FRAC_PI_4);
    }

    /// Refuses a gate of more than [`MOST_FACTORS`] factors.
    pub fn check_length(&self) -> Result<(), String> {
        if self.factors.len() <= MOST_FACTORS {
            return Ok(());
        }
        Err(format!(
            "the gate has more than {MOST_FACTORS} factors on different spins, the limit; shape it in parts"
        ))
    }

    /// This gate among `count` spins, with its spin `k` on `spins[k]`.
    pub fn placed(mut self, spins: &[usize], count: usize) -> Self {
        self.factors.iter_mut().flat_map(|factor| &mut factor.spins).for_each(|spin| *spin = spins[*spin]);
        Self { spins: count, ..self }
    }

    /// The factors on `spins`, as a gate on those spins alone. No factor may link them to other spins.
    pub(super) fn restricted_to(&self, spins: &[usize]) -> Self {
        let mut places = vec![0; self.spins];
        spins.iter().enumerate().for_each(|(place, &spin)| places[spin] = place);
        let within =
            self.factors.iter().filter(|factor| factor.spins.iter().any(|spin| spins.contains(spin)));
        Self { spins: self.spins, factors: within.cloned().collect() }.placed(&places, spins.len())
    }

    pub fn applied_to(&self, mut states: Dense) -> Dense {
        self.factors.iter().for_each(|factor| factor.apply(&mut states));
        states
    }

    /// The infidelity between two gates, estimated on four chirps. Gates that differ do so on almost any states.
    pub fn distance(&self, other: &Self) -> f64 {
        let chirp = |row, column| Complex64::cis(((row + column) * row) as f64);
        let states = Dense::from_fn(1 << self.spins, 4, chirp).normalize();
        1.0 - self.applied_to(states.clone()).dotc(&other.applied_to(states)).norm()
    }

    /// As [`Self::matrix`], but a gate that is one matrix already keeps its every bit.
    pub(super) fn exact_matrix(&self) -> Dense {
        match &self.factors[..] {
            [whole] if whole.spins.iter().copied().eq(0..self.spins) => whole.matrix.clone(),
            _ => self.matrix(),
        }
    }

    pub fn matrix(&self) -> Dense {
        self.applied_to(Dense::identity(1 << self.spins, 1 << self.spins))
    }
}
