//! From a product of exponentials to pulses, frame shifts, delays and drives.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::geodesic::Geodesic;
use super::{Echo, Solution, Timeline};
use crate::error::{Error, Result};
use crate::spin::{Axis, Decomposition, Operator, Pair, Pauli, Row, SpinSystem, Unitary, rotation};

/// An angle, in radians, that is only rounding noise.
const NOISE: f64 = 1e-11;

/// `exp(−iθB)` for one product operator, with `θ` in radians.
type Term = (Pauli, f64);

/// A stretch of a sequence that one construction builds.
enum Block {
    Rotation {
        spin: usize,
        axis: Axis,
        radians: f64,
    },
    /// Bilinear terms that agree on each spin's axis, and so run at the same time.
    Bilinear([Option<Axis>; 3], Echo),
    Trilinear([Option<Axis>; 3], Geodesic),
}

/// Compiles decompositions for one spin system.
#[derive(Clone, Copy)]
pub(crate) struct Compiler<'a> {
    system: &'a SpinSystem,
    max_drive_hz: f64,
}

impl<'a> Compiler<'a> {
    pub fn new(system: &'a SpinSystem) -> Self {
        Self { system, max_drive_hz: f64::INFINITY }
    }

    /// Uses no drive stronger than `hz`; with 0, only hard pulses and delays.
    pub fn max_drive_hz(self, hz: f64) -> Self {
        Self { max_drive_hz: hz, ..self }
    }

    /// Whether the couplings can generate `operator` at all.
    pub fn reaches(&self, operator: Operator) -> bool {
        self.stranded_spin(operator).is_none()
    }

    fn stranded_spin(&self, operator: Operator) -> Option<usize> {
        let mut spins = operator.terms().flat_map(Pauli::factors).map(|(spin, _)| spin);
        spins.find(|&spin| operator.weight() > 1 && self.system.is_isolated(spin))
    }

    /// Compiles `decomposition`, and simulates the sequence against `target`.
    pub fn solution(&self, decomposition: Decomposition, target: &Unitary) -> Result<Solution> {
        if let Some(spin) = decomposition.rows().iter().find_map(|row| self.stranded_spin(row.operator)) {
            return Err(Error::Uncoupled { spin: spin + 1 });
        }
        let mut timeline = Timeline::default();
        self.each_block(decomposition.rows(), &mut |block| match block {
            Block::Rotation { spin, axis, radians } => timeline.rotate(spin, rotation::about(axis, radians)),
            Block::Bilinear(axes, echo) => along(axes, &mut timeline, |timeline| echo.emit(timeline)),
            Block::Trilinear(axes, geodesic) => {
                along(axes, &mut timeline, |timeline| geodesic.emit(timeline))
            }
        });
        Ok(Solution {
            decomposition: Some(decomposition),
            ..Solution::measure(timeline.finish(), target, self.system)
        })
    }

    /// The duration that [`Self::solution`] would give rows whose operators it [reaches](Self::reaches).
    pub fn seconds(&self, rows: &[Row]) -> f64 {
        let mut total = 0.0;
        self.each_block(rows, &mut |block| match block {
            Block::Rotation { .. } => {}
            Block::Bilinear(_, echo) => total += echo.seconds(),
            Block::Trilinear(_, geodesic) => total += geodesic.seconds(),
        });
        total
    }

    /// The same product, with each row on an uncoupled pair replaced by three on coupled spins.
    pub fn without_uncoupled_rows(&self, row: Row) -> Vec<Row> {
        match row.operator.single() {
            Some(pauli) if pauli.weight() == 2 && !self.system.is_coupled(pair_of(pauli)) => {
                let terms = self.through_middle((pauli, row.angle_deg.to_radians()));
                terms.map(|(pauli, radians)| Row::new(pauli.into(), radians.to_degrees())).into()
            }
            _ => vec![row],
        }
    }

    fn each_block(&self, rows: &[Row], visit: &mut dyn FnMut(Block)) {
        let mut grouper = Grouper { system: self.system, axes: [None; 3], angles: [0.0; 3], visit };
        for row in rows {
            for pauli in row.operator.terms() {
                self.lower((pauli, row.angle_deg.to_radians()), &mut grouper);
            }
        }
        grouper.flush();
    }

    /// Rewrites a term until only rotations, coupled pairs and geodesics remain.
    fn lower(&self, (pauli, radians): Term, grouper: &mut Grouper) {
        // At θ = π/2·scale the propagator is the Pauli string itself: a π pulse on each spin.
        let period = PI / 2.0 / pauli.scale();
        let turns = (radians / period).round();
        let rest = radians - turns * period;
        match pauli.weight() {
            0 => return,
            1 => return pauli.factors().for_each(|(spin, axis)| grouper.rotate(spin, axis, radians)),
            _ if rest.abs() < NOISE => {}
            2 if self.system.is_coupled(pair_of(pauli)) => return grouper.couple(pauli, radians),
            2 => self.through_middle((pauli, rest)).into_iter().for_each(|term| self.lower(term, grouper)),
            _ => match Geodesic::new(rest, self.system).filter(|g| g.amplitude_hz() <= self.max_drive_hz) {
                Some(geodesic) => {
                    grouper.flush();
                    (grouper.visit)(Block::Trilinear([0, 1, 2].map(|spin| pauli.axis(spin)), geodesic));
                }
                None => {
                    self.through_pairs((pauli, rest)).into_iter().for_each(|term| self.lower(term, grouper))
                }
            },
        }
        if turns % 2.0 != 0.0 {
            pauli.factors().for_each(|(spin, axis)| grouper.rotate(spin, axis, PI));
        }
    }

    /// A bilinear term on the ends of a chain, as a trilinear one between two bilinear ones.
    fn through_middle(&self, term: Term) -> [Term; 3] {
        let ends = pair_of(term.0).spins();
        let middle = 3 - ends[0] - ends[1];
        let strength = |end: usize| self.system.coupling(Pair::of(end, middle)).abs();
        let end = if strength(ends[0]) > strength(ends[1]) { ends[0] } else { ends[1] };
        conjugated(term, Pauli::on(&[(middle, Axis::Z), (end, axis_of(term.0, end).next())]))
    }

    /// A trilinear term as one bilinear term between two others, on the cheapest two pairs.
    fn through_pairs(&self, term @ (pauli, radians): Term) -> [Term; 3] {
        let seconds = |&(middle, outer): &(usize, usize)| {
            let hz = |spin| self.system.coupling(Pair::of(middle, spin)).abs();
            1.0 / hz(outer) + radians.abs() / (2.0 * TAU * hz(3 - middle - outer))
        };
        let routes = [(1, 0), (1, 2), (0, 1), (0, 2), (2, 0), (2, 1)];
        let (middle, outer) =
            routes.into_iter().min_by(|a, b| seconds(a).total_cmp(&seconds(b))).unwrap_or(routes[0]);
        conjugated(
            term,
            Pauli::on(&[(middle, axis_of(pauli, middle).next()), (outer, axis_of(pauli, outer))]),
        )
    }
}

/// `exp(−iφP) = exp(−iπQ/4) · exp(−iφ·iQP) · exp(+iπQ/4)` for anticommuting strings, in time order.
fn conjugated((pauli, radians): Term, by: Pauli) -> [Term; 3] {
    let (phase, inner) = by.times(pauli);
    let quarter = PI / 4.0 / by.scale();
    [
        (by, -quarter),
        (inner, (Complex64::I * phase).re * radians * pauli.scale() / inner.scale()),
        (by, quarter),
    ]
}

fn pair_of(bilinear: Pauli) -> Pair {
    Pair::without((0..3).find(|&spin| bilinear.axis(spin).is_none()).unwrap_or(0))
}

fn axis_of(pauli: Pauli, spin: usize) -> Axis {
    pauli.axis(spin).unwrap_or(Axis::Z)
}

/// Runs a construction for z operators between the pulses that turn it to `axes`.
fn along(axes: [Option<Axis>; 3], timeline: &mut Timeline, construction: impl FnOnce(&mut Timeline)) {
    let turns = axes.map(|axis| rotation::z_to(axis.unwrap_or(Axis::Z)));
    (0..3).for_each(|spin| timeline.rotate(spin, turns[spin].inverse()));
    construction(timeline);
    (0..3).for_each(|spin| timeline.rotate(spin, turns[spin]));
}

/// Gathers neighbouring bilinear terms into one echo for as long as their axes agree.
struct Grouper<'a> {
    system: &'a SpinSystem,
    axes: [Option<Axis>; 3],
    angles: [f64; 3],
    visit: &'a mut dyn FnMut(Block),
}

impl Grouper<'_> {
    fn clashes(&self, spin: usize, axis: Axis) -> bool {
        self.axes[spin].is_some_and(|held| held != axis)
    }

    /// A rotation that commutes with the open echo goes ahead of it.
    fn rotate(&mut self, spin: usize, axis: Axis, radians: f64) {
        if self.clashes(spin, axis) {
            self.flush();
        }
        (self.visit)(Block::Rotation { spin, axis, radians });
    }

    fn couple(&mut self, pauli: Pauli, radians: f64) {
        if pauli.factors().any(|(spin, axis)| self.clashes(spin, axis)) {
            self.flush();
        }
        pauli.factors().for_each(|(spin, axis)| self.axes[spin] = Some(axis));
        self.angles[pair_of(pauli) as usize] += radians;
    }

    fn flush(&mut self) {
        let (axes, angles) = (std::mem::take(&mut self.axes), std::mem::take(&mut self.angles));
        if axes != [None; 3] {
            let clean = |angle: f64| {
                if rotation::wrap(angle).abs() < NOISE { TAU * (angle / TAU).round() } else { angle }
            };
            (self.visit)(Block::Bilinear(axes, Echo::new(angles.map(clean), self.system)));
        }
    }
}
