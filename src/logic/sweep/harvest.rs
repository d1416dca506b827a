//! What others need of a swept window: the state at its end, and its changes in order of time.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::axis::{Axis, Key, PHASE_SHIFT, TIME_BITS, value_of};
use super::program::Program;
use super::waves::Waves;
use super::window::Workspace;
use crate::kernel::{Time, reserve_huge};
use crate::logic::batch::{Strands, count_to_places};
use crate::logic::canonical::{PendingChange, RecentChange};
use crate::logic::{Batch, CanonicalState, Change, Circuit, Edge, Signal, Trace};
use crate::netlist::Logic;
use crate::netlist::flat::NetId;

/// Shorter waveforms are copied sooner than a twin is found.
const MIN_SHARED_CHANGES: usize = 16;
const DIGIT_BITS: u32 = 9;
/// Fewer changes are sorted by comparing them.
const MIN_RADIX_SORT: usize = 256;

pub fn end_state(
    (circuit, program): (&Circuit, &Program),
    start: &CanonicalState,
    workspace: &Workspace,
    axis: &Axis,
) -> CanonicalState {
    let (waves, now) = (&workspace.waves, axis.tick(axis.end));
    let mut pending: Vec<_> = (waves.pending.iter())
        .flat_map(|(&net, keys)| keys.iter().map(move |&key| (net, key)))
        .map(|(net, key)| PendingChange { net, due: axis.time(key), value: value_of(key) })
        .collect();
    pending.sort_unstable();

    let mut recent = Vec::new();
    if !circuit.netlist.path_sets.is_empty() {
        let is_recent = |key| axis.offset(axis.end) - axis.offset(key) < program.longest_delay;
        for (net, wave) in circuit.netlist.nets().zip(&waves.nets) {
            if is_recent(wave.last) && wave.len > 0 {
                let before = waves.cursor(net).value(wave.len as usize - 1);
                recent.push(RecentChange { net, tick: axis.tick(wave.last), before });
            }
        }
        recent.extend(start.recent.iter().filter(|change| {
            now - change.tick < program.longest_delay && waves.nets[change.net.index()].len == 0
        }));
        recent.sort_unstable();
    }
    CanonicalState {
        now,
        values: waves.nets.iter().map(|wave| value_of(wave.last)).collect(),
        pending,
        recent,
        memories: workspace.memories.clone(),
        event_times: workspace.event_times.clone(),
    }
}

pub fn trace(program: &Program, waves: &Waves, axis: &Axis) -> Trace {
    let all = in_order(waves, program.observed.iter().copied(), axis.tick_shift);
    let mut trace = Trace { changes: all.iter().map(|it| it.1).collect(), ..Trace::default() };
    let mut end = 0;
    for run in all.chunk_by(|a, b| axis.offset(a.0) == axis.offset(b.0)) {
        end += run.len() as u32;
        trace.runs.push((Time::at(axis.tick(run[0].0)), end));
    }
    trace
}

/// The same changes, signal by signal.
pub fn batch(program: &Program, waves: &Waves, axis: &Axis) -> Trace {
    let Strands { mut spans, mut edges } = Strands::default();
    reserve_huge(&mut edges, waves.volume());
    // The first long waveform of each kind, with its span.
    let mut known: FxHashMap<_, (&[Key], Range<u32>)> =
        FxHashMap::with_capacity_and_hasher(program.observed.len(), FxBuildHasher);
    for &(net, _) in &program.observed {
        let (keys, first) = (waves.of(net), waves.nets[net.index()].first);
        let mut add = || {
            let start = edges.len() as u32;
            add_edges(&mut edges, (first, keys), axis.tick_shift);
            start..edges.len() as u32
        };
        if keys.len() < MIN_SHARED_CHANGES {
            spans.push(add());
            continue;
        }
        let sample = (first, keys.len(), [0, keys.len() / 2, keys.len() - 1].map(|at| keys[at]));
        let (like, span) = known.entry(sample).or_insert_with(|| (keys, add()));
        spans.push(if std::ptr::eq(*like, keys) || *like == keys { span.clone() } else { add() });
    }
    let batch = Batch::new(Strands { spans, edges }, axis.timeline.clone());
    Trace { batch: batch.map(Arc::new), ..Trace::default() }
}

/// Only the last value of a tick is shown.
fn add_edges(edges: &mut Vec<Edge>, (mut shown, keys): (Logic, &[Key]), tick_shift: u32) {
    let edge = |&key: &Key| Edge::new((key >> tick_shift) as usize, value_of(key));
    let is_tied = |early: &Key, late: &Key| (early ^ late) >> tick_shift == 0;
    // Seldom do two share a tick. With no early exit, both passes are made of vector instructions.
    if !keys.array_windows().fold(false, |any, [early, late]| any | is_tied(early, late)) {
        return edges.extend(keys.iter().map(edge));
    }
    let lasts = keys.chunk_by(is_tied).filter_map(<[Key]>::last).map(edge);
    edges.extend(lasts.filter(|it| std::mem::replace(&mut shown, it.value()) != it.value()));
}

/// The changes of what the testbench reads, each with its index among those nets.
pub fn reads(circuit: &Circuit, waves: &Waves, axis: &Axis) -> Vec<(Time, usize, Logic)> {
    let nets = circuit.behaviour_reads.iter().zip(0..).map(|(&(net, _), read)| (net, Signal(read)));
    let all = in_order(waves, nets, PHASE_SHIFT).into_iter();
    all.map(|(key, change)| (axis.time(key), change.signal().index(), change.value())).collect()
}

/// Sorts by the bits of the time from `shift` up. A net's own changes stay in their order.
fn in_order(
    waves: &Waves,
    nets: impl Iterator<Item = (NetId, Signal)>,
    shift: u32,
) -> Vec<(Key, Change)> {
    let mut all = Vec::new();
    for (net, signal) in nets {
        let keys = waves.of(net).iter();
        all.extend(keys.map(|&key| (key & TIME_BITS, Change::new(signal, value_of(key)))));
    }
    if all.len() < MIN_RADIX_SORT {
        all.sort_by_key(|(key, _)| key >> shift);
        return all;
    }
    let (mut spare, bits) = (all.clone(), all.iter().fold(0, |bits, (key, _)| bits | key));
    for shift in (shift..Key::BITS - bits.leading_zeros()).step_by(DIGIT_BITS as usize) {
        let digit = |key: Key| (key >> shift) as usize % (1 << DIGIT_BITS);
        let mut places = [0u32; 1 << DIGIT_BITS];
        all.iter().for_each(|&(key, _)| places[digit(key)] += 1);
        count_to_places(&mut places);
        for &entry in &all {
            let place = &mut places[digit(entry.0)];
            spare[*place as usize] = entry;
            *place += 1;
        }
        std::mem::swap(&mut all, &mut spare);
    }
    all
}
