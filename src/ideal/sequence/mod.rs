//! Products of exponentials on three spins, and pulse sequences on two to six: how one becomes the other, and what each does.

mod compile;
mod decomposition;
mod echo;
mod expansion;
mod front;
mod geodesic;
mod operator;
mod planar;
mod program;
pub(crate) mod rotation;
mod schedule;
pub(crate) mod simulate;
mod solution;
mod step;
mod timeline;

pub(crate) use compile::Compiler;
pub use decomposition::{Decomposition, Row};
pub(crate) use echo::Echo;
pub(crate) use expansion::Expansion;
pub(crate) use front::Front;
pub use operator::Operator;
pub(crate) use planar::{Planar, RealMatrix};
pub(crate) use program::{Block, Program, Pulse};
pub(crate) use solution::IdealSolution;
pub use step::Field;
pub(crate) use step::{Sequence, Step};
pub(crate) use timeline::{Timeline, tidy};
