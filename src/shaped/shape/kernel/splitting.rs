//! How a slice is split into steps on one molecule: how many, and with which terms.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::LANES;
use super::rotation::{LONGEST_TURN, LONGEST_TWIST, Rates};
use super::three_spins::ThreeSpins;
use crate::spin::{Isochromat, Molecule, PairTerm, spread};

/// [`LONGEST_TWIST`] binds the couplings that gather this many radians over the pulse. Weaker ones have little to lose.
const LEAST_COUPLING_ANGLE: f64 = 1.0;
/// About the angle by which a pulse turns a spin in all, in radians.
const NUTATION: f64 = 20.0;
/// A flip-flop term mixes two spins by `J/Δν`. It is stepped if [`NUTATION`] times that comes to this angle, and is
/// otherwise left to the correction. Half of this gives the same pulses later, and 0.15 stalls a descent.
const LEAST_EXCHANGE_ANGLE: f64 = 0.06;
/// On up to three spins a flip-flop term costs next to nothing, so far weaker terms are stepped.
const LEAST_CHEAP_EXCHANGE_ANGLE: f64 = 1e-3;

/// The flip-flop term of two spins on one channel.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Exchange {
    /// The spins' bits in a row's index, the higher first.
    pub bits: [usize; 2],
    /// The cosine and the sine of the angle by which a step mixes two rows.
    pub cos: f32,
    pub sin: f32,
    /// The pairs of rows that the term mixes, in rising order.
    pub rows: Vec<[u16; 2]>,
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

/// The angle that a coupling gathers over a pulse: `π |J| T`.
fn angle(term: &PairTerm, duration_s: f64) -> f64 {
    PI * term.zz_hz.abs() * duration_s
}

/// Whether a coupling has a flip-flop term that matters.
fn is_stepped(molecule: &Molecule, term: &PairTerm, duration_s: f64) -> bool {
    let [a, b] = term.spins.map(|spin| molecule.shift_hz(spin));
    let mixing = angle(term, duration_s).min(NUTATION * (term.flip_flop_hz / (a - b)).abs());
    let least = if molecule.spins() > 3 { LEAST_EXCHANGE_ANGLE } else { LEAST_CHEAP_EXCHANGE_ANGLE };
    term.has_flip_flop() && mixing > least
}

/// The spins, from the high bit down. Past four, those with the most flip-flop terms come last, so that a term mixes
/// rows that are close together: in a cache's tile, or in one invocation's registers.
fn order(molecule: &Molecule, duration_s: f64) -> Vec<usize> {
    let mut spins = Vec::from_iter(0..molecule.spins());
    let stepped = molecule.hamiltonian().pairs.iter().filter(|term| is_stepped(molecule, term, duration_s));
    if spins.len() > 4 {
        let terms = |spin: usize| stepped.clone().filter(move |term| term.spins.contains(&spin)).count();
        let on_channel =
            |spin| stepped.clone().filter(|term| molecule.shares_channel([term.spins[0], spin])).count();
        spins.sort_by_key(|&spin| (terms(spin) > 0, on_channel(spin), terms(spin)));
    }
    spins
}

/// The steps in a second, over 2π, for no spin to pass [`LONGEST_TURN`] and no pair to pass [`LONGEST_TWIST`].
fn needed_hz(molecule: &Molecule, members: &[Isochromat], amplitudes_hz: &[f64], duration_s: f64) -> f64 {
    let rf_hz = |spin: usize| amplitudes_hz[molecule.channel_of(spin)];
    let mut needed_hz = 0.0_f64;
    for member in members {
        for spin in 0..molecule.spins() {
            let scaled_hz = rf_hz(spin) * member.scales[molecule.channel_of(spin)];
            let turn_hz = scaled_hz.hypot(molecule.shift_hz(spin) + member.offset_hz);
            needed_hz = needed_hz.max(turn_hz / LONGEST_TURN);
        }
    }
    for term in
        molecule.hamiltonian().pairs.iter().filter(|term| angle(term, duration_s) > LEAST_COUPLING_ANGLE)
    {
        let [a, b] = term.spins;
        let twist_hz = if molecule.shares_channel([a, b]) { rf_hz(a) } else { rf_hz(a).hypot(rf_hz(b)) };
        needed_hz = needed_hz.max((4.0 * term.zz_hz.abs() + twist_hz) / LONGEST_TWIST);
    }
    needed_hz
}

/// A molecule, prepared for the kernels. Its lists over spins go by their bits in a row's index, from the lowest.
#[derive(PartialEq)]
pub(crate) struct Kernel {
    pub(super) spins: usize,
    /// The molecule's row for each of the kernel's, whose spins may be in another [`order`].
    pub(super) molecule_rows: Vec<usize>,
    /// The kernel's row for each of the molecule's.
    pub(super) kernel_rows: Vec<usize>,
    pub(super) channels: usize,
    pub(super) channel_of: Vec<usize>,
    /// The part of the ensemble that is optimised on.
    pub members: Vec<Isochromat>,
    /// The steps in a slice.
    pub(super) steps: usize,
    /// By member, and then by bit.
    pub(super) rates: Vec<Vec<Rates>>,
    /// The flip-flop terms that are stepped, sorted by their higher bit.
    pub(super) exchanges: Vec<Exchange>,
    /// What the `Iz Iz` terms do to each row in a step: the real parts and the imaginary parts, in blocks.
    pub(super) couplings: Vec<[[f32; LANES]; 2]>,
    /// By member.
    pub(super) edges: Vec<Edges>,
    /// On three spins, this takes the place of `rates`, `exchanges` and `couplings`.
    pub(super) three_spins: Option<ThreeSpins>,
}

impl Kernel {
    /// The kernel for pulses of about `duration_s`. `amplitudes_hz` are the channels' full amplitudes.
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
        let needed_hz = needed_hz(molecule, &members, amplitudes_hz, duration_s);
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
            // To second order the term pushes the two lines apart. The shifts get the part that the steps miss.
            if apart_hz.abs() * duration_s > 1.0 && apart_hz.abs() > hz.abs() {
                let given = if is_stepped { sinc(TAU * apart_hz * step_s) } else { 0.0 };
                let push_hz = (1.0 - given) * hz * hz / (4.0 * apart_hz);
                (shifts_hz[a], shifts_hz[b]) = (shifts_hz[a] + push_hz, shifts_hz[b] - push_hz);
            }
        }
        exchanges.sort_by_key(|term| term.bits[0]);

        let (mut molecule_rows, mut kernel_rows) = (vec![0; rows], vec![0; rows]);
        let rates = |member| {
            Rates::of(molecule, &shifts_hz, member, amplitudes_hz, step_s).into_iter().rev().collect()
        };
        let mut couplings = vec![[[0.0; LANES]; 2]; rows.div_ceil(LANES)];
        for row in 0..rows {
            molecule_rows[row] = spread(row, &order, spins);
            kernel_rows[molecule_rows[row]] = row;
            let phase = Complex64::cis(-TAU * step_s * molecule.hamiltonian().coupling_energy(row));
            let [re, im] = &mut couplings[row / LANES];
            (re[row % LANES], im[row % LANES]) = (phase.re as f32, phase.im as f32);
        }
        Self {
            spins,
            molecule_rows,
            kernel_rows,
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

    /// The work of one gradient on `columns` states. The unit is a step of one member on three spins.
    pub fn work(&self, slices: usize, columns: usize) -> u64 {
        /// Setting a member up costs about `LEAST_STEPS` of its steps, or `LEAST_UNITS` if that is more.
        const LEAST_STEPS: usize = 8;
        const LEAST_UNITS: f64 = 64.0;
        /// The unit, in the `cycles` that are counted below.
        const UNIT_CYCLES: f64 = 165.0;
        // A step takes some vector operations on each row, and a fixed overhead.
        let cycles = ((4 * self.spins + 7 + 3 * self.exchanges.len()) << self.spins) + 100;
        let step = if self.three_spins.is_some() { 1.0 } else { cycles as f64 / UNIT_CYCLES };
        let blocks = self.members.len() * columns.div_ceil(LANES);
        (blocks as f64 * (step * (slices * self.steps).max(LEAST_STEPS) as f64).max(LEAST_UNITS)) as u64
    }
}
