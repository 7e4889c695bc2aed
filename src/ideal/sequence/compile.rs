//! From a product of exponentials to pulses, frame shifts, delays and drives.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::echo::NOISE;
use super::geodesic::Geodesic;
use super::schedule::{PauliTerm, coupled_pair, echo_of, schedule};
use super::{Decomposition, IdealSolution, Operator, Row, Timeline, rotation};
use crate::error::{Error, Result};
use crate::spin::{Axis, Pair, Pauli, ThreeSpinGate, ThreeSpinSystem};

/// Compiles decompositions for one spin system.
#[derive(Clone, Copy)]
pub(crate) struct Compiler<'a> {
    pub system: &'a ThreeSpinSystem,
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

    /// The least `|φ|` of a trilinear row that becomes a geodesic, found by bisection: a smaller row needs a stronger
    /// drive. Where there are no geodesics it is π/2, which no row reaches.
    pub fn least_geodesic_phi(&self) -> f64 {
        let (mut refused, mut allowed) = (0.0, PI / 2.0);
        for _ in 0..50 {
            let phi = (refused + allowed) / 2.0;
            match self.geodesic(8.0 * phi) {
                Some(_) => allowed = phi,
                None => refused = phi,
            }
        }
        allowed
    }

    fn geodesic(&self, radians: f64) -> Option<Geodesic> {
        Geodesic::new(radians, self.system).filter(|geodesic| geodesic.amplitude_hz <= self.max_drive_hz)
    }

    /// A spin that `operator` would entangle, although it has no coupling.
    pub fn stranded_spin(&self, operator: Operator) -> Option<usize> {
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
        let measured = IdealSolution::measure(timeline.finish(), target, self.system);
        Ok(IdealSolution { decomposition: Some(decomposition), ..measured })
    }

    /// `row` itself, or if it is on an uncoupled pair, three rows on coupled spins that have the same product.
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
    fn groups(&self, rows: &[Row]) -> Vec<Vec<PauliTerm>> {
        let mut terms = Vec::new();
        for row in rows {
            terms.extend(row.operator.terms().map(|pauli| (pauli, row.angle_deg.to_radians())));
        }
        // Lowering ties terms to their places, so the places are chosen first.
        let mut lowered = Vec::new();
        for term in schedule(&terms, self.system).concat() {
            self.lower(term, &mut lowered);
        }
        schedule(&lowered, self.system)
    }

    /// Rewrites a term until only rotations, coupled pairs and geodesics remain.
    fn lower(&self, term @ (pauli, radians): PauliTerm, lowered: &mut Vec<PauliTerm>) {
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

    fn emit(&self, group: &[PauliTerm], timeline: &mut Timeline) {
        let (pauli, radians) = group[0];
        if pauli.weight() == 1 {
            for (spin, axis) in pauli.factors() {
                timeline.rotate(spin, rotation::about(axis, radians));
            }
            return;
        }
        // Echoes and geodesics make z operators, so they run between pulses that turn z to the group's axes.
        let turns = [0, 1, 2].map(|spin| {
            rotation::z_to(group.iter().find_map(|(pauli, _)| pauli.axis(spin)).unwrap_or(Axis::Z))
        });
        (0..3).for_each(|spin| timeline.rotate(spin, turns[spin].inverse()));
        if pauli.weight() == 2 {
            echo_of(group.iter().copied(), self.system).emit(timeline);
        } else if let Some(geodesic) = self.geodesic(radians) {
            geodesic.emit(timeline);
        }
        (0..3).for_each(|spin| timeline.rotate(spin, turns[spin]));
    }

    /// A bilinear term on the ends of a chain, as a trilinear term between two bilinear terms.
    fn through_middle(&self, term: PauliTerm) -> [PauliTerm; 3] {
        let middle = (0..3).find(|&spin| term.0.axis(spin).is_none()).unwrap_or(0);
        let ends = Pair::without(middle).spins();
        let strength = |end: usize| self.system.coupling(Pair::of(end, middle)).abs();
        let end = if strength(ends[0]) > strength(ends[1]) { ends[0] } else { ends[1] };
        conjugated(term, Pauli::on(&[(middle, Axis::Z), (end, axis_of(term.0, end).next())]))
    }

    /// A trilinear term as one bilinear term between two others, on the cheapest two pairs.
    fn through_pairs(&self, term @ (pauli, radians): PauliTerm) -> [PauliTerm; 3] {
        let seconds = |&(middle, outer): &(usize, usize)| {
            let hz = |spin| self.system.coupling(Pair::of(middle, spin)).abs();
            1.0 / hz(outer) + radians.abs() / (2.0 * TAU * hz(3 - middle - outer))
        };
        let routes = [(1, 0), (1, 2), (0, 1), (0, 2), (2, 0), (2, 1)];
        let (middle, outer) =
            routes.into_iter().min_by(|a, b| seconds(a).total_cmp(&seconds(b))).unwrap_or(routes[0]);
        let by = Pauli::on(&[(middle, axis_of(pauli, middle).next()), (outer, axis_of(pauli, outer))]);
        conjugated(term, by)
    }
}

/// `exp(−iφP) = exp(−iπQ/4) · exp(−iφ·iQP) · exp(+iπQ/4)` for anticommuting strings, in time order.
fn conjugated((pauli, radians): PauliTerm, by: Pauli) -> [PauliTerm; 3] {
    let (phase, inner) = by.times(pauli);
    let quarter = PI / 4.0 / by.scale();
    let inner_radians = (Complex64::I * phase).re * radians * pauli.scale() / inner.scale();
    [(by, -quarter), (inner, inner_radians), (by, quarter)]
}

fn axis_of(pauli: Pauli, spin: usize) -> Axis {
    pauli.axis(spin).unwrap_or(Axis::Z)
}
