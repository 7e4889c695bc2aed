//! Checkpoint files: a line that names the format, a line of JSON, the population, and a CRC-32 of it all.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Job, Milestone, Resumable, Run, ScoreOf, atomic};
use crate::device::Backend;
use crate::error::{Error, Result};
use crate::notice::Notice;
use crate::stop::Stop;

/// What starts the first line in every format.
const FAMILY: &str = "spinsmith-checkpoint/";
/// The first line of each format, from format 1 on.
const FIRST_LINES: [&[u8]; 3] =
    [b"spinsmith-checkpoint/1\n", b"spinsmith-checkpoint/2\n", b"spinsmith-checkpoint/3\n"];
const FIRST_LINE: &[u8] = FIRST_LINES[FIRST_LINES.len() - 1];
const DEFAULT_INTERVAL: Duration = Duration::from_secs(2);
/// The wait after a write is at least this many times its cost, which keeps that cost under 5%.
const WAIT_OVER_COST: u32 = 20;
/// A population goes to the disk in pieces of this size, and a stop can take effect between two pieces.
const SYNC_BYTES: usize = 32 << 20;

/// What must be the same for a run to resume.
#[derive(Serialize, Deserialize)]
struct Identity<P> {
    #[serde(flatten)]
    problem: P,
    settings: Map<String, Value>,
}

/// The run loop's own part of the state.
#[derive(Serialize, Deserialize)]
pub(super) struct Snapshot<S> {
    pub elapsed_s: f64,
    pub history: Vec<Milestone<S>>,
    /// The backend that was in use, which `auto` keeps to.
    #[serde(default)]
    pub backend: Option<Backend>,
}

/// The line of JSON.
#[derive(Serialize, Deserialize)]
struct Manifest<P, S, State> {
    identity: Identity<P>,
    run: Snapshot<S>,
    state: State,
}

/// A job's line of JSON, and its population.
type Encoded<'a> = serde_json::Result<(Vec<u8>, Vec<&'a [u8]>)>;
type Encoder<J> = fn(&J, Map<String, Value>, Snapshot<ScoreOf<J>>) -> Encoded<'_>;

pub(super) struct Checkpoint<J: Job> {
    path: PathBuf,
    settings: Map<String, Value>,
    /// With this function, the loop can save a job without knowing that it is [`Resumable`].
    encode: Encoder<J>,
    interval: Duration,
    /// When the last write ended, and how long to wait after it.
    pause: Option<(Instant, Duration)>,
    warned: bool,
}

impl<J: Resumable> Checkpoint<J> {
    pub fn new(path: &Path, settings: &Map<String, Value>, run: &Run<J::Best>) -> Result<Self> {
        atomic::check_writable(path)?;
        let mut settings = settings.clone();
        settings.extend([("seed".into(), run.compute.seed.into()), ("shard".into(), run.shard.into())]);
        let interval = run.long.checkpoint_interval.unwrap_or(DEFAULT_INTERVAL);
        let encode: Encoder<J> = |job, settings, run| {
            let (identity, (state, population)) = (Identity { problem: job.problem(), settings }, job.save());
            Ok((serde_json::to_vec(&Manifest { identity, run, state })?, population))
        };
        Ok(Self { path: path.into(), settings, encode, interval, pause: None, warned: false })
    }

    /// How the `saved` settings differ from this run's, if they do. A setting that either side lacks was not given.
    fn other_setting(&self, saved: &Map<String, Value>) -> Option<String> {
        for name in saved.keys().chain(self.settings.keys()) {
            let [then, now] =
                [saved, &self.settings].map(|settings| settings.get(name).unwrap_or(&Value::Null));
            if then != now {
                return Some(format!("other settings: {name} was {then}, and is now {now}"));
            }
        }
        None
    }

    /// Puts the file's state into `job`. A file that cannot be used is an error, and is left alone.
    pub fn resume(&self, job: &mut J) -> Result<Option<Snapshot<ScoreOf<J>>>> {
        let advice = "remove it, or name another file with `checkpoint=`";
        let refuse = |why: &str| Error::content(self.path.display(), None, format!("{why}; {advice}"));
        let Some(bytes) = self.read().map_err(|cause| Error::io("read", &self.path, cause))? else {
            return Ok(None);
        };
        let Some((format, _)) = (1..).zip(FIRST_LINES).find(|(_, line)| bytes.starts_with(line)) else {
            return Err(refuse(if FIRST_LINES.iter().any(|line| line.starts_with(&bytes)) {
                "the checkpoint is truncated"
            } else if bytes.starts_with(FAMILY.as_bytes()) {
                "the checkpoint is from a newer spinsmith"
            } else {
                "it is not a checkpoint"
            }));
        };
        let damaged = || refuse("the checkpoint is truncated or damaged");
        let (body, _) = bytes
            .split_last_chunk()
            .filter(|(body, sum)| crc32fast::hash(body) == u32::from_le_bytes(**sum))
            .ok_or_else(damaged)?;
        let mut parts = body.splitn(3, |&byte| byte == b'\n').skip(1);
        let (json, population) = parts.next().zip(parts.next()).ok_or_else(damaged)?;
        let mut manifest: Manifest<J::Problem, _, Value> =
            serde_json::from_slice(json).map_err(|_| damaged())?;
        let Identity { problem, settings } = &mut manifest.identity;
        job.migrate(format, settings, &mut manifest.state);
        if let Some(difference) = job.difference(problem).or_else(|| self.other_setting(settings)) {
            return Err(refuse(&format!("the checkpoint is for {difference}")));
        }
        let state = serde_json::from_value(manifest.state).map_err(|_| damaged())?;
        job.restore(state, population).ok_or_else(damaged)?;
        Ok(Some(manifest.run))
    }

    /// The file's bytes, or only the first few if they show that it is not a checkpoint in a known format.
    fn read(&self) -> io::Result<Option<Vec<u8>>> {
        let mut file = match std::fs::File::open(&self.path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
            opened => opened?,
        };
        let mut bytes = Vec::new();
        (&mut file).take(FIRST_LINE.len() as u64).read_to_end(&mut bytes)?;
        if FIRST_LINES.contains(&&bytes[..]) {
            file.read_to_end(&mut bytes)?;
        }
        Ok(Some(bytes))
    }
}

impl<J: Job> Checkpoint<J> {
    pub fn is_due(&self) -> bool {
        self.pause.is_none_or(|(since, wait)| since.elapsed() >= wait)
    }

    /// Replaces the file, unless `give_up` turns true first. A failure is no reason to end the
    /// run, so the first failure comes back as a warning.
    pub fn save(&mut self, job: &J, run: Snapshot<ScoreOf<J>>, give_up: Stop) -> Option<Notice> {
        let started = Instant::now();
        let mut gave_up = false;
        let written = atomic::write(&self.path, |out| {
            let (json, population) = (self.encode)(job, self.settings.clone(), run)?;
            let mut sum = crc32fast::Hasher::new();
            let pieces = population.into_iter().flat_map(|bytes| bytes.chunks(SYNC_BYTES));
            for piece in [FIRST_LINE, &json, b"\n"].into_iter().chain(pieces) {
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
        self.pause = Some((Instant::now(), self.interval.max(started.elapsed() * WAIT_OVER_COST)));
        let failure = written.err().filter(|_| !gave_up && !self.warned)?;
        self.warned = true;
        Some(Notice::warning(format!("{failure}; the run goes on, and any earlier checkpoint is kept")))
    }
}
