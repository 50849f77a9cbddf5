//! The receiver's second stage: search, tracking and joint detection, on every carrier.

use super::band::{self, Band};
use super::batch::{Batch, Item};
use super::event::Event;
use super::front_end::{Baseband, FrontEnd};
use super::settings::{Settings, Span};
use super::tuner::Tuner;
use super::view::Observer;

/// Turns baseband samples into cells and the LLRs of their channels.
pub struct Demodulator {
    centre: Tuner,
    band: Option<Band>,
}

impl Demodulator {
    /// A demodulator for what `front_end` gives.
    pub fn new(front_end: &FrontEnd, settings: &Settings) -> Self {
        let band =
            (front_end.band()).map(|stream| Band::new(stream, front_end.chip_rates(), settings));
        let settings = Settings {
            span: if band.is_some() {
                Span::Band
            } else {
                Span::Carrier
            },
            ..settings.clone()
        };
        Self {
            centre: Tuner::new(front_end, settings),
            band,
        }
    }

    /// Refills `batch` with what `input` completes, and shows `observe` each slot on the way.
    pub fn process(&mut self, input: &Baseband, batch: &mut Batch, observe: &mut Observer) {
        batch.clear();
        if let Some(gap) = input.gap {
            batch.push_event(Event::Gap(gap));
        }
        (input.interference.iter()).for_each(|&it| batch.push_event(it.into()));
        if input.blanked > 0 {
            batch.push(Item::Blanked(input.blanked));
        }
        if input.samples.retuned_to_hz.is_some() {
            self.flush(batch, observe);
            self.centre.forget();
        }
        self.centre.process(&input.samples, batch, observe);
        if let Some(band) = &mut self.band {
            let centre = &mut self.centre;
            band.process(
                input.wide(),
                &mut band::Output {
                    centre,
                    batch,
                    observe,
                },
            );
        }
    }

    /// As [`process`](Self::process), for the last input of the stream.
    pub fn finish(&mut self, input: &Baseband, batch: &mut Batch, observe: &mut Observer) {
        self.process(input, batch, observe);
        self.flush(batch, observe);
        let beside = self.band.as_ref().map(|band| band.progress);
        batch.push(Item::End(
            self.centre.progress().further(beside.unwrap_or_default()),
        ));
    }

    fn flush(&mut self, batch: &mut Batch, observe: &mut Observer) {
        self.centre.flush(batch, observe);
        if let Some(band) = &mut self.band {
            let centre = &mut self.centre;
            band.finish(&mut band::Output {
                centre,
                batch,
                observe,
            });
        }
    }
}
