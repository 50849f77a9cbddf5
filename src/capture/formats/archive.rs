//! SigMF archives and `.iq.tar`: tar files with a recording's two files in any order and any folder.

use tar::{EntryType, Header, PaxExtensions};

use super::fields::header_text;
use super::{Format, iq_tar};
use crate::capture::bytes::ByteStream;
use crate::capture::layout::{DataEnd, Layout};
use crate::capture::{limits, quoted, sigmf};
use crate::error::Result;
use crate::option_name::OptionName;

const BLOCK_BYTES: usize = 512;
/// The limit on a long name, or on one member's PAX records.
const EXTENSION_BYTES: u64 = 1 << 13;

pub(super) const FORMAT: Format = Format {
    // Analysers write the oldest form of tar, which has only its checksum to be known by.
    is_recognised: |head| {
        head.get(257..262) == Some(b"ustar")
            || head.get(..BLOCK_BYTES).and_then(intact_header).is_some()
    },
    layout: |stream, overrides| layout(stream, overrides.member.as_deref()),
    has_members: true,
};

fn intact_header(block: &[u8]) -> Option<Header> {
    let mut header = Header::from_byte_slice(block).clone();
    let stored_sum = header.cksum().ok()?;
    header.set_cksum();
    (header.cksum().ok()? == stored_sum).then_some(header)
}

struct Member {
    path: String,
    start: u64,
    bytes: u64,
}

impl Member {
    /// The path without its extension, if that is `extension`.
    fn stem(&self, extension: &str) -> Option<&str> {
        let (stem, found) = self.path.rsplit_once('.')?;
        // macOS stores each file's attributes in a twin called `._NAME`.
        (found.eq_ignore_ascii_case(extension) && !base_name(stem).starts_with("._"))
            .then_some(stem)
    }
}

fn base_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

/// Finds the only recording, or the one called `wanted`. A pipe is left at its first sample.
fn layout(stream: &mut ByteStream, wanted: Option<&str>) -> Result<Layout> {
    let is_wanted = |member: &Member, stem: &str| {
        wanted.is_none_or(|wanted| {
            [stem, base_name(stem), &member.path, base_name(&member.path)].contains(&wanted)
        })
    };
    let mut members: Vec<Member> = Vec::new();
    let mut chosen: Option<(String, sigmf::Metadata)> = None;
    let mut matches = 0;
    let mut walk = HeaderReader {
        next: 0,
        headers: 0,
    };
    while let Some(member) = walk.next_member(stream)? {
        if member.stem("xml").is_some() && chosen.is_none() {
            let description = iq_tar::Description::parse(&header_text(stream, member.bytes)?);
            if let Some(description) = description.map_err(|reason| stream.input_error(reason))? {
                return iq_tar_layout(stream, &description, members, walk);
            }
        }
        if let Some(stem) = member
            .stem(sigmf::META)
            .filter(|stem| is_wanted(&member, stem))
        {
            matches += 1;
            if chosen.is_none() {
                let metadata = sigmf::Metadata::read(stream, member.bytes)?
                    .map_err(|reason| stream.input_error(reason))?;
                chosen = Some((stem.to_owned(), metadata));
            }
        }
        let is_data = chosen
            .as_ref()
            .is_some_and(|(stem, metadata)| holds_samples(&member, stem, metadata));
        members.push(member);
        if is_data && stream.is_pipe() {
            break;
        }
    }
    let Some((stem, metadata)) = chosen.filter(|_| matches == 1) else {
        return Err(stream.input_error(no_single_recording(&members, wanted, matches)));
    };
    let Some(data) = members
        .iter()
        .find(|member| holds_samples(member, &stem, &metadata))
    else {
        return Err(stream.input_error(format_args!(
            "the archive has the metadata of {} but not its samples; it may have been cut short",
            quoted(&stem)
        )));
    };
    if stream.is_pipe() && data.start < stream.position() {
        return Err(stream.input_error(
            "the archive has its samples before their metadata, so it cannot be read from a pipe; give its file name",
        ));
    }
    let end = data.start + data.bytes;
    Ok(Layout {
        data_start: data.start,
        data_end: DataEnd::At(end.saturating_sub(metadata.trailing_bytes)),
        ..metadata.layout
    })
}

/// Finds the samples of an `.iq.tar` among the members that were `passed`, or else further on.
fn iq_tar_layout(
    stream: &mut ByteStream,
    description: &iq_tar::Description,
    passed: Vec<Member>,
    mut walk: HeaderReader,
) -> Result<Layout> {
    let name = description.data_name();
    let mut passed = passed.into_iter();
    while let Some(member) = passed
        .next()
        .map_or_else(|| walk.next_member(stream), |member| Ok(Some(member)))?
    {
        if base_name(&member.path).eq_ignore_ascii_case(base_name(name)) {
            if member.start < stream.position() {
                stream.require_file()?;
            }
            return description
                .layout(member.start, member.bytes)
                .map_err(|reason| stream.input_error(reason));
        }
    }
    Err(stream.input_error(format_args!(
        "the archive lacks {}, the samples that its XML file names; it may have been cut short",
        quoted(name)
    )))
}

fn holds_samples(member: &Member, stem: &str, metadata: &sigmf::Metadata) -> bool {
    let folder = stem.strip_suffix(base_name(stem)).unwrap_or_default();
    member.stem(sigmf::DATA) == Some(stem)
        || metadata
            .dataset
            .as_deref()
            .is_some_and(|name| member.path.strip_prefix(folder) == Some(name))
}

fn no_single_recording(members: &[Member], wanted: Option<&str>, matches: usize) -> String {
    let stems = members.iter().filter_map(|member| member.stem(sigmf::META));
    let names = stems.take(10).map(quoted).collect::<Vec<_>>().join(", ");
    match wanted {
        _ if matches > 1 => format!("the archive holds {matches} recordings ({names}); choose one with {member_option} NAME",
            member_option = OptionName("member")),
        Some(wanted) if !names.is_empty() => {
            format!("the archive has no recording {}; give {member_option} one of {names}", quoted(wanted), member_option = OptionName("member"))
        }
        _ if members.iter().any(|member| member.stem(sigmf::DATA).is_some()) => {
            format!("the archive has samples but no .sigmf-meta file, so it was probably cut short; \
             unpack it with `tar xf` and open the .sigmf-data file with {format_option} and {rate_option}",
                 format_option = OptionName("format"),
                 rate_option = OptionName("sample_rate"))
        }
        _ => "the archive holds no SigMF recording (no .sigmf-meta file) and is no .iq.tar; unpack it with `tar xf` and name the recording"
            .to_owned(),
    }
}

/// A walk over the headers. `tar::Archive` would size its buffers by them and keep the stream.
struct HeaderReader {
    next: u64,
    headers: usize,
}

impl HeaderReader {
    /// The next regular file, with `stream` at its first byte.
    fn next_member(&mut self, stream: &mut ByteStream) -> Result<Option<Member>> {
        let (mut long_path, mut long_size) = (None, None);
        loop {
            let Some((header, size)) = self.next_header(stream)? else {
                return Ok(None);
            };
            let (start, bytes) = (
                stream.position(),
                long_size.take().unwrap_or(size).min(limits::COUNT),
            );
            self.next = start + bytes.next_multiple_of(BLOCK_BYTES as u64);
            let text = |bytes: &[u8]| {
                String::from_utf8_lossy(bytes)
                    .trim_end_matches('\0')
                    .to_owned()
            };
            match header.entry_type() {
                EntryType::GNULongName => {
                    long_path = Some(text(&stream.take_bytes(bytes.min(EXTENSION_BYTES))?))
                }
                EntryType::XHeader => {
                    let records = stream.take_bytes(bytes.min(EXTENSION_BYTES))?;
                    for record in PaxExtensions::new(&records).map_while(Result::ok) {
                        match record.key_bytes() {
                            b"path" => long_path = Some(text(record.value_bytes())),
                            b"size" => long_size = text(record.value_bytes()).parse().ok(),
                            _ => {}
                        }
                    }
                }
                EntryType::Regular | EntryType::Continuous => {
                    let path = long_path.unwrap_or_else(|| text(&header.path_bytes()));
                    return Ok(Some(Member { path, start, bytes }));
                }
                _ => long_path = None,
            }
        }
    }

    fn next_header(&mut self, stream: &mut ByteStream) -> Result<Option<(Header, u64)>> {
        stream.go_to(self.next)?;
        let block = stream.take_bytes(BLOCK_BYTES as u64)?;
        if block.len() < BLOCK_BYTES || block.iter().all(|&byte| byte == 0) {
            return Ok(None);
        }
        self.headers += 1;
        if self.headers > limits::ENTRIES {
            return Err(stream.input_error(format_args!(
                "the archive has more than {} entries, which is the limit; unpack it with `tar xf`",
                limits::ENTRIES
            )));
        }
        match intact_header(&block).map(|header| (header.entry_size(), header)) {
            Some((Ok(size), header)) => Ok(Some((header, size))),
            _ => Err(stream.input_error(format_args!(
                "the archive's header at byte {} is damaged; `tar xf` may recover its files",
                self.next
            ))),
        }
    }
}
