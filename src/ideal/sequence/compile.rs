//! From a product of exponentials to pulses, frame shifts, delays and drives.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::echo::NOISE;
use super::geodesic::Geodesic;
use super::schedule::{Term, coupled_pair, echo_of, schedule};
use super::{Decomposition, IdealSolution, Operator, Row, Timeline, rotation};
use crate::error::{Error, Result};
use crate::spin::{Axis, Pair, Pauli, ThreeSpinGate, ThreeSpinSystem};

/// Compiles decompositions for one spin system.
#[derive(Clone, Copy)]
pub(crate) struct Compiler<'a> {
    system: &'a ThreeSpinSystem,
    max_drive_hz: f64,
}

impl<'a> Compiler<'a> {
    pub fn new(system: &'a ThreeSpinSystem) -> Self {
        Self { system, max_drive_hz: f64::INFINITY }
    }

    /// Uses no drive stronger than `hz`; with 0, only hard pulses and delays.
    pub fn max_drive_hz(self, hz: f64) -> Self {
        Self { max_drive_hz: hz, ..self }
    }

    pub fn system(&self) -> &'a ThreeSpinSystem {
        self.system
    }

    /// The least `|φ|` of a trilinear row that becomes a geodesic: a smaller one needs a stronger
    /// drive. It is π/2, which no row reaches, if none does.
    pub fn least_geodesic_phi(&self) -> f64 {
        let (mut refused, mut allowed) = (0.0, PI / 2.0);
        for _ in 0..50 {
            let phi = (refused + allowed) / 2.0;
            *if self.geodesic(8.0 * phi).is_some() { &mut allowed } else { &mut refused } = phi;
        }
        allowed
    }

    fn geodesic(&self, radians: f64) -> Option<Geodesic> {
        Geodesic::new(radians, self.system).filter(|geodesic| geodesic.amplitude_hz() <= self.max_drive_hz)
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
    pub fn solution(&self, decomposition: Decomposition, target: &ThreeSpinGate) -> Result<IdealSolution> {
        if let Some(spin) = decomposition.rows().iter().find_map(|row| self.stranded_spin(row.operator)) {
            return Err(Error::Uncoupled { spin: spin + 1 });
        }
        let mut timeline = Timeline::default();
        for group in self.groups(decomposition.rows()) {
            self.emit(&group, &mut timeline);
        }
        Ok(IdealSolution {
            decomposition: Some(decomposition),
            ..IdealSolution::measure(timeline.finish(), target, self.system)
        })
    }

    /// The same product, with each row on an uncoupled pair replaced by three on coupled spins.
    pub fn without_uncoupled_rows(&self, row: Row) -> Vec<Row> {
        match row.operator.single() {
            Some(pauli) if pauli.pair().is_some_and(|pair| !self.system.is_coupled(pair)) => {
                let terms = self.through_middle((pauli, row.angle_deg.to_radians()));
                terms.map(|(pauli, radians)| Row::new(pauli.into(), radians.to_degrees())).into()
            }
            _ => vec![row],
        }
    }

    /// The rows as rotations, echoes and geodesics, in the order that takes least time.
    fn groups(&self, rows: &[Row]) -> Vec<Vec<Term>> {
        let terms = |row: &Row| {
            let radians = row.angle_deg.to_radians();
            row.operator.terms().map(move |pauli| (pauli, radians))
        };
        // Lowering ties terms to their places, so the places are chosen first.
        let placed = schedule(&rows.iter().flat_map(terms).collect::<Vec<_>>(), self.system);
        let mut lowered = Vec::new();
        placed.into_iter().flatten().for_each(|term| self.lower(term, &mut lowered));
        schedule(&lowered, self.system)
    }

    /// Rewrites a term until only rotations, coupled pairs and geodesics remain.
    fn lower(&self, term @ (pauli, radians): Term, lowered: &mut Vec<Term>) {
        // At θ = π/2·scale the propagator is the Pauli string itself: a π pulse on each spin.
        let period = PI / 2.0 / pauli.scale();
        let turns = (radians / period).round();
        let rest = radians - turns * period;
        match pauli.weight() {
            0 => return,
            1 => return lowered.push(term),
            _ if rest.abs() < NOISE => {}
            2 if coupled_pair(pauli, self.system).is_some() => return lowered.push(term),
            2 => self.through_middle((pauli, rest)).into_iter().for_each(|term| self.lower(term, lowered)),
            _ if self.geodesic(rest).is_some() => lowered.push((pauli, rest)),
            _ => self.through_pairs((pauli, rest)).into_iter().for_each(|term| self.lower(term, lowered)),
        }
        if turns % 2.0 != 0.0 {
            lowered.extend(pauli.factors().map(|factor| (Pauli::on(&[factor]), PI)));
        }
    }

    fn emit(&self, group: &[Term], timeline: &mut Timeline) {
        let axes = [0, 1, 2].map(|spin| group.iter().find_map(|term| term.0.axis(spin)));
        let (pauli, radians) = group[0];
        match pauli.weight() {
            1 => {
                pauli.factors().for_each(|(spin, axis)| timeline.rotate(spin, rotation::about(axis, radians)))
            }
            2 => along(axes, timeline, |timeline| echo_of(group.iter().copied(), self.system).emit(timeline)),
            _ => along(axes, timeline, |timeline| {
                self.geodesic(radians).iter().for_each(|own| own.emit(timeline))
            }),
        }
    }

    /// A bilinear term on the ends of a chain, as a trilinear one between two bilinear ones.
    fn through_middle(&self, term: Term) -> [Term; 3] {
        let middle = (0..3).find(|&spin| term.0.axis(spin).is_none()).unwrap_or(0);
        let ends = Pair::without(middle).spins();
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
