//! Rotations of one spin, as unit quaternions: `(w, v)` stands for `w − i v·σ`.

use std::f64::consts::{PI, TAU};

use nalgebra::{Quaternion, UnitQuaternion, Vector3};

use crate::spin::Axis;

pub(crate) type Rotation = UnitQuaternion<f64>;

/// `exp(−iθ I_axis)`.
pub(crate) fn about(axis: Axis, radians: f64) -> Rotation {
    let (sin, cos) = (radians / 2.0).sin_cos();
    Rotation::new_unchecked(Quaternion::from_parts(cos, Vector3::ith(axis as usize, sin)))
}

/// `exp(−iθ(Ix cos φ + Iy sin φ))`.
pub(crate) fn pulse(radians: f64, phase: f64) -> Rotation {
    let (sin, cos) = (radians / 2.0).sin_cos();
    let (y, x) = phase.sin_cos();
    Rotation::new_unchecked(Quaternion::new(cos, sin * x, sin * y, 0.0))
}

/// A rotation that carries `Iz` to `I_axis`.
pub(crate) fn z_to(axis: Axis) -> Rotation {
    match axis {
        Axis::X => about(Axis::Y, PI / 2.0),
        Axis::Y => about(Axis::X, -PI / 2.0),
        Axis::Z => Rotation::identity(),
    }
}

/// The least rotation that carries `Iz` to the unit vector `axis`.
pub(crate) fn z_onto(axis: &Vector3<f64>) -> Rotation {
    pulse(axis.xy().norm().atan2(axis.z), axis.x.atan2(-axis.y))
}

/// `radians` less whole turns, from −π to π.
pub(crate) fn wrap(radians: f64) -> f64 {
    radians - TAU * (radians / TAU).round()
}

/// Any rotation, up to its sign, as a pulse and then a z rotation. All angles are in radians.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PulseThenZ {
    /// The pulse's flip angle, from 0 to π.
    pub flip: f64,
    pub phase: f64,
    pub z: f64,
}

impl From<Rotation> for PulseThenZ {
    fn from(q: Rotation) -> Self {
        let (axial, transverse) = (q.w.hypot(q.k), q.i.hypot(q.j));
        // A π pulse can absorb any z rotation into its phase.
        let half_z = if axial < 1e-12 { 0.0 } else { q.k.atan2(q.w) };
        let flip = 2.0 * transverse.atan2(axial);
        Self { flip, phase: wrap(q.j.atan2(q.i) - half_z), z: wrap(2.0 * half_z) }
    }
}
