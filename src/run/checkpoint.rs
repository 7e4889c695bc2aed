//! Checkpoint files: a line that names the format, a line of JSON, the population, and a CRC-32 of it all.

use std::io::{self, Read, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Job, Milestone, Run};
use crate::device::Backend;
use crate::error::{Error, Result};
use crate::run::atomic;

const FAMILY: &str = "spinsmith-checkpoint/";
const FIRST_LINE: &[u8] = b"spinsmith-checkpoint/2\n";
const FORMAT_1: &[u8] = b"spinsmith-checkpoint/1\n";
const DEFAULT_INTERVAL: Duration = Duration::from_secs(2);
/// The wait after a write is at least this many times its cost, which keeps that cost under 5%.
const THRIFT: u32 = 20;
/// For a checkpoint from a release that did not know the sign of γ.
const OTHER_SIGNS: &str = ", with the Hamiltonian's signs. To resume it, give those with coupling_signs = \"hamiltonian\" in the system file. If tables have those signs, it may be for another molecule";
const SYNC_BYTES: usize = 32 << 20;

/// What must be the same for a run to resume.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Identity {
    #[serde(flatten)]
    problem: ProblemKey,
    settings: Map<String, Value>,
}

/// The two parts of a job's problem that a checkpoint names on their own.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ProblemKey {
    target: Value,
    couplings_hz: Vec<f64>,
}

impl ProblemKey {
    pub fn new(target: &impl Serialize, couplings_hz: impl Into<Vec<f64>>) -> Self {
        Self { target: serde_json::json!(target), couplings_hz: couplings_hz.into() }
    }
}

/// Whether they are equal but for the last bits of their numbers, in which another machine's sine may differ.
fn agree(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Array(a), Value::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| agree(a, b)),
        (Value::Object(a), Value::Object(b)) => {
            a.len() == b.len() && a.iter().all(|(key, a)| b.get(key).is_some_and(|b| agree(a, b)))
        }
        _ => a.as_f64().zip(b.as_f64()).map_or(a == b, |(a, b)| (a - b).abs() <= 1e-12),
    }
}

impl Identity {
    pub fn new(problem: ProblemKey, settings: &Map<String, Value>, run: &Run) -> Self {
        let mut settings = settings.clone();
        settings.extend([("seed".into(), run.compute.seed.into()), ("shard".into(), run.shard.into())]);
        Self { problem, settings }
    }

    /// How the run that wrote a file differs from `now`, if it does.
    fn difference(&self, now: &Self) -> Option<String> {
        if !agree(&self.problem.target, &now.problem.target) {
            return Some("another target".into());
        }
        if self.problem.couplings_hz != now.problem.couplings_hz {
            let sizes = |of: &Self| Vec::from_iter(of.problem.couplings_hz.iter().map(|hz| hz.abs()));
            let signs = if sizes(self) == sizes(now) { OTHER_SIGNS } else { "" };
            return Some(format!("other couplings, {:?} Hz{signs}", self.problem.couplings_hz));
        }
        // A setting that one of them lacks was not given.
        let of = |identity: &Self, name: &str| identity.settings.get(name).cloned().unwrap_or_default();
        let name =
            self.settings.keys().chain(now.settings.keys()).find(|name| of(self, name) != of(now, name))?;
        Some(format!("other settings: {name} was {}, and is now {}", of(self, name), of(now, name)))
    }
}

/// The executor's own part of the state.
#[derive(Serialize, Deserialize)]
pub(super) struct Snapshot {
    pub elapsed_s: f64,
    pub history: Vec<Milestone>,
    /// What was in use, which `auto` keeps to.
    #[serde(default)]
    pub backend: Option<Backend>,
}

#[derive(Serialize, Deserialize)]
struct Header<State> {
    identity: Identity,
    run: Snapshot,
    state: State,
}

pub(super) struct Checkpoint<'a> {
    path: &'a Path,
    identity: Identity,
    interval: Duration,
    /// When the last write ended, and how long to wait after it.
    rest: Option<(Instant, Duration)>,
    warned: bool,
}

impl<'a> Checkpoint<'a> {
    pub fn new(path: &'a Path, identity: Identity, interval: Option<Duration>) -> Result<Self> {
        atomic::check_writable(path)?;
        Ok(Self { path, identity, interval: interval.unwrap_or(DEFAULT_INTERVAL), rest: None, warned: false })
    }

    pub fn path(&self) -> &Path {
        self.path
    }

    pub fn is_due(&self) -> bool {
        self.rest.is_none_or(|(since, wait)| since.elapsed() >= wait)
    }

    /// Puts the file's state into `job`. A file that cannot be used is an error, and is left alone.
    pub fn resume<J: Job>(&self, job: &mut J) -> Result<Option<Snapshot>> {
        let refuse = |why: &str| {
            Error::content(
                self.path.display(),
                None,
                format!("{why}; remove it, or name another file with --checkpoint"),
            )
        };
        let Some(bytes) = self.read().map_err(|cause| Error::io("read", self.path, cause))? else {
            return Ok(None);
        };
        let is_old = bytes.starts_with(FORMAT_1);
        if !bytes.starts_with(FIRST_LINE) && !is_old {
            return Err(refuse(match () {
                () if FIRST_LINE.starts_with(&bytes) || FORMAT_1.starts_with(&bytes) => {
                    "the checkpoint is truncated"
                }
                () if bytes.starts_with(FAMILY.as_bytes()) => "the checkpoint is from a newer spinsmith",
                () => "it is not a checkpoint",
            }));
        }
        let damaged = || refuse("the checkpoint is truncated or damaged");
        let (body, _) = bytes
            .split_last_chunk()
            .filter(|(body, sum)| crc32fast::hash(body) == u32::from_le_bytes(**sum))
            .ok_or_else(damaged)?;
        let mut parts = body.splitn(3, |&byte| byte == b'\n').skip(1);
        let (header, population) = parts.next().zip(parts.next()).ok_or_else(damaged)?;
        let mut header: Header<Value> = serde_json::from_slice(header).map_err(|_| damaged())?;
        if is_old {
            job.upgrade(&mut header.identity.settings, &mut header.state);
        }
        job.relabel(&mut header.identity.settings);
        if let Some(difference) = header.identity.difference(&self.identity) {
            return Err(refuse(&format!("the checkpoint is for {difference}")));
        }
        let state = serde_json::from_value(header.state).map_err(|_| damaged())?;
        job.restore(state, population).ok_or_else(damaged)?;
        Ok(Some(header.run))
    }

    /// The file's bytes, or only the first few if they show that it is not ours.
    fn read(&self) -> io::Result<Option<Vec<u8>>> {
        let mut file = match std::fs::File::open(self.path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
            opened => opened?,
        };
        let mut bytes = Vec::new();
        (&mut file).take(FIRST_LINE.len() as u64).read_to_end(&mut bytes)?;
        if bytes == FIRST_LINE || bytes == FORMAT_1 {
            file.read_to_end(&mut bytes)?;
        }
        Ok(Some(bytes))
    }

    /// Replaces the file, unless `give_up` turns true first. A failure is no reason to end the
    /// run, so the first one comes back as a warning.
    pub fn save(&mut self, job: &impl Job, run: Snapshot, give_up: &dyn Fn() -> bool) -> Option<String> {
        let started = Instant::now();
        let (state, population) = job.save();
        let mut gave_up = false;
        let written = atomic::write(self.path, |out| {
            let header = serde_json::to_vec(&Header { identity: self.identity.clone(), run, state })?;
            let mut sum = crc32fast::Hasher::new();
            for piece in [FIRST_LINE, &header, b"\n"]
                .into_iter()
                .chain(population.into_iter().flat_map(|bytes| bytes.chunks(SYNC_BYTES)))
            {
                gave_up = give_up();
                if gave_up {
                    return Err(io::ErrorKind::TimedOut.into());
                }
                sum.update(piece);
                out.write_all(piece)?;
                // Otherwise gigabytes pile up in the cache, for one sync that nothing can cut short.
                if piece.len() == SYNC_BYTES {
                    out.sync_data()?;
                }
            }
            out.write_all(&sum.finalize().to_le_bytes())
        });
        self.rest = Some((Instant::now(), self.interval.max(started.elapsed() * THRIFT)));
        let failure = written.err().filter(|_| !gave_up && !std::mem::replace(&mut self.warned, true))?;
        Some(format!("warning: {failure}; the run goes on, and any earlier checkpoint is kept"))
    }
}
