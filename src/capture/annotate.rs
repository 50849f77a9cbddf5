//! Annotations of the bursts that were found, for SigMF viewers.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde_json::Value;

use super::annotation::Annotation;
use super::layout::Run;
use super::{limits, shown, sigmf};
use crate::error::{Error, Result};
use crate::option_name::OptionName;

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

    /// Puts these among the annotations of `document`, in place of ours from an earlier run over
    /// the same samples. Returns how many were put.
    pub(super) fn merge_into(&self, document: &mut Value, runs: &[Run], first_index: u64) -> usize {
        let start = |annotation: &Value| annotation["core:sample_start"].as_u64().unwrap_or(0);
        let from = first_index + runs.first().map_or(0, |run| run.first_sample);
        let to = first_index + runs.last().map_or(0, |run| run.first_sample + run.samples);
        let mut all = match document["annotations"].take() {
            Value::Array(existing) => existing,
            _ => Vec::new(),
        };
        all.retain(|old| old["core:generator"] != "utdd" || !(from..to).contains(&start(old)));
        let kept = all.len();
        all.extend(
            self.list()
                .iter()
                .filter_map(|new| sigmf::annotation(new, runs, first_index)),
        );
        let added = all.len() - kept;
        all.sort_by_key(start);
        document["annotations"] = all.into();
        added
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
        let failure = |cause: &dyn std::fmt::Display| {
            Error::Io(format!(
                "cannot annotate {}: {cause}; it is unchanged",
                shown(&self.meta_path)
            ))
        };
        let path = self
            .meta_path
            .canonicalize()
            .map_err(|error| failure(&error))?;
        let bytes = std::fs::read(&path).map_err(|error| failure(&error))?;
        let object =
            serde_json::from_str(&sigmf::text_of(&bytes)).map_err(|error| failure(&error))?;
        let mut document = Value::Object(object);
        let added = annotations.merge_into(&mut document, &self.runs, self.first_index);
        if document.to_string().len() as u64 > limits::METADATA_BYTES / 8 * 7 {
            return Err(failure(&format!(
                "the metadata would grow too large to open; select fewer bursts with {seconds_option}",
                seconds_option = OptionName("seconds")
            )));
        }
        sigmf::replace_file(&path, &document).map_err(|error| failure(&error))?;
        Ok(added)
    }
}
