//! Text encodings. Every format that is read is ASCII outside its comments and strings.

use std::io::Read;

use encoding_rs::{Encoding, SHIFT_JIS, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// The encoding that a byte-order mark declares, or that the zero bytes of UTF-16 give away.
pub fn detect(head: &[u8]) -> Option<&'static Encoding> {
    if let Some((encoding, _)) = Encoding::for_bom(head) {
        return Some(encoding);
    }
    let is_ascii_at = |low: usize| {
        let is_text = |pair: &[u8]| pair[1 - low] == 0 && (9..127).contains(&pair[low]);
        head.len() >= 4 && head.chunks_exact(2).take(2).all(is_text)
    };
    [UTF_16LE, UTF_16BE]
        .into_iter()
        .enumerate()
        .find_map(|(low, it)| is_ascii_at(low).then_some(it))
}

pub fn to_utf8(stream: impl Read, encoding: &'static Encoding) -> impl Read {
    DecodeReaderBytesBuilder::new().encoding(Some(encoding)).strip_bom(true).build(stream)
}

/// UTF-8 if it is valid, else Shift-JIS if that gives Japanese, else Latin-1. Shift-JIS matters
/// because its second bytes include `\`, which would continue a line.
pub fn decode(bytes: Vec<u8>) -> String {
    let text = String::from_utf8(bytes).unwrap_or_else(|invalid| {
        let bytes = invalid.as_bytes();
        // Kana and the common kanji start with bytes that are rare in Western text.
        let looks_japanese = bytes.iter().filter(|byte| (0x81..=0x9f).contains(*byte)).count() * 4
            >= bytes.iter().filter(|byte| !byte.is_ascii()).count();
        let japanese = looks_japanese
            .then(|| SHIFT_JIS.decode_without_bom_handling_and_without_replacement(bytes));
        (japanese.flatten())
            .filter(|text| text.chars().any(|letter| ('\u{3000}'..='\u{9fff}').contains(&letter)))
            .unwrap_or_else(|| WINDOWS_1252.decode_without_bom_handling(bytes).0)
            .into_owned()
    });
    // Lines that end in a bare carriage return would make one comment of the whole file.
    if !text.trim_end().contains('\n') && text.contains('\r') {
        return text.replace("\r\n", "\n").replace('\r', "\n");
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decodes_legacy_comments_without_touching_the_code() {
        let japanese = "// 加算の表\nwire a;\n";
        assert_eq!(decode(SHIFT_JIS.encode(japanese).0.into_owned()), japanese);
        let western = "/* Größe, café*/ wire a;\n";
        assert_eq!(decode(WINDOWS_1252.encode(western).0.into_owned()), western);
        assert_eq!(decode(b"// old\rwire a;\r".to_vec()), "// old\nwire a;\n");
    }
}
