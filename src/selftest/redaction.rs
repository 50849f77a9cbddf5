//! Taking serial numbers out of text that a driver or the user wrote.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::radio::Arguments;

const HIDDEN: &str = "***";
/// The device arguments whose values are alike on every radio of a model.
const PUBLIC_KEYS: [&str; 5] = [
    "driver",
    "type",
    "master_clock_rate",
    "num_recv_frames",
    "num_send_frames",
];
/// A key that holds one of these names a single radio.
const PRIVATE_KEYS: [&str; 6] = ["serial", "addr", "uri", "host", "label", "resource"];
/// A shorter value would be found inside ordinary words and numbers.
const MIN_SECRET_BYTES: usize = 4;
/// A USRP's serial number has seven hexadecimal digits, and other radios' have more.
const MIN_SERIAL_DIGITS: usize = 7;

/// Hides the serial numbers that it has learnt, and all that looks like one. Clones share them.
#[derive(Debug, Clone, Default)]
pub struct Redactor(Arc<Mutex<Vec<(String, String)>>>);

impl Redactor {
    /// Notes what in `arguments` could identify a radio.
    pub(super) fn learn(&self, arguments: &Arguments) {
        let mut replacements = self.replacements();
        replacements.push((arguments.to_string(), public_arguments(arguments)));
        for (key, value) in arguments.pairs() {
            let key = key.to_ascii_lowercase();
            if value.len() >= MIN_SECRET_BYTES && PRIVATE_KEYS.iter().any(|it| key.contains(it)) {
                replacements.push((value.clone(), HIDDEN.into()));
            }
        }
        replacements.sort_by_key(|(secret, _)| std::cmp::Reverse(secret.len()));
    }

    /// `text` without serial numbers.
    pub fn redact(&self, text: &str) -> String {
        let mut text = text.to_owned();
        for (secret, shown) in self.replacements().iter() {
            let (lower, secret) = (text.to_ascii_lowercase(), secret.to_ascii_lowercase());
            for (start, _) in lower.rmatch_indices(&secret) {
                text.replace_range(start..start + secret.len(), shown);
            }
        }
        hide_likely_serials(&text)
    }

    fn replacements(&self) -> MutexGuard<'_, Vec<(String, String)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// `arguments` with every key, and only the values that are known to be harmless.
pub(super) fn public_arguments(arguments: &Arguments) -> String {
    let mut public = Arguments::default();
    for (key, value) in arguments.pairs() {
        let is_public = PUBLIC_KEYS.contains(&key.as_str());
        public.suggest(key, if is_public { value } else { HIDDEN });
    }
    public.to_string()
}

/// A driver may quote the serial number of a radio that it never listed.
fn hide_likely_serials(text: &str) -> String {
    let is_separator = |it: char| !it.is_ascii_alphanumeric();
    let (mut shown, mut previous) = (String::new(), String::new());
    for piece in text.split_inclusive(is_separator) {
        let word = piece.trim_end_matches(is_separator);
        let has_digit = word.contains(|it: char| it.is_ascii_digit());
        let digits = word.trim_start_matches("0x");
        let is_hex = digits.chars().all(|it| it.is_ascii_hexdigit());
        // Our own long numbers are counts of samples, clock rates and carriers.
        let is_quantity = ["samples", "rate", "frequency"].contains(&previous.as_str());
        let is_long = digits.len() >= MIN_SERIAL_DIGITS && is_hex && !is_quantity;
        let is_named = ["serial", "sn"].contains(&previous.as_str());
        let is_serial = has_digit && (is_long || is_named);
        shown += if is_serial { HIDDEN } else { word };
        shown += &piece[word.len()..];
        let word = word.to_ascii_lowercase();
        if !["", "number", "no"].contains(&word.as_str()) {
            previous = word;
        }
    }
    shown
}
