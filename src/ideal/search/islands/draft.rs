//! A member's rows while the host edits them.

use std::ops::Range;

use crate::ideal::genome::{MAX_ROWS, PauliRow};
use crate::spin::Pauli;

/// Room for a mutation to overshoot, before [`Draft::shorten_to`] cuts it back.
const ROOM: usize = MAX_ROWS + 16;

/// A list of rows that never allocates.
pub(super) struct Draft {
    rows: [PauliRow; ROOM],
    len: usize,
}

impl std::ops::Deref for Draft {
    type Target = [PauliRow];

    fn deref(&self) -> &[PauliRow] {
        &self.rows[..self.len]
    }
}

impl std::ops::DerefMut for Draft {
    fn deref_mut(&mut self) -> &mut [PauliRow] {
        &mut self.rows[..self.len]
    }
}

impl Draft {
    pub fn new() -> Self {
        Self { rows: [PauliRow::EMPTY; ROOM], len: 0 }
    }

    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// Inserts `row`, unless the draft is full.
    pub fn insert(&mut self, place: usize, row: PauliRow) {
        if self.len < ROOM {
            if place < self.len {
                self.rows.copy_within(place..self.len, place + 1);
            }
            self.rows[place] = row;
            self.len += 1;
        }
    }

    pub fn insert_all(&mut self, place: usize, rows: impl IntoIterator<Item = PauliRow>) {
        rows.into_iter().zip(place..).for_each(|(row, place)| self.insert(place, row));
    }

    pub fn remove(&mut self, place: usize) -> PauliRow {
        let row = self[place];
        self.rows.copy_within(place + 1..self.len, place);
        self.len -= 1;
        row
    }

    /// Adds rows at the end, and leaves the product as it would be. Each goes back past the rows
    /// that it commutes with, if that lets it merge with one or share its echo. A row that already has an echo
    /// to share where it is stays within that echo.
    pub fn extend(&mut self, rows: impl Iterator<Item = PauliRow>) {
        // Little here branches on a row, since that would often be mispredicted, and breeding is mostly this.
        let (mut filled, mut count) = ([PauliRow::EMPTY; ROOM + 1], 0);
        for row in rows.take(ROOM) {
            filled[count] = row;
            count += usize::from(row != PauliRow::EMPTY);
        }
        filled[count] = PauliRow::EMPTY;
        let mut previous = Pauli::IDENTITY;
        for both in filled[..=count].windows(2) {
            let (row, pauli, partners) = (both[0], both[0].pauli(), both[0].pauli().echo_partners());
            let stays = (partners >> previous.index() | partners >> both[1].pauli().index()) & 1 == 1;
            let passes = std::hint::select_unpredictable(stays, partners, !pauli.anticommuting());
            if self.may_move(pauli, passes) {
                self.push_back(row, passes);
            } else {
                self.insert(self.len, row);
            }
            previous = pauli;
        }
    }

    /// Whether [`Self::push_back`] might do more than append, as far as the last few rows tell.
    #[inline(always)]
    fn may_move(&self, pauli: Pauli, passes: u64) -> bool {
        let Some(last) = self.last_chunk::<4>() else { return true };
        let (same, mut reaches, mut meets) = (1 << pauli.index(), 1, 0);
        for (distance, other) in last.iter().rev().enumerate() {
            let wanted = if distance == 0 { same } else { same | passes & pauli.echo_partners() };
            meets |= reaches & wanted >> other.pauli().index();
            reaches &= passes >> other.pauli().index();
        }
        meets | reaches == 1
    }

    /// Adds one row, which may go back past the strings in `passes`, a bit each.
    fn push_back(&mut self, row: PauliRow, passes: u64) {
        let (pauli, mut place) = (row.pauli(), None);
        for (earlier, other) in self.iter().enumerate().rev() {
            if other.pauli() == pauli {
                match PauliRow::new(pauli, other.phi() + row.phi()) {
                    PauliRow::EMPTY => drop(self.remove(earlier)),
                    merged => self[earlier] = merged,
                }
                return;
            }
            if passes >> other.pauli().index() & 1 == 0 {
                break;
            }
            if place.is_none() && pauli.shares_echo_with(other.pauli()) {
                place = Some(earlier + 1);
            }
        }
        self.insert(place.unwrap_or(self.len), row);
    }

    /// The string of the row at `place`, or the identity beyond either end.
    pub fn pauli(&self, place: usize) -> Pauli {
        self.get(place).map_or(Pauli::IDENTITY, |row| row.pauli())
    }

    /// The row at `place`, with its neighbours that share its echo.
    pub fn echo_at(&self, place: usize) -> Range<usize> {
        let joins = |&row: &usize| self.pauli(row).shares_echo_with(self.pauli(place));
        let before = (place.saturating_sub(2)..place).rev().take_while(joins).count();
        place - before..place + 1 + (place + 1..place + 3 - before).take_while(joins).count()
    }

    /// Drops the smallest rows until there are no more than `most`.
    pub fn shorten_to(&mut self, most: usize) {
        while self.len > most {
            self.remove((0..self.len).min_by_key(|&row| self[row].size()).unwrap_or(0));
        }
    }

    /// Opens an empty slot for the kernel to fill, unless that would cut an echo in two.
    pub fn open_gap(&mut self, place: usize) {
        if !self.pauli(place).shares_echo_with(self.pauli(place.wrapping_sub(1))) {
            self.insert(place, PauliRow::EMPTY);
        }
    }
}
