//! How large a configuration may be. Each limit is far above real use; `docs/configuration.md`
//! states them.

/// The size of the file.
pub const CONFIGURATION_BYTES: usize = 1 << 20;
/// The size of all the data files that it names, together.
pub const DATA_BYTES: usize = 64 << 20;
/// The `[[channel]]` tables.
pub const CHANNELS: usize = 256;
/// The carriers of a cell, the primary among them: the standard's limit.
pub const CARRIERS: usize = 12;
/// The cells of a scene.
pub const SCENE_CELLS: usize = 64;
/// The delays that they may have: up to a frame.
pub const DELAY_US: std::ops::RangeInclusive<f64> = 0.0..=10_000.0;
/// The distance of a secondary carrier from the primary, and of a scene's cell from the centre.
pub const CARRIER_OFFSET_HZ: f64 = 200e6;
/// The transport channels of one channel.
pub const TRANSPORTS: usize = 32;
/// The formats of one transport channel.
pub const FORMATS: usize = 64;
/// The combinations of one channel: all that the longest TFCI can tell apart.
pub const COMBINATIONS: usize = 1024;
/// The blocks of one format.
pub const BLOCKS: usize = 512;
/// The size of a block.
pub const BLOCK_BITS: usize = 500_000;
/// The entries of `send`, `indicators`, `tpc` and `ss`.
pub const PATTERN: usize = 8192;
/// The `[[paging.identity]]` tables.
pub const PAGED_IDENTITIES: usize = 1024;
/// The length of a name.
pub const NAME_CHARACTERS: usize = 64;
/// The powers that a signal may have against the reference.
pub const POWER_DB: std::ops::RangeInclusive<f64> = -100.0..=40.0;
/// The puncturing limits that a channel may have.
pub const PUNCTURING: std::ops::RangeInclusive<f64> = 0.36..=1.0;
/// The timing advance: a little more than the 63 steps of 4 chips that can be signalled.
pub const TIMING_ADVANCE_CHIPS: usize = 256;
/// The phases that a carrier may have. A formula such as Newman's gives many turns.
pub const PHASE_DEGREES: std::ops::RangeInclusive<f64> = -1e6..=1e6;
