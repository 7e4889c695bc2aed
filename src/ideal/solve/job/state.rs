//! What a checkpoint holds of `solve`.

use serde::{Deserialize, Serialize};

use super::SolveJob;
use crate::ideal::search::SearchState;
use crate::ideal::solve::multistart::Multistart;
use crate::ideal::solve::shortening::Shortening;
use crate::run::Resumable;
use crate::spin::ProblemKeys;

#[derive(Serialize, Deserialize)]
pub(crate) struct SolveState {
    search: Option<SearchState>,
    #[serde(default)]
    thorough: bool,
    shortening: Shortening,
    #[serde(default)]
    free: Option<Shortening>,
    #[serde(default)]
    multistart: Multistart,
    /// The number of variables of each of its members. They end the checkpoint's population.
    #[serde(default)]
    variables: Vec<usize>,
}

impl Resumable for SolveJob<'_> {
    type Problem = ProblemKeys;
    type State = SolveState;

    fn problem(&self) -> ProblemKeys {
        self.ideal.keys()
    }

    fn difference(&self, saved: &ProblemKeys) -> Option<String> {
        saved.difference(&self.problem())
    }

    fn save(&self) -> (SolveState, Vec<&[u8]>) {
        let (search, population) = self.search().map(Resumable::save).unzip();
        let mut population = population.unwrap_or_default();
        population.extend(self.multistart.members().map(|member| bytemuck::cast_slice(&member.variables)));
        let variables = self.multistart.members().map(|member| member.variables.len()).collect();
        let state = SolveState {
            search,
            thorough: self.thorough,
            shortening: self.asked.shortening.clone(),
            free: self.free.as_ref().map(|free| free.shortening.clone()),
            multistart: self.multistart.clone(),
            variables,
        };
        (state, population)
    }

    fn restore(&mut self, mut state: SolveState, population: &[u8]) -> Option<()> {
        let bytes = state.variables.iter().sum::<usize>() * size_of::<f32>();
        let (of_search, mut of_members) =
            population.split_at_checked(population.len().checked_sub(bytes)?)?;
        for (member, count) in state.multistart.members_mut().zip(state.variables) {
            member.variables =
                bytemuck::pod_collect_to_vec(of_members.split_off(..count * size_of::<f32>())?);
        }
        if let Some(&(search, _)) = self.search.as_ref() {
            self.begin_search(search, state.thorough).ok()?;
            self.search.as_mut()?.1.restore(state.search?, of_search)?;
        }
        (self.asked.shortening, self.multistart) = (state.shortening, state.multistart);
        if let Some((free, saved)) = self.free.as_mut().zip(state.free) {
            free.shortening = saved;
        }
        // The release that wrote the checkpoint may have had no goals, and so another front.
        self.asked.offer([self.asked.problem().local.clone()]);
        Some(())
    }
}
