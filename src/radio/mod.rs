//! `radio`.
