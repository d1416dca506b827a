//! The kernel for any processor: a byte for each net, and one look-up in a four-state table a gate.

use super::kernel::{Cost, Settled};
use super::planes::{BLOCK_WORDS, Planes, WORD_LANES, Word, ones};
use super::program::Program;

#[derive(Default)]
pub struct Portable {
    /// The planes again, by lane.
    values: Vec<[u8; WORD_LANES]>,
}

impl Portable {
    pub fn load(&mut self, planes: &Planes) {
        let bytes = |word| std::array::from_fn(|bit| planes.word(word).get(bit as u32) as u8);
        self.values = (0..planes.0.len() * BLOCK_WORDS).map(bytes).collect();
    }

    pub fn settle(&mut self, program: &Program, sources: &[Word], planes: &mut Planes) -> Settled {
        for (word, (new, values)) in sources.iter().zip(&mut self.values).enumerate() {
            for bit in ones(new.differences(planes.word(word))) {
                values[bit as usize] = new.get(bit) as u8;
            }
        }
        let mut settled = Settled::of_sources(program, sources, planes);
        for batch in program.batches.iter().filter(|batch| batch.cone & settled.changed != 0) {
            let (earlier, later) = self.values.split_at_mut(batch.word as usize);
            let (values, outputs) = (earlier.as_flattened(), &mut later[0]);
            let (entries, tables) = (program.entries(batch), &program.tables[..]);
            match usize::from(batch.pins) {
                1 => look_up(1, entries, tables, values, outputs),
                2 => look_up(2, entries, tables, values, outputs),
                3 => look_up(3, entries, tables, values, outputs),
                4 => look_up(4, entries, tables, values, outputs),
                5 => look_up(5, entries, tables, values, outputs),
                pins => look_up(pins, entries, tables, values, outputs),
            }
            let events = planes.replace(batch.word as usize, pack(outputs));
            settled.events += if batch.is_tap { 0 } else { events };
            settled.cost += 20 + entries.len() as Cost / 2;
        }
        settled
    }
}

#[inline(always)]
fn look_up(pins: usize, entries: &[u32], tables: &[u8], values: &[u8], outputs: &mut [u8]) {
    for (entry, output) in entries.chunks_exact(1 + pins).zip(outputs) {
        let value = |pin: usize| usize::from(values[entry[1 + pin] as usize]) << (2 * pin);
        *output = tables[entry[0] as usize + (0..pins).map(value).sum::<usize>()];
    }
}

#[inline]
fn pack(values: &[u8; WORD_LANES]) -> Word {
    // The product moves the lowest bit of each byte into the highest byte.
    let squeeze =
        |bytes: u64| (bytes & 0x0101_0101_0101_0101).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    let mut word = Word::default();
    for (index, &bytes) in values.as_chunks().0.iter().enumerate() {
        let bytes = u64::from_le_bytes(bytes);
        word.value |= squeeze(bytes) << (8 * index);
        word.unknown |= squeeze(bytes >> 1) << (8 * index);
    }
    word
}
