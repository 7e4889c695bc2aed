//! Launchers, by the variables that they set. `tests/interop/test_mpi.py` runs real ones.

use std::path::Path;

use crate::common::{self, Scratch, fixture, oracle, read_json, words};

/// A search that ends at once, with nothing exact.
const BRIEF: &str = "search qft --paper --rows 3 --population 100 --generations 2";
const OPEN_MPI: &str = "OMPI_COMM_WORLD_RANK=1 OMPI_COMM_WORLD_SIZE=4 OMPI_COMM_WORLD_LOCAL_SIZE=4";
const MPICH: &str = "PMI_RANK=1 PMI_SIZE=4 MPI_LOCALRANKID=1 MPI_LOCALNRANKS=4";
const SRUN: &str = "SLURM_PROCID=1 SLURM_NTASKS=8 SLURM_STEP_NUM_TASKS=4";
/// What Slurm sets for a script submitted with `--ntasks=4`.
const SCRIPT: &str = "SLURM_PROCID=0 SLURM_NTASKS=4 SLURM_LOCALID=0";

fn array(task: usize, last: usize) -> String {
    format!("SLURM_PROCID=0 SLURM_ARRAY_TASK_ID={task} SLURM_ARRAY_TASK_MAX={last}")
}

/// Runs `line` in `scratch` with `variables` set, expects exit status `status`, and returns stderr.
fn launch(scratch: &Scratch, variables: &str, line: &str, status: i32) -> String {
    let variables = variables.split(' ').filter_map(|pair| pair.split_once('='));
    let output = common::process()
        .current_dir(scratch.path(""))
        .envs(variables)
        .args(words(line, &[]))
        .output()
        .unwrap();
    let notes = common::stderr(&output);
    assert_eq!(output.status.code(), Some(status), "{line}: {notes}");
    notes
}

fn files(scratch: &Scratch) -> Vec<String> {
    let entries = std::fs::read_dir(scratch.path("")).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn a_rank_does_its_shards_work_and_leaves_the_verdict_to_merge() {
    let by_hand = common::json(&words(BRIEF, &["--shard", "1/4"]), 1);
    assert_ne!(by_hand["solutions"], common::json(&words(BRIEF, &[]), 1)["solutions"]);
    for variables in [OPEN_MPI, MPICH, SRUN] {
        let scratch = Scratch::new();
        let notes = launch(&scratch, variables, &format!("{BRIEF} -o out.json"), 0);
        assert!(notes.contains("found nothing exact") && notes.contains("0 in place of 1"), "{notes}");
        assert_eq!(read_json(&scratch.path("out-1.json"))["solutions"], by_hand["solutions"]);
        launch(&scratch, "", "merge out-1.json", 1);
    }
}

#[test]
fn only_a_fault_that_every_rank_shares_fails_the_job() {
    let scratch = Scratch::new();
    scratch.file("state-1", "my notes");
    std::fs::create_dir(scratch.path("taken-1")).unwrap();
    let cases = [
        ("--checkpoint state", "not a checkpoint", 0),
        ("-o taken", "it is a folder", 0),
        ("-o run{shard}/out.json", "run1", 0),
        ("--backend gpu --adapter 99", "adapter", 0),
        ("-o nowhere/out.json", "nowhere/out-1.json", 2),
        ("--checkpoint nowhere/state", "nowhere/state-1", 2),
        ("--threads 0", "--threads", 2),
        ("--system missing.toml", "missing.toml", 2),
    ];
    for (options, cause, status) in cases {
        let notes = launch(&scratch, OPEN_MPI, &format!("{BRIEF} {options}"), status);
        assert!(notes.contains("error") && notes.contains(cause), "{notes}");
    }
    let too_large = launch(&scratch, OPEN_MPI, "search qft --paper --population 1e15", 2);
    assert!(too_large.contains("each of the 4 ranks"), "{too_large}");
    assert!(launch(&scratch, "PMI_RANK=x", BRIEF, 2).contains("PMI_RANK"));
    launch(&scratch, "PMI_RANK=x", &format!("{BRIEF} --shard 0/2"), 1);
}

#[test]
fn a_batch_script_is_no_shard_and_an_array_task_is_one() {
    let scratch = Scratch::new();
    let line = format!("{BRIEF} -o out.json --checkpoint state");
    assert!(!launch(&scratch, SCRIPT, &line, 1).contains("shard"));
    assert_eq!(files(&scratch), ["out.json", "state"]);

    let scratch = Scratch::new();
    for task in [2, 1] {
        launch(&scratch, &format!("{SCRIPT} {}", array(task, 3)), &line, 1);
    }
    assert_eq!(files(&scratch), ["out-1.json", "out-2.json", "state-1", "state-2"]);
}

#[test]
fn a_task_submitted_again_alone_resumes() {
    let line = format!("{BRIEF} -o out.json --checkpoint state");
    for task in [0, 5] {
        let scratch = Scratch::new();
        launch(&scratch, &array(task, 15), &line, 1);
        assert!(launch(&scratch, &array(task, task), &line, 1).contains("resuming"));
        assert_eq!(files(&scratch), [format!("out-{task}.json"), format!("state-{task}")]);
    }
}

#[test]
fn checkpoints_are_found_under_the_names_of_the_first_release() {
    let line = "search parity --population 200 --generations 2000 --rows 3..4 --checkpoint state -o out.json";
    let cases = [
        (SCRIPT, "state-0", "out.json"),
        (&array(0, 0), "state", "out-0.json"),
        ("PMI_RANK=0 PMI_SIZE=4", "state", "out-0.json"),
    ];
    for (variables, name, result) in cases {
        let scratch = Scratch::new();
        scratch.file(name, std::fs::read(fixture("checkpoint-v1-search")).unwrap());
        assert!(launch(&scratch, variables, line, 0).contains(&format!("resuming from {name},")));
        assert_eq!(files(&scratch), [result, name]);
        oracle::check(&read_json(&scratch.path(result)));
    }

    // With `--ntasks=4`, task 1 was shard 4.
    let (scratch, line) = (Scratch::new(), format!("{BRIEF} --checkpoint state"));
    launch(&scratch, "", &format!("{line} --shard 4/8"), 1);
    assert!(
        launch(&scratch, &format!("{SCRIPT} {}", array(1, 1)), &line, 1).contains("resuming from state-4,")
    );
    assert!(!Path::new(&scratch.path("state-1")).exists());
}
