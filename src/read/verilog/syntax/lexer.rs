//! Tokens (IEEE 1364 clause 3). Attributes are skipped like comments.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A keyword or a simple identifier.
    Word,
    /// An escaped identifier, with its backslash.
    Escaped,
    System,
    Decimal,
    /// From the apostrophe to the last digit.
    Based,
    Real,
    /// With its quotes.
    String,
    Symbol,
    /// A macro that the preprocessor did not know.
    Macro,
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: Kind,
    pub start: u32,
    pub end: u32,
}

const fn byte_set(members: &[u8]) -> [bool; 256] {
    let (mut set, mut index) = ([false; 256], 0);
    while index < members.len() {
        set[members[index] as usize] = true;
        index += 1;
    }
    set
}

static IN_WORD: [bool; 256] =
    byte_set(b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_$");
static ENDS_OR_HIDES: [bool; 256] = byte_set(b";/\"\\*{}");
/// What can start a directive, hide one, or be the `d` of `endmodule` or its like.
pub static STOPS_PREPROCESSOR: [bool; 256] = byte_set(b"`/\"\\d");

/// Longest first.
const OPERATORS: [&str; 37] = [
    "==?", "!=?", "<->", "|->", "|=>", "===", "!==", "<<<", ">>>", "&&&", "==", "!=", "<=", ">=",
    "<<", ">>", "&&", "||", "**", "~&", "~|", "~^", "^~", "+:", "-:", "->", "=>", "*>", "+=", "-=",
    "*=", "/=", "&=", "|=", "^=", "::", "##",
];

#[inline]
pub fn in_word(byte: u8) -> bool {
    IN_WORD[byte as usize]
}

/// The first position from `at` on whose byte fails the test.
#[inline]
pub fn skip_while(text: &[u8], mut at: usize, test: impl Fn(u8) -> bool) -> usize {
    while at < text.len() && test(text[at]) {
        at += 1;
    }
    at
}

fn skip_past(text: &[u8], at: usize, closer: &[u8; 2]) -> Option<usize> {
    text[at..].windows(2).position(|pair| pair == closer).map(|distance| at + distance + 2)
}

/// The end of the comment that starts at `at`, if a whole one does.
#[inline]
pub fn comment_end(text: &[u8], at: usize) -> Option<usize> {
    match text.get(at..at + 2)? {
        b"//" => Some(skip_while(text, at, |byte| byte != b'\n')),
        b"/*" => skip_past(text, at + 2, b"*/"),
        _ => None,
    }
}

/// The end of the string that starts at `at`, or else where its line ends.
pub fn string_end(text: &[u8], mut at: usize) -> Result<usize, usize> {
    loop {
        at = skip_while(text, at + 1, |byte| !matches!(byte, b'"' | b'\\' | b'\n'));
        match text[at..] {
            [b'"', ..] => return Ok(at + 1),
            [b'\\', b'\r', b'\n', ..] => at += 2,
            [b'\\', _, ..] => at += 1,
            _ => return Err(at),
        }
    }
}

/// The end of the comment, string or escaped name that starts at `at`; otherwise the next position.
pub fn opaque_end(text: &[u8], at: usize) -> usize {
    match text[at..] {
        [b'"', ..] => string_end(text, at).unwrap_or_else(|line_end| line_end),
        [b'\\', ..] => skip_while(text, at, |byte| byte > b' '),
        [b'/', b'/' | b'*', ..] => comment_end(text, at).unwrap_or(text.len()),
        _ => at + 1,
    }
}

/// The end of the attribute whose star is at `star`. `(*)` is an event control.
fn attribute_end(text: &[u8], star: usize) -> Option<usize> {
    let mut at = skip_while(text, star + 1, |byte| byte <= b' ');
    if text.get(at) == Some(&b')') {
        return None;
    }
    while at < text.len() && !text[at..].starts_with(b"*)") {
        at = opaque_end(text, at);
    }
    Some((at + 2).min(text.len()))
}

/// The position after the next semicolon outside braces, found without making tokens.
pub fn statement_end(text: &[u8], mut at: usize) -> usize {
    let mut depth = 0;
    loop {
        at = skip_while(text, at, |byte| !ENDS_OR_HIDES[byte as usize]);
        at = match text.get(at) {
            None => return at,
            Some(b';') if depth <= 0 => return at + 1,
            Some(&brace @ (b'{' | b'}')) => {
                depth += if brace == b'{' { 1 } else { -1 };
                at + 1
            }
            Some(b'*') if text[at - 1] == b'(' => attribute_end(text, at).unwrap_or(at + 1),
            Some(_) => opaque_end(text, at),
        };
    }
}

/// Skips white space and comments.
#[inline]
pub fn skip_comments(text: &[u8], mut at: usize) -> usize {
    loop {
        at = skip_while(text, at, |byte| byte <= b' ');
        match text.get(at) {
            Some(b'/') if let Some(end) = comment_end(text, at) => at = end,
            _ => return at,
        }
    }
}

/// Skips attributes too.
#[inline]
pub fn skip_blanks(text: &[u8], mut at: usize) -> usize {
    loop {
        at = skip_comments(text, at);
        match text[at..] {
            [b'(', b'*', ..] if let Some(end) = attribute_end(text, at + 1) => at = end,
            _ => return at,
        }
    }
}

/// The first token from `at` on.
#[inline]
pub fn token(text: &[u8], at: usize) -> Token {
    let start = skip_blanks(text, at);
    let (kind, end) = match text.get(start) {
        Some(b'a'..=b'z' | b'A'..=b'Z' | b'_') => {
            (Kind::Word, skip_while(text, start + 1, in_word))
        }
        Some(b'(' | b')' | b',' | b';' | b'.' | b'[' | b']') => (Kind::Symbol, start + 1),
        Some(_) => rarer_token(text, start),
        None => (Kind::End, start),
    };
    Token { kind, start: start as u32, end: end as u32 }
}

fn rarer_token(text: &[u8], start: usize) -> (Kind, usize) {
    match text[start] {
        b'\\' => (Kind::Escaped, opaque_end(text, start)),
        b'$' => (Kind::System, skip_while(text, start + 1, in_word)),
        b'`' => (Kind::Macro, skip_while(text, start + 1, in_word)),
        b'0'..=b'9' => number(text, start),
        b'"' => {
            string_end(text, start).map_or((Kind::Symbol, start + 1), |end| (Kind::String, end))
        }
        b'\'' => {
            let base = start + 1 + usize::from(matches!(text.get(start + 1), Some(b's' | b'S')));
            match text.get(base).map(u8::to_ascii_lowercase) {
                Some(b'b' | b'o' | b'd' | b'h') => {
                    let digits = skip_while(text, base + 1, |byte| byte <= b' ');
                    (Kind::Based, skip_while(text, digits, |byte| in_word(byte) || byte == b'?'))
                }
                Some(b'0' | b'1' | b'x' | b'z') => (Kind::Based, base + 1),
                _ => (Kind::Symbol, start + 1),
            }
        }
        0x80.. => (Kind::Symbol, skip_while(text, start, |byte| byte >= 0x80)),
        _ => {
            let rest = &text[start..];
            let long = rest.get(1).filter(|next| b"=<>&|*^~:-#".contains(next)).and_then(|_| {
                OPERATORS.iter().find(|operator| rest.starts_with(operator.as_bytes()))
            });
            (Kind::Symbol, start + long.map_or(1, |operator| operator.len()))
        }
    }
}

fn number(text: &[u8], start: usize) -> (Kind, usize) {
    let digits = |at| skip_while(text, at, |byte| byte.is_ascii_digit() || byte == b'_');
    let whole = digits(start);
    let fraction = match text[whole..] {
        [b'.', b'0'..=b'9', ..] => digits(whole + 1),
        _ => whole,
    };
    let end = match text[fraction..] {
        [b'e' | b'E', b'0'..=b'9', ..] => digits(fraction + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => digits(fraction + 2),
        _ => fraction,
    };
    (if end == whole { Kind::Decimal } else { Kind::Real }, end)
}

/// The keywords of Verilog-2005, but for those of configurations, which netlists use as names.
/// SystemVerilog's are recognised by their context.
#[rustfmt::skip]
pub fn is_keyword(word: &[u8]) -> bool {
    word[0].is_ascii_lowercase() && matches!(word,
        b"always" | b"and" | b"assign" | b"automatic" | b"begin" | b"buf" | b"bufif0" | b"bufif1"
        | b"case" | b"casex" | b"casez" | b"cmos" | b"deassign" | b"default" | b"defparam"
        | b"disable" | b"edge" | b"else" | b"end" | b"endcase" | b"endfunction" | b"endgenerate"
        | b"endmodule" | b"endprimitive" | b"endspecify" | b"endtable" | b"endtask" | b"event"
        | b"for" | b"force" | b"forever" | b"fork" | b"function" | b"generate" | b"genvar"
        | b"highz0" | b"highz1" | b"if" | b"ifnone" | b"initial" | b"inout" | b"input" | b"integer"
        | b"join" | b"localparam" | b"macromodule" | b"module" | b"nand" | b"negedge" | b"nmos"
        | b"nor" | b"not" | b"notif0" | b"notif1" | b"or" | b"output" | b"parameter" | b"pmos"
        | b"posedge" | b"primitive" | b"pull0" | b"pull1" | b"pulldown" | b"pullup" | b"rcmos"
        | b"real" | b"realtime" | b"reg" | b"release" | b"repeat" | b"rnmos" | b"rpmos" | b"rtran"
        | b"rtranif0" | b"rtranif1" | b"scalared" | b"signed" | b"specify" | b"specparam"
        | b"strong0" | b"strong1" | b"supply0" | b"supply1" | b"table" | b"task" | b"time" | b"tran"
        | b"tranif0" | b"tranif1" | b"tri" | b"tri0" | b"tri1" | b"triand" | b"trior" | b"trireg"
        | b"unsigned" | b"vectored" | b"wait" | b"wand" | b"weak0" | b"weak1" | b"while" | b"wire"
        | b"wor" | b"xnor" | b"xor")
}
