//! Unaligned packed encoding rules (ITU-T X.691), as far as the broadcast messages need them.
//!
//! A message is declared once, with [`asn1!`], out of the types below. None of the messages has an
//! extension marker: TS 25.331 extends a message by an optional last field, read as [`Unread`].
//!
//! | ASN.1 | here |
//! |---|---|
//! | `NULL`, `BOOLEAN` | `()`, `bool` |
//! | `INTEGER (1..8)`, or an `ENUMERATED` of consecutive numbers | `Int<1, 8>` |
//! | `BIT STRING (SIZE (28))` that holds a number | `Word<28>` |
//! | `BIT STRING (SIZE (1..214))`, `OCTET STRING (SIZE (1..8))` | `Bits<1, 214>`, `Octets<1, 8>` |
//! | `SEQUENCE (SIZE (1..16)) OF T` | `List<T, 1, 16>` |
//! | `x T OPTIONAL`, `x T DEFAULT v` | `x: Option<T>`, `x: T = v` |

use std::ops::Deref;

/// Bits that are no encoding of the type that was expected.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Malformed {
    /// The bits ended before the value did.
    #[error("the message ends too early")]
    Truncated,
    /// A number, a length or an alternative lies outside its range.
    #[error("a value is out of range")]
    OutOfRange,
}

/// A type with an encoding. Bits are 0 or 1, one a byte.
pub trait Per: Sized + PartialEq {
    /// Appends the value to `bits`.
    fn write(&self, bits: &mut Vec<u8>);

    /// Takes a value off the front of `bits`.
    fn read(bits: &mut &[u8]) -> Result<Self, Malformed>;

    /// What a field of this type is when its sequence leaves it out, if it may be left out.
    fn omitted() -> Option<Self> {
        None
    }

    /// The exact bits of the value, with no padding.
    fn encode(&self) -> Vec<u8> {
        let mut bits = Vec::new();
        self.write(&mut bits);
        bits
    }

    /// The value that `bits` start with. What follows it is padding.
    fn decode(mut bits: &[u8]) -> Result<Self, Malformed> {
        Self::read(&mut bits)
    }
}

/// Appends `index`, one of `0..count`, in the fewest bits that hold every such number.
pub fn write_index(index: u64, count: u64, bits: &mut Vec<u8>) {
    let places = (0..count.next_power_of_two().ilog2()).rev();
    bits.extend(places.map(|place| (index >> place) as u8 & 1));
}

/// The inverse of [`write_index`].
pub fn read_index(count: u64, bits: &mut &[u8]) -> Result<u64, Malformed> {
    let width = count.next_power_of_two().ilog2() as usize;
    let digits = bits.split_off(..width).ok_or(Malformed::Truncated)?;
    let index = digits.iter().fold(0, |sum, &bit| sum << 1 | u64::from(bit));
    (index < count)
        .then_some(index)
        .ok_or(Malformed::OutOfRange)
}

impl Per for () {
    fn write(&self, _: &mut Vec<u8>) {}

    fn read(_: &mut &[u8]) -> Result<Self, Malformed> {
        Ok(())
    }
}

impl Per for bool {
    fn write(&self, bits: &mut Vec<u8>) {
        bits.push(u8::from(*self));
    }

    fn read(bits: &mut &[u8]) -> Result<Self, Malformed> {
        Ok(read_index(2, bits)? == 1)
    }
}

/// An optional field. Its presence bit is written by the sequence that holds it.
impl<T: Per> Per for Option<T> {
    fn write(&self, bits: &mut Vec<u8>) {
        if let Some(value) = self {
            value.write(bits);
        }
    }

    fn read(bits: &mut &[u8]) -> Result<Self, Malformed> {
        T::read(bits).map(Some)
    }

    fn omitted() -> Option<Self> {
        Some(None)
    }
}

/// A whole number in `MIN..=MAX`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Int<const MIN: i64, const MAX: i64>(i64);

impl<const MIN: i64, const MAX: i64> Int<MIN, MAX> {
    const COUNT: u64 = (MAX - MIN + 1) as u64;

    /// `value`, if it is in range.
    pub fn new(value: impl TryInto<i64>) -> Option<Self> {
        let value = value.try_into().ok()?;
        (MIN..=MAX).contains(&value).then_some(Self(value))
    }

    /// A constant, whose range the compiler checks.
    pub const fn of<const VALUE: i64>() -> Self {
        const { assert!(MIN <= VALUE && VALUE <= MAX) };
        Self(VALUE)
    }

    /// The number in range that is nearest to `value`.
    pub fn clamped(value: impl Into<i64>) -> Self {
        Self(value.into().clamp(MIN, MAX))
    }

    /// The number in range that `count` steps from the lowest reach, going round.
    pub fn wrapped(count: impl Into<u64>) -> Self {
        Self(MIN + (count.into() % Self::COUNT) as i64)
    }

    /// Every number of the range, ascending.
    pub fn all() -> impl Iterator<Item = Self> {
        (MIN..=MAX).map(Self)
    }

    /// The number.
    pub fn get(self) -> i64 {
        self.0
    }

    /// The number, for a range that has no negative ones.
    pub fn count(self) -> usize {
        const { assert!(MIN >= 0) };
        self.0 as usize
    }
}

impl<const MIN: i64, const MAX: i64> Per for Int<MIN, MAX> {
    fn write(&self, bits: &mut Vec<u8>) {
        write_index((self.0 - MIN) as u64, Self::COUNT, bits);
    }

    fn read(bits: &mut &[u8]) -> Result<Self, Malformed> {
        read_index(Self::COUNT, bits).map(Self::wrapped)
    }
}

/// A bit string of `WIDTH` bits, read as a number with the first bit highest.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Word<const WIDTH: u32>(u32);

impl<const WIDTH: u32> Word<WIDTH> {
    /// The lowest `WIDTH` bits of `value`.
    pub const fn truncated(value: u32) -> Self {
        Self(value & (u32::MAX >> (32 - WIDTH)))
    }

    /// The number.
    pub fn get(self) -> u32 {
        self.0
    }
}

impl<const WIDTH: u32> Per for Word<WIDTH> {
    fn write(&self, bits: &mut Vec<u8>) {
        write_index(self.0.into(), 1 << WIDTH, bits);
    }

    fn read(bits: &mut &[u8]) -> Result<Self, Malformed> {
        Ok(Self(read_index(1 << WIDTH, bits)? as u32))
    }
}

/// From `MIN` to `MAX` items.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct List<T, const MIN: usize, const MAX: usize>(Vec<T>);

/// A bit string.
pub type Bits<const MIN: usize, const MAX: usize> = List<bool, MIN, MAX>;

/// An octet string.
pub type Octets<const MIN: usize, const MAX: usize> = List<Word<8>, MIN, MAX>;

impl<T, const MIN: usize, const MAX: usize> List<T, MIN, MAX> {
    const LENGTHS: u64 = (MAX - MIN + 1) as u64;

    /// `items`, if there are neither too few nor too many.
    pub fn new(items: impl IntoIterator<Item = T>) -> Option<Self> {
        let items: Vec<T> = items.into_iter().collect();
        (MIN..=MAX).contains(&items.len()).then_some(Self(items))
    }

    /// A list whose length the compiler checks.
    pub fn of<const LENGTH: usize>(items: [T; LENGTH]) -> Self {
        const { assert!(MIN <= LENGTH && LENGTH <= MAX) };
        Self(items.into())
    }

    /// A list of the same length, of what `change` makes of each item.
    pub fn map<U>(&self, change: impl FnMut(&T) -> U) -> List<U, MIN, MAX> {
        List(self.0.iter().map(change).collect())
    }
}

impl<T, const MIN: usize, const MAX: usize> Deref for List<T, MIN, MAX> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T: Per, const MIN: usize, const MAX: usize> Per for List<T, MIN, MAX> {
    fn write(&self, bits: &mut Vec<u8>) {
        write_index((self.len() - MIN) as u64, Self::LENGTHS, bits);
        self.iter().for_each(|item| item.write(bits));
    }

    fn read(bits: &mut &[u8]) -> Result<Self, Malformed> {
        let length = MIN + read_index(Self::LENGTHS, bits)? as usize;
        let items: Result<_, _> = (0..length).map(|_| T::read(bits)).collect();
        items.map(Self)
    }
}

/// The rest of a message, kept as it came: the extensions of later releases, and any padding.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Unread(pub Vec<u8>);

impl Per for Unread {
    fn write(&self, bits: &mut Vec<u8>) {
        bits.extend(&self.0);
    }

    fn read(bits: &mut &[u8]) -> Result<Self, Malformed> {
        Ok(Self(std::mem::take(bits).to_vec()))
    }
}

/// Declares types as `Name ::= SEQUENCE | CHOICE | ENUMERATED { ... }`, each with its [`Per`].
macro_rules! asn1 {
    ($($(#[$meta:meta])* $name:ident $(<$($parameter:ident),+>)? ::= $form:ident $body:tt)*) => {
        $($crate::rrc::per::asn1!(@$form [$(#[$meta])*] $name [$($($parameter)+)?] $body);)*
    };

    // One presence bit for each field that may be left out, then the fields that are present.
    (@SEQUENCE [$($meta:tt)*] $name:ident [$($parameter:ident)*] {
        $($(#[$doc:meta])* $field:ident: $type:ty $(= $default:expr)?),+ $(,)?
    }) => {
        $($meta)*
        #[derive(Debug, Clone, PartialEq, Eq)]
        pub struct $name<$($parameter),*> {
            $($(#[$doc])* pub $field: $type),+
        }

        const _: () = {
            use $crate::rrc::per::{Malformed, Per};

            impl<$($parameter: Per),*> Per for $name<$($parameter),*> {
                fn write(&self, bits: &mut Vec<u8>) {
                    $(
                        let omitted = <$type>::omitted()$(.or(Some($default)))?;
                        let $field = omitted.map(|omitted| self.$field != omitted);
                        $field.write(bits);
                    )+
                    $(if $field != Some(false) {
                        self.$field.write(bits);
                    })+
                }

                fn read(bits: &mut &[u8]) -> Result<Self, Malformed> {
                    $(let $field = match <$type>::omitted()$(.or(Some($default)))? {
                        Some(omitted) if !bool::read(bits)? => Some(omitted),
                        _ => None,
                    };)+
                    Ok(Self {
                        $($field: $field.map_or_else(|| Per::read(bits), Ok)?),+
                    })
                }
            }
        };
    };

    // The index of the alternative, then its value.
    (@CHOICE [$($meta:tt)*] $name:ident [$($parameter:ident)*] {
        $($(#[$doc:meta])* $variant:ident $(($type:ty))?),+ $(,)?
    }) => {
        $($meta)*
        #[derive(Debug, Clone, PartialEq, Eq)]
        pub enum $name<$($parameter),*> {
            $($(#[$doc])* $variant $(($type))?),+
        }

        const _: () = {
            use $crate::rrc::per::{Malformed, Per, read_index, write_index};

            enum Index { $($variant),+ }
            const COUNT: u64 = [$(Index::$variant),+].len() as u64;

            impl<$($parameter: Per),*> Per for $name<$($parameter),*> {
                fn write(&self, bits: &mut Vec<u8>) {
                    match self {
                        $(Self::$variant $(($crate::rrc::per::asn1!(@bind value $type)))? => {
                            write_index(Index::$variant as u64, COUNT, bits);
                            $(<$type>::write(value, bits);)?
                        })+
                    }
                }

                fn read(bits: &mut &[u8]) -> Result<Self, Malformed> {
                    let index = read_index(COUNT, bits)?;
                    $(if index == Index::$variant as u64 {
                        return Ok(Self::$variant $((<$type>::read(bits)?))?);
                    })+
                    Err(Malformed::OutOfRange)
                }
            }
        };
    };

    (@ENUMERATED [$($meta:tt)*] $name:ident [] $body:tt) => {
        $crate::rrc::per::asn1!(@CHOICE [$($meta)* #[derive(Copy, PartialOrd, Ord)]] $name [] $body);
    };

    // Names the value of just those alternatives that have a type.
    (@bind $value:ident $type:ty) => { $value };
}
pub(super) use asn1;

#[cfg(test)]
mod tests {
    use super::*;

    asn1! {
        Shape ::= CHOICE { Point, Line(Int<-1, 1>), Path(List<bool, 1, 2>) }
        Drawing ::= SEQUENCE { width: Int<1, 4> = Int::of::<2>(), shape: Shape, tag: Option<Word<3>> }
    }

    #[test]
    fn presence_bits_come_first_and_a_default_is_left_out() {
        let plain = Drawing {
            width: Int::of::<2>(),
            shape: Shape::Line(Int::of::<1>()),
            tag: None,
        };
        let full = Drawing {
            width: Int::of::<4>(),
            shape: Shape::Path(List::of([false, true])),
            tag: Some(Word::truncated(6)),
        };
        for (value, bits) in [
            (plain, &[0, 0, 0, 1, 1, 0][..]),
            (full, &[1, 1, 1, 1, 1, 0, 1, 0, 1, 1, 1, 0]),
        ] {
            assert_eq!(value.encode(), bits);
            assert_eq!(Drawing::decode(bits), Ok(value));
        }
    }

    #[test]
    fn unused_code_points_and_missing_bits_are_errors() {
        assert_eq!(Shape::decode(&[1, 1]), Err(Malformed::OutOfRange));
        assert_eq!(Shape::decode(&[0, 1, 1, 1]), Err(Malformed::OutOfRange));
        assert_eq!(Shape::decode(&[0, 1, 1]), Err(Malformed::Truncated));
    }
}
