//! `device_args`.
