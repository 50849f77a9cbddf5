//! `recording_args`.
