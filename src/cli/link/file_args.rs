//! The flags for files that cross a link.

use std::path::PathBuf;

use crate::link::LinkFiles;

/// The files of one end.
#[derive(clap::Args, Debug, Clone, Default)]
#[group(id = "files")]
#[command(next_help_heading = "Files over the link")]
pub struct FileArgs {
    /// Send this file to the other end
    #[arg(long, value_name = "FILE")]
    pub send: Option<PathBuf>,
    /// Write the other end's file here, once all of it has come
    #[arg(long, value_name = "FILE")]
    pub receive: Option<PathBuf>,
    /// Overwrite that file if it exists
    #[arg(long, requires = "receive")]
    pub force: bool,
}

impl FileArgs {
    pub fn files(&self) -> LinkFiles {
        LinkFiles {
            send: self.send.clone(),
            receive: self.receive.clone(),
            force: self.force,
        }
    }
}
