//! Which bilinear terms run at the same time.
//!
//! Terms that commute may change places, so this is a shortest path through the sets of terms that
//! can have been done. Its outcome does not depend on the order in which commuting terms were written.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::Echo;
use crate::spin::{Pair, Pauli, ThreeSpinSystem};

/// `exp(−iθB)` for one product operator, with `θ` in radians.
pub(super) type PauliTerm = (Pauli, f64);

/// The paths followed for each number of terms done. It takes a dozen commuting terms to fill the beam.
const BEAM_WIDTH: usize = 256;
/// If more terms of one string are waiting than this, they all run in one echo, which bounds the work.
const MOST_TO_CHOOSE_FROM: usize = 16;
/// Times closer than this share are equal, and then the path with fewer echoes wins.
const SAME_TIME: f64 = 1e-12;

/// The terms in groups, in time order. A group is one echo's terms, or else a single term.
pub(super) fn schedule(terms: &[PauliTerm], system: &ThreeSpinSystem) -> Vec<Vec<PauliTerm>> {
    let scheduler = Scheduler::new(terms, system);
    let mut levels = vec![BTreeMap::<Vec<bool>, Path>::new(); terms.len() + 1];
    levels[0].insert(vec![false; terms.len()], Path::default());
    let mut best: Option<Path> = None;
    for level in 0..levels.len() {
        let mut paths: Vec<_> = std::mem::take(&mut levels[level]).into_iter().collect();
        paths.sort_by(|a, b| b.1.saved.total_cmp(&a.1.saved));
        for (mut done, mut path) in paths.into_iter().take(BEAM_WIDTH) {
            let waiting = scheduler.run_ahead(&mut done, &mut path);
            if waiting.is_empty() && best.as_ref().is_none_or(|best| path.beats(best)) {
                best = Some(path.clone());
            }
            for group in scheduler.echoes_among(&waiting) {
                let (mut done, longer) = (done.clone(), scheduler.with_echo(&path, &group));
                group.iter().for_each(|&term| done[term] = true);
                let rivals = &mut levels[longer.terms];
                if rivals.get(&done).is_none_or(|rival| longer.beats(rival)) {
                    rivals.insert(done, longer);
                }
            }
        }
    }
    let mut links = best.and_then(|path| path.last);
    let mut groups = Vec::new();
    // The list is taken apart link by link, since dropping a long list at once would overflow the stack.
    while let Some(Link { group, before }) = links.map(Rc::unwrap_or_clone) {
        groups.push(group.iter().map(|&term| scheduler.terms[term]).collect());
        links = before;
    }
    groups.reverse();
    groups
}

/// The pair that a term evolves by itself, if it is bilinear and the pair is coupled.
pub(super) fn coupled_pair(pauli: Pauli, system: &ThreeSpinSystem) -> Option<Pair> {
    pauli.pair().filter(|&pair| system.is_coupled(pair))
}

/// The echo of terms that agree on each spin's axis.
pub(super) fn echo_of(group: impl IntoIterator<Item = PauliTerm>, system: &ThreeSpinSystem) -> Echo {
    let mut angles = [0.0; 3];
    for (pauli, radians) in group {
        if let Some(pair) = pauli.pair() {
            angles[pair as usize] += radians;
        }
    }
    Echo::new(angles, system)
}

/// One way to have done some of the terms.
#[derive(Clone, Default)]
struct Path {
    terms: usize,
    echoes: usize,
    /// The time of the echoes.
    seconds: f64,
    /// How much less time the echoes take than their terms would take one by one.
    saved: f64,
    last: Option<Rc<Link>>,
}

#[derive(Clone)]
struct Link {
    group: Vec<usize>,
    before: Option<Rc<Link>>,
}

impl Path {
    fn push(&mut self, group: Vec<usize>) {
        self.terms += group.len();
        self.last = Some(Rc::new(Link { group, before: self.last.take() }));
    }

    fn beats(&self, other: &Self) -> bool {
        match (self.seconds - other.seconds).abs() <= SAME_TIME * other.seconds {
            true => self.echoes < other.echoes,
            false => self.seconds < other.seconds,
        }
    }
}

struct Scheduler<'a> {
    /// The terms in a canonical order: the least of the orders that swaps of commuting terms can reach.
    terms: Vec<PauliTerm>,
    system: &'a ThreeSpinSystem,
}

impl<'a> Scheduler<'a> {
    fn new(given: &[PauliTerm], system: &'a ThreeSpinSystem) -> Self {
        let mut terms: Vec<PauliTerm> = Vec::with_capacity(given.len());
        for &term in given {
            let free_from =
                terms.iter().rposition(|other| !other.0.commutes_with(term.0)).map_or(0, |k| k + 1);
            let before = terms[free_from..].iter().take_while(|&&other| other <= term).count();
            terms.insert(free_from + before, term);
        }
        Self { terms, system }
    }

    /// Does each term that is free to run and shares no echo, since that can only free others.
    /// Returns the terms that are then free to run, grouped by string.
    fn run_ahead(&self, done: &mut [bool], path: &mut Path) -> Vec<Vec<usize>> {
        let (mut waiting, mut blocked) = (BTreeMap::<Pauli, Vec<usize>>::new(), 0_u64);
        for (term, &(pauli, _)) in self.terms.iter().enumerate() {
            let is_free = blocked >> pauli.index() & 1 == 0;
            if done[term] {
                continue;
            } else if is_free && coupled_pair(pauli, self.system).is_none() {
                done[term] = true;
                path.push(vec![term]);
                continue;
            } else if is_free {
                waiting.entry(pauli).or_default().push(term);
            }
            blocked |= pauli.anticommuting();
        }
        waiting.into_values().collect()
    }

    /// The echoes that could come next. Each takes all the waiting terms of its strings, except
    /// that it may take just one term of one string, and leave that string's other terms to later echoes.
    fn echoes_among(&self, waiting: &[Vec<usize>]) -> Vec<Vec<usize>> {
        let string = |terms: &[usize]| self.terms[terms[0]].0;
        let mut echoes = Vec::new();
        for subset in 1..1_usize << waiting.len() {
            let chosen: Vec<&[usize]> =
                (0..waiting.len()).filter(|k| subset >> k & 1 == 1).map(|k| &*waiting[k]).collect();
            let agree = |a: usize, b: usize| string(chosen[a]).shares_echo_with(string(chosen[b]));
            if !(0..chosen.len()).all(|later| (0..later).all(|earlier| agree(earlier, later))) {
                continue;
            }
            echoes.push(chosen.concat());
            for (k, terms) in chosen.iter().enumerate() {
                if chosen.len() > 1 && (2..=MOST_TO_CHOOSE_FROM).contains(&terms.len()) {
                    let others = [chosen[..k].concat(), chosen[k + 1..].concat()].concat();
                    echoes.extend(terms.iter().map(|&one| [&others[..], &[one]].concat()));
                }
            }
        }
        echoes
    }

    fn with_echo(&self, path: &Path, group: &[usize]) -> Path {
        let seconds = |group: &[usize]| echo_of(group.iter().map(|&k| self.terms[k]), self.system).seconds();
        let (together, apart) = (seconds(group), group.chunks(1).map(seconds).sum::<f64>());
        let mut longer = path.clone();
        longer.echoes += 1;
        longer.seconds += together;
        longer.saved = path.saved + apart - together;
        longer.push(group.to_vec());
        longer
    }
}
