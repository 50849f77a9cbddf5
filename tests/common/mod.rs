//! What the integration tests share: running the program, reading its JSON, finding outside help.
#![allow(dead_code, reason = "each test binary uses its own part of this")]

use std::ffi::OsStr;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};

use serde_json::Value;

/// A finished run of a program.
#[derive(Debug)]
pub struct Run {
    /// `None` if a signal killed it.
    pub status: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        Self {
            status: output.status.code(),
            stdout: output.stdout,
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }
}

impl Run {
    /// Runs `command` to its end, with nothing on its standard input.
    pub fn of(command: &mut Command) -> Self {
        command.output().expect("the program starts").into()
    }

    /// Runs `command` to its end, with `input` on its standard input.
    pub fn with_input(command: &mut Command, input: &[u8]) -> Self {
        let mut child = spawn(command);
        let mut stdin = child.stdin.take().unwrap();
        std::thread::scope(|scope| {
            // The program may rightly stop reading early.
            scope.spawn(move || stdin.write_all(input).ok());
            Self::wait(child)
        })
    }

    /// Waits for a program that [`spawn`] started.
    pub fn wait(child: Child) -> Self {
        child.wait_with_output().expect("the program ends").into()
    }

    /// Asserts the exit status.
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "stderr:\n{}", self.stderr);
        self
    }

    /// Asserts exit status 0.
    #[track_caller]
    pub fn succeeds(self) -> Self {
        self.exits(0)
    }

    /// Asserts that standard error holds `words`.
    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(
            self.stderr.contains(words),
            "no `{words}` in:\n{}",
            self.stderr
        );
        self
    }

    /// Standard output as text.
    pub fn text(&self) -> &str {
        std::str::from_utf8(&self.stdout).expect("standard output is text")
    }

    /// Standard output as JSON lines.
    pub fn json(&self) -> Vec<Value> {
        json_lines(self.text())
    }

    /// The JSON lines whose `event` is `kind`.
    pub fn events(&self, kind: &str) -> Vec<Value> {
        let mut events = self.json();
        events.retain(|event| event["event"] == kind);
        events
    }
}

/// The `utdd` program, to be given arguments and started.
pub fn program() -> Command {
    Command::new(env!("CARGO_BIN_EXE_utdd"))
}

/// Runs `utdd` with `arguments`.
pub fn utdd(arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Run {
    Run::of(program().args(arguments))
}

/// Runs `utdd` in `folder`, with the arguments that spaces separate in `line`.
pub fn utdd_in(folder: impl AsRef<Path>, line: &str) -> Run {
    Run::of(program().current_dir(folder).args(line.split_whitespace()))
}

/// Starts `command` with pipes for all three standard streams.
pub fn spawn(command: &mut Command) -> Child {
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .expect("the program starts")
}

/// Sends `signal` to `child`.
pub fn signal(child: &Child, signal: nix::sys::signal::Signal) {
    let id = nix::unistd::Pid::from_raw(child.id() as i32);
    nix::sys::signal::kill(id, signal).expect("the program is running");
}

/// One JSON value a line.
pub fn json_lines(text: &str) -> Vec<Value> {
    text.lines()
        .map(|line| serde_json::from_str(line).unwrap_or_else(|error| panic!("{error}: {line}")))
        .collect()
}

/// A file of this project.
pub fn project_file(relative: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(relative)
}

/// A path under `../shared` (or `$UTDD_TEST_SHARED`), which holds data that is not the project's
/// to distribute. If it is absent, says that the test is skipped, and adds its name to the
/// file `$UTDD_TEST_SKIPPED`; or fails it if `UTDD_TEST_NO_SKIP` is set.
pub fn shared(relative: impl AsRef<Path>) -> Option<PathBuf> {
    let root =
        std::env::var_os("UTDD_TEST_SHARED").map_or(project_file("../shared"), PathBuf::from);
    let path = root.join(relative);
    if !path.exists() {
        assert!(
            std::env::var_os("UTDD_TEST_NO_SKIP").is_none(),
            "{} is absent, and UTDD_TEST_NO_SKIP forbids skipping",
            path.display()
        );
        // Not `eprintln!`, which the test harness hides.
        writeln!(std::io::stderr(), "skipped: {} is absent", path.display()).ok();
        if let Some(list) = std::env::var_os("UTDD_TEST_SKIPPED") {
            let (crate_name, test) = (env!("CARGO_CRATE_NAME"), std::thread::current());
            let line = format!("{crate_name}::{}\n", test.name().unwrap_or_default());
            let list = std::fs::File::options().append(true).open(list);
            list.unwrap().write_all(line.as_bytes()).unwrap();
        }
        return None;
    }
    Some(path)
}

/// The Python that has pycrate and sigmf: `$UTDD_TEST_PYTHON`, or else `python3`.
pub fn python() -> Command {
    Command::new(std::env::var_os("UTDD_TEST_PYTHON").unwrap_or("python3".into()))
}
