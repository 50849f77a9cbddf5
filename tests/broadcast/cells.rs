//! Cells that between them use every field of SIB5 that a configuration can reach.

pub const HIGH_RATE: &str = r#"
[cell]
chip_rate = 3.84
parameter = 42
slots = "DDDDDDDDDDUUUUU"
[sch]
case = 2
slot = 0
"#;

/// The smallest paging cell is [`HIGH_RATE`] and these two.
pub const PICH: &str = r#"
[[channel]]
name = "indicators"
kind = "pich"
slots = [2]
codes = ["16/16"]
frames = { period = 8, offset = 2, length = 2 }
"#;

pub const SCCPCH: &str = r#"
[[channel]]
name = "common"
kind = "s-ccpch"
slots = [3]
codes = ["16/5", "16/6"]
tfci_bits = 4
[[channel.transport]]
name = "pch"
tti_ms = 20
coding = "conv-1/2"
formats = ["0x80", "1x80"]
"#;

pub const BUSY_HIGH_RATE: &str = include_str!("busy.toml");
pub const BUSY_LOW_RATE: &str = include_str!("lcr-busy.toml");
pub const TURNS_HIGH_RATE: &str = include_str!("turns.toml");
pub const TURNS_LOW_RATE: &str = include_str!("lcr-turns.toml");
