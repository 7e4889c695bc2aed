//! How a slice is split into steps on one molecule: how many, and with which terms.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::LANES;
use super::three_spins::ThreeSpins;
use crate::spin::{Dense, Isochromat, Molecule, PairTerm, spread};

/// For a turn of `θ`, as Taylor's polynomials in `θ²`: `cos(θ/2)` and `sin(θ/2)/θ`.
pub(super) const COSINE: [f32; 6] =
    [1.0, -1.0 / 8.0, 1.0 / 384.0, -1.0 / 46_080.0, 1.0 / 10_321_920.0, -1.0 / 3_715_891_200.0];
pub(super) const SINE: [f32; 5] = [0.5, -1.0 / 48.0, 1.0 / 3840.0, -1.0 / 645_120.0, 1.0 / 185_794_560.0];

/// The most that a step may turn a spin by, in radians, for the kernels' series to hold to `f32`.
const LONGEST_TURN: f64 = 2.0;
/// The most that the RF may turn two coupled spins against each other by. The split's error goes as its square.
pub(super) const LONGEST_TWIST: f64 = 1.3;
/// That bound holds for the couplings that gather this many radians over the pulse. The others have little to lose.
const LEAST_COUPLING_ANGLE: f64 = 1.0;
/// A flip-flop term mixes two spins by `J/Δν`, and a pulse turns them by about this many radians in all...
const NUTATION: f64 = 20.0;
/// ...so the term is stepped if that could come to this angle. A correction covers the others. The first is for up
/// to three spins, where a term costs next to nothing. On more, half the second gives the same pulses later,
/// and 0.15 stalls a descent.
const LEAST_EXCHANGE_ANGLE: [f64; 2] = [1e-3, 0.06];

/// The flip-flop term of two spins on one channel.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Exchange {
    /// The higher, and the lower.
    pub bits: [usize; 2],
    /// Of the angle by which a step mixes two rows.
    pub cos: f32,
    pub sin: f32,
    /// The rows that it mixes, in order.
    pub rows: Vec<[u16; 2]>,
}

/// One spin in one member, in radians a step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Rates {
    /// At full amplitude.
    pub nutation: f32,
    pub precession: f32,
}

impl Rates {
    /// Each spin's, with these shifts.
    pub fn of(
        molecule: &Molecule,
        shifts_hz: &[f64],
        member: &Isochromat,
        amplitudes_hz: &[f64],
        step_s: f64,
    ) -> Vec<Self> {
        let of_spin = |(shift_hz, &channel): (&f64, &usize)| Self {
            nutation: (TAU * step_s * amplitudes_hz[channel] * member.scales[channel]) as f32,
            precession: (TAU * step_s * (shift_hz + member.offset_hz)) as f32,
        };
        shifts_hz.iter().zip(&molecule.channel_by_spin()).map(of_spin).collect()
    }
}

/// Each row's phase before a member's first step and after its last: from the dead time, and from the half step of
/// couplings that makes the splitting symmetric.
#[derive(PartialEq)]
pub(super) struct Edges {
    pub before: Vec<Complex64>,
    pub after: Vec<Complex64>,
}

impl Edges {
    pub fn new(molecule: &Molecule, member: &Isochromat, step_s: f64) -> Self {
        let dead_s = molecule.dead_time_s();
        let phases = |row: usize| {
            let shifts = molecule.hamiltonian().shift_energy(row, member.offset_hz);
            let couplings = molecule.hamiltonian().coupling_energy(row);
            let phase =
                |coupled_s: f64| Complex64::cis(-TAU * (dead_s * shifts + (dead_s + coupled_s) * couplings));
            (phase(step_s / 2.0), phase(-step_s / 2.0))
        };
        let (before, after) = (0..1 << molecule.spins()).map(phases).unzip();
        Self { before, after }
    }
}

/// `states` with each row times its factor.
pub(super) fn scale_rows(mut states: Dense, factors: impl Iterator<Item = Complex64> + Clone) -> Dense {
    let rows = states.nrows();
    for column in states.as_mut_slice().chunks_exact_mut(rows) {
        column.iter_mut().zip(factors.clone()).for_each(|(z, factor)| *z *= factor);
    }
    states
}

/// What a coupling gathers over a pulse, in radians.
fn angle(term: &PairTerm, duration_s: f64) -> f64 {
    PI * term.zz_hz.abs() * duration_s
}

/// Whether a coupling has a flip-flop term that matters.
fn is_stepped(molecule: &Molecule, term: &PairTerm, duration_s: f64) -> bool {
    let [a, b] = term.spins.map(|spin| molecule.shift_hz(spin));
    let mixing = angle(term, duration_s).min(NUTATION * (term.flip_flop_hz / (a - b)).abs());
    term.has_flip_flop() && mixing > LEAST_EXCHANGE_ANGLE[usize::from(molecule.spins() > 3)]
}

/// The spins, from the high bit down. Past four, those with the most flip-flop terms come last, so that a term mixes
/// rows that are close together: in a cache's tile, or in one invocation's registers.
fn order(molecule: &Molecule, duration_s: f64) -> Vec<usize> {
    let mut spins = Vec::from_iter(0..molecule.spins());
    let stepped = molecule.hamiltonian().pairs.iter().filter(|own| is_stepped(molecule, own, duration_s));
    if spins.len() > 4 {
        let terms = |spin: usize| stepped.clone().filter(move |own| own.spins.contains(&spin)).count();
        let on_channel =
            |spin| stepped.clone().filter(|own| molecule.shares_channel([own.spins[0], spin])).count();
        spins.sort_by_key(|&spin| (terms(spin) > 0, on_channel(spin), terms(spin)));
    }
    spins
}

/// A molecule, prepared for the kernels. They list its spins by their bits in a basis index, from the lowest.
#[derive(PartialEq)]
pub(crate) struct Kernel {
    pub(super) spins: usize,
    /// The spins may be in another order than the molecule's. For each row, this is the molecule's row, and the reverse.
    pub(super) rows: [Vec<usize>; 2],
    pub(super) channels: usize,
    pub(super) channel_of: Vec<usize>,
    /// The part of the ensemble that is optimised on.
    pub members: Vec<Isochromat>,
    /// In a slice.
    pub(super) steps: usize,
    /// By member, and then by bit.
    pub(super) rates: Vec<Vec<Rates>>,
    /// By their higher bit.
    pub(super) exchanges: Vec<Exchange>,
    /// What the `Iz Iz` terms do to each row in a step: the real parts and the imaginary parts, in blocks.
    pub(super) couplings: Vec<[[f32; LANES]; 2]>,
    /// By member.
    pub(super) edges: Vec<Edges>,
    /// What takes the place of the rates, the flip-flop terms and the couplings, on three spins.
    pub(super) three_spins: Option<ThreeSpins>,
}

impl Kernel {
    /// For pulses of about `duration_s`, with these full amplitudes. A slice gets `least_steps` or more.
    pub fn new(
        molecule: &Molecule,
        amplitudes_hz: &[f64],
        slice_s: f64,
        duration_s: f64,
        least_steps: usize,
    ) -> Self {
        let order = order(molecule, duration_s);
        let molecule = &molecule.subsystem(&order);
        let (spins, members) = (molecule.spins(), molecule.sample());
        let rf_hz = |spin: usize| amplitudes_hz[molecule.channel_of(spin)];
        let scaled_hz = |member: &Isochromat, spin| rf_hz(spin) * member.scales[molecule.channel_of(spin)];
        let turns = members.iter().flat_map(|member| {
            (0..spins)
                .map(move |spin| scaled_hz(member, spin).hypot(molecule.shift_hz(spin) + member.offset_hz))
        });
        let twist_hz = |&PairTerm { spins: [a, b], zz_hz: hz, .. }: &PairTerm| {
            4.0 * hz.abs() + if molecule.shares_channel([a, b]) { rf_hz(a) } else { rf_hz(a).hypot(rf_hz(b)) }
        };
        let twists = molecule
            .hamiltonian()
            .pairs
            .iter()
            .filter(|own| angle(own, duration_s) > LEAST_COUPLING_ANGLE)
            .map(twist_hz);
        let needed_hz =
            turns.map(|hz| hz / LONGEST_TURN).chain(twists.map(|hz| hz / LONGEST_TWIST)).fold(0.0, f64::max);
        let steps = ((TAU * slice_s * needed_hz).ceil() as usize).max(least_steps).max(1);
        let three_spins =
            (spins == 3).then(|| ThreeSpins::new(molecule, &members, amplitudes_hz, slice_s, steps));
        let steps = three_spins.as_ref().map_or(steps, |three| three.steps);
        let (step_s, rows) = (slice_s / steps as f64, 1 << spins);

        let (mut shifts_hz, mut exchanges) = (molecule.shifts_hz(), Vec::new());
        for term in molecule.hamiltonian().pairs.iter().filter(|term| term.has_flip_flop()) {
            let PairTerm { spins: [a, b], flip_flop_hz: hz, .. } = *term;
            let apart_hz = molecule.shift_hz(a) - molecule.shift_hz(b);
            let sinc = |angle: f64| if angle == 0.0 { 1.0 } else { angle.sin() / angle };
            let is_stepped = is_stepped(molecule, term, duration_s);
            if is_stepped {
                // The term turns at `Δν` during a step, and this is its mean.
                let (sin, cos) = (PI * hz * step_s * sinc(PI * apart_hz * step_s)).sin_cos();
                let [high, low] = [a, b].map(|spin| molecule.bit(spin));
                let mixed = (0..rows).filter(|row| row & (high | low) == low);
                exchanges.push(Exchange {
                    bits: [high, low].map(|bit| bit.ilog2() as usize),
                    cos: cos as f32,
                    sin: sin as f32,
                    rows: mixed.map(|row| [row as u16, (row ^ high ^ low) as u16]).collect(),
                });
            }
            // To second order the term pushes the two lines apart. The shifts take what the steps do not give of that.
            if apart_hz.abs() * duration_s > 1.0 && apart_hz.abs() > hz.abs() {
                let given = if is_stepped { sinc(TAU * apart_hz * step_s) } else { 0.0 };
                let push_hz = (1.0 - given) * hz * hz / (4.0 * apart_hz);
                (shifts_hz[a], shifts_hz[b]) = (shifts_hz[a] + push_hz, shifts_hz[b] - push_hz);
            }
        }

        exchanges.sort_by_key(|term| term.bits[0]);

        let mut own_rows = vec![0; rows];
        let given_rows = Vec::from_iter((0..rows).map(|row| spread(row, &order, spins)));
        given_rows.iter().enumerate().for_each(|(own, &given)| own_rows[given] = own);
        let rates = |member| {
            Rates::of(molecule, &shifts_hz, member, amplitudes_hz, step_s).into_iter().rev().collect()
        };
        let mut couplings = vec![[[0.0; LANES]; 2]; rows.div_ceil(LANES)];
        for (row, hz) in (0..rows).map(|row| (row, molecule.hamiltonian().coupling_energy(row))) {
            let ([re, im], phase) = (&mut couplings[row / LANES], Complex64::cis(-TAU * step_s * hz));
            (re[row % LANES], im[row % LANES]) = (phase.re as f32, phase.im as f32);
        }
        Self {
            spins,
            rows: [given_rows, own_rows],
            channels: amplitudes_hz.len(),
            channel_of: molecule.channel_by_spin().into_iter().rev().collect(),
            rates: members.iter().map(rates).collect(),
            edges: members.iter().map(|member| Edges::new(molecule, member, step_s)).collect(),
            three_spins,
            members,
            steps,
            exchanges,
            couplings,
        }
    }

    /// The numbers in each slice of a pulse.
    pub fn width(&self) -> usize {
        2 * self.channels
    }

    /// Of one gradient on so many states. The unit is a step of one member on three spins.
    pub fn work(&self, slices: usize, columns: usize) -> u64 {
        /// Setting a member up costs about as much as so many of its steps, or so many units if that is more.
        const LEAST_STEPS: usize = 8;
        const LEAST_UNITS: f64 = 64.0;
        /// The cycles that the unit takes, against the count below.
        const UNIT_CYCLES: f64 = 165.0;
        // By the vector operations of each row, and a fixed part.
        let cycles = ((4 * self.spins + 7 + 3 * self.exchanges.len()) << self.spins) + 100;
        let step = if self.three_spins.is_some() { 1.0 } else { cycles as f64 / UNIT_CYCLES };
        let blocks = self.members.len() * columns.div_ceil(LANES);
        (blocks as f64 * (step * (slices * self.steps).max(LEAST_STEPS) as f64).max(LEAST_UNITS)) as u64
    }
}
