//! The imports in `src/` follow docs/architecture.md: they point down, and form no cycles.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// From the top down.
const LAYERS: [&str; 17] = [
    "lib", "cli", "report", "run", "output", "sweep", "model", "engine", "measure", "law", "data", "batch", "syntax",
    "kernel", "backend", "numerics", "program",
];

/// A module's path from the crate's root.
type Module = Vec<String>;

#[derive(Default)]
struct File {
    /// The paths that it uses.
    uses: Vec<Module>,
    /// What its `use` lines bind: by name, the whole path.
    names: BTreeMap<String, Module>,
}

/// The words and the signs of a file, without its comments, its strings and its unit tests.
fn tokens(text: &str) -> Vec<&str> {
    let mut rest = text.split("#[cfg(test)]\nmod tests {").next().unwrap().trim_start();
    let mut tokens = Vec::new();
    while let Some(first) = rest.chars().next() {
        let is_word = |c: char| c.is_alphanumeric() || c == '_';
        let mut is_escaped = true;
        let len = match first {
            '/' if rest.starts_with("//") => rest.find('\n').unwrap_or(rest.len()),
            'r' if rest.starts_with("r#\"") => rest.find("\"#").unwrap() + 2,
            '\'' if rest.starts_with("'\"'") => 3,
            '"' => {
                let closes = |c: char| {
                    let closes = c == '"' && !is_escaped;
                    is_escaped = c == '\\' && !is_escaped;
                    closes
                };
                rest.find(closes).unwrap() + 1
            }
            ':' if rest.starts_with("::") => 2,
            _ if is_word(first) => rest.find(|c| !is_word(c)).unwrap_or(rest.len()),
            _ => first.len_utf8(),
        };
        tokens.extend((!rest.starts_with("//")).then(|| &rest[..len]));
        rest = rest[len..].trim_start();
    }
    tokens
}

/// Reads a path, or a tree of them, that goes on from `path`. Each comes with the name that it would bind.
fn paths(tokens: &mut &[&str], mut path: Module, found: &mut Vec<(String, Module)>) {
    while let [word, rest @ ..] = *tokens {
        *tokens = rest;
        match *word {
            "{" => {
                while tokens[0] != "}" {
                    paths(tokens, path.clone(), found);
                    *tokens = tokens.strip_prefix(&[","]).unwrap_or(tokens);
                }
                *tokens = &tokens[1..];
                return;
            }
            "crate" => path.clear(),
            "super" => drop(path.pop()),
            "self" => {}
            _ => path.push(word.to_string()),
        }
        let Some(rest) = tokens.strip_prefix(&["::"]) else { break };
        *tokens = rest;
    }
    let mut name = path.last().cloned().unwrap_or_default();
    if let ["as", alias, rest @ ..] = *tokens {
        (name, *tokens) = (alias.to_string(), rest);
    }
    found.push((name, path));
}

fn parse(module: &Module, text: &str) -> File {
    let (all, mut file) = (tokens(text), File::default());
    let (mut rest, mut reexports) = (&all[..], Vec::new());
    while let [_, after @ ..] = rest {
        let (before, mut found) = (&all[..all.len() - rest.len()], Vec::new());
        // `pub(in …)` imports nothing.
        if before.ends_with(&["(", "in"]) {
            rest = &rest[rest.iter().position(|&token| token == ")").unwrap()..];
            continue;
        }
        if after.first() != Some(&"::") {
            rest = after;
            continue;
        }
        paths(&mut rest, module.clone(), &mut found);
        if before.ends_with(&["use"]) {
            file.names.extend(found.iter().cloned());
        }
        let is_reexport = before.ends_with(&["pub", "use"]) || before.ends_with(&[")", "use"]);
        if is_reexport { reexports.extend(found) } else { file.uses.extend(found.into_iter().map(|found| found.1)) }
    }
    // A re-export is an import only if the file uses the name itself.
    let is_used = |name: &str| all.iter().filter(|&&token| token == name).count() > 1;
    file.uses.extend(reexports.into_iter().filter(|(name, _)| is_used(name)).map(|found| found.1));
    file
}

fn read(folder: &Path, module: &Module, files: &mut BTreeMap<Module, File>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let own = [module.clone(), if name == "mod" || name == "lib" { vec![] } else { vec![name.clone()] }].concat();
        if name == "tests" || name == "main" {
            continue;
        } else if path.is_dir() {
            read(&path, &own, files);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.insert(own.clone(), parse(&own, &std::fs::read_to_string(path).unwrap()));
        }
    }
}

/// The file that defines what `path` names, through any re-exports.
fn home(files: &BTreeMap<Module, File>, path: &[String]) -> Module {
    let len = (0..=path.len()).rev().find(|&len| files.contains_key(&path[..len])).unwrap();
    let (module, rest) = path.split_at(len);
    match rest.first().and_then(|name| files[module].names.get(name)) {
        Some(target) if target.get(..=len) != Some(&path[..=len]) => home(files, &[target, &rest[1..]].concat()),
        _ => module.to_vec(),
    }
}

/// For each file, the files that it imports from. Those of a folder may build on its `mod.rs`, which does not count.
fn imports(files: &BTreeMap<Module, File>) -> BTreeMap<Module, BTreeSet<Module>> {
    let of_file = |(module, file): (&Module, &File)| {
        (
            module.clone(),
            file.uses.iter().map(|path| home(files, path)).filter(|home| !module.starts_with(home)).collect(),
        )
    };
    files.iter().map(of_file).collect()
}

fn of_the_crate() -> BTreeMap<Module, BTreeSet<Module>> {
    let mut files = BTreeMap::new();
    read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &Vec::new(), &mut files);
    imports(&files)
}

/// The shortest way from each file back to itself, where there is one.
fn cycles(imports: &BTreeMap<Module, BTreeSet<Module>>) -> Vec<String> {
    let cycle = |start: &Module| {
        let (mut ways, mut seen) = (std::collections::VecDeque::from([vec![start]]), BTreeSet::new());
        while let Some(way) = ways.pop_front() {
            for next in imports[way[way.len() - 1]].iter().filter(|&next| next >= start && seen.insert(next)) {
                if next == start {
                    return Some(way.iter().map(|module| module.join("/")).collect::<Vec<_>>().join(" → "));
                }
                ways.push_back([&way[..], &[next]].concat());
            }
        }
        None
    };
    imports.keys().filter_map(cycle).collect()
}

#[test]
fn imports_point_down_and_no_model_imports_another() {
    let depth = |module: &Module| match module.first().map_or("lib", String::as_str) {
        "error" | "progress" | "sort" | "sync" => LAYERS.len(),
        layer => LAYERS.iter().position(|&known| known == layer).unwrap_or_else(|| panic!("`{layer}` is in no layer")),
    };
    let mut faults = Vec::new();
    for (file, imported) in of_the_crate() {
        let is_model = |module: &Module| module.len() > 1 && module[0] == "model";
        let is_wrong =
            |other: &&Module| depth(other) < depth(&file) || is_model(&file) && is_model(other) && file[1] != other[1];
        faults
            .extend(imported.iter().filter(is_wrong).map(|other| format!("{} → {}", file.join("/"), other.join("/"))));
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn files_form_no_import_cycle() {
    let cycles = cycles(&of_the_crate());
    assert!(cycles.is_empty(), "{cycles:#?}");
}

#[test]
fn a_cycle_is_seen_through_reexports_and_inline_paths_but_not_in_comments() {
    let cycles_with = |last: &str| {
        let texts =
            [("", ""), ("a", "pub(crate) use x::{X as Y};"), ("a/x", "use crate::{b::{self, B}};"), ("b", last)];
        let file = |(path, text): (&str, &str)| {
            let module: Module = path.split_terminator('/').map(String::from).collect();
            (module.clone(), parse(&module, text))
        };
        cycles(&imports(&texts.into_iter().map(file).collect()))
    };
    assert_eq!(cycles_with("fn f() { super::a::Y::new(); }"), ["a/x → b"]);
    assert!(cycles_with("// crate::a::Y\nconst S: &str = \"\\\" crate::a::Y\";").is_empty());
}
