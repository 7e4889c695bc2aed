//! The layout of `src/`: which folder may import which, and what each may speak of.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// The files at the top that every folder may import.
const BASICS: [&str; 4] = ["error", "notice", "options", "stop"];
/// Each folder with those that it may import. Nothing imports the three fronts, which come last.
const LAYERS: [(&str, &[&str]); 11] = [
    ("numeric", &[]),
    ("device", &["numeric"]),
    ("run", &["numeric", "device"]),
    ("spin", &["numeric"]),
    ("ideal", &["numeric", "device", "run", "spin"]),
    ("shaped", &["numeric", "device", "run", "spin"]),
    ("files", &["numeric", "device", "run", "spin", "ideal", "shaped"]),
    ("lab", &["numeric", "device", "run", "spin", "ideal", "shaped", "files"]),
    ("compat", &CORE),
    ("cli", &CORE),
    ("python", &CORE),
];
const CORE: [&str; 8] = ["numeric", "device", "run", "spin", "ideal", "shaped", "files", "lab"];
/// Single modules that may import one more folder. `shape` starts from ideal sequences, and the Python package also
/// installs the command.
const EXCEPTIONS: [(&str, &str); 2] = [("shaped::shape::starts", "ideal"), ("python", "cli")];

/// Each module's code by its path, such as `run::drive`, without its comments and its tests.
fn modules() -> BTreeMap<String, String> {
    let mut modules = BTreeMap::new();
    let mut folders = vec![Path::new("src").to_owned()];
    while let Some(folder) = folders.pop() {
        for entry in std::fs::read_dir(folder).unwrap() {
            let path = entry.unwrap().path();
            if path.is_dir() {
                folders.push(path);
            } else if path.extension().is_some_and(|kind| kind == "rs") && !path.ends_with("tests.rs") {
                let text = std::fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
                let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
                let lines = code.lines().filter(|line| !line.trim_start().starts_with("//"));
                let stem = path.with_extension("");
                let names =
                    stem.iter().skip(1).map(|name| name.to_str().unwrap()).filter(|&name| name != "mod");
                modules.insert(Vec::from_iter(names).join("::"), Vec::from_iter(lines).join("\n"));
            }
        }
    }
    modules.retain(|name, _| name != "lib" && name != "main");
    modules
}

/// Adds to `paths` those that the start of `text` spells, as `a::{b, c::d}` spells two. Returns the rest of `text`.
fn read_paths<'a>(mut text: &'a str, mut prefix: Vec<&'a str>, paths: &mut Vec<Vec<&'a str>>) -> &'a str {
    loop {
        if let Some(mut rest) = text.strip_prefix('{') {
            loop {
                rest = rest.trim_start_matches([',', ' ', '\n']);
                if let Some(after) = rest.strip_prefix('}') {
                    return after;
                }
                rest = read_paths(rest, prefix.clone(), paths);
                rest = &rest[rest.find([',', '}']).unwrap()..];
            }
        }
        let end = text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
        match &text[..end] {
            "crate" => prefix.clear(),
            "super" => drop(prefix.pop()),
            "self" => {}
            name => prefix.push(name),
        }
        let Some(rest) = text[end..].strip_prefix("::") else {
            paths.push(prefix);
            return &text[end..];
        };
        text = rest;
    }
}

/// The paths from the crate's root of all that `code`, in `module`, names after one of the words `starts`.
fn paths_in<'a>(module: &'a str, code: &'a str, starts: &[&str]) -> Vec<Vec<&'a str>> {
    let mut paths = Vec::new();
    for start in starts {
        for (at, _) in code.match_indices(&format!("{start}::")) {
            if !code[..at].ends_with(|c: char| c.is_alphanumeric() || "_:".contains(c)) {
                read_paths(&code[at..], module.split("::").collect(), &mut paths);
            }
        }
    }
    paths
}

#[test]
fn a_folder_imports_only_those_below_it() {
    let mut faults = BTreeSet::new();
    for (module, code) in &modules() {
        let folder = module.split("::").next().unwrap();
        let allowed = match LAYERS.iter().find(|(name, _)| *name == folder) {
            Some((_, allowed)) => allowed,
            None if BASICS.contains(&folder) => &[][..],
            None => panic!("give {folder} a place among the layers"),
        };
        for path in paths_in(module, code, &["crate", "super"]) {
            let is_other_folder = path[0] != folder && LAYERS.iter().any(|(name, _)| *name == path[0]);
            // A type that is taken from the crate's root may be a facade, or from any folder.
            if (is_other_folder || path[0].starts_with(char::is_uppercase))
                && !allowed.contains(&path[0])
                && !EXCEPTIONS.iter().any(|&(start, other)| module.starts_with(start) && other == path[0])
            {
                faults.insert(format!("{module} imports {}", path.join("::")));
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

/// For each module, the others in its folder that it, or a module within it, imports.
fn imports_of_siblings(modules: &BTreeMap<String, String>) -> BTreeMap<String, BTreeSet<String>> {
    // A folder's `mod.rs` passes on items of its files, and who takes one from there imports that file.
    let mut homes = BTreeMap::new();
    for child in modules.keys() {
        let Some((parent, name)) = child.rsplit_once("::") else { continue };
        for path in paths_in(parent, &modules[parent], &[name]) {
            homes.insert(format!("{parent}::{}", path.last().unwrap()), child.clone());
        }
    }
    let mut imports = BTreeMap::<_, BTreeSet<_>>::new();
    for (module, code) in modules {
        let names = Vec::from_iter(module.split("::"));
        for path in paths_in(module, code, &["crate", "super"]) {
            let shared = names.iter().zip(&path).take_while(|(a, b)| a == b).count();
            if shared == names.len() || shared == path.len() {
                continue;
            }
            let (importer, item) = (names[..=shared].join("::"), path[..=shared].join("::"));
            let sibling = if modules.contains_key(&item) { Some(&item) } else { homes.get(&item) };
            imports
                .entry(importer.clone())
                .or_default()
                .extend(sibling.filter(|&name| *name != importer).cloned());
        }
    }
    imports
}

#[test]
fn no_modules_import_each_other_in_a_circle() {
    let mut imports = imports_of_siblings(&modules());
    assert!(imports["run::batch"].contains("run::clock"), "the imports were not understood");
    // What imports nothing that is left, or is imported by nothing that is left, is in no circle.
    loop {
        let before = imports.clone();
        for imported in imports.values_mut() {
            imported.retain(|name| before.contains_key(name));
        }
        imports
            .retain(|name, imported| !imported.is_empty() && before.values().any(|all| all.contains(name)));
        if imports == before {
            break;
        }
    }
    assert!(imports.is_empty(), "{imports:#?}");
}

#[test]
fn the_machinery_names_no_physics() {
    const PHYSICS: [&str; 8] =
        ["spin", "sequence", "waveform", "pulse", "molecule", "fidelity", "unitary", "coupling"];
    for (module, code) in modules().iter().filter(|(name, _)| name.split("::").next() == Some("run")) {
        let code = code.to_lowercase().replace("spinsmith", "");
        assert_eq!(PHYSICS.iter().find(|word| code.contains(*word)), None, "in {module}");
    }
}

#[test]
fn only_the_command_spells_a_flag() {
    // The lines of a library's list are written with flags, and so are those of the standard set.
    const SPELLERS: [&str; 5] =
        ["cli", "compat", "options::setting", "lab::library::list", "lab::library::standard"];
    for (module, code) in
        modules().iter().filter(|(name, _)| !SPELLERS.iter().any(|start| name.starts_with(start)))
    {
        let flag = code.split([' ', '"', '`']).find(|word| {
            word.strip_prefix("--").is_some_and(|name| name.starts_with(|c: char| c.is_ascii_lowercase()))
        });
        assert_eq!(flag, None, "in {module}; name the setting, as in `max_pulses=`");
    }
}
