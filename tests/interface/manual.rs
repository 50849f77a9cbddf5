//! The manual and the help say what the program does.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use crate::common::{Run, program, project_file, utdd};
use crate::guide;

/// The README and every page of `docs`, each with its text.
fn pages() -> Vec<(PathBuf, String)> {
    let folders = ["docs", "docs/guides"].map(|it| project_file(it).read_dir().unwrap());
    let files = folders.into_iter().flatten().map(|it| it.unwrap().path());
    let pages = files.filter(|it| it.extension().is_some_and(|it| it == "md"));
    (pages.chain(["README.md", "CHANGELOG.md"].map(project_file)))
        .map(|path| (path.clone(), std::fs::read_to_string(path).unwrap()))
        .collect()
}

/// The parts of `page` that are prose, and those that are blocks of code.
fn prose_and_code(page: &str) -> [Vec<&str>; 2] {
    [0, 1].map(|first| page.split("```").skip(first).step_by(2).collect())
}

fn commands() -> Vec<String> {
    let help = utdd(["--help"]).succeeds();
    let (_, list) = help.text().split_once("Commands:\n").unwrap();
    let lines = list.lines().take_while(|it| !it.is_empty());
    let names = lines.filter(|it| !it.starts_with("   "));
    (names.filter_map(|it| it.split_whitespace().next()))
        .filter(|&it| it != "help")
        .map(Into::into)
        .collect()
}

/// Each flag in `utdd COMMAND --help`, with the values that it lists.
fn flags_of(command: &str) -> BTreeMap<String, BTreeSet<String>> {
    let (mut flags, mut latest) = (BTreeMap::<_, BTreeSet<_>>::new(), String::new());
    let help = Run::of(program().args([command, "--help"]).env("COLUMNS", "1000")).succeeds();
    for line in help.text().lines() {
        let text = line.trim_start();
        let within = |label| Some(text.split_once(label)?.1.split_once(']')?.0.split(", "));
        if line.starts_with("  -") || line.starts_with("      --") {
            let name = text.split(' ').find(|it| it.starts_with("--")).unwrap();
            latest = name.trim_end_matches('.').into();
            flags.entry(latest.clone()).or_default();
        }
        for alias in within("[aliases: ")
            .or(within("[alias: "))
            .into_iter()
            .flatten()
        {
            flags.entry(alias.into()).or_default();
        }
        let item = text.strip_prefix("- ").and_then(|it| it.split(':').next());
        let values = within("[possible values: ")
            .into_iter()
            .flatten()
            .chain(item);
        (flags.get_mut(&latest).into_iter())
            .for_each(|it| it.extend(values.clone().map(Into::into)));
    }
    flags
}

#[test]
fn the_pages_flags_and_their_values_are_those_of_the_help() {
    let help: BTreeMap<_, _> =
        (commands().into_iter().map(|it| (it.clone(), flags_of(&it)))).collect();
    let (mut wrong, mut listed) = (Vec::new(), BTreeSet::new());
    for (path, page) in pages() {
        let [prose, code] = prose_and_code(&page);
        let spans = prose.iter().flat_map(|it| it.split('`').skip(1).step_by(2));
        let lines = code.iter().flat_map(|it| it.lines());
        let lines = lines.map(|it| it.split(" # ").next().unwrap().trim_start_matches("$ "));
        for text in spans.chain(lines).flat_map(|it| it.split("| ")) {
            let words: Vec<_> = text
                .split_whitespace()
                .skip_while(|&it| it == "utdd")
                .collect();
            // Flags that stand alone may be any command's. Those of another program are not judged.
            let owners: Vec<_> = match words.first() {
                Some(first) if first.starts_with("--") => help.values().collect(),
                first => first.and_then(|it| help.get(*it)).into_iter().collect(),
            };
            for (index, word) in words.iter().enumerate().filter(|_| !owners.is_empty()) {
                let flag = word.split('=').next().unwrap().trim_end_matches(',');
                if !flag.starts_with("--") || flag == "--version" {
                    continue;
                }
                let known: Vec<_> = owners.iter().filter_map(|it| it.get(flag)).collect();
                let given = words.get(index + 1).copied().unwrap_or_default();
                let values: BTreeSet<_> = given
                    .split('|')
                    .map(|it| it.trim_end_matches('\\').to_owned())
                    .collect();
                let fits = |all: &&BTreeSet<String>| match values.len() {
                    _ if all.is_empty() || given.chars().all(char::is_uppercase) => true,
                    1 => values.is_subset(all),
                    _ => values == **all,
                };
                if !known.iter().any(fits) {
                    wrong.push(format!("{}: {flag} {given}", path.display()));
                }
                listed.extend((values.len() > 1).then(|| flag.to_owned()));
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
    for flag in ["--fading", "--link"] {
        assert!(
            listed.contains(flag) && help["tx"][flag].len() > 2,
            "no page lists {flag}"
        );
    }
}

#[test]
fn every_link_leads_to_a_file_and_its_heading() {
    let anchor = |heading: &str| {
        let kept = heading.trim_start_matches(['#', ' ']).to_lowercase();
        kept.replace(|it: char| !it.is_alphanumeric() && !" -_".contains(it), "")
            .replace(' ', "-")
    };
    let (mut broken, mut count) = (Vec::new(), 0);
    for (path, page) in pages() {
        let [prose, _] = prose_and_code(&page);
        let links = prose.iter().flat_map(|it| it.split("](").skip(1));
        for link in links
            .filter_map(|it| it.split(')').next())
            .filter(|it| !it.contains("://"))
        {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                path.clone()
            } else {
                path.with_file_name(file)
            };
            let has_heading = || {
                let text = std::fs::read_to_string(&target).unwrap();
                (text.lines().filter(|it| it.starts_with('#'))).any(|it| anchor(it) == heading)
            };
            count += 1;
            if !target.exists() || !heading.is_empty() && !has_heading() {
                broken.push(format!("{}: {link}", path.display()));
            }
        }
    }
    assert!(count > 100 && broken.is_empty(), "{broken:#?}");
}

#[test]
fn each_short_help_fits_a_screen_and_has_two_examples() {
    let commands = commands();
    for command in commands.iter().map(String::as_str).chain([""]) {
        let arguments = [command, "-h"].into_iter().filter(|it| !it.is_empty());
        let run = Run::of(program().args(arguments).env("COLUMNS", "80")).succeeds();
        let lines: Vec<_> = run.text().lines().collect();
        let examples = lines.iter().filter(|it| it.starts_with("  utdd "));
        assert!(
            lines.len() <= 24
                && lines.iter().all(|it| it.chars().count() <= 80)
                && examples.count() == 2,
            "{}",
            run.text()
        );
    }
}

#[test]
fn the_guide_to_a_recording_works() {
    guide::follow("docs/guides/recording.md", &[]);
}

#[test]
fn the_guide_to_an_amplifier_works() {
    guide::follow("docs/guides/amplifier.md", &[]);
}

#[test]
fn the_guide_to_error_rates_works() {
    guide::follow("docs/guides/error-rate.md", &[]);
}

#[cfg(feature = "soapy")]
#[test]
fn the_guide_to_a_cable_works_on_a_virtual_radio() {
    let modules = &*crate::driver::MODULES;
    guide::follow(
        "docs/guides/cable.md",
        &[("SOAPY_SDR_PLUGIN_PATH", modules.as_ref())],
    );
}

#[test]
fn the_tutorial_works() {
    guide::follow("docs/tutorial.md", &[]);
}
