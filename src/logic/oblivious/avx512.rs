//! The kernel for AVX-512 with VBMI: 64 different gates to a vector, one in each byte.
//!
//! A block's 512 values are one vector. So a byte permutation brings each gate the byte that holds
//! one of its pins, from all the gates that read that block at once, and a test picks the bit. A pin
//! of a batch takes one permutation for each block that it reads, about four; sorting each gate's
//! pins by lane keeps that low. The pins' masks then choose among the bytes of the 64 truth tables,
//! and among the bits of those bytes.
//!
//! An unknown pin chooses both ways, and the output is x unless all that is chosen agrees. Where
//! that is not what a gate's four-state table says (see [`Truth`]), the gate is looked up in it.

use std::arch::x86_64::*;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::kernel::{Cost, Settled};
use super::planes::{BLOCK_LANES, BLOCK_WORDS, Block, Lane, Planes, WORD_LANES, Word, ones};
use super::program::{Batch, Cone, MAX_VECTOR_PINS, Program, UNKNOWN_GROUP};
use super::truth::Truth;

const BATCH_COST: Cost = 6;
const PIN_COST: Cost = 2;
const LOOK_UP_COST: Cost = 24;

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Bytes([u8; WORD_LANES]);

/// A block, and the gates that find a pin in it.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Fetch {
    gates: u64,
    block: u32,
}

/// A batch's part of the vectors is: for each pin, the bytes and the bits in which it is; and then
/// a byte of each truth table for each combination of the pins after the third.
#[derive(Clone, Copy, Default)]
struct Step {
    cone: Cone,
    first_vector: u32,
    first_fetch: u32,
    /// For each pin; at least one.
    fetches: [u8; MAX_VECTOR_PINS],
    cost: u16,
    word: u32,
    pins: u8,
    is_tap: bool,
}

/// The gates of a batch that need their four-state tables.
#[derive(Clone, Copy, Default)]
struct Irregular {
    always: u64,
    if_unknown: [u64; MAX_VECTOR_PINS],
}

/// One exists only if the processor has the instructions. Its fetches are of blocks below `blocks`.
pub struct Avx512 {
    steps: Vec<Step>,
    irregular: Vec<Irregular>,
    vectors: Vec<Bytes>,
    fetches: Vec<Fetch>,
    blocks: usize,
}

impl Avx512 {
    pub fn is_available() -> bool {
        is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512vbmi")
            && is_x86_feature_detected!("popcnt")
    }

    pub fn new(program: &Program) -> Option<Self> {
        let (steps, irregular, vectors, fetches) = Default::default();
        let blocks = program.words.div_ceil(BLOCK_WORDS);
        let mut kernel = Self { steps, irregular, vectors, fetches, blocks };
        let mut truths = FxHashMap::default();
        Self::is_available().then(|| {
            program.batches.iter().for_each(|batch| kernel.add(program, batch, &mut truths));
            kernel
        })
    }

    fn add(&mut self, program: &Program, batch: &Batch, truths: &mut FxHashMap<u32, Truth>) {
        let mut step = Step {
            cone: batch.cone,
            word: batch.word,
            pins: batch.pins,
            is_tap: batch.is_tap,
            first_vector: self.vectors.len() as u32,
            first_fetch: self.fetches.len() as u32,
            ..Step::default()
        };
        let (pins, mut irregular) = (usize::from(batch.pins), Irregular::default());
        if pins > MAX_VECTOR_PINS {
            // Only the way for unknown pins looks gates up.
            step.cone |= UNKNOWN_GROUP;
            irregular.always = u64::MAX >> (WORD_LANES - usize::from(batch.lanes));
        } else {
            let mut lanes = [[Lane::PADDING; WORD_LANES]; MAX_VECTOR_PINS];
            let mut outputs = [0; WORD_LANES];
            for (gate, entry) in program.entries(batch).chunks(1 + pins).enumerate() {
                let (table, read) = (entry[0], &entry[1..]);
                let mut order: SmallVec<[usize; MAX_VECTOR_PINS]> =
                    (0..pins).filter(|&pin| Lane(read[pin]) != Lane::PADDING).collect();
                order.sort_unstable_by_key(|&pin| std::cmp::Reverse(read[pin]));
                for (place, &pin) in order.iter().enumerate() {
                    lanes[place][gate] = Lane(read[pin]);
                }
                if batch.is_tap {
                    continue;
                }
                let table_outputs = &program.tables[table as usize..][..1 << (2 * order.len())];
                let truth = truths.entry(table).or_insert_with(|| Truth::of(table_outputs));
                outputs[gate] = truth.reordered(&order);
                irregular.always |= u64::from(truth.is_always_irregular) << gate;
                for (place, &pin) in order.iter().enumerate() {
                    irregular.if_unknown[place] |=
                        u64::from(truth.irregular_pins >> pin & 1) << gate;
                }
            }
            for (fetches, lanes) in step.fetches.iter_mut().zip(&lanes[..pins]) {
                *fetches = self.add_pin(lanes);
            }
            let planes = (0..1 << pins.saturating_sub(3)).filter(|_| !batch.is_tap);
            self.vectors
                .extend(planes.map(|byte| Bytes(outputs.map(|it| (it >> (8 * byte)) as u8))));
        }
        let fetches = self.fetches.len() as Cost - Cost::from(step.first_fetch);
        step.cost = (BATCH_COST + PIN_COST * pins as Cost + fetches) as u16;
        self.steps.push(step);
        self.irregular.push(irregular);
    }

    /// Returns the number of fetches.
    fn add_pin(&mut self, lanes: &[Lane; WORD_LANES]) -> u8 {
        let mut fetches: SmallVec<[Fetch; 16]> = SmallVec::new();
        for (gate, &lane) in lanes.iter().enumerate().filter(|(_, lane)| **lane != Lane::PADDING) {
            let block = (lane.index() / BLOCK_LANES) as u32;
            assert!((block as usize) < self.blocks);
            match fetches.iter_mut().rfind(|fetch| fetch.block == block) {
                Some(fetch) => fetch.gates |= 1 << gate,
                None => fetches.push(Fetch { gates: 1 << gate, block }),
            }
        }
        fetches.extend(fetches.is_empty().then_some(Fetch { gates: 0, block: 0 }));
        // The blocks that were written last are wanted last.
        fetches.sort_unstable_by_key(|fetch| fetch.block);
        self.fetches.extend_from_slice(&fetches);
        let bit = |lane: Lane| u8::from(lane != Lane::PADDING) << (lane.0 % 8);
        self.vectors.push(Bytes(lanes.map(|lane| (lane.index() % BLOCK_LANES / 8) as u8)));
        self.vectors.push(Bytes(lanes.map(bit)));
        fetches.len() as u8
    }

    pub fn settle(&self, program: &Program, sources: &[Word], planes: &mut Planes) -> Settled {
        assert_eq!(planes.0.len(), self.blocks);
        // SAFETY: `new` found the instructions, and the planes have every block that is fetched.
        unsafe { self.settle_unchecked(program, sources, planes) }
    }

    /// # Safety
    /// The planes have `self.blocks` blocks.
    #[target_feature(enable = "avx512bw,avx512vbmi,popcnt")]
    unsafe fn settle_unchecked(
        &self,
        program: &Program,
        sources: &[Word],
        planes: &mut Planes,
    ) -> Settled {
        let Settled { changed, unknown, mut events, mut cost } =
            Settled::of_sources(program, sources, planes);
        for (index, step) in self.steps.iter().enumerate() {
            if step.cone & changed == 0 {
                continue;
            }
            // SAFETY: the caller's promise.
            let word = unsafe {
                if step.cone & unknown == 0 {
                    cost += Cost::from(step.cost);
                    self.evaluate::<false>(step, &Irregular::default(), &planes.0).0
                } else {
                    let (word, more) = self.evaluate_unknowns(program, index, planes);
                    cost += more;
                    word
                }
            };
            events +=
                planes.replace(step.word as usize, word) & u64::from(step.is_tap).wrapping_sub(1);
        }
        Settled { changed, unknown, events, cost }
    }

    /// The outputs of any batch, and their cost.
    ///
    /// # Safety
    /// The planes have `self.blocks` blocks.
    #[inline(never)]
    #[target_feature(enable = "avx512bw,avx512vbmi,popcnt")]
    unsafe fn evaluate_unknowns(
        &self,
        program: &Program,
        index: usize,
        planes: &Planes,
    ) -> (Word, Cost) {
        let (step, batch) = (&self.steps[index], &program.batches[index]);
        // SAFETY: the caller's promise.
        let (mut word, doubtful) =
            unsafe { self.evaluate::<true>(step, &self.irregular[index], &planes.0) };
        ones(doubtful).for_each(|bit| word.set(bit, program.evaluate(batch, bit, planes)));
        (word, Cost::from(step.cost) * 3 / 2 + LOOK_UP_COST * Cost::from(doubtful.count_ones()))
    }

    /// The outputs of a batch, and the gates for which they may be wrong. Without `UNKNOWNS`, it
    /// takes all pins to be known.
    ///
    /// # Safety
    /// There are `self.blocks` blocks.
    #[inline]
    #[target_feature(enable = "avx512bw,avx512vbmi,popcnt")]
    unsafe fn evaluate<const UNKNOWNS: bool>(
        &self,
        step: &Step,
        irregular: &Irregular,
        blocks: &[Block],
    ) -> (Word, u64) {
        let mut reader = Reader::<UNKNOWNS> {
            vectors: &self.vectors[step.first_vector as usize..],
            fetches: &self.fetches[step.first_fetch as usize..],
            blocks,
        };
        // SAFETY: the caller's promise.
        unsafe {
            match step.pins {
                1 if step.is_tap => (reader.pin(step.fetches[0]), 0),
                1 => reader.gates::<1>(step, irregular),
                2 => reader.gates::<2>(step, irregular),
                3 => reader.gates::<3>(step, irregular),
                4 => reader.gates::<4>(step, irregular),
                5 => reader.gates::<5>(step, irregular),
                6 => reader.gates::<6>(step, irregular),
                _ => (Word::default(), irregular.always),
            }
        }
    }
}

/// Goes through the vectors and fetches of a batch.
struct Reader<'a, const UNKNOWNS: bool> {
    vectors: &'a [Bytes],
    fetches: &'a [Fetch],
    blocks: &'a [Block],
}

/// Each method needs the instructions, and fetches that are all of `blocks`. They are inlined into
/// a function that enables the former.
impl<const UNKNOWNS: bool> Reader<'_, UNKNOWNS> {
    #[inline(always)]
    fn vector(&mut self) -> __m512i {
        let bytes = self.vectors.split_off_first().expect("`add` made it");
        // SAFETY: any 64 bytes are a vector.
        unsafe { std::mem::transmute(*bytes) }
    }

    #[inline(always)]
    unsafe fn pin(&mut self, fetches: u8) -> Word {
        let (bytes, bits) = (self.vector(), self.vector());
        let fetches = self.fetches.split_off(..usize::from(fetches)).expect("`add` made them");
        // SAFETY: the caller's promise. A plane of a block is an aligned vector.
        unsafe {
            let (mut value, mut unknown) = (_mm512_setzero_si512(), _mm512_setzero_si512());
            for &Fetch { gates, block } in fetches {
                let block = self.blocks.get_unchecked(block as usize);
                let plane = _mm512_load_si512(block.value.as_ptr().cast());
                value = _mm512_mask_permutexvar_epi8(value, gates, bytes, plane);
                if UNKNOWNS {
                    let plane = _mm512_load_si512(block.unknown.as_ptr().cast());
                    unknown = _mm512_mask_permutexvar_epi8(unknown, gates, bytes, plane);
                }
                // These loops are short, and slower if they are unrolled.
                std::arch::asm!("", options(nomem, nostack, preserves_flags));
            }
            let unknown = if UNKNOWNS { _mm512_test_epi8_mask(unknown, bits) } else { 0 };
            Word { value: _mm512_test_epi8_mask(value, bits), unknown }
        }
    }

    #[inline(always)]
    unsafe fn gates<const PINS: usize>(
        &mut self,
        step: &Step,
        irregular: &Irregular,
    ) -> (Word, u64) {
        // SAFETY: the caller's promise.
        unsafe {
            let (mut pins, mut doubtful) = ([Word::default(); MAX_VECTOR_PINS], irregular.always);
            for (place, pin) in pins[..PINS].iter_mut().enumerate() {
                *pin = self.pin(step.fetches[place]);
                doubtful |= pin.unknown & irregular.if_unknown[place];
            }
            // The bits of a byte of the truth table that the first three pins choose.
            let all = _mm512_set1_epi8(-1);
            let mut chosen = all;
            for (pin, if_low) in pins[..PINS.min(3)].iter().zip([0x55, 0x33, 0x0f]) {
                let (low, high) = (_mm512_set1_epi8(if_low), _mm512_set1_epi8(!if_low));
                let by_level = _mm512_mask_blend_epi8(pin.value, low, high);
                chosen =
                    _mm512_and_si512(chosen, _mm512_mask_blend_epi8(pin.unknown, by_level, all));
            }
            chosen = _mm512_and_si512(chosen, _mm512_set1_epi8([3, 15, -1][PINS.min(3) - 1]));
            // The other pins choose bytes, of which these are the OR and the AND.
            let (mut any, mut count) = ([all; 8], 1 << PINS.saturating_sub(3));
            for byte in &mut any[..count] {
                *byte = self.vector();
            }
            let mut every = any;
            for pin in &pins[PINS.min(3)..PINS] {
                count /= 2;
                for to in 0..count {
                    let (low, high) = (2 * to, 2 * to + 1);
                    let by_level = _mm512_mask_blend_epi8(pin.value, any[low], any[high]);
                    let both = _mm512_or_si512(any[low], any[high]);
                    any[to] = _mm512_mask_blend_epi8(pin.unknown, by_level, both);
                    let by_level = _mm512_mask_blend_epi8(pin.value, every[low], every[high]);
                    let both = _mm512_and_si512(every[low], every[high]);
                    every[to] = _mm512_mask_blend_epi8(pin.unknown, by_level, both);
                }
            }
            let may_be_one = _mm512_test_epi8_mask(any[0], chosen);
            if !UNKNOWNS {
                return (Word { value: may_be_one, unknown: 0 }, 0);
            }
            let may_be_zero = _mm512_test_epi8_mask(_mm512_xor_si512(every[0], all), chosen);
            (Word { value: !may_be_zero, unknown: may_be_zero & may_be_one }, doubtful)
        }
    }
}
