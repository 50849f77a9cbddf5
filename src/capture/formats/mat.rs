//! MATLAB's MAT files of versions 5 to 7: a 128-byte header, then one tagged element a variable.

use super::arrays::{self, Array, Parts, value_count};
use super::fields::Fields;
use super::planes::{Element, Kind, Packed, Part, Values};
use super::{Format, hdf5};
use crate::capture::bytes::ByteStream;
use crate::capture::compression::Compression;
use crate::capture::layout::Layout;
use crate::capture::{Overrides, limits};
use crate::error::Result;
use crate::text::decode;

pub(super) const FORMAT: Format = Format {
    is_recognised: |head| {
        let has_version = matches!(head.get(124..128), Some(b"\0\x01IM" | b"\x01\0MI"));
        head.starts_with(b"MATLAB ") && head.len() >= 128
            || has_version && head[..4].iter().all(u8::is_ascii_graphic)
    },
    layout,
    has_members: true,
};

const HEADER_BYTES: u64 = 128;
const MI_MATRIX: u64 = 14;
const MI_COMPRESSED: u64 = 15;
const MX_STRUCT: u64 = 2;
const MX_CHAR: u64 = 4;
const COMPLEX_FLAG: u64 = 0x800;
/// The most that is kept of a name, a list of names or dimensions, or a text.
const KEPT_BYTES: u64 = 1 << 16;
const MAX_NAME_BYTES: usize = 64;
const MAX_DIMENSIONS: usize = 32;

/// The numeric types: how each is numbered as stored data and as an array's class.
const TYPES: [(u64, u64, Kind, usize); 10] = [
    (1, 8, Kind::Signed, 1),
    (2, 9, Kind::Unsigned, 1),
    (3, 10, Kind::Signed, 2),
    (4, 11, Kind::Unsigned, 2),
    (5, 12, Kind::Signed, 4),
    (6, 13, Kind::Unsigned, 4),
    (7, 7, Kind::Float, 4),
    (9, 6, Kind::Float, 8),
    (12, 14, Kind::Signed, 8),
    (13, 15, Kind::Unsigned, 8),
];

fn layout(stream: &mut ByteStream, overrides: &Overrides) -> Result<Layout> {
    let header = stream.take_bytes(HEADER_BYTES)?;
    if header.starts_with(b"MATLAB 7.3") || header.get(124..126) == Some(b"\0\x02") {
        return hdf5::layout(stream, overrides);
    }
    stream.require_file()?;
    let mut walk = Walk {
        big_endian: header.ends_with(b"MI"),
        within: None,
        arrays: Vec::new(),
        fields: Fields::default(),
        variables: 0,
    };
    while let Some(tag) = walk.tag(stream)? {
        walk.count(stream)?;
        let mut next = tag.next;
        if tag.kind == MI_COMPRESSED {
            let packed = Packed {
                start: tag.start,
                bytes: tag.bytes,
                compression: Some(Compression::Zlib),
                crc32: None,
            };
            walk.within = Some(packed);
            // Only a compressed element has no padding.
            next = tag.start + tag.bytes;
            let mut inner = packed.open(stream.reopen()?)?;
            if walk
                .tag(&mut inner)?
                .is_some_and(|tag| tag.kind == MI_MATRIX)
            {
                walk.matrix(&mut inner, None, 0)?;
            }
        } else if tag.kind == MI_MATRIX && tag.bytes > 0 {
            walk.within = None;
            walk.matrix(stream, None, 0)?;
        }
        stream.go_to(next)?;
    }
    arrays::layout(&walk.arrays, &walk.fields, overrides.member.as_deref())
        .map_err(|reason| stream.input_error(reason))
}

/// The head of an element.
struct Tag {
    kind: u64,
    start: u64,
    bytes: u64,
    next: u64,
}

struct Walk {
    big_endian: bool,
    /// The compressed element that is being read.
    within: Option<Packed>,
    arrays: Vec<Array>,
    fields: Fields,
    variables: usize,
}

impl Walk {
    fn word(&self, bytes: &[u8]) -> u64 {
        Element::new(Kind::Unsigned, 4, self.big_endian).value(bytes) as u64
    }

    fn count(&mut self, stream: &ByteStream) -> Result<()> {
        self.variables += 1;
        if self.variables > limits::ENTRIES {
            return Err(stream.input_error(format_args!(
                "it has more than {} variables, which is the limit; save the samples alone",
                limits::ENTRIES
            )));
        }
        Ok(())
    }

    /// Leaves `stream` at the element's data. Up to four bytes of it may share the tag's eight.
    fn tag(&self, stream: &mut ByteStream) -> Result<Option<Tag>> {
        let at = stream.position();
        let Some(&head) = stream.peek(8)?.first_chunk::<8>() else {
            return Ok(None);
        };
        let (first, bytes) = (self.word(&head), self.word(&head[4..]));
        let tag = match first >> 16 {
            0 => Tag {
                kind: first,
                start: at + 8,
                bytes,
                next: at + 8 + bytes.next_multiple_of(8),
            },
            bytes => Tag {
                kind: first & 0xffff,
                start: at + 4,
                bytes: bytes.min(4),
                next: at + 8,
            },
        };
        stream.go_to(tag.start)?;
        Ok(Some(tag))
    }

    fn required_tag(&self, stream: &mut ByteStream) -> Result<Tag> {
        self.tag(stream)?.ok_or_else(|| {
            stream.input_error("it is cut short within a variable; copy or save it again")
        })
    }

    /// The first bytes of the next element, which is then passed.
    fn small_element(&self, stream: &mut ByteStream) -> Result<Vec<u8>> {
        let tag = self.required_tag(stream)?;
        if tag.bytes > KEPT_BYTES {
            return Err(
                stream.input_error("a variable's header is damaged, or beyond the limit of 64 KiB")
            );
        }
        let bytes = stream.take_bytes(tag.bytes)?;
        stream.go_to(tag.next)?;
        Ok(bytes)
    }

    /// Notes the array at `stream`. A field of a structure has its `path` for a name.
    fn matrix(
        &mut self,
        stream: &mut ByteStream,
        path: Option<String>,
        depth: usize,
    ) -> Result<()> {
        let flags = self.word(&self.small_element(stream)?);
        let class = flags & 0xff;
        let meant = TYPES.iter().find(|entry| entry.1 == class);
        if meant.is_none() && class != MX_STRUCT && class != MX_CHAR {
            return Ok(());
        }
        let shape = Vec::from_iter(
            self.small_element(stream)?
                .chunks(4)
                .take(MAX_DIMENSIONS)
                .map(|size| self.word(size)),
        );
        let count = value_count(&shape).map_err(|reason| stream.input_error(reason))?;
        let own_name = name_in(&self.small_element(stream)?);
        let name = path.unwrap_or(own_name);
        let field = name.rsplit('.').next().unwrap_or_default();
        match meant {
            Some(&(.., kind, bytes)) if count > 0 => {
                let meant = Element::new(kind, bytes, self.big_endian);
                let (real, next) = self.values(stream, meant, count)?;
                let parts = if count == 1 {
                    self.fields
                        .insert(field, &format!("{:?}", real.stored.value(stream.peek(8)?)));
                    return Ok(());
                } else if flags & COMPLEX_FLAG != 0 {
                    stream.go_to(next)?;
                    Parts::Apart([real, self.values(stream, meant, count)?.0])
                } else {
                    Parts::Real(real)
                };
                self.arrays.push(Array { name, shape, parts });
            }
            None if class == MX_CHAR && (1..100).contains(&count) => {
                self.fields
                    .insert(field, &decode(&self.small_element(stream)?));
            }
            None if class == MX_STRUCT && count == 1 && depth < limits::STRUCTURE_NESTING => {
                let name_bytes = self.word(&self.small_element(stream)?).max(1) as usize;
                for field in self.small_element(stream)?.chunks(name_bytes) {
                    self.count(stream)?;
                    let tag = self.required_tag(stream)?;
                    if tag.kind == MI_MATRIX && tag.bytes > 0 {
                        self.matrix(
                            stream,
                            Some(format!("{name}.{}", name_in(field))),
                            depth + 1,
                        )?;
                    }
                    stream.go_to(tag.next)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// The `count` numbers at `stream`, and where the next element starts.
    fn values(&self, stream: &mut ByteStream, meant: Element, count: u64) -> Result<(Values, u64)> {
        let tag = self.required_tag(stream)?;
        match TYPES.iter().find(|entry| entry.0 == tag.kind) {
            Some(&(.., kind, bytes)) if tag.bytes == count * bytes as u64 => {
                let stored = Element::new(kind, bytes, self.big_endian);
                Ok((Values { within: self.within.map(Part::Packed), start: tag.start, stored, meant }, tag.next))
            }
            _ => Err(stream.input_error("a variable in it is damaged: its data does not fit its size; copy or save it again")),
        }
    }
}

fn name_in(bytes: &[u8]) -> String {
    bytes
        .iter()
        .take(MAX_NAME_BYTES)
        .take_while(|&&byte| byte != 0)
        .map(|&byte| char::from(byte))
        .collect()
}
