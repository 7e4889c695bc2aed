//! What `mpirun`, `mpiexec` and Slurm tell a process through its environment.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use super::shard::{Shard, shard_path};
use crate::error::{Error, Result};

/// A program that starts several copies of a command, and may end them together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Launcher {
    OpenMpi,
    /// Hydra, which Intel MPI and MVAPICH use too.
    Mpich,
    Srun,
}

impl Launcher {
    pub fn name(self) -> &'static str {
        match self {
            Self::OpenMpi => "Open MPI",
            Self::Mpich => "MPICH",
            Self::Srun => "Slurm",
        }
    }
}

/// One of the processes that a launcher started together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Rank {
    pub launcher: Launcher,
    pub index: usize,
    pub count: usize,
    /// Its number among the ranks on its node.
    pub local_index: usize,
    /// The ranks on its node.
    pub local_count: usize,
}

/// Where a process stands in its job. The default is a process on its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Placement {
    pub rank: Option<Rank>,
    /// The task's ID in a job array, and one more than the highest ID submitted with it.
    pub array: Option<(usize, usize)>,
    /// The tasks of the Slurm allocation, if this is its script or shell and none of those tasks.
    pub allocated_tasks: Option<usize>,
}

impl Placement {
    pub fn of_this_process() -> Result<Self> {
        let variable = |name: &str| std::env::var(name).ok();
        Environment { variable: &variable, has_terminal: std::io::stdin().is_terminal() }.placement()
    }

    /// A job array multiplies whichever launcher runs inside it. The task's own ID sets the index,
    /// so that submitting one task again repeats that shard.
    pub fn shard(&self) -> Option<Shard> {
        let (rank, ranks) = self.rank.map_or((0, 1), |rank| (rank.index, rank.count));
        match self.array {
            Some((task, tasks)) => {
                Some(Shard { index: task * ranks + rank, count: tasks * ranks, numbered: true })
            }
            None => self.rank.map(|_| Shard::new(rank, ranks)),
        }
    }

    /// The shard of this process, and the file for `checkpoint` that it resumes from.
    ///
    /// Release 0.1.0 numbered some processes differently. Where it left a checkpoint, the process keeps
    /// that file and its random stream.
    pub fn resuming(&self, checkpoint: &Path) -> (Option<Shard>, PathBuf) {
        let (shard, stride) = (self.shard(), self.allocated_tasks.unwrap_or(1));
        let saved = |index| shard_path(checkpoint, Some(Shard { index, count: 0, numbered: true })).exists();
        // An array task's script counted as the first of its allocation's tasks. That shows in
        // checkpoints beyond the array's end, and in the gaps between them.
        if let Some((task, tasks)) = self.array
            && stride > 1
            && (tasks.div_ceil(stride)..tasks).any(|task| saved(task * stride))
            && !(0..tasks).any(|index| index % stride != 0 && saved(index))
        {
            let former = Some(Shard::new(task * stride, tasks * stride));
            return (former, shard_path(checkpoint, former));
        }
        // Shard 0 has the stream of a run on its own, so only the name can differ.
        let is_mpich = self.rank.is_some_and(|rank| rank.launcher == Launcher::Mpich);
        let former = match shard {
            None => Some(Shard::new(0, stride)),
            Some(Shard { index: 0, .. }) if is_mpich => None,
            Some(shard) => Some(Shard::new(shard.index, shard.count)),
        };
        let [current, former] = [shard, former].map(|shard| shard_path(checkpoint, shard));
        (shard, if !current.exists() && former.exists() { former } else { current })
    }

    /// Who set the shard.
    pub fn source(&self) -> String {
        let launcher = self.rank.map(|rank| rank.launcher);
        match (launcher, self.array) {
            (None | Some(Launcher::Srun), Some(_)) => "a Slurm job array".into(),
            (Some(launcher), Some(_)) => format!("{} in a Slurm job array", launcher.name()),
            (launcher, None) => launcher.map_or("no launcher", Launcher::name).into(),
        }
    }

    /// Whether the launcher started other ranks, whose fate it may tie to this one's.
    pub fn has_peers(&self) -> bool {
        self.rank.is_some_and(|rank| rank.count > 1)
    }

    /// The turn of `shard` at its node's GPUs. Array tasks and shards started by hand cannot know
    /// their neighbours, but those tend to have the next numbers.
    pub fn turn(&self, shard: Shard) -> usize {
        match self.rank.filter(|_| self.has_peers()) {
            Some(rank) => self.array.map_or(0, |(task, _)| task * rank.local_count) + rank.local_index,
            None => shard.index,
        }
    }
}

struct Environment<'a> {
    variable: &'a dyn Fn(&str) -> Option<String>,
    has_terminal: bool,
}

impl Environment<'_> {
    /// `mpirun` and `mpiexec` inside a Slurm job pass on Slurm's variables for the node, not the
    /// rank, so their own come first.
    fn placement(&self) -> Result<Placement> {
        let in_step = self.is_in_step()?;
        let rank = if self.has("OMPI_COMM_WORLD_RANK") {
            let [rank, size, local_rank, local_size] =
                ["RANK", "SIZE", "LOCAL_RANK", "LOCAL_SIZE"].map(|name| format!("OMPI_COMM_WORLD_{name}"));
            self.rank(Launcher::OpenMpi, [&rank, &size, &local_rank], self.number(&local_size)?)?
        // `srun --mpi=pmi2` sets PMI_RANK too, but never the local rank.
        } else if self.has("PMI_RANK") && (self.has("MPI_LOCALRANKID") || !self.has("SLURM_PROCID")) {
            let names = ["PMI_RANK", "PMI_SIZE", "MPI_LOCALRANKID"];
            self.rank(Launcher::Mpich, names, self.number("MPI_LOCALNRANKS")?)?
        } else if in_step {
            // A job step may have fewer tasks than its allocation.
            let size = if self.has("SLURM_STEP_NUM_TASKS") { "SLURM_STEP_NUM_TASKS" } else { "SLURM_NTASKS" };
            self.rank(Launcher::Srun, ["SLURM_PROCID", size, "SLURM_LOCALID"], self.tasks_on_node())?
        } else {
            None
        };
        let is_script = rank.is_none() && self.has("SLURM_PROCID");
        let allocated_tasks = if is_script { self.number("SLURM_NTASKS")? } else { None };
        Ok(Placement { rank, array: self.array()?, allocated_tasks })
    }

    /// Whether `srun` started this process as one of its tasks. A batch script is called task 0 of
    /// `SLURM_NTASKS` as well, and so is the shell of `srun --pty`, though each runs alone.
    fn is_in_step(&self) -> Result<bool> {
        // A step started from that shell inherits the port, but not the terminal.
        let is_shell = self.has("SLURM_PTY_PORT") && self.has_terminal;
        Ok(match self.number("SLURM_PROCID")? {
            None => false,
            Some(0) => !is_shell && (self.has("SLURM_STEP_NUM_TASKS") || self.has_step_id()),
            Some(_) => true,
        })
    }

    /// The batch and interactive steps have reserved IDs, which are negative as 32-bit numbers.
    fn has_step_id(&self) -> bool {
        (self.variable)("SLURM_STEP_ID").is_some_and(|id| id.parse::<i32>().is_ok_and(|id| id >= 0))
    }

    fn rank(
        &self,
        launcher: Launcher,
        [rank, size, local_rank]: [&str; 3],
        local_count: Option<usize>,
    ) -> Result<Option<Rank>> {
        let Some(index) = self.number(rank)? else { return Ok(None) };
        Ok(Some(Rank {
            launcher,
            index,
            count: self.number(size)?.unwrap_or(0).max(index + 1),
            local_index: self.number(local_rank)?.unwrap_or(index),
            local_count: local_count.unwrap_or(1).max(1),
        }))
    }

    /// This node's entry in a list such as `4(x2),3`, which stands for 4, 4 and 3.
    fn tasks_on_node(&self) -> Option<usize> {
        let mut node: usize = (self.variable)("SLURM_NODEID")?.parse().ok()?;
        for entry in (self.variable)("SLURM_STEP_TASKS_PER_NODE")?.split(',') {
            let (tasks, nodes) = entry.trim_end_matches(')').split_once("(x").unwrap_or((entry, "1"));
            match node.checked_sub(nodes.parse().ok()?) {
                Some(later) => node = later,
                None => return tasks.parse::<u16>().ok().map(usize::from),
            }
        }
        None
    }

    fn array(&self) -> Result<Option<(usize, usize)>> {
        let Some(task) = self.number("SLURM_ARRAY_TASK_ID")? else { return Ok(None) };
        let last = self.number("SLURM_ARRAY_TASK_MAX")?.unwrap_or(0).max(task);
        Ok(Some((task, (last + 1).max(self.number("SLURM_ARRAY_TASK_COUNT")?.unwrap_or(0)))))
    }

    fn has(&self, name: &str) -> bool {
        (self.variable)(name).is_some()
    }

    /// Counts are held to 31 bits, so that the product of two cannot overflow.
    fn number(&self, name: &str) -> Result<Option<usize>> {
        let Some(text) = (self.variable)(name) else { return Ok(None) };
        match text.trim().parse::<i32>() {
            Ok(count @ 0..) => Ok(Some(count as usize)),
            _ => Err(Error::invalid(format!(
                "{name} is {text:?}, which is not a count; unset it, or give --shard I/N"
            ))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const OPEN_MPI: &str = "OMPI_COMM_WORLD_RANK=5 OMPI_COMM_WORLD_SIZE=8 OMPI_COMM_WORLD_LOCAL_RANK=1 \
                            OMPI_COMM_WORLD_LOCAL_SIZE=4";
    const MPICH: &str = "PMI_RANK=4 PMI_SIZE=6 MPI_LOCALRANKID=1 MPI_LOCALNRANKS=3";
    const SRUN: &str = "SLURM_PROCID=8 SLURM_NTASKS=16 SLURM_STEP_NUM_TASKS=11 SLURM_LOCALID=0 SLURM_NODEID=2 \
                        SLURM_STEP_TASKS_PER_NODE=4(x2),3";
    const SCRIPT: &str = "SLURM_PROCID=0 SLURM_NTASKS=16 SLURM_LOCALID=0";
    const ARRAY: &str = "SLURM_ARRAY_TASK_ID=3 SLURM_ARRAY_TASK_MAX=9 SLURM_ARRAY_TASK_COUNT=9";

    /// The shard, its turn at the GPUs and the ranks on its node.
    fn read(parts: &[&str], has_terminal: bool) -> Option<(String, usize, usize)> {
        let variable = |name: &str| {
            let mut pairs = parts.iter().flat_map(|part| part.split(' '));
            pairs.find_map(|pair| Some(pair.strip_prefix(name)?.strip_prefix('=')?.to_owned()))
        };
        let placement = Environment { variable: &variable, has_terminal }.placement().unwrap();
        let (shard, neighbours) = (placement.shard()?, placement.rank.map_or(1, |rank| rank.local_count));
        Some((format!("{shard} {}", placement.source()), placement.turn(shard), neighbours))
    }

    #[test]
    fn each_launcher_and_each_nesting_gives_its_own_shard() {
        let cases: [(&[&str], _, _, _); 11] = [
            (&[OPEN_MPI], "5/8 Open MPI", 1, 4),
            (&[MPICH], "4/6 MPICH", 1, 3),
            (&[SRUN], "8/11 Slurm", 0, 3),
            (&[SRUN, "PMI_RANK=8 PMI_SIZE=11"], "8/11 Slurm", 0, 3),
            (&[SCRIPT, "SLURM_STEP_ID=0"], "0/16 Slurm", 0, 1),
            (&[OPEN_MPI, SRUN], "5/8 Open MPI", 1, 4),
            (&[MPICH, SRUN], "4/6 MPICH", 1, 3),
            (&[MPICH, SCRIPT], "4/6 MPICH", 1, 3),
            (&[ARRAY, SCRIPT], "3/10 a Slurm job array", 3, 1),
            (&[ARRAY, SRUN], "41/110 a Slurm job array", 9, 3),
            (&[ARRAY, SCRIPT, MPICH], "22/60 MPICH in a Slurm job array", 10, 3),
        ];
        for (parts, shard, turn, neighbours) in cases {
            assert_eq!(read(parts, false), Some((shard.into(), turn, neighbours)), "{parts:?}");
        }
    }

    #[test]
    fn a_script_or_a_shell_in_an_allocation_is_no_shard() {
        let shell = [SCRIPT, "SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=40123"];
        for parts in [&[][..], &[SCRIPT], &[SCRIPT, "SLURM_STEP_ID=-5"], &shell] {
            assert_eq!(read(parts, true), None, "{parts:?}");
        }
        assert_eq!(read(&shell, false).unwrap().0, "0/4 Slurm");
    }
}
