//! The rules that look at a whole run: what channels may share, and what each can carry.

mod activity;
mod load;
mod sharing;
mod turns;
mod uppch;

pub(super) use load::check_loads;
pub(super) use sharing::check_sharing;
pub(super) use turns::yield_to_pichs;
pub(super) use uppch::check_uppchs;
