//! The cell configuration, its rules, and the chips that it gives.

mod vectors;
