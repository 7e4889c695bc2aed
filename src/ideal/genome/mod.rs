//! The genome: packed rows, the table that gives them meaning, and flat populations of them.

mod gene;
mod member;
mod population;
mod table;

pub use gene::{DigitRow, Gene, RealRow};
pub(crate) use member::{MemberHeader, PackedMember, PauliRow};
pub use population::{MAX_ROWS, Population};
pub(crate) use table::{OperatorTable, operator_table};
