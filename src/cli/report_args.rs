//! The flags of every command that reports a receiver's events.

use std::path::PathBuf;

use clap::{ArgGroup, value_parser};

use crate::report::events::{BurstRequest, ChosenBursts, DataRequest, OutputOptions};

/// What to print and to save.
#[derive(clap::Args, Debug, Clone, Default)]
#[command(next_help_heading = "Output")]
#[command(group(ArgGroup::new("any_bursts").args(["bursts", "save_bursts"]).multiple(true)))]
pub struct ReportArgs {
    /// Print every event as a line of JSON
    #[arg(long)]
    pub json: bool,
    /// List every block with all its bits, and every TFCI, TPC and page, not just the first
    #[arg(long)]
    pub blocks: bool,
    /// Take every slot apart: its burst type, midambles, codes, powers, delays and bits
    #[arg(long)]
    pub bursts: bool,
    /// Print and save only the bursts of these cells, by their parameters, as in 42,43
    #[arg(long, value_name = "PARAMETER", value_delimiter = ',', requires = "any_bursts", value_parser = value_parser!(u8).range(..128))]
    cell: Vec<u8>,
    /// Print and save only the bursts of these slots, as in 4,5
    #[arg(long, value_name = "SLOT", value_delimiter = ',', requires = "any_bursts", value_parser = value_parser!(u8).range(..15))]
    slot: Vec<u8>,
    /// Write the broadcast, paging and signalling messages for Wireshark; - for standard output
    #[arg(long, value_name = "FILE")]
    pcap: Option<PathBuf>,
    /// Write the channels that SIB5 describes, and those that --discover finds, as a configuration
    #[arg(long, value_name = "FILE")]
    save_config: Option<PathBuf>,
    /// Write a transport channel's data, as in speech/dtch=out.bin; may be repeated
    #[arg(long, value_name = "CHANNEL=FILE", value_parser = DataRequest::parse)]
    save_data: Vec<DataRequest>,
    /// Write every burst's chips, symbols, soft bits and channel taps, for MATLAB or NumPy
    #[arg(long, value_name = "FILE.mat|npz", value_parser = BurstRequest::parse)]
    save_bursts: Option<BurstRequest>,
}

impl ReportArgs {
    /// Whether the receiver must take every slot apart.
    pub fn needs_bursts(&self) -> bool {
        self.bursts || self.save_bursts.is_some()
    }

    pub fn options(&self) -> OutputOptions {
        OutputOptions {
            json: self.json,
            blocks: self.blocks,
            bursts: self.bursts,
            pcap: self.pcap.clone(),
            save_config: self.save_config.clone(),
            save_data: self.save_data.clone(),
            save_bursts: self.save_bursts.clone(),
            chosen: ChosenBursts {
                cells: self.cell.clone(),
                slots: self.slot.clone(),
            },
        }
    }
}
