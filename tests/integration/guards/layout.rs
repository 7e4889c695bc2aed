//! Which folder of `src/` may import which.

use std::path::{Path, PathBuf};

/// Each place may import those before it.
const ORDER: [&str; 12] = [
    "error", "options", "numeric", "device", "run", "spin", "shaped", "ideal", "files", "lab", "cli",
    "python",
];
/// The imports that go against that order.
const EXCEPTIONS: [(&str, &str); 3] = [("run", "ideal"), ("shaped", "ideal"), ("files", "lab")];

fn sources(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.with_extension("rs")],
    }
}

#[test]
fn a_folder_imports_only_those_before_it() {
    for (rank, place) in ORDER.into_iter().enumerate() {
        for path in sources(&Path::new("src").join(place))
            .iter()
            .filter(|path| path.exists() && !path.ends_with("tests.rs"))
        {
            let text = std::fs::read_to_string(path).unwrap();
            let text = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            for later in ORDER[rank + 1..].iter().filter(|later| !EXCEPTIONS.contains(&(place, later))) {
                assert!(!text.contains(&format!("crate::{later}::")), "{} imports {later}", path.display());
            }
        }
    }
}
