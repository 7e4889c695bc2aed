//! A gate on any number of spins, as a circuit of small matrices.

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::PauliString;

/// A matrix of any size. As states, it has one in each column.
pub(crate) type Dense = DMatrix<Complex64>;

/// The most spins that one matrix may act on. A result file holds every entry.
pub(crate) const MOST_DENSE_SPINS: usize = 9;
/// More would take long to apply to every set of states.
const MOST_FACTORS: usize = 2000;
/// Consecutive gates are multiplied together while they stay on so many spins.
const FUSED_SPINS: usize = 3;

/// A matrix on some of the spins. The first of them is its high bit.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Factor {
    pub spins: Vec<usize>,
    pub matrix: Dense,
}

/// The bits, in a basis index of `count` spins, of basis state `own` of `spins`.
pub(crate) fn spread(own: usize, spins: &[usize], count: usize) -> usize {
    spins.iter().rev().enumerate().map(|(place, spin)| (own >> place & 1) << (count - 1 - spin)).sum()
}

impl Factor {
    /// Multiplies `states` from the left.
    fn apply(&self, states: &mut Dense) {
        let (rows, size) = (states.nrows(), self.matrix.nrows());
        let offsets = Vec::from_iter((0..size).map(|own| spread(own, &self.spins, rows.ilog2() as usize)));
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

    /// Appends a gate on `spins`. `multiply` gets a matrix to multiply by it, and their places in that matrix.
    pub fn append_with(&mut self, spins: &[usize], multiply: impl FnOnce(&[usize], &mut Dense)) {
        let fuses = |last: &mut Factor| {
            let added = spins.iter().filter(|spin| !last.spins.contains(spin)).count();
            added == 0 && last.spins.len() <= spins.len() || last.spins.len() + added <= FUSED_SPINS
        };
        let fresh = || Factor { spins: Vec::new(), matrix: Dense::identity(1, 1) };
        let mut last = self.factors.pop_if(fuses).unwrap_or_else(fresh);
        let place = |spin: &usize| {
            last.spins.iter().position(|own| own == spin).unwrap_or_else(|| {
                last.matrix = last.matrix.kronecker(&Dense::identity(2, 2));
                last.spins.push(*spin);
                last.spins.len() - 1
            })
        };
        let places: Vec<_> = spins.iter().map(place).collect();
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
        let fold =
            string.within(&spins[..1]).times(PauliString::on(spins[1], string.axis(spins[1]).next())).1;
        let (phase, shorter) = fold.times(string);
        self.append_rotation(fold, -std::f64::consts::FRAC_PI_4);
        self.append_rotation(shorter, phi * (Complex64::I * phase).re);
        self.append_rotation(fold, std::f64::consts::FRAC_PI_4);
    }

    /// Fails, with the reason, if it has too many factors.
    pub fn check_length(&self) -> Result<(), String> {
        (self.factors.len() <= MOST_FACTORS).then_some(()).ok_or_else(|| {
            format!("the gate has more than {MOST_FACTORS} factors on different spins, the limit; shape it in parts")
        })
    }

    /// The same gate among `count` spins, with its spin `k` on `spins[k]`.
    pub fn placed(mut self, spins: &[usize], count: usize) -> Self {
        self.factors.iter_mut().flat_map(|factor| &mut factor.spins).for_each(|spin| *spin = spins[*spin]);
        Self { spins: count, ..self }
    }

    pub fn applied_to(&self, mut states: Dense) -> Dense {
        self.factors.iter().for_each(|factor| factor.apply(&mut states));
        states
    }

    /// About the infidelity between the two. Gates that differ do so on almost any states, such as a few chirps.
    pub fn distance(&self, other: &Self) -> f64 {
        let chirp = |row, column| Complex64::cis(((row + column) * row) as f64);
        let states = Dense::from_fn(1 << self.spins, 4, chirp).normalize();
        1.0 - self.applied_to(states.clone()).dotc(&other.applied_to(states)).norm()
    }

    pub fn matrix(&self) -> Dense {
        self.applied_to(Dense::identity(1 << self.spins, 1 << self.spins))
    }
}
