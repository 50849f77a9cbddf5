//! MATLAB's MAT files of version 4. They have no header: each variable is five 32-bit numbers, its
//! name, its real parts and any imaginary ones.

use super::Format;
use super::arrays::{self, Array, Parts, value_count};
use super::fields::Fields;
use super::planes::{Element, Kind, Values};
use crate::capture::bytes::ByteStream;
use crate::capture::layout::Layout;
use crate::capture::{Overrides, limits};
use crate::error::Result;

pub(super) const FORMAT: Format = Format {
    is_recognised: |head| Variable::of(head).is_some(),
    layout,
    has_members: true,
};

const FIXED_BYTES: usize = 20;
const MAX_NAME_BYTES: usize = 64;
const MAX_TEXT_LETTERS: u64 = 100;
/// By the tens of a variable's type.
const ELEMENTS: [(Kind, usize); 6] = [
    (Kind::Float, 8),
    (Kind::Float, 4),
    (Kind::Signed, 4),
    (Kind::Signed, 2),
    (Kind::Unsigned, 2),
    (Kind::Unsigned, 1),
];

/// By the units of a variable's type.
#[derive(Clone, Copy)]
enum Class {
    Numbers,
    Text,
    Sparse,
}

struct Variable {
    name: String,
    class: Class,
    element: Element,
    shape: Vec<u64>,
    is_complex: bool,
}

impl Variable {
    fn of(head: &[u8]) -> Option<Self> {
        let (fixed, rest) = head.split_at_checked(FIXED_BYTES)?;
        // The thousands of the type are 1 in a big-endian file, and 0 in a little-endian one.
        let big_endian = fixed[2] != 0;
        let [kind, rows, columns, imaginary, name_bytes] = [0, 4, 8, 12, 16]
            .map(|at| Element::new(Kind::Unsigned, 4, big_endian).value(&fixed[at..]) as usize);
        let kind = kind.checked_sub(1000 * usize::from(big_endian))?;
        let &(number, bytes) = ELEMENTS.get(kind / 10)?;
        let name = rest.get(..name_bytes)?.strip_suffix(b"\0")?;
        let is_name = name.len() < MAX_NAME_BYTES
            && name.first()?.is_ascii_alphabetic()
            && name
                .iter()
                .all(|&it| it.is_ascii_alphanumeric() || it == b'_');
        (is_name && imaginary <= 1).then_some(Self {
            name: name.iter().copied().map(char::from).collect(),
            class: *[Class::Numbers, Class::Text, Class::Sparse].get(kind % 10)?,
            element: Element::new(number, bytes, big_endian),
            shape: vec![rows as u64, columns as u64],
            is_complex: imaginary == 1,
        })
    }
}

fn layout(stream: &mut ByteStream, overrides: &Overrides) -> Result<Layout> {
    stream.require_file()?;
    let (mut found, mut fields) = (Vec::new(), Fields::default());
    for _ in 0..=limits::ENTRIES {
        let (at, head) = (
            stream.position(),
            stream.peek(FIXED_BYTES + MAX_NAME_BYTES)?,
        );
        if head.is_empty() {
            return arrays::layout(&found, &fields, overrides.member.as_deref())
                .map_err(|reason| stream.input_error(reason));
        }
        let Some(Variable {
            name,
            class,
            element,
            shape,
            is_complex,
        }) = Variable::of(head)
        else {
            return Err(stream.input_error(format_args!(
                "the variable at byte {at} is damaged or cut short; copy or save the file again"
            )));
        };
        let count = value_count(&shape).map_err(|reason| stream.input_error(reason))?;
        let real = Values::at(at + (FIXED_BYTES + name.len() + 1) as u64, element);
        stream.go_to(real.start)?;
        match (class, count) {
            (Class::Numbers, 1) => {
                fields.insert(&name, &format!("{:?}", element.value(stream.peek(8)?)));
            }
            (Class::Numbers, 2..) => {
                let parts = match is_complex {
                    true => Parts::Apart([real, real.after(count)]),
                    false => Parts::Real(real),
                };
                found.push(Array { name, shape, parts });
            }
            (Class::Text, ..=MAX_TEXT_LETTERS) => {
                let letters = stream
                    .peek(count as usize * element.bytes)?
                    .chunks(element.bytes);
                let letters = letters.map(|it| char::from(element.value(it) as u8));
                fields.insert(&name, &String::from_iter(letters));
            }
            _ => {}
        }
        stream.go_to(real.after(count << u8::from(is_complex)).start)?;
    }
    Err(stream.input_error(format_args!(
        "it has more than {} variables, which is the limit; save the samples alone",
        limits::ENTRIES
    )))
}
