#[derive(clap::Args)]
pub struct Args {}

pub fn start(_: &Args) {}

pub fn show_error(error: &crate::error::Error) {
    eprintln!("error: {error}");
}
