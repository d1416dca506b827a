//! Reading value change dumps (IEEE 1364 clause 18).
//!
//! The `vcd` crate's parser is not used: it refuses `std_logic` values, SystemVerilog variable
//! types and comments that are not UTF-8, all of which real files hold, and it allocates for each
//! vector value.

use std::path::Path;

use rustc_hash::FxHashMap;

use super::header::{Header, Series};
use super::tokens::Tokens;
use super::watched::{Watched, value_of};
use crate::logic::Change;
use crate::source::{Result, Stream};
use crate::wave::Duration;

const MAX_WORDS_IN_DECLARATION: usize = 64;

pub fn recognises(head: &[u8]) -> bool {
    const KEYWORDS: [&[u8]; 7] =
        [b"$date", b"$version", b"$timescale", b"$comment", b"$scope", b"$var", b"$enddefinitions"];
    // sigrok may put a line of its own first.
    let mut lines = head.trim_ascii_start().split(|&byte| byte == b'\n').take(2);
    lines.any(|line| KEYWORDS.iter().any(|keyword| line.trim_ascii_start().starts_with(keyword)))
}

/// The series that each identifier code stands for.
#[derive(Default)]
struct Codes {
    /// Indexed by the code as a number, for the short codes that nearly all files use.
    short: Vec<Option<Series>>,
    long: FxHashMap<Box<[u8]>, Series>,
}

impl Codes {
    #[inline]
    fn number(code: &[u8]) -> Option<usize> {
        let append = |number: usize, &byte: &u8| {
            byte.is_ascii_graphic().then(|| number * 94 + usize::from(byte - b' '))
        };
        if code.len() <= 3 { code.iter().rev().try_fold(0, append) } else { None }
    }

    #[inline]
    fn get(&self, code: &[u8]) -> Option<Series> {
        match Self::number(code) {
            Some(number) => *self.short.get(number)?,
            None => self.long.get(code).copied(),
        }
    }

    fn insert(&mut self, code: &[u8], series: Series) {
        if let Some(number) = Self::number(code) {
            self.short.resize(self.short.len().max(number + 1), None);
            self.short[number] = Some(series);
        } else {
            self.long.insert(code.into(), series);
        }
    }
}

pub struct Body {
    tokens: Tokens,
    codes: Codes,
    /// The timestamp whose changes come next; `None` at the end.
    time: Option<u64>,
    /// Within `$dumpvars` or the like.
    in_block: bool,
    /// sigrok-cli puts lines of plain text for its analogue channels among the changes.
    has_stray_lines: bool,
    symbols: Vec<u8>,
}

pub fn open(path: &Path, stream: Stream) -> Result<(Header, Body)> {
    let mut body = Body {
        tokens: Tokens::new(path, stream),
        codes: Codes::default(),
        time: Some(0),
        in_block: false,
        has_stray_lines: false,
        symbols: Vec::new(),
    };
    Ok((body.read_header()?, body))
}

impl Body {
    fn read_header(&mut self) -> Result<Header> {
        let mut header = Header::default();
        let mut has_begun = false;
        loop {
            match self.tokens.expect("$enddefinitions")? {
                b"$enddefinitions" => break,
                b"$timescale" => header.unit = self.read_timescale()?,
                b"$scope" => {
                    let name = self.read_declaration(None)?.get(1..).unwrap_or_default().join("_");
                    header.enter(&name).map_err(|error| self.tokens.locate(error))?;
                }
                b"$upscope" => header.leave(),
                b"$var" => self.read_variable(&mut header)?,
                b"$end" => {}
                [b'$', ..] => self.skip_section()?,
                _ if !has_begun => continue,
                _ => return Err(self.tokens.error("expected a declaration or $enddefinitions")),
            }
            has_begun = true;
        }
        if header.unit == Duration::ZERO {
            let error = self.tokens.error("the waveform does not say what its timestamps count");
            return Err(error.help("add a line such as `$timescale 1ns $end` at the top"));
        }
        self.has_stray_lines = header.child(0, "libsigrok").is_some();
        self.skip_section()?;
        Ok(header)
    }

    fn skip_section(&mut self) -> Result<()> {
        while !self.tokens.expect("$end")?.ends_with(b"$end") {}
        Ok(())
    }

    /// The words up to `$end`. That at `code_place` may be anything: in a large file, even `$end`.
    fn read_declaration(&mut self, code_place: Option<usize>) -> Result<Vec<String>> {
        let mut words = Vec::new();
        loop {
            let is_code = code_place == Some(words.len());
            match self.tokens.expect("$end")? {
                b"$end" if !is_code => return Ok(words),
                word if (is_code || word != b"$var") && words.len() < MAX_WORDS_IN_DECLARATION => {
                    words.push(String::from_utf8_lossy(word).into_owned());
                }
                _ => return Err(self.tokens.error("the declaration before this has no $end")),
            }
        }
    }

    fn read_timescale(&mut self) -> Result<Duration> {
        let unit = self.read_declaration(None)?.concat().parse::<Duration>();
        match unit.map_err(|reason| self.tokens.error(reason))? {
            unit if (1..=u64::MAX.into()).contains(&unit.0) => Ok(unit),
            unit => Err(self.tokens.error(format!("a timescale of {unit} is out of range"))),
        }
    }

    fn read_variable(&mut self, header: &mut Header) -> Result<()> {
        let words = self.read_declaration(Some(2))?;
        let malformed = || self.tokens.error("expected `$var TYPE WIDTH CODE NAME $end`");
        let [kind, width, code, _, ..] = &words[..] else { return Err(malformed()) };
        let width = match kind.as_str() {
            "real" | "realtime" | "shortreal" | "real_parameter" | "string" | "event" => 0,
            "port" => {
                let error = self.tokens.error("this is an extended VCD, written by $dumpports");
                return Err(error.help("record the waveform with $dumpvars"));
            }
            _ => width.parse().map_err(|_| malformed())?,
        };
        let series = match self.codes.get(code.as_bytes()) {
            Some(series) if u64::from(header.widths[series.index()]) == width => series,
            Some(_) => return Err(self.tokens.error(format!("the code `{code}` has two widths"))),
            None => header.add_series(width).map_err(|error| self.tokens.locate(error))?,
        };
        self.codes.insert(code.as_bytes(), series);
        header
            .declare(&words[3..].join(" "), series, false)
            .map_err(|error| self.tokens.locate(error))
    }

    pub fn next_instant(
        &mut self,
        watched: &mut Watched,
        changes: &mut Vec<Change>,
    ) -> Result<Option<u64>> {
        let Some(now) = self.time else { return Ok(None) };
        while self.tokens.advance()? {
            let word = self.tokens.word();
            let outcome = match word[0] {
                symbol if value_of(symbol).is_some() && word.len() > 1 => {
                    watched.set(self.series(&word[1..])?, &word[..1], changes)
                }
                b'#' => match timestamp(&word[1..]) {
                    Some(time) if time > now => return Ok(self.time.replace(time)),
                    Some(time) if time == now => Ok(()),
                    Some(_) => Err("time goes backwards here"),
                    None => Err("a timestamp must be a whole number below 2^64"),
                },
                // The second form is a scalar with a blank before its code.
                symbol if matches!(symbol, b'b' | b'B') || value_of(symbol).is_some() => {
                    self.symbols.clear();
                    self.symbols.extend_from_slice(&word[usize::from(word.len() > 1)..]);
                    self.tokens.expect("the code of the last value")?;
                    watched.set(self.series(self.tokens.word())?, &self.symbols, changes)
                }
                b'r' | b'R' | b's' | b'S' => {
                    self.tokens.expect("the code of the last value")?;
                    Ok(())
                }
                b'$' => {
                    match word {
                        b"$dumpvars" | b"$dumpall" | b"$dumpon" | b"$dumpoff" => {
                            self.in_block = true;
                        }
                        b"$end" => self.in_block = false,
                        _ => self.skip_section()?,
                    }
                    Ok(())
                }
                _ if self.has_stray_lines => {
                    self.tokens.skip_line()?;
                    Ok(())
                }
                _ => Err("expected a timestamp or a value"),
            };
            outcome.map_err(|reason| self.tokens.error(reason))?;
        }
        // Some writers never close `$dumpvars`, so only a file that ends within it is suspect.
        if self.in_block && now == 0 {
            self.tokens.expect("$end")?;
        }
        Ok(self.time.take())
    }

    #[inline]
    fn series(&self, code: &[u8]) -> Result<Series> {
        self.codes.get(code).ok_or_else(|| self.tokens.error("no $var declares this code"))
    }
}

#[inline]
fn timestamp(text: &[u8]) -> Option<u64> {
    let digits = text.strip_suffix(b".0").unwrap_or(text);
    let append = |time: u64, &digit: &u8| {
        time.checked_mul(10)?.checked_add(digit.is_ascii_digit().then(|| digit - b'0')?.into())
    };
    digits.iter().try_fold(0, append).filter(|_| !digits.is_empty())
}
