//! A sequence of delays in the toggling frame, and the changes to its layers that selection makes between rounds.

use std::f64::consts::FRAC_2_PI;

use nalgebra::{Quaternion, UnitQuaternion, Vector3};
use rand::RngExt;

use super::{Member, Model, Objective, Score};
use crate::run::random::Rng;

/// A delay, during which the couplings are `Σ J (a·I)(b·I)` for the axes `a` and `b` of each pair of spins.
#[derive(Clone, Debug)]
pub(crate) struct Layer {
    pub delay: f64,
    pub axes: Vec<Vector3<f64>>,
}

/// Layers in time order, and then a rotation of each spin.
#[derive(Clone, Debug)]
pub(crate) struct Trajectory {
    pub layers: Vec<Layer>,
    pub last: Vec<UnitQuaternion<f64>>,
}

/// What makes the variables of a trajectory about equally stiff.
pub(crate) struct Scales {
    /// A delay is this many times the square of its variable.
    pub delay_unit: f64,
    /// For each layer and spin, the length of the vector that stands for its axis.
    pub lengths: Vec<f64>,
}

/// A vector that is uniform in the unit ball, so its direction is uniform too.
fn in_ball<const N: usize>(rng: &mut Rng) -> nalgebra::SVector<f64, N> {
    loop {
        let vector = nalgebra::SVector::<f64, N>::from_fn(|_, _| rng.random_range(-1.0..1.0));
        if (1e-6..1.0).contains(&vector.norm_squared()) {
            return vector;
        }
    }
}

impl Trajectory {
    /// Equal delays that take `duration` in all. Each axis makes a random walk, whose steps are about `roughness` radians.
    pub fn random(spins: usize, layers: usize, duration: f64, roughness: f64, rng: &mut Rng) -> Self {
        let delay = duration / layers as f64;
        let mut axes = Vec::from_iter((0..spins).map(|_| in_ball::<3>(rng).normalize()));
        let layer = |_| {
            for axis in &mut axes {
                *axis = (*axis + in_ball::<3>(rng) * roughness).normalize();
            }
            Layer { delay, axes: axes.clone() }
        };
        let layers = (0..layers).map(layer).collect();
        let rotation = |_| UnitQuaternion::new_normalize(Quaternion::from(in_ball::<4>(rng)));
        Self { layers, last: (0..spins).map(rotation).collect() }
    }

    pub fn of(member: &Member, model: &Model) -> Self {
        let (layers, last) = member.variables.split_at(member.variables.len() - model.variables(0));
        let layer = |variables: &[f32]| Layer {
            delay: f64::from(member.delay_unit) * f64::from(variables[0]).powi(2),
            axes: variables[1..]
                .as_chunks()
                .0
                .iter()
                .map(|&axis| Vector3::from(axis).cast().normalize())
                .collect(),
        };
        let rotation =
            |&[w, x, y, z]: &[f32; 4]| UnitQuaternion::new_normalize(Quaternion::new(w, x, y, z).cast());
        Self {
            layers: layers.chunks_exact(model.layer_variables()).map(layer).collect(),
            last: last.as_chunks().0.iter().map(rotation).collect(),
        }
    }

    pub fn scales(&self, model: &Model) -> Scales {
        /// An axis is scaled as if its delay were at least this share of the mean, since the delay may grow again.
        const LEAST_SHARE: f64 = 0.05;
        /// Turning an axis changes a delay no more once a coupling makes a large part of a turn in it.
        const MOST_STIFFNESS: f64 = 0.2;
        let mean = (self.duration() / self.layers.len().max(1) as f64).max(1e-9);
        let mut lengths = vec![0.0; self.layers.len() * model.spins];
        for (layer, squares) in self.layers.iter().zip(lengths.chunks_exact_mut(model.spins)) {
            for coupling in &model.couplings {
                let stiffness = coupling.hz.powi(2) * layer.delay.max(LEAST_SHARE * mean) * mean;
                coupling.spins.iter().for_each(|&spin| squares[spin] += stiffness.min(MOST_STIFFNESS));
            }
        }
        lengths.iter_mut().for_each(|length| *length = if *length > 0.0 { f64::sqrt(*length) } else { 1.0 });
        let squares: f64 = model.couplings.iter().map(|coupling| coupling.hz.powi(2)).sum();
        Scales { delay_unit: 0.25 / (mean * squares.max(1.0)), lengths }
    }

    /// The member whose variables have this trajectory's [scales](Self::scales).
    pub fn member(&self, model: &Model, objective: Objective) -> Member {
        let Scales { delay_unit, lengths } = self.scales(model);
        let mut variables = Vec::with_capacity(model.variables(self.layers.len()));
        for (Layer { delay, axes }, lengths) in self.layers.iter().zip(lengths.chunks_exact(model.spins)) {
            variables.push((delay / delay_unit).sqrt() as f32);
            for (axis, length) in axes.iter().zip(lengths) {
                variables.extend(axis.iter().map(|part| (part * length) as f32));
            }
        }
        for q in &self.last {
            variables.extend([q.w, q.i, q.j, q.k].map(|part| (part * FRAC_2_PI) as f32));
        }
        Member { variables, delay_unit: delay_unit as f32, objective, score: Score::default() }
    }

    pub fn duration(&self) -> f64 {
        self.layers.iter().map(|layer| layer.delay).sum()
    }

    /// Reversing every axis of a layer changes no coupling. This reverses those that then need smaller pulses.
    pub fn align(&mut self) {
        if let Some(first) =
            self.layers.first_mut().filter(|first| first.axes.iter().map(|axis| axis.z).sum::<f64>() < 0.0)
        {
            first.axes.iter_mut().for_each(|axis| axis.neg_mut());
        }
        for index in 1..self.layers.len() {
            if self.likeness(index - 1) < 0.0 {
                self.layers[index].axes.iter_mut().for_each(|axis| axis.neg_mut());
            }
        }
    }

    /// The mean cosine between the axes of a layer and those of the next.
    fn likeness(&self, index: usize) -> f64 {
        let pairs = self.layers[index].axes.iter().zip(&self.layers[index + 1].axes);
        pairs.map(|(a, b)| a.dot(b)).sum::<f64>() / self.last.len() as f64
    }

    /// Joins a layer and the next, with axes that are the mean of theirs.
    fn join(&mut self, index: usize) {
        let later = self.layers.remove(index + 1);
        let layer = &mut self.layers[index];
        let sign = layer.axes.iter().zip(&later.axes).map(|(a, b)| a.dot(b)).sum::<f64>().signum();
        for (axis, other) in layer.axes.iter_mut().zip(later.axes) {
            *axis =
                (*axis * layer.delay + other * (sign * later.delay)).try_normalize(1e-300).unwrap_or(other);
        }
        layer.delay += later.delay;
    }

    /// Gives the trajectory `count` layers. It joins the neighbours that differ least, and splits the longest.
    /// With a `spread` above 0, each choice is blurred by a random factor of up to `e^spread`.
    pub fn remesh(&mut self, count: usize, spread: f64, rng: &mut Rng) {
        /// A layer that lasts less than this share of the mean does nothing, and is better used elsewhere.
        const DEAD: f64 = 0.03;
        let dead = DEAD * self.duration() / self.layers.len() as f64;
        while self.layers.len() > 1
            && let Some(index) = self.layers.iter().position(|layer| layer.delay < dead)
        {
            self.join(index.min(self.layers.len() - 2));
        }
        while self.layers.len() > count {
            let mut best = (f64::INFINITY, 0);
            for index in 0..self.layers.len() - 1 {
                let [a, b] = [index, index + 1].map(|index| self.layers[index].delay);
                let loss = a * b / (a + b)
                    * (1.0 - self.likeness(index).abs())
                    * (spread * rng.random::<f64>()).exp();
                if loss < best.0 {
                    best = (loss, index);
                }
            }
            self.join(best.1);
        }
        self.align();
        let mut pieces = vec![1; self.layers.len()];
        let weights = Vec::from_iter(
            self.layers.iter().map(|layer| layer.delay * (spread * rng.random::<f64>()).exp()),
        );
        for _ in self.layers.len()..count {
            let length = |index: &usize| weights[*index] / pieces[*index] as f64;
            let longest = (0..pieces.len()).max_by(|a, b| length(a).total_cmp(&length(b))).unwrap_or(0);
            pieces[longest] += 1;
        }
        for (layer, pieces) in std::mem::take(&mut self.layers).into_iter().zip(pieces) {
            self.layers
                .extend(std::iter::repeat_n(Layer { delay: layer.delay / pieces as f64, ..layer }, pieces));
        }
    }
}
