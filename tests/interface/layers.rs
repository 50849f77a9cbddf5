//! The folders of `src` use only those below them, and no files import each other in a cycle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// Lowest first. The folders of one layer may use each other, though not in a cycle.
const LAYERS: &[&[&str]] = &[
    &["error", "option_name", "text", "stream", "simd", "workers"],
    &["dsp", "output"],
    &["air"],
    &["coding"],
    &["rrc"],
    &["layer2"],
    &["radio_settings"],
    &["cell"],
    &["discover"],
    &["tx", "rx"],
    &["capture", "radio"],
    &["pipeline"],
    &["link", "measure", "scan", "sim"],
    &["advice", "selftest"],
    &["report"],
    &["api", "cli"],
];

/// What a folder must not use, whatever the layers allow.
const FORBIDDEN: &[(&str, &[&str])] = &[
    ("cell", &["radio", "capture"]),
    ("measure", &["tx"]),
    ("rx", &["tx"]),
    ("capture", &["cell", "tx", "rx"]),
    ("radio", &["cell", "tx", "rx"]),
];

/// A path from the crate's root, as in `["rx", "slot", "User"]`.
type ItemPath = Vec<String>;
/// The paths that each file names, by its module.
type Imports = BTreeMap<ItemPath, Vec<ItemPath>>;
/// The siblings, files or folders, that each module uses.
type Graph = BTreeMap<ItemPath, BTreeSet<ItemPath>>;

/// The text of each module under `folder`.
fn read_modules(folder: &Path, module: &[String], texts: &mut BTreeMap<ItemPath, String>) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let stem = path.file_stem().unwrap().to_str().unwrap();
        let child = [module, &[stem.to_owned()]].concat();
        if path.is_dir() {
            read_modules(&path, &child, texts);
        } else if path.extension().is_some_and(|it| it == "rs")
            && !["lib", "main", "tests"].contains(&stem)
        {
            let module = if stem == "mod" {
                module.to_vec()
            } else {
                child
            };
            texts.insert(module, fs::read_to_string(&path).unwrap());
        }
    }
}

/// Words and single signs, without comments or unit tests.
fn tokens(text: &str) -> Vec<&str> {
    let is_word = |character: char| character.is_alphanumeric() || character == '_';
    let mut tokens = Vec::new();
    for line in text.lines().take_while(|&line| line != "mod tests {") {
        let mut rest = line.split("//").next().unwrap().trim_start();
        while let Some(first) = rest.chars().next() {
            let word = rest.find(|it| !is_word(it)).unwrap_or(rest.len());
            let (token, after) = rest.split_at(word.max(first.len_utf8()));
            tokens.push(token);
            rest = after.trim_start();
        }
    }
    tokens
}

/// Reads a path or a tree of them, as in `a::{b, c::d}`. Returns the tokens that follow.
fn read_tree<'a>(
    tokens: &'a [&'a str],
    mut path: ItemPath,
    paths: &mut Vec<ItemPath>,
) -> &'a [&'a str] {
    let mut rest = &tokens[1..];
    match tokens[0] {
        "{" => {
            while rest[0] != "}" {
                rest = read_tree(rest, path.clone(), paths);
                let end = rest.iter().position(|it| [",", "}"].contains(it)).unwrap();
                rest = &rest[end + usize::from(rest[end] == ",")..];
            }
            return &rest[1..];
        }
        "crate" => path.clear(),
        "super" => path.truncate(path.len().saturating_sub(1)),
        "self" => {}
        name => path.push(name.to_owned()),
    }
    match rest {
        [":", ":", more @ ..] => read_tree(more, path, paths),
        _ => {
            paths.push(path);
            rest
        }
    }
}

fn imports(texts: &BTreeMap<ItemPath, String>) -> Imports {
    let paths_of = |module: &ItemPath, text: &str| {
        let is_start = |word: &str| {
            ["crate", "super", "self"].contains(&word)
                || texts.contains_key(&[&module[..], &[word.to_owned()]].concat())
        };
        let (tokens, mut paths) = (tokens(text), Vec::new());
        let mut rest = &tokens[..];
        while !rest.is_empty() {
            rest = match rest {
                [word, ":", ":", ..] if is_start(word) => {
                    read_tree(rest, module.clone(), &mut paths)
                }
                // The rest of some other path.
                [":", ":", _, more @ ..] => more,
                _ => &rest[1..],
            };
        }
        paths
    };
    texts
        .iter()
        .map(|(module, text)| (module.clone(), paths_of(module, text)))
        .collect()
}

/// The file that defines `path`, through any re-exports by its folder.
fn home<'a>(path: &'a [String], imports: &'a Imports) -> &'a [String] {
    let Some(depth) = (1..=path.len()).rfind(|&depth| imports.contains_key(&path[..depth])) else {
        return &[];
    };
    let module = &path[..depth];
    let export = imports[module].iter().find(|it| {
        it.len() > depth + 1
            && it.starts_with(module)
            && it.last() == path.get(depth)
            && imports.contains_key(&it[..=depth])
    });
    export.map_or(module, |export| home(export, imports))
}

fn graph(texts: &BTreeMap<ItemPath, String>) -> Graph {
    let (imports, mut graph) = (imports(texts), Graph::new());
    for (user, paths) in &imports {
        for used in paths.iter().map(|path| home(path, &imports)) {
            if let Some(fork) = user.iter().zip(used).position(|(a, b)| a != b) {
                graph
                    .entry(user[..=fork].to_vec())
                    .or_default()
                    .insert(used[..=fork].to_vec());
            }
        }
    }
    graph
}

fn reaches(graph: &Graph, from: &ItemPath, to: &ItemPath) -> bool {
    let (mut seen, mut waiting) = (BTreeSet::new(), vec![from]);
    while let Some(module) = waiting.pop() {
        if seen.insert(module) {
            waiting.extend(graph.get(module).into_iter().flatten());
        }
    }
    seen.contains(to)
}

fn faults(texts: &BTreeMap<ItemPath, String>) -> BTreeSet<String> {
    let layer = |folder: &str| LAYERS.iter().position(|layer| layer.contains(&folder));
    let unknown = texts.keys().filter(|module| layer(&module[0]).is_none());
    let mut faults: BTreeSet<_> = unknown
        .map(|module| format!("{} has no layer", module[0]))
        .collect();
    let graph = graph(texts);
    for (from, targets) in &graph {
        for to in targets {
            let (user, used) = (from.join("/"), to.join("/"));
            let is_forbidden = FORBIDDEN
                .iter()
                .any(|(folder, others)| *folder == user && others.contains(&&*used));
            if is_forbidden || layer(&user).is_some_and(|own| layer(&used) > Some(own)) {
                faults.insert(format!("{user} must not use {used}"));
            }
            if reaches(&graph, to, from) {
                faults.insert(format!("{user} uses {used} in a cycle"));
            }
        }
    }
    faults
}

#[test]
fn the_source_keeps_its_layers() {
    let mut texts = BTreeMap::new();
    read_modules(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("src"),
        &[],
        &mut texts,
    );
    assert!(graph(&texts)[&vec!["tx".to_owned()]].contains(&vec!["cell".to_owned()]));
    let faults = faults(&texts);
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn each_kind_of_fault_is_found() {
    let files = [
        ("air", "pub use a::{A, B as C}; // crate::rx"),
        ("air/a", "use super::{b::{self, D}, E};"),
        ("air/b", "use crate::air::A;"),
        ("dsp", "fn f() { crate::air::g() }"),
        ("misc", ""),
        ("rx", "use crate::{dsp::F, tx::G};"),
        ("tx", "mod tests {\nuse crate::rx::H;"),
    ];
    let texts =
        files.map(|(name, text)| (name.split('/').map(String::from).collect(), text.to_owned()));
    assert_eq!(
        Vec::from_iter(faults(&texts.into())),
        [
            "air/a uses air/b in a cycle",
            "air/b uses air/a in a cycle",
            "dsp must not use air",
            "misc has no layer",
            "rx must not use tx",
        ]
    );
}
