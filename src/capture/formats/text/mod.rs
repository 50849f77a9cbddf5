//! Text and CSV: lines that may name the rate and the columns, then one sample a row.

mod cells;
mod lines;
mod rows;

use std::sync::Arc;

use self::cells::{Cell, SEPARATORS, is_row};
use self::lines::Lines;
use self::rows::Table;
use super::arrays::quadrature_keys;
use super::fields::{Fields, key_of};
use super::tektronix;
use crate::capture::bytes::{ByteStream, read_error};
use crate::capture::layout::{Layout, Stated};
use crate::capture::level::Calibration;
use crate::capture::{Overrides, limits, quoted};
use crate::error::Result;
use crate::text::decode;

/// The header and the first rows, by which the columns are judged, must lie within this.
const JUDGED_BYTES: usize = 1 << 18;

pub(super) fn is_recognised(head: &[u8]) -> bool {
    let text = decode(head);
    let text = text.trim_end_matches('\0');
    let is_control = |it: char| it.is_ascii_control() && !it.is_ascii_whitespace();
    text.bytes().filter(u8::is_ascii).count() * 3 > head.len() && !text.contains(is_control)
}

/// `None` if the text has no rows of numbers.
pub(super) fn layout(stream: &mut ByteStream, overrides: &Overrides) -> Result<Option<Layout>> {
    let head = stream.peek(JUDGED_BYTES)?;
    let text = decode(head).replace("\r\n", "\n");
    let mut lines = Vec::from_iter(text.split(['\n', '\r']));
    if head.len() == JUDGED_BYTES {
        lines.pop();
    }
    let described = described(&lines, overrides.channel.unwrap_or(0), stream.name());
    let Some((mut layout, fields)) = described.map_err(|reason| stream.input_error(reason))? else {
        return Ok(None);
    };
    if is_from_tektronix(&fields) {
        layout.calibration = Some(Calibration::peak(1.0));
        let count = |name| {
            fields
                .count(name)
                .map_err(|reason| stream.input_error(reason))
        };
        if let (Some(count @ 2..), Some(samples)) =
            (count("NumberRecords")?, count("NumberSamples")?)
        {
            let times = if stream.is_pipe() {
                Vec::new()
            } else {
                acquisition_times(stream)?
            };
            tektronix::place(&mut layout, stream.name(), count, samples, &times);
        }
    }
    Ok(Some(layout))
}

fn is_from_tektronix(fields: &Fields) -> bool {
    ["SamplingFrequency", "NumberRecords"]
        .iter()
        .all(|name| fields.text(name).is_some())
}

/// Reads the file through once, since each time stands just before its acquisition.
fn acquisition_times(stream: &ByteStream) -> Result<Vec<String>> {
    let mut file = stream.reopen()?;
    let head = file.peek(2)?.to_vec();
    let (mut lines, mut times) = (Lines::new(&head, file), Vec::new());
    while lines
        .advance()
        .map_err(|error| read_error(stream.name(), &error))?
        && times.len() < limits::CAPTURES
    {
        if let Some(time) = lines
            .line()
            .trim_start_matches('"')
            .strip_prefix(tektronix::TIME_FIELD)
        {
            times.push(
                time.trim_matches(|it| it == '"' || SEPARATORS.contains(&it))
                    .to_owned(),
            );
        }
    }
    Ok(times)
}

fn is_comment(line: &str) -> bool {
    let first = line
        .trim_start()
        .split(SEPARATORS)
        .next()
        .unwrap_or_default();
    first.starts_with(['#', '%', '/', '!']) && !cells::is_error(first)
}

/// The rows among `lines`, each with the index of its line.
fn rows_of(lines: &[&str], separator: char) -> Vec<(usize, Vec<Cell>)> {
    let mut cells = Vec::new();
    let row = |(index, line): (usize, &&str)| {
        cells::parse(line, separator, &mut cells);
        (is_row(&cells) && !is_comment(line)).then(|| (index, cells.clone()))
    };
    lines.iter().enumerate().filter_map(row).collect()
}

fn described(lines: &[&str], channel: usize, name: &str) -> Stated<Option<(Layout, Fields)>> {
    // The separator that makes the most rows with no text in them; of equals, the first.
    let score = |rows: &[(usize, Vec<Cell>)]| {
        (
            rows.iter()
                .filter(|row| !row.1.contains(&Cell::Text))
                .count(),
            rows.len(),
        )
    };
    let tried = SEPARATORS
        .into_iter()
        .rev()
        .map(|separator| (separator, rows_of(lines, separator)));
    let Some((separator, mut rows)) = tried
        .max_by_key(|it| score(&it.1))
        .filter(|it| !it.1.is_empty())
    else {
        return Ok(None);
    };
    // A header line may have numbers in it, but not where the rows have theirs.
    let pattern = |cells: &[Cell]| Vec::from_iter(cells.iter().map(|&cell| cell == Cell::Text));
    let usual = pattern(&rows[rows.len() / 2].1);
    rows.drain(
        ..rows
            .iter()
            .position(|row| pattern(&row.1) == usual)
            .unwrap_or(0),
    );
    let (header, body) = lines.split_at(rows[0].0);
    if rows.len() * 2
        < body
            .iter()
            .filter(|line| line.contains(char::is_alphanumeric) && !is_comment(line))
            .count()
    {
        return Ok(None);
    }
    check_first_row(header, separator)?;
    let first = &rows[0].1;
    warn_of_partial_row(name, header, separator, first.len());
    let names = header
        .iter()
        .rfind(|line| line.contains(char::is_alphanumeric));
    let mut names = Vec::from_iter(
        names
            .iter()
            .flat_map(|line| cells::split(line.trim_start_matches(['#', '%']), separator))
            .map(key_of),
    );
    names.resize(first.len(), String::new());
    let column =
        |index: usize| Vec::from_iter(rows.iter().filter_map(|row| row.1.get(index)?.number()));
    let is_axis = |index: &usize| {
        let values = column(*index);
        TIME_NAMES.contains(&names[*index].as_str())
            || values.len() >= 32 && values.is_sorted() && values[0] < values[values.len() / 2]
    };
    let numeric = Vec::from_iter((0..first.len()).filter(|&index| first[index].number().is_some()));
    if numeric.len() > 2 * limits::CHANNELS + 2 {
        return Err(format!(
            "its rows have {} numbers; save one sample a row, as I and Q",
            numeric.len()
        ));
    }
    let named = |&i: &usize| {
        let keys = quadrature_keys(&names[i]);
        Some([i, *numeric.iter().find(|&&q| keys.contains(&names[q]))?])
    };
    let mut columns = Vec::from_iter(numeric.iter().filter_map(named).flatten());
    let fields = Fields::of_lines(header.iter().copied());
    if columns.is_empty() {
        columns.extend(numeric.iter().copied().skip_while(is_axis));
        let is_phase = |&index: &usize| {
            ["phase", "angle"]
                .iter()
                .any(|word| names[index].starts_with(word))
        };
        if columns.is_empty() || columns.len() % 2 == 1 || columns.iter().any(is_phase) {
            return Err(format!(
                "its columns do not pair into I and Q (line {}: {}); keep those two, or name them I and Q in the line above",
                header.len() + 1,
                quoted(body[0])
            ));
        }
    }
    check_marks(
        &rows.iter().map(|row| lines[row.0]).collect::<Vec<_>>(),
        separator,
    )?;
    let channels = columns.len() / 2;
    let table = Table {
        header_lines: header.len() as u64,
        separator,
        width: first
            .iter()
            .rposition(|&cell| cell != Cell::Empty)
            .map_or(0, |last| last + 1),
        axes: Vec::from_iter(
            numeric
                .iter()
                .copied()
                .filter(|index| !columns.contains(index))
                .filter(is_axis),
        ),
        has_acquisitions: is_from_tektronix(&fields),
        columns,
        lead_channel: channel.min(channels - 1),
        is_polar: fields
            .text("Format")
            .is_some_and(|format| format.eq_ignore_ascii_case("polar")),
    };
    let mut layout = Layout {
        channels: Ok(channels),
        ..Layout::computed_by(Arc::new(table))
    };
    fields.describe(&mut layout, channel.min(channels - 1));
    if layout.sample_rate_hz == Ok(None) {
        let times = numeric
            .iter()
            .find(|&&index| TIME_NAMES.contains(&names[index].as_str()));
        layout.sample_rate_hz = Ok(times.and_then(|&index| rate_of_times(&column(index))));
    }
    Ok(Some((layout, fields)))
}

/// The names of a column of seconds.
const TIME_NAMES: [&str; 6] = ["t", "ts", "time", "times", "timesec", "seconds"];

/// The rate of `times` that are evenly spaced, and exact enough to give it to a few ppm.
fn rate_of_times(times: &[f64]) -> Option<f64> {
    let step_s = (times.last()? - times.first()?) / (times.len() - 1) as f64;
    let tolerance_s = step_s * (5e-6 * times.len() as f64).min(0.1);
    let is_even = times
        .windows(2)
        .all(|pair| (pair[1] - pair[0] - step_s).abs() <= tolerance_s);
    Some(step_s.recip().round()).filter(|hz| is_even && limits::SAMPLE_RATE_HZ.contains(hz))
}

/// Refuses a damaged first row, which would pass for a header line, where the columns' names stand
/// above it or it has a spreadsheet's error.
fn check_first_row(header: &[&str], separator: char) -> Stated<()> {
    let has_names = |line: &&str| {
        let keys = Vec::from_iter(
            cells::split(line, separator)
                .take(2 * limits::CHANNELS)
                .map(key_of),
        );
        !is_comment(line)
            && keys
                .iter()
                .flat_map(|key| quadrature_keys(key))
                .any(|key| keys.contains(&key))
    };
    let below = header
        .iter()
        .rposition(has_names)
        .map_or(header.len(), |index| index + 1);
    let is_damaged = |&index: &usize| {
        let line = header[index];
        !is_comment(line)
            && (index >= below && line.contains(char::is_numeric)
                || cells::split(line, separator).any(cells::is_error))
    };
    match (0..header.len()).find(is_damaged) {
        Some(index) => Err(format!(
            "line {}, {}, is not a sample; correct or remove it",
            index + 1,
            quoted(header[index])
        )),
        None => Ok(()),
    }
}

/// Warns if the last line of `header` starts with a number and is as wide as a row.
fn warn_of_partial_row(name: &str, header: &[&str], separator: char, width: usize) {
    let (Some(line), mut cells) = (header.last(), Vec::new()) else {
        return;
    };
    cells::parse(line, separator, &mut cells);
    let first = cells.iter().find(|&&cell| cell != Cell::Empty);
    if cells.len() == width && matches!(first, Some(Cell::Number(_))) {
        tracing::warn!(
            "{name}: line {}, {}, is not a whole sample, and is passed over",
            header.len(),
            quoted(line)
        );
    }
}

/// Refuses rows in which a comma or a point can be read in two ways.
fn check_marks(rows: &[&str], separator: char) -> Stated<()> {
    let pieces = || {
        rows.iter()
            .flat_map(|row| cells::split(row, separator))
            .filter(|piece| !piece.is_empty())
    };
    let is_whole = |piece: &str| {
        piece
            .trim_start_matches(['-', '+'])
            .bytes()
            .all(|byte| byte.is_ascii_digit())
    };
    // "-0,5,0,25": whole parts with a sign, between fractions that never have one.
    let is_split = separator == ','
        && cells::split(rows[0], separator).count() >= 4
        && pieces().step_by(2).all(is_whole)
        && pieces().step_by(2).any(|piece| piece.starts_with('-'))
        && !pieces()
            .skip(1)
            .step_by(2)
            .any(|piece| piece.starts_with('-') || piece.contains(['.', ',']));
    if is_split {
        return Err(format!(
            "commas seem to mark both its decimals and its columns, as in {}; save it with semicolons or decimal points",
            quoted(rows[0])
        ));
    }
    // "1,234" beside "567": always three digits after the mark, and no mark in the small numbers.
    let is_grouped = |piece: &str| {
        let digits = piece.trim_start_matches(['-', '+']);
        !digits.starts_with('0')
            && digits
                .split([',', '.'])
                .skip(1)
                .all(|group| group.len() == 3 && is_whole(group))
    };
    let mut marked = pieces()
        .filter(|piece| piece.contains([',', '.']))
        .peekable();
    match marked.peek().copied() {
        Some(example)
            if marked.all(is_grouped)
                && pieces()
                    .any(|piece| is_whole(piece) && piece.trim_start_matches('-').len() == 3) =>
        {
            Err(format!(
                "{} may have a thousands separator or a decimal mark; save it with no thousands separators",
                quoted(example)
            ))
        }
        _ => Ok(()),
    }
}
