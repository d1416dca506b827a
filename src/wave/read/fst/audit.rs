//! Checking the sizes that an FST file claims, before the `fst-reader` crate believes them.
//!
//! A panic of the crate can be caught, but a failed allocation ends the process, and the crate
//! reserves whatever a length field says. So each such field is compared with what the bytes behind
//! it could unpack to. The layout is that of `block_format.txt` in GTKWave's FST library.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;

use flate2::read::ZlibDecoder;

use super::WRAPPER_BLOCK;
use crate::wave::read::header::MAX_WIDTH;

const BLACKOUTS: u8 = 2;
const GEOMETRY: u8 = 3;
const GZIP_HIERARCHY: u8 = 4;
const LZ4_HIERARCHY: u8 = 6;
const TWICE_LZ4_HIERARCHY: u8 = 7;
/// Blocks of value changes, by the form of their index.
const CHANGES: u8 = 1;
const ALIASED_CHANGES: u8 = 5;
const SIGNED_ALIAS_CHANGES: u8 = 8;

/// The best that deflate can do. LZ4 and FastLZ reach a quarter of it.
const MAX_EXPANSION: u64 = 1032;
const MAX_UNPACKED_BYTES: u64 = u32::MAX as u64;
/// The width that the geometry gives to a string.
const VARIABLE_WIDTH: u64 = u32::MAX as u64;

/// Fails with `FileTooLarge` if a variable is too wide, and otherwise if the file is damaged. It is
/// left at its start.
pub fn audit(file: &mut File) -> io::Result<()> {
    let (size, mut start) = (file.metadata()?.len(), 0);
    let mut input = BufReader::new(&mut *file);
    let (mut declared_signals, mut indexed_signals) = (0, 0);
    while start < size {
        input.seek(SeekFrom::Start(start))?;
        let (kind, length) = (byte(&mut input)?, fixed(&mut input)?);
        require((8..size - start).contains(&length))?;
        let body = start + 9..start + 1 + length;
        start = body.end;
        match kind {
            BLACKOUTS => require(varint(&mut input)? <= length)?,
            GEOMETRY => declared_signals = geometry(&mut input, length)?,
            GZIP_HIERARCHY | LZ4_HIERARCHY => could_unpack(length, fixed(&mut input)?)?,
            TWICE_LZ4_HIERARCHY => {
                let (whole, half) = (fixed(&mut input)?, varint(&mut input)?);
                could_unpack(length, half).and(could_unpack(half, whole))?;
            }
            CHANGES | ALIASED_CHANGES | SIGNED_ALIAS_CHANGES => {
                indexed_signals = indexed_signals.max(changes(&mut input, kind, body)?);
            }
            _ => require(kind != WRAPPER_BLOCK)?,
        }
    }
    require(indexed_signals <= declared_signals)?;
    file.rewind()
}

/// Checks the widths of the signals, and returns how many there are.
fn geometry(input: &mut impl Read, length: u64) -> io::Result<u64> {
    let (unpacked, signals) = (fixed(input)?, fixed(input)?);
    let packed = before(length, 24)?;
    let bytes = input.take(packed);
    let mut widths: Box<dyn Read> = match packed == unpacked {
        true => Box::new(bytes),
        false => Box::new(BufReader::new(ZlibDecoder::new(bytes))),
    };
    for _ in 0..signals {
        let width = varint(&mut widths)?;
        if width > MAX_WIDTH && width != VARIABLE_WIDTH {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
    }
    Ok(signals)
}

/// Checks a block of value changes, and returns how many signals it is for. It holds first values,
/// a chain of changes for each signal, an index of the chains, and the timestamps.
fn changes(input: &mut BufReader<&mut File>, kind: u8, body: Range<u64>) -> io::Result<u64> {
    input.seek(SeekFrom::Start(body.start + 24))?;
    let (_, first_values, _) = (varint(input)?, varint(input)?, varint(input)?);
    require(first_values < body.end - body.start)?;
    input.seek_relative(first_values as i64)?;
    let (signals, chains_start) = (varint(input)?, input.stream_position()?);

    input.seek(SeekFrom::Start(before(body.end, 24)?))?;
    let (unpacked, packed, timestamps) = (fixed(input)?, fixed(input)?, fixed(input)?);
    require(timestamps <= unpacked)?;
    let index_end = before(before(body.end, 32)?, packed)?;
    input.seek(SeekFrom::Start(index_end))?;
    let index_start = before(index_end, fixed(input)?)?;
    let chains_length = before(index_start, chains_start)?;
    input.seek(SeekFrom::Start(index_start))?;
    let mut offsets = chain_offsets(input.take(index_end - index_start), kind, signals)?;
    offsets.push(chains_length);

    let mut position = input.seek(SeekFrom::Start(chains_start))? - chains_start;
    require(offsets.is_sorted() && chains_length <= MAX_UNPACKED_BYTES)?;
    for chain in offsets.windows(2) {
        input.seek_relative((chain[0] - position) as i64)?;
        let mut bytes = input.take(chain[1] - chain[0]);
        could_unpack(bytes.limit(), varint(&mut bytes)?)?;
        position = chain[1] - bytes.limit();
    }
    Ok(signals)
}

/// Where each chain starts. Other entries name another signal's chain, or skip unchanged signals.
fn chain_offsets(mut index: io::Take<impl Read>, kind: u8, signals: u64) -> io::Result<Vec<u64>> {
    let (mut offsets, mut offset, mut listed) = (Vec::new(), 0u64, 0u64);
    while index.limit() > 0 {
        let bytes_left = index.limit();
        let entry = varint(&mut index)?;
        let sign_bit = (7 * (bytes_left - index.limit()) - 1).min(63);
        let is_signed_alias =
            kind == SIGNED_ALIAS_CHANGES && (entry >> sign_bit == 1 || entry == 1);
        let count = match entry & 1 {
            0 if entry == 0 && kind != SIGNED_ALIAS_CHANGES => varint(&mut index).map(|_| 1)?,
            0 => entry >> 1,
            _ if is_signed_alias => 1,
            _ => {
                offset = offset.saturating_add(entry >> 1);
                offsets.push(offset);
                1
            }
        };
        listed = listed.saturating_add(count);
        require(listed <= signals)?;
    }
    Ok(offsets)
}

fn require(is_sound: bool) -> io::Result<()> {
    if is_sound { Ok(()) } else { Err(io::ErrorKind::InvalidData.into()) }
}

fn could_unpack(packed: u64, claimed: u64) -> io::Result<()> {
    require(claimed <= packed.saturating_mul(MAX_EXPANSION).min(MAX_UNPACKED_BYTES))
}

fn before(place: u64, distance: u64) -> io::Result<u64> {
    require(distance <= place).map(|()| place - distance)
}

fn byte(input: &mut impl Read) -> io::Result<u8> {
    let mut byte = [0];
    input.read_exact(&mut byte).map(|()| byte[0])
}

fn fixed(input: &mut impl Read) -> io::Result<u64> {
    let mut bytes = [0; 8];
    input.read_exact(&mut bytes).map(|()| u64::from_be_bytes(bytes))
}

/// Seven bits a byte, lowest first.
fn varint(input: &mut impl Read) -> io::Result<u64> {
    let mut number = 0;
    for shift in (0..u64::BITS).step_by(7) {
        let byte = byte(input)?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Ok(number);
        }
    }
    Err(io::ErrorKind::InvalidData.into())
}
