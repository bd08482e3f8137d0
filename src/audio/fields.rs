//! Numbers and signatures in binary headers.

/// Which end of a number comes first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Order {
    Little,
    Big,
}

impl Order {
    /// The unsigned number of `size` bytes at an offset, unless the bytes end before it.
    pub(super) fn field(self, bytes: &[u8], at: usize, size: usize) -> Option<u64> {
        let digits = bytes.get(at..at.checked_add(size)?)?.iter();
        let shift_in = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        Some(if self == Self::Big { digits.fold(0, shift_in) } else { digits.rev().fold(0, shift_in) })
    }
}

/// Where `wanted` first occurs.
pub(super) fn find(bytes: &[u8], wanted: &[u8]) -> Option<usize> {
    bytes.windows(wanted.len()).position(|window| window == wanted)
}
