//! The flags that say how much goes to standard error.

use tracing::Level;

#[derive(clap::Args)]
#[group(id = "logging")]
#[command(next_help_heading = "Messages")]
pub struct Args {
    /// Say more on standard error; twice for everything
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    verbose: u8,
    /// Show no progress and no notes, only warnings and errors
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    quiet: bool,
}

impl Args {
    pub fn level(&self) -> Level {
        match self.verbose {
            _ if self.quiet => Level::WARN,
            0 => Level::INFO,
            1 => Level::DEBUG,
            _ => Level::TRACE,
        }
    }
}
