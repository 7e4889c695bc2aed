//! Products of exponentials and pulse sequences on three spins: how one becomes the other, and what each does.

mod compile;
mod decomposition;
mod echo;
mod expansion;
mod front;
mod geodesic;
mod laboratory;
mod operator;
mod planar;
mod program;
pub(crate) mod rotation;
mod schedule;
mod simulate;
mod solution;
mod step;
mod timeline;
mod verdict;

pub(crate) use compile::Compiler;
pub use decomposition::{Decomposition, Row};
pub(crate) use echo::Echo;
pub(crate) use expansion::Expansion;
pub(crate) use front::{Front, SAME_DURATION, front_of_shapes};
pub use laboratory::Laboratory;
pub use operator::Operator;
pub(crate) use planar::{Planar, Real};
pub(crate) use program::{Block, Program, Pulse};
pub use solution::Solution;
pub use step::{Field, Sequence, Step};
pub(crate) use timeline::{Timeline, tidy};
pub use verdict::Verdict;
