//! The receiver, on the shared captures and on signals whose content is known.

#[path = "../common/mod.rs"]
mod common;
#[path = "../cell/random_cell.rs"]
mod random_cell;

mod air;
mod bursts;
mod busy_cell;
mod captures;
mod channels;
mod continuity;
mod discovery;
mod field;
mod generators;
mod laws;
mod loaded_scene;
mod loops;
mod random_scene;
mod readings;
mod search;
mod sensitivity;
mod terminal;
