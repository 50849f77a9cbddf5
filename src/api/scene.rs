//! Cells that are sent together, and the data that they send.

use std::path::Path;
use std::sync::Arc;

use super::cell::Cell;
use super::checks::check_bits;
use super::sent::SentList;
use crate::cell::{self, DataSource, HsDsch, Payload};
use crate::coding::bits;
use crate::error::{Error, Result};
use crate::report::words::listed;
use crate::rx::Event;
use crate::text::printable;
use crate::tx::{Carriers, Link};

/// Cells that are sent together, each at its own frequency, power, time and phase. One cell is a
/// scene too.
#[derive(Debug, Clone)]
pub struct Scene(pub(super) cell::Scene);

impl Scene {
    /// The file of a scene or of a cell at `path` or, if there is none, the example of that name.
    ///
    /// # Errors
    /// As [`Cell::load`].
    pub fn find(path: impl AsRef<Path>) -> Result<Self> {
        cell::Scene::find(path.as_ref()).map(Self)
    }

    /// Reads the text of a scene or of a cell. Paths in it are relative to the current folder.
    ///
    /// # Errors
    /// As [`Cell::load`].
    pub fn parse(text: &str) -> Result<Self> {
        cell::Scene::parse(text).map(Self)
    }

    /// What its cells allow but may not mean, each with its line.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    /// Its cells, as a receiver is to be told them.
    pub fn cells(&self) -> Vec<Cell> {
        let cells = self.0.cells().iter();
        cells.map(|it| Cell(Arc::new(it.cell.clone()))).collect()
    }

    /// Has one transport channel send `bits`, each 0 or 1. They run on from block to block, and start
    /// again when they run out.
    ///
    /// Its full `name` is its cell's index, its channel and itself, as in `0/speech/dtch`. Of that,
    /// `speech/dtch`, `dtch` or `speech` will do if it fits no other.
    ///
    /// # Errors
    /// [`Error::Input`] unless exactly one has that name, and there are bits.
    pub fn set_data(&mut self, name: &str, bits: &[u8]) -> Result<()> {
        check_bits(bits)?;
        if bits.is_empty() {
            return Err(Error::Input(format!(
                "the data of `{}` are empty; give at least one bit",
                printable(name)
            )));
        }
        let (mut all, mut named) = (Vec::new(), Vec::new());
        for (number, placed) in self.0.cells_mut().iter_mut().enumerate() {
            let secondaries = placed.cell.secondaries.iter_mut();
            let others = secondaries.flat_map(|it| &mut Arc::make_mut(&mut it.cell).channels);
            for channel in placed.cell.channels.iter_mut().chain(others) {
                for (transport, data) in data_sources(&mut channel.payload) {
                    let short = format!("{}/{transport}", channel.name);
                    let full = format!("{number}/{short}");
                    if [&full, &short, transport, &channel.name].contains(&name) {
                        named.push((full.clone(), data));
                    }
                    all.push(full);
                }
            }
        }
        let shown = printable(name);
        let fault = match &mut named[..] {
            [(_, data)] => {
                **data = DataSource::File(whole_bytes(bits));
                return Ok(());
            }
            [] if all.is_empty() => {
                format!("`{shown}` cannot have data, as no [[channel]] has a transport channel")
            }
            [] => format!(
                "there is no transport channel `{shown}`; choose from {}",
                listed(all)
            ),
            several => format!(
                "`{shown}` fits several transport channels; choose from {}",
                listed(several.iter().map(|it| &it.0))
            ),
        };
        Err(Error::Input(fault))
    }

    /// Shows `report` the blocks that a [`Transmitter`](super::Transmitter) sends in a run of `frames`,
    /// as the [`Event::Bch`] and [`Event::Block`] that a faultless receiver would give. It is called
    /// for each frame, with the blocks that begin there, until it returns `false`.
    ///
    /// A block that the end of the run cuts short is left out. One of an HS-DSCH is listed once.
    ///
    /// ```
    /// use utdd::{Event, Link, Scene};
    ///
    /// let mut scene = Scene::find("lcr-rmc-12k2")?;
    /// scene.set_data("dtch", &[1, 1, 0])?;
    /// let mut speech = Vec::new();
    /// scene.sent(Link::Down, 5, |events| {
    ///     for event in events {
    ///         match event {
    ///             Event::Block(block) if block.transport == "dtch" => speech.push(block.bits.to_vec()),
    ///             _ => {}
    ///         }
    ///     }
    ///     true
    /// });
    /// assert_eq!((speech.len(), &speech[1][..4]), (2, &[1, 0, 1, 1][..]));
    /// # Ok::<(), utdd::Error>(())
    /// ```
    pub fn sent(&self, link: Link, frames: u64, mut report: impl FnMut(&[Event]) -> bool) {
        let mut lists = SentList::all(&Carriers::from(&self.0), link, frames);
        for frame in 0..frames {
            let events: Vec<_> = lists
                .iter_mut()
                .flat_map(|it| it.next_frame(frame))
                .collect();
            if !report(&events) {
                return;
            }
        }
    }
}

impl From<&Cell> for Scene {
    fn from(cell: &Cell) -> Self {
        Self(cell::Cell::clone(&cell.0).into())
    }
}

/// The name and the data of each transport channel.
fn data_sources(payload: &mut Payload) -> Vec<(&str, &mut DataSource)> {
    match payload {
        Payload::Transport(cctrch) => (cctrch.transports.iter_mut())
            .map(|it| (it.name.as_str(), &mut it.data))
            .collect(),
        Payload::HsDsch(hs_dsch) => vec![(HsDsch::NAME, &mut hs_dsch.data)],
        _ => Vec::new(),
    }
}

/// `bits`, repeated until they fill whole bytes. The bytes then repeat as the bits would.
fn whole_bytes(bits: &[u8]) -> Arc<[u8]> {
    let repeats = 8 >> bits.len().trailing_zeros().min(3);
    bits::pack(&bits.repeat(repeats)).collect()
}
