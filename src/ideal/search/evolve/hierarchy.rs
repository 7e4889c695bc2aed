//! The paper's operators on four-column genomes: Cross 1 to 4, Flip and Mutate.

use rand::RngExt;

use super::{BlockPlace, Breeder, ScoredRun, crossover_span};
use crate::ideal::fitness::BLOCK;
use crate::ideal::genome::DigitRow;
use crate::run::random::{Draws, Rng};

/// One of Cross 1 to 4.
#[derive(Clone, Copy)]
struct Cross {
    /// The bits of the columns that are exchanged.
    exchanged: u16,
    /// How many leading columns stay out of the exchange, and may mutate instead.
    kept: usize,
    mutation_percent: usize,
}

const CROSSES: [Cross; 4] = [Cross::new(0, 0), Cross::new(1, 10), Cross::new(2, 7), Cross::new(3, 50)];

/// The members that Mutate randomises, as in the paper.
const MUTATE_MEMBERS: usize = 10;

impl Cross {
    const fn new(kept: usize, mutation_percent: usize) -> Self {
        let (mut exchanged, mut column) = (0, kept);
        while column < 4 {
            exchanged |= 15 << DigitRow::SHIFTS[column];
            column += 1;
        }
        Self { exchanged, kept, mutation_percent }
    }

    /// Chance decides only masks here, never a branch.
    #[inline(always)]
    fn exchange(self, a: &mut [DigitRow], b: &mut [DigitRow], draws: &mut Draws) {
        let span = crossover_span(a.len(), draws);
        let (start, length) = (span.start as u16, span.len() as u16);
        for (row, (a, b)) in (0_u16..).zip(a.iter_mut().zip(b)) {
            let mask = self.exchanged * u16::from(row.wrapping_sub(start) < length);
            (*a, *b) = (a.blend(*b, mask), b.blend(*a, mask));
        }
    }

    /// Whether a member with `rows` mutates, and then the row, the column and the new digit.
    #[inline(always)]
    fn draw_mutation(self, rows: usize, draws: &mut Draws) -> (bool, [usize; 3]) {
        let happens = draws.below(100) < self.mutation_percent;
        let (row, column) = (draws.below(rows), draws.below(self.kept));
        // The paper redraws a subspace from 1 to 9, and there is no square 0.
        let lowest = usize::from(column < 2);
        (happens, [row, column, lowest + draws.below(10 - lowest)])
    }

    /// With the cross's probability, redraws one entry of a column that was kept.
    #[inline(always)]
    fn mutate(self, member: &mut [DigitRow], draws: &mut Draws) {
        let (happens, [row, column, digit]) = self.draw_mutation(member.len(), draws);
        member[row] = member[row].with_digit_if(happens, column, digit);
    }
}

/// Crosses neighbours. Few children mutate, so those are listed with their draws, and changed afterwards.
#[inline(always)]
fn cross(block: &mut [DigitRow], rows: usize, rng: &mut Rng) {
    const LISTED: usize = 128;
    let mut mutants = [(0_u8, 0_u8, Draws::default()); LISTED];
    for children in block.chunks_mut(LISTED * rows) {
        let mut count = 0;
        for (first, pair) in (0..).step_by(2).zip(children.chunks_exact_mut(2 * rows)) {
            let ((a, b), mut draws) = (pair.split_at_mut(rows), Draws::from(rng));
            let kind = draws.below(4) & 3;
            CROSSES[kind].exchange(a, b, &mut draws);
            let mut draws = Draws::from(rng);
            for child in [first, first + 1] {
                mutants[count % LISTED] = (child, kind as u8, draws);
                count += usize::from(CROSSES[kind].draw_mutation(rows, &mut draws).0);
            }
        }
        for &(child, kind, mut draws) in &mutants[..count] {
            CROSSES[usize::from(kind & 3)]
                .mutate(&mut children[usize::from(child) * rows..][..rows], &mut draws);
        }
    }
}

/// Swaps two rows in half of the members, again in half of those, and so on.
///
/// The members are in random order, so the first half is as good as any.
#[inline(always)]
fn flip(block: &mut [DigitRow], rows: usize, rng: &mut Rng) {
    let mut members = if rows > 1 { block.len() / rows / 2 } else { 0 };
    while members > 0 {
        for member in block[..members * rows].chunks_exact_mut(rows) {
            let mut draws = Draws::from(rng);
            let (first, other) = (draws.below(rows), draws.below(rows - 1));
            member.swap(first, other + usize::from(other >= first));
        }
        members /= 2;
    }
}

/// The paper's Mutate: randomises the last members, with a probability that is 0 until generation 30, and rises to
/// 0.35 at generation 50.
fn mutate(block: &mut [DigitRow], rows: usize, generation: usize, rng: &mut Rng) {
    if rng.random_bool(0.35 * (generation.clamp(30, 50) - 30) as f64 / 20.0) {
        let start = block.len().saturating_sub(MUTATE_MEMBERS * rows);
        Hierarchy.initialise(&mut block[start..], rows, rng);
    }
}

/// The hierarchical genetic algorithm of Ajoy and Kumar.
pub(crate) struct Hierarchy;

impl Breeder<DigitRow> for Hierarchy {
    fn initialise(&self, block: &mut [DigitRow], _rows: usize, rng: &mut Rng) {
        for three in block.chunks_mut(3) {
            let mut draws = Draws::from(rng);
            three.fill_with(|| DigitRow::random(&mut draws));
        }
    }

    #[inline(always)]
    fn breed(&self, parents: ScoredRun<DigitRow>, place: BlockPlace, children: &mut [DigitRow]) {
        let (rows, rng, mut chosen) = (parents.rows, &mut place.rng(), [0; BLOCK]);
        let chosen = &mut chosen[..children.len() / rows];
        parents.wheel.select(parents.distances, place.stream, place.block, chosen);
        // With the length a constant, each copy of a member is an instruction or two.
        macro_rules! for_lengths {
            ($($length:literal)*) => {
                match rows {
                    $($length => mate(parents.genes, chosen, $length, children, rng),)*
                    _ => mate(parents.genes, chosen, rows, children, rng),
                }
            };
        }
        for_lengths!(3 4 5 6 7 8 9 10);
        // Mutate acts once a generation, whatever the size of the population.
        if place.block == 0 {
            mutate(children, rows, place.generation, rng);
        }
    }

    /// The share of the two members' digits that differ.
    fn difference(a: &[DigitRow], b: &[DigitRow]) -> f64 {
        let differing: u32 = a.iter().zip(b).map(|(a, &b)| a.differing_digits(b)).sum();
        f64::from(differing) / (4 * a.len()) as f64
    }
}

/// Copies the `chosen` parents in order of address, which the prefetcher follows, shuffles them as they
/// arrive, and breeds neighbours.
#[inline(always)]
fn mate(genes: &[DigitRow], chosen: &[u32], rows: usize, children: &mut [DigitRow], rng: &mut Rng) {
    for (first, four) in (0..).step_by(4).zip(chosen.chunks(4)) {
        let mut draws = Draws::from(rng);
        for (end, &parent) in (first..).zip(four) {
            let place = draws.below(end + 1);
            children.copy_within(place * rows..(place + 1) * rows, end * rows);
            children[place * rows..][..rows].copy_from_slice(&genes[parent as usize * rows..][..rows]);
        }
    }
    cross(children, rows, rng);
    flip(children, rows, rng);
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use super::*;
    use crate::run::random::Stream;

    const TRIALS: usize = 40_000;
    const ROWS: usize = 5;

    fn uniform(digit: u8) -> [DigitRow; ROWS] {
        [DigitRow::new([digit; 4]).unwrap(); ROWS]
    }

    #[track_caller]
    fn assert_rate(count: usize, expected: f64) {
        let rate = count as f64 / TRIALS as f64;
        assert!(
            (rate - expected).abs() <= 4.0 * (expected * (1.0 - expected) / TRIALS as f64).sqrt(),
            "{rate}, not {expected}"
        );
    }

    #[test]
    fn cross_n_exchanges_columns_n_to_4_over_any_number_of_neighbouring_rows() {
        let mut rng = Stream::new(1).rng();
        for (first_column, cross) in CROSSES.into_iter().enumerate() {
            let mixed = |kept, given| from_fn(|column| if column < first_column { kept } else { given });
            let mut lengths = [0; ROWS + 1];
            for _ in 0..TRIALS {
                let (mut a, mut b) = (uniform(1), uniform(2));
                cross.exchange(&mut a, &mut b, &mut Draws::from(&mut rng));
                let changed: Vec<_> = (0..ROWS).filter(|&row| a[row] != uniform(1)[row]).collect();
                assert_eq!(changed[changed.len() - 1] - changed[0] + 1, changed.len());
                for row in 0..ROWS {
                    let expected =
                        if changed.contains(&row) { (mixed(1, 2), mixed(2, 1)) } else { ([1; 4], [2; 4]) };
                    assert_eq!((a[row].digits(), b[row].digits()), expected);
                }
                lengths[changed.len()] += 1;
            }
            lengths[1..].iter().for_each(|&count| assert_rate(count, 1.0 / ROWS as f64));
        }
    }

    #[test]
    fn each_cross_mutates_one_entry_of_its_own_columns_at_its_own_rate() {
        let mut rng = Stream::new(2).rng();
        // A redrawn digit comes out as it was one time in nine, or in ten for an angle.
        let expected = [
            [0.0; 4],
            [0.10 * 8.0 / 9.0, 0.0, 0.0, 0.0],
            [0.035 * 8.0 / 9.0, 0.035 * 8.0 / 9.0, 0.0, 0.0],
            [0.5 / 3.0 * 8.0 / 9.0, 0.5 / 3.0 * 8.0 / 9.0, 0.5 / 3.0 * 0.9, 0.0],
        ];
        for (cross, rates) in CROSSES.into_iter().zip(expected) {
            let mut counts = [0; 4];
            for _ in 0..TRIALS {
                let mut member = uniform(4);
                cross.mutate(&mut member, &mut Draws::from(&mut rng));
                assert!(member.iter().all(|row| DigitRow::new(row.digits()).is_some()));
                let columns =
                    |row: &DigitRow| row.digits().into_iter().enumerate().filter(|&(_, digit)| digit != 4);
                let changed = Vec::from_iter(member.iter().flat_map(columns).map(|(column, _)| column));
                assert!(changed.len() <= 1);
                changed.iter().for_each(|&column| counts[column] += 1);
            }
            counts.into_iter().zip(rates).for_each(|(count, rate)| assert_rate(count, rate));
        }
    }

    #[test]
    fn flip_reorders_the_rows_of_half_of_the_members_some_more_than_once() {
        let ordered = [1, 2, 3, 4, 5].map(|digit| uniform(digit)[0]);
        let mut block = ordered.repeat(1000);
        flip(&mut block, ROWS, &mut Stream::new(3).rng());
        assert!(block.chunks(ROWS).all(|member| ordered.iter().all(|row| member.contains(row))));
        let moved_rows = |member: &[DigitRow]| (0..ROWS).filter(|&row| member[row] != ordered[row]).count();
        let moved = Vec::from_iter(block.chunks(ROWS).map(moved_rows));
        // A second swap sometimes undoes the first.
        assert!((470..=500).contains(&moved.iter().filter(|&&rows| rows > 0).count()));
        assert!(moved.iter().any(|&rows| rows > 2));
    }

    #[test]
    fn mutate_randomises_ten_members_with_a_rising_probability() {
        let mut rng = Stream::new(4).rng();
        for (generation, probability) in [(10, 0.0), (30, 0.0), (40, 0.175), (50, 0.35), (90, 0.35)] {
            let mut hits = 0;
            for _ in 0..TRIALS {
                let mut block = [uniform(1); 25];
                mutate(block.as_flattened_mut(), ROWS, generation, &mut rng);
                let changed = block.iter().filter(|&member| member != &uniform(1)).count();
                assert!(changed == 0 || changed == 10);
                hits += changed / 10;
            }
            assert_rate(hits, probability);
        }
    }
}
