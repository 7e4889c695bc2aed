//! The lines of a molecule as a function of its shifts and couplings.
//!
//! The Hamiltonian is linear in them. So the slope of a level is the mean of that parameter's terms in the level, by the
//! Hellmann–Feynman theorem, and one diagonalisation gives all the slopes.

use nalgebra::{DMatrix, DVector, Dyn, SymmetricEigen};

use crate::spin::{Hamiltonian, Molecule, one_more_down};

/// No list holds a line that is weaker than this share of an ordinary one.
const FAINT: f64 = 0.005;
/// Transitions that are closer than this, in Hz, differ only by rounding, and are one line.
const SAME_HZ: f64 = 1e-7;

/// A shift or a coupling. Equivalent spins share theirs, so that they stay equivalent.
#[derive(Clone, Debug, Default)]
pub(super) struct Parameter {
    /// The spins that have this shift, or else the pairs that have this coupling.
    pub spins: Vec<usize>,
    pub pairs: Vec<[usize; 2]>,
    /// For a coupling, the parameters that are the shifts of its spins.
    pub ends: Option<[usize; 2]>,
    /// The coefficient in the Hamiltonian of the guess.
    pub guess_hz: f64,
}

impl Parameter {
    /// The shifts, and then the couplings that are not zero.
    fn all(molecule: &Molecule) -> Vec<Self> {
        let (mut all, mut shift_of) = (Vec::<Self>::new(), Vec::new());
        for spin in 0..molecule.spins() {
            let alike = molecule.equivalent_pairs().find(|&[_, later]| later == spin);
            shift_of.push(alike.map_or(all.len(), |[earlier, _]| shift_of[earlier]));
            if alike.is_none() {
                all.push(Self { guess_hz: molecule.shift_hz(spin), ..Self::default() });
            }
            all[shift_of[spin]].spins.push(spin);
        }
        for term in &molecule.hamiltonian().pairs {
            let [a, b] = term.spins.map(|spin| shift_of[spin]);
            let ends = Some([a.min(b), a.max(b)]);
            match all.iter_mut().find(|parameter| parameter.ends == ends) {
                Some(shared) => shared.pairs.push(term.spins),
                None => {
                    all.push(Self { spins: Vec::new(), pairs: vec![term.spins], ends, guess_hz: term.zz_hz })
                }
            }
        }
        all
    }

    pub fn is_coupling(&self) -> bool {
        self.ends.is_some()
    }

    /// The `whole` Hamiltonian with this parameter at 1 Hz, and all others at 0.
    fn alone(&self, mut whole: Hamiltonian) -> Hamiltonian {
        for (spin, term) in whole.spins.iter_mut().enumerate() {
            term.shift_hz = f64::from(self.spins.contains(&spin));
        }
        whole.pairs.retain(|term| self.pairs.contains(&term.spins));
        for term in &mut whole.pairs {
            (term.zz_hz, term.flip_flop_hz) = (1.0, f64::from(term.has_flip_flop()));
        }
        whole
    }
}

/// The basis states that have the same number of spins down on each channel, which the Hamiltonian does not leave.
struct Block {
    size: usize,
    /// For each parameter, the row, the column and the value of each entry that is not zero.
    terms: Vec<Vec<(usize, usize, f64)>>,
}

/// Two blocks between which a channel has lines, and the sum of its spins' `I+` from the lower to the upper.
struct Raising {
    channel: usize,
    blocks: [usize; 2],
    matrix: DMatrix<f64>,
}

pub(super) struct Model {
    pub parameters: Vec<Parameter>,
    /// The number of parameters that are shifts, which come first.
    pub shifts: usize,
    blocks: Vec<Block>,
    raisings: Vec<Raising>,
}

/// A level, as its block and its place there.
type Level = (usize, usize);

#[derive(Clone, Copy, Debug)]
pub(super) struct Line {
    pub hz: f64,
    /// Its intensity, which is 1 for each line of a first-order multiplet.
    pub strength: f64,
    /// Its frequency is the energy of the first, less that of the second.
    pub levels: [Level; 2],
}

/// The levels of each block, at some values of the parameters.
#[derive(Clone)]
pub(super) struct Levels {
    pub values: Vec<f64>,
    blocks: Vec<SymmetricEigen<f64, Dyn>>,
}

/// For each block, the slope of each level's energy by one parameter.
pub(super) struct Slopes(Vec<DVector<f64>>);

impl Slopes {
    pub fn of(&self, line: &Line) -> f64 {
        let [upper, lower] = line.levels.map(|(block, place)| self.0[block][place]);
        upper - lower
    }
}

impl Model {
    pub fn new(molecule: &Molecule) -> Self {
        let (parameters, states) = (Parameter::all(molecule), molecule.states_by_spins_down());
        let alone = Vec::from_iter(parameters.iter().map(|one| one.alone(molecule.hamiltonian().clone())));
        let entries = |matrix: DMatrix<f64>| {
            let places =
                (0..matrix.nrows()).flat_map(|row| (0..matrix.ncols()).map(move |column| (row, column)));
            places.filter(|&place| matrix[place] != 0.0).map(|(r, c)| (r, c, matrix[(r, c)])).collect()
        };
        let block = |states: &Vec<usize>| Block {
            size: states.len(),
            terms: alone.iter().map(|hamiltonian| entries(hamiltonian.matrix_on(states))).collect(),
        };
        let mut raisings = Vec::new();
        for (upper, (key, ups)) in states.iter().enumerate() {
            for channel in 0..key.len() {
                let below = one_more_down(key, channel);
                let Some(lower) = states.keys().position(|other| *other == below) else { continue };
                let downs = &states[&below];
                let is_one_flip =
                    |row: usize, column: usize| f64::from((ups[row] ^ downs[column]).is_power_of_two());
                let matrix = DMatrix::from_fn(ups.len(), downs.len(), is_one_flip);
                raisings.push(Raising { channel, blocks: [upper, lower], matrix });
            }
        }
        let shifts = parameters.partition_point(|parameter| !parameter.is_coupling());
        Self { parameters, shifts, blocks: states.values().map(block).collect(), raisings }
    }

    pub fn guess(&self) -> Vec<f64> {
        self.parameters.iter().map(|parameter| parameter.guess_hz).collect()
    }

    /// The parameters that are the couplings of a `shift`'s spins.
    pub fn couplings_of(&self, shift: usize) -> Vec<usize> {
        let is_of_shift = |&k: &usize| self.parameters[k].ends.is_some_and(|ends| ends.contains(&shift));
        (0..self.parameters.len()).filter(is_of_shift).collect()
    }

    pub fn levels(&self, values: &[f64]) -> Levels {
        let diagonalise = |block: &Block| {
            let mut matrix = DMatrix::zeros(block.size, block.size);
            for (entries, value) in block.terms.iter().zip(values) {
                entries.iter().for_each(|&(row, column, entry)| matrix[(row, column)] += value * entry);
            }
            matrix.symmetric_eigen()
        };
        Levels { values: values.to_vec(), blocks: self.blocks.iter().map(diagonalise).collect() }
    }

    /// The lines of `channel`, in rising order.
    pub fn lines(&self, levels: &Levels, channel: usize) -> Vec<Line> {
        let mut lines = Vec::new();
        for raising in self.raisings.iter().filter(|raising| raising.channel == channel) {
            let [upper, lower] = raising.blocks;
            let [ups, downs] = raising.blocks.map(|block| &levels.blocks[block].eigenvectors);
            let elements = ups.transpose() * &raising.matrix * downs;
            for (index, element) in elements.iter().enumerate() {
                let pair = [(upper, index % elements.nrows()), (lower, index / elements.nrows())];
                let strength = element * element;
                lines.extend((strength > FAINT).then(|| Line {
                    hz: levels.hz(pair),
                    strength,
                    levels: pair,
                }));
            }
        }
        lines.sort_by(|a, b| a.hz.total_cmp(&b.hz));
        lines.dedup_by(|next, kept| {
            let is_same = next.hz - kept.hz < SAME_HZ;
            kept.strength += if is_same { next.strength } else { 0.0 };
            is_same
        });
        lines
    }

    pub fn slopes(&self, levels: &Levels, parameter: usize) -> Slopes {
        let of_block = |(block, eigen): (&Block, &SymmetricEigen<f64, Dyn>)| {
            DVector::from_fn(block.size, |place, _| {
                let level = eigen.eigenvectors.column(place);
                block.terms[parameter]
                    .iter()
                    .map(|&(row, column, entry)| level[row] * entry * level[column])
                    .sum()
            })
        };
        Slopes(self.blocks.iter().zip(&levels.blocks).map(of_block).collect())
    }
}

impl Levels {
    pub fn hz(&self, pair: [Level; 2]) -> f64 {
        let [upper, lower] = pair.map(|(block, place)| self.blocks[block].eigenvalues[place]);
        upper - lower
    }

    /// These levels, each in the place of the `earlier` level that it is most like. An order by energy would not do,
    /// since levels cross as the parameters move.
    pub fn in_order_of(mut self, earlier: &Self) -> Self {
        for (eigen, earlier) in self.blocks.iter_mut().zip(&earlier.blocks) {
            let mut overlaps = (eigen.eigenvectors.transpose() * &earlier.eigenvectors).abs();
            let mut order = Vec::new();
            for place in 0..overlaps.ncols() {
                let likest = overlaps.column(place).imax();
                // Each level is taken once.
                overlaps.row_mut(likest).fill(-1.0);
                order.push(likest);
            }
            eigen.eigenvectors = eigen.eigenvectors.select_columns(&order);
            eigen.eigenvalues = eigen.eigenvalues.select_rows(&order);
        }
        self
    }
}
