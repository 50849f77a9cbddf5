//! Annotations of the bursts that were found, for SigMF viewers.

use std::borrow::Cow;
use std::io::{self, Write};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::annotation::Annotation;
use super::layout::Run;
use super::{limits, shown, sigmf};
use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::output;

/// A list of annotations that its clones share, so that one thread can add and another save.
#[derive(Debug, Clone, Default)]
pub struct Annotations(Arc<Mutex<Vec<Annotation>>>);

impl Annotations {
    /// Adds one. Past the limit they are dropped, with one warning, so that memory stays bounded.
    pub fn add(&self, annotation: Annotation) {
        let mut list = self.list();
        if list.len() < limits::ANNOTATIONS {
            list.push(annotation);
            if list.len() == limits::ANNOTATIONS {
                tracing::warn!(
                    "only the first {} bursts are annotated; select others with {start_option} and {seconds_option}",
                    limits::ANNOTATIONS,
                    start_option = OptionName("start"),
                    seconds_option = OptionName("seconds")
                );
            }
        }
    }

    fn list(&self) -> MutexGuard<'_, Vec<Annotation>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Copies the metadata `text` with these among its annotations, in place of ours from an
    /// earlier run over the same samples. All else keeps its spelling, so that no number is
    /// rounded. Returns how many were put, and about how many bytes were written.
    pub(super) fn merge(
        &self,
        text: &str,
        runs: &[Run],
        first_index: u64,
        out: &mut dyn Write,
    ) -> io::Result<(usize, usize)> {
        let from = first_index + runs.first().map_or(0, |run| run.first_sample);
        let to = first_index + runs.last().map_or(0, |run| run.first_sample + run.samples);
        let mut list = self.list();
        list.sort_by_key(|it| it.first_sample);
        let new = list.iter();
        let new = new.filter_map(|it| sigmf::annotation(it, runs, first_index));
        let mut new = new.peekable();

        let (span, key) = annotations_in(text)?;
        write!(out, "{}{key}[", &text[..span.start])?;
        let (mut added, mut bytes, mut separator) = (0, text.len() - span.len(), "");
        let mut put = |item: &str| {
            bytes += item.len() + ",\n    ".len();
            write!(
                out,
                "{}\n    {item}",
                std::mem::replace(&mut separator, ",")
            )
        };
        let mut old = Scanner::new(&text[span.clone()]);
        let mut has_more = old.take('[') && !old.take(']');
        loop {
            let item = has_more.then(|| old.value()).transpose()?;
            let item = item.map(|item| &old.text[item]);
            let head: Option<Head> = item.map(|it| serde_json::from_str(it).unwrap_or_default());
            let start = head.as_ref().map_or(u64::MAX, |it| it.start as u64);
            while let Some(ours) = new.next_if(|it| it["core:sample_start"].as_u64() < Some(start))
            {
                put(&ours.to_string())?;
                added += 1;
            }
            let Some((item, head)) = item.zip(head) else {
                break;
            };
            if head.generator.as_deref() != Some("utdd") || !(from..to).contains(&start) {
                put(item)?;
            }
            has_more = old.take(',');
        }
        let indent = if separator.is_empty() { "" } else { "\n  " };
        write!(out, "{indent}]{}", &text[span.end..])?;
        Ok((added, bytes))
    }
}

/// What decides the place of an annotation, and whether it is ours.
#[derive(Deserialize, Default)]
#[serde(default)]
struct Head<'a> {
    #[serde(rename = "core:sample_start")]
    start: f64,
    #[serde(rename = "core:generator", borrow)]
    generator: Option<Cow<'a, str>>,
}

/// Where the list of annotations is or can go, and what must be put before it there.
fn annotations_in(text: &str) -> io::Result<(Range<usize>, &'static str)> {
    serde_json::from_str::<IgnoredAny>(text)?;
    let (mut scanner, mut found) = (Scanner::new(text), None);
    let mut has_more = scanner.take('{');
    let mut end = None;
    while has_more {
        let key: String = serde_json::from_str(&text[scanner.value()?])?;
        scanner.take(':');
        let value = scanner.value()?;
        end = Some(value.end);
        found = (key == "annotations").then_some(value).or(found);
        has_more = scanner.take(',');
    }
    match (found, end) {
        (Some(span), _) if text[span.clone()].starts_with(['[', 'n']) => Ok((span, "")),
        (None, Some(end)) => Ok((end..end, ",\n  \"annotations\": ")),
        _ => Err(io::Error::other("it has no list of annotations")),
    }
}

/// Steps through JSON, finding where its values lie without building them.
struct Scanner<'a> {
    text: &'a str,
    position: usize,
}

impl<'a> Scanner<'a> {
    fn new(text: &'a str) -> Self {
        Self { text, position: 0 }
    }

    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.position..].trim_ascii_start();
        self.position = self.text.len() - rest.len();
        rest
    }

    /// Passes `sign`, if that comes next.
    fn take(&mut self, sign: char) -> bool {
        let is_next = self.rest().starts_with(sign);
        self.position += usize::from(is_next);
        is_next
    }

    fn value(&mut self) -> io::Result<Range<usize>> {
        let mut values = serde_json::Deserializer::from_str(self.rest()).into_iter::<IgnoredAny>();
        values.next().transpose()?;
        let start = self.position;
        self.position += values.byte_offset();
        Ok(start..self.position)
    }
}

/// Adds annotations to the metadata of the SigMF pair that was read. Its samples are not touched.
#[derive(Debug, Clone)]
pub struct Annotator {
    pub(super) meta_path: PathBuf,
    pub(super) first_index: u64,
    pub(super) runs: Vec<Run>,
}

impl Annotator {
    /// Saves `annotations`, keeping all else in the metadata. Returns how many were added.
    pub fn save(&self, annotations: &Annotations) -> Result<usize> {
        let (text, mut added) = (self.text()?, 0);
        let saved = output::save(&self.meta_path, |out| {
            let written_bytes;
            (added, written_bytes) = annotations.merge(&text, &self.runs, self.first_index, out)?;
            if written_bytes as u64 > limits::METADATA_BYTES / 8 * 7 {
                return Err(io::Error::other(format!(
                    "the metadata would grow too large to open; select fewer bursts with {}",
                    OptionName("seconds")
                )));
            }
            Ok(())
        });
        saved.map_err(|cause| Error::Io(format!("{cause}; no annotation was added")))?;
        Ok(added)
    }

    /// Fails now if the metadata could not be saved later.
    pub fn check(&self) -> Result<()> {
        self.text()?;
        output::Outputs::new(&[]).claim(&self.meta_path, output::Existing::Replace)
    }

    /// The metadata, unless saving it again would lose a letter.
    fn text(&self) -> Result<String> {
        let name = shown(&self.meta_path);
        let bytes = std::fs::read(&self.meta_path)
            .map_err(|cause| Error::Io(format!("cannot read {name}: {cause}")))?;
        match crate::text::decode(&bytes) {
            Cow::Owned(text) if text.contains(char::REPLACEMENT_CHARACTER) => {
                Err(Error::Input(format!(
                    "{name} has letters that are not UTF-8, which annotating it would lose; save it as UTF-8"
                )))
            }
            text => Ok(text.into_owned()),
        }
    }
}
