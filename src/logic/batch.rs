//! A stretch of the observed waveforms, signal by signal.
//!
//! That is how a sweep makes them, how FST stores them, and all that SAIF needs. Putting millions of
//! changes in order of time and back again would take longer than simulating them.

use std::ops::{Range, RangeInclusive};
use std::sync::{Arc, OnceLock};

use super::timeline::Timeline;
use super::{Change, Signal};
use crate::kernel::{Tick, reserve_huge};
use crate::netlist::Logic;

/// The form in which an observer would have long stretches. Of two, the greater will do for both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Intake {
    Batches,
    /// It will ask for [`Batch::ranked`], which is better made by the workers.
    RankedBatches,
    Instants,
}

/// A signal's new value, below the number that its batch has for the tick.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Edge(u32);

impl Edge {
    #[inline]
    pub fn new(tick: usize, value: Logic) -> Self {
        Self((tick as u32) << 2 | value as u32)
    }

    #[inline]
    pub fn tick(self) -> usize {
        self.0 as usize >> 2
    }

    #[inline]
    pub fn value(self) -> Logic {
        Logic::from_bits(self.0)
    }

    /// Whether all are to 0 or 1.
    pub fn are_known(edges: &[Self]) -> bool {
        Logic::from_bits(edges.iter().fold(0, |bits, edge| bits | edge.0)).is_known()
    }
}

/// What a series of calls of [`Observer::instant`](super::Observer::instant) would tell.
#[derive(Debug)]
pub struct Batch {
    /// The first tick with a change, and the last.
    pub ticks: RangeInclusive<Tick>,
    /// Its edges have offsets on this.
    pub timeline: Timeline,
    strands: Strands,
    ranked: OnceLock<Arc<RankedBatch>>,
}

/// A batch whose ticks are numbered with no gaps.
#[derive(Debug)]
pub struct RankedBatch {
    /// In rising order, and the number of changes at each.
    pub ticks: Vec<Tick>,
    pub counts: Vec<u32>,
    strands: Strands,
}

/// The edges of each signal.
#[derive(Debug, Default)]
pub(super) struct Strands {
    /// Each signal's part of the edges. Signals that change alike may share one, as the clock pins of
    /// flip-flops do, and those are most of the changes in a netlist.
    pub spans: Vec<Range<u32>>,
    pub edges: Vec<Edge>,
}

impl Strands {
    #[inline]
    fn of(&self, span: &Range<u32>) -> &[Edge] {
        &self.edges[span.start as usize..span.end as usize]
    }

    fn signals(&self) -> impl Iterator<Item = (Signal, &[Edge])> {
        (0..).map(Signal).zip(self.spans.iter().map(|span| self.of(span)))
    }
}

impl Batch {
    /// There is none without an edge.
    pub(super) fn new(strands: Strands, timeline: Timeline) -> Option<Self> {
        let ends =
            strands.signals().filter_map(|(_, it)| Some((it.first()?.tick(), it.last()?.tick())));
        let (first, last) = ends.reduce(|all, it| (all.0.min(it.0), all.1.max(it.1)))?;
        let ticks = timeline.tick(first as Tick)..=timeline.tick(last as Tick);
        Some(Self { ticks, timeline, strands, ranked: OnceLock::new() })
    }

    /// The edges that it stores.
    pub fn volume(&self) -> usize {
        self.strands.edges.len()
    }

    pub fn signals(&self) -> impl Iterator<Item = (Signal, &[Edge])> {
        self.strands.signals()
    }

    /// Gives the signals that change their last values.
    pub fn apply(&self, values: &mut [Logic]) {
        for (value, (_, edges)) in values.iter_mut().zip(self.signals()) {
            *value = edges.last().map_or(*value, |edge| edge.value());
        }
    }

    pub fn ranked(&self) -> &Arc<RankedBatch> {
        self.ranked.get_or_init(|| Arc::new(self.rank()))
    }

    fn rank(&self) -> RankedBatch {
        let Strands { spans, edges: unranked } = &self.strands;
        // A bit for each offset at which something changes.
        let mut used = vec![0u64; self.timeline.offset(*self.ticks.end()) as usize / 64 + 1];
        unranked.iter().for_each(|edge| used[edge.tick() / 64] |= 1 << (edge.tick() % 64));
        let mut ranks: Vec<u32> = used.iter().map(|bits| bits.count_ones()).collect();
        let mut ticks = Vec::with_capacity(ranks.iter().sum::<u32>() as usize);
        count_to_places(&mut ranks);
        let mut tick_at = self.timeline.reader();
        for (word, mut bits) in (0..).zip(used.iter().copied()) {
            while bits != 0 {
                ticks.push(tick_at(64 * word + Tick::from(bits.trailing_zeros())));
                bits &= bits - 1;
            }
        }

        let mut in_order: Vec<_> = spans.iter().filter(|span| !span.is_empty()).collect();
        in_order.sort_unstable_by_key(|span| span.start);
        let (mut counts, mut edges) = (vec![0; ticks.len()], Vec::new());
        reserve_huge(&mut edges, unranked.len());
        for twins in in_order.chunk_by(|a, b| a == b) {
            edges.extend(self.strands.of(twins[0]).iter().map(|edge| {
                let (word, bit) = (edge.tick() / 64, edge.tick() % 64);
                let rank = (ranks[word] + (used[word] & ((1 << bit) - 1)).count_ones()) as usize;
                counts[rank] += twins.len() as u32;
                Edge::new(rank, edge.value())
            }));
        }
        RankedBatch { ticks, counts, strands: Strands { spans: spans.clone(), edges } }
    }
}

impl RankedBatch {
    /// `changes` are those of each tick in turn.
    pub fn of_instants(
        ticks: Vec<Tick>,
        counts: Vec<u32>,
        changes: &[Change],
        signals: usize,
    ) -> Self {
        let (mut ends, mut edges) = (vec![0; signals], vec![Edge::default(); changes.len()]);
        changes.iter().for_each(|change| ends[change.signal().index()] += 1);
        count_to_places(&mut ends);
        let mut changes = changes.iter();
        for (tick, &count) in counts.iter().enumerate() {
            for change in changes.by_ref().take(count as usize) {
                let place = &mut ends[change.signal().index()];
                edges[*place as usize] = Edge::new(tick, change.value());
                *place += 1;
            }
        }
        let spans = [0].iter().chain(&ends).zip(&ends).map(|(&start, &end)| start..end).collect();
        Self { ticks, counts, strands: Strands { spans, edges } }
    }

    /// The changes of each tick in turn.
    pub fn changes(&self) -> Vec<Change> {
        let mut places = self.counts.clone();
        count_to_places(&mut places);
        let mut changes =
            vec![Change::new(Signal(0), Logic::X); self.strands.spans.iter().map(Range::len).sum()];
        for (signal, edges) in self.strands.signals() {
            for edge in edges {
                let place = &mut places[edge.tick()];
                changes[*place as usize] = Change::new(signal, edge.value());
                *place += 1;
            }
        }
        changes
    }

    #[inline]
    pub fn edges(&self, signal: Signal) -> &[Edge] {
        self.strands.of(&self.strands.spans[signal.index()])
    }
}

/// The middle step of a counting sort: each count becomes the sum of those before it.
pub(super) fn count_to_places(counts: &mut [u32]) {
    counts.iter_mut().fold(0, |sum, count| sum + std::mem::replace(count, sum));
}
