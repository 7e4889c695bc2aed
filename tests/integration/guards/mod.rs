//! What a change must leave as it is: the released interfaces, the seeded results, and the layout.

mod flags;
mod layout;
mod rust_api;
mod seeded;
