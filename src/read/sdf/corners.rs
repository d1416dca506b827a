//! Which corners a file has values for. Innovus and OpenSTA write `(min::max)`, with no typical one.

use crate::read::Corner;

/// How much of a file is looked at before it is read.
pub const SAMPLE_BYTES: u64 = 4 << 20;

/// `wanted`, unless most of the values in the sample lack it. A run with no delays would pass
/// tests that it should fail, so then it is the corner that most values have, the slowest first.
pub fn usable(wanted: Corner, sample: &[u8]) -> Corner {
    let mut counts = [0usize; 3];
    let is_numeric = |byte: &u8| byte.is_ascii_digit() || b"+-.:eE \t".contains(byte);
    for piece in sample.split(|&byte| byte == b'(') {
        let length = piece.iter().take_while(|byte| is_numeric(byte)).count();
        let value = &piece[..if piece.get(length) == Some(&b')') { length } else { 0 }];
        if value.contains(&b':') {
            for (count, part) in counts.iter_mut().zip(value.split(|&byte| byte == b':')) {
                *count += usize::from(part.iter().any(u8::is_ascii_digit));
            }
        } else if value.iter().any(|byte| (b'1'..=b'9').contains(byte)) {
            counts = counts.map(|count| count + 1);
        }
    }
    let corners = Corner::NAMES.iter().map(|entry| entry.1);
    let best = corners.max_by_key(|&corner| counts[corner as usize]).unwrap_or(wanted);
    if 2 * counts[wanted as usize] < counts[best as usize] { best } else { wanted }
}
