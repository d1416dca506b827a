//! Sweeping one window: all gates in order, then the cut nets, until guess and truth agree.

use super::Setback;
use super::axis::{Axis, Key, Phases, Snag, TIME_BITS, value_of};
use super::checks::Gaps;
use super::cuts::Cut;
use super::delays::delay;
use super::guess::Guess;
use super::lanes::{Lanes, Portable};
#[cfg(target_arch = "x86_64")]
use super::lanes::{avx2::Avx2, avx512::Avx512};
use super::program::{Node, Program, Route};
use super::states::{self, Trigger};
use super::tables::{self, Draft, Scratch};
use super::view::{Frame, View};
use super::waves::{Pending, Waves, is_binary};
use crate::kernel::Tick;
use crate::logic::batch::count_to_places;
use crate::logic::element::Memory;
use crate::logic::{CanonicalState, Circuit, Instructions};
use crate::netlist::flat::NetId;

/// The rounds of a window. The first takes every gate that moves, and later ones what a corrected
/// guess has moved.
const MAX_ROUNDS: u8 = 8;

/// A worker's memory for windows, and what the last one left in it.
#[derive(Default)]
pub struct Workspace {
    pub(super) waves: Waves,
    /// Of the elements, at the end of the window.
    pub(super) memories: Vec<Memory>,
    pub(super) event_times: Vec<Tick>,
    /// For each net, when its waveform last changed: `2 * round + 1`, or one more if it was corrected.
    versions: Vec<u8>,
    /// The changes of the guess by source, and where those of each end.
    guessed: Vec<Key>,
    guessed_ends: Vec<u32>,
    scratch: Scratch,
    pub(super) effort: Effort,
}

/// What sweeping has taken.
#[derive(Clone, Copy, Debug, Default)]
pub struct Effort {
    pub rounds: u64,
    /// Gates that were looked at, and those of them that were evaluated.
    pub looks: u64,
    pub evaluations: u64,
    /// Changes that were made, and those that were handled one at a time.
    pub changes: u64,
    pub slow_changes: u64,
}

pub struct Task<'a> {
    pub circuit: &'a Circuit,
    pub program: &'a Program,
    pub guess: &'a Guess,
    pub start: &'a CanonicalState,
    pub instructions: Instructions,
    pub max_volume: usize,
}

impl Workspace {
    /// Gives every net its waveform from the start of the task to `end`.
    pub(super) fn sweep<'a>(
        &mut self,
        task: &Task,
        end: Tick,
        phases: &'a Phases,
    ) -> Result<Axis<'a>, Snag> {
        let Task { circuit, program, guess, start, .. } = *task;
        let axis = Axis::new((guess.start, end), guess.instants(), phases, program.reach)?;
        self.waves.reset(&start.values, task.max_volume / 2);
        self.memories.clone_from(&start.memories);
        self.versions.clear();
        self.versions.resize(start.values.len(), 0);
        let mut pending = Pending::default();
        for change in &start.pending {
            let time = axis.at_offset(change.due.tick - guess.start) | axis.phase_of(change.due)?;
            pending.entry(change.net).or_default().push(time | change.value as Key);
            self.versions[change.net.index()] = 1;
        }
        self.sort_guess(program, guess, &axis, end)?;
        let frame = Frame { circuit, program, axis: &axis, start, pending: &pending };
        let outcome = self.dispatch(task, &frame);
        self.effort.changes += self.waves.volume() as u64;
        self.effort.slow_changes += std::mem::take(&mut self.scratch.slow_changes);
        match outcome {
            Ok(()) => self.check_timing(&frame, axis.end)?,
            // A violation is the likeliest cause of a wrong guess, and the better thing to report.
            Err(Snag::At(tick, Setback::WrongGuess)) => {
                self.check_timing(&frame, axis.key_of_tick(tick))?;
                outcome?
            }
            Err(_) => outcome?,
        }
        Ok(axis)
    }

    /// Sorts the changes by source, and gives the inputs theirs.
    fn sort_guess(
        &mut self,
        program: &Program,
        guess: &Guess,
        axis: &Axis,
        end: Tick,
    ) -> Result<(), Snag> {
        let runs = &guess.trace.runs[..guess.trace.runs.partition_point(|run| run.0.tick < end)];
        let changes = &guess.trace.changes[..runs.last().map_or(0, |run| run.1 as usize)];
        let places = &mut self.guessed_ends;
        places.clear();
        places.resize(program.sources.len(), 0);
        changes.iter().for_each(|change| places[change.signal().index()] += 1);
        count_to_places(places);
        self.guessed.resize(changes.len(), 0);
        let mut begin = 0;
        for &(time, end) in runs {
            let run = &changes[std::mem::replace(&mut begin, end as usize)..end as usize];
            let is_input = |signal: usize| signal < program.input_count;
            let tick = axis.key_of_tick(time.tick);
            // The deltas of state elements are those of the predictor, and mean nothing here.
            let has_inputs = run.iter().any(|change| is_input(change.signal().index()));
            let phase = if has_inputs { axis.phase_of(time)? } else { 0 };
            for change in run {
                let signal = change.signal().index();
                let time = if is_input(signal) { tick | phase } else { tick };
                self.guessed[places[signal] as usize] = time | change.value() as Key;
                places[signal] += 1;
            }
        }
        for (signal, &net) in program.sources[..program.input_count].iter().enumerate() {
            let keys = slice(&self.guessed, &self.guessed_ends, signal);
            self.waves.set(net, keys, is_binary(self.waves.nets[net.index()].first, keys), axis);
            self.versions[net.index()] = u8::from(!keys.is_empty());
        }
        Ok(())
    }

    fn dispatch(&mut self, task: &Task, frame: &Frame) -> Result<(), Snag> {
        #[cfg(target_arch = "x86_64")]
        {
            #[target_feature(enable = "avx512f,bmi2,popcnt")]
            fn wide(
                own: &mut Workspace,
                lanes: Avx512,
                task: &Task,
                frame: &Frame,
            ) -> Result<(), Snag> {
                own.settle(lanes, task, frame)
            }
            #[target_feature(enable = "avx2,bmi2,popcnt")]
            fn narrow(
                own: &mut Workspace,
                lanes: Avx2,
                task: &Task,
                frame: &Frame,
            ) -> Result<(), Snag> {
                own.settle(lanes, task, frame)
            }
            if let (Instructions::Avx512, Some(lanes)) = (task.instructions, Avx512::detect()) {
                // SAFETY: `detect` has found the features.
                return unsafe { wide(self, lanes, task, frame) };
            }
            if let Some(lanes) = Avx2::detect().filter(|_| task.instructions >= Instructions::Avx2)
            {
                // SAFETY: `detect` has found the features.
                return unsafe { narrow(self, lanes, task, frame) };
            }
        }
        self.settle(Portable, task, frame)
    }

    #[inline(always)]
    fn settle<L: Lanes>(&mut self, lanes: L, task: &Task, frame: &Frame) -> Result<(), Snag> {
        let (program, axis) = (frame.program, frame.axis);
        let (mut round, mut corrected_before) = (0, usize::MAX);
        loop {
            self.effort.rounds += 1;
            self.effort.looks += program.nodes.len() as u64;
            for (index, node) in program.nodes.iter().enumerate() {
                if node.cut != Cut::No {
                    if round == 0 {
                        self.guess(frame, task.guess, node)?;
                    }
                } else if self.has_news(frame, node, (2 * round).max(1)) {
                    if let Some([soon, _, later]) = program.nodes.get(index + 2..index + 5) {
                        soon.pins[..3].iter().for_each(|&net| self.waves.prefetch_keys(net));
                        later.pins[..3].iter().for_each(|&net| self.waves.prefetch_wave(net));
                        self.waves.prefetch_wave(later.net);
                    }
                    self.update(lanes, frame, node, 2 * round + 1)?;
                    if self.waves.volume() > task.max_volume {
                        return Err(Snag::At(axis.tick((axis.end / 4) & TIME_BITS), Setback::Size));
                    }
                }
            }

            let (mut corrected, mut earliest) = (0, Key::MAX);
            for node in program.cuts.iter().map(|&index| &program.nodes[index as usize]) {
                if !self.has_news(frame, node, 2 * round) {
                    continue;
                }
                let Some(time) = self.update(lanes, frame, node, 2 * round + 2)? else { continue };
                if let Some(late) = axis.first_overdue(self.waves.of(node.net)) {
                    return Err(Snag::At(axis.tick(late.min(time)), Setback::WrongGuess));
                } else if node.cut == Cut::Feedback {
                    return Err(Snag::At(axis.tick(time), Setback::ZeroDelayLoop));
                }
                (corrected, earliest) = (corrected + 1, earliest.min(time));
            }
            round += 1;
            if corrected == 0 {
                return Ok(());
            }
            // A guess with wrong times mends in a few rounds, and one with wrong values gets worse.
            if round == MAX_ROUNDS || corrected > corrected_before.saturating_mul(2) {
                return Err(Snag::At(axis.tick(earliest), Setback::WrongGuess));
            }
            corrected_before = corrected;
        }
    }

    #[inline(always)]
    fn has_news(&self, frame: &Frame, node: &Node, since: u8) -> bool {
        let version = |net: NetId| self.versions[net.index()];
        let [a, b, c, d] = node.pins.map(version);
        // Its own version stands for a change that is pending at the start.
        let own = if since == 1 { version(node.net) } else { 0 };
        a.max(b).max(c.max(d)).max(own) >= since
            || node.reads_more
                && frame.circuit.netlist.reads(node.net).any(|net| version(net) >= since)
    }

    #[inline(never)]
    fn guess(&mut self, frame: &Frame, guess: &Guess, node: &Node) -> Result<(), Snag> {
        let (view, net) = (View { frame, waves: &self.waves }, node.net);
        let Scratch { decisions, delayed, .. } = &mut self.scratch;
        let keys = if let Cut::AtData { pin, levels } = node.cut {
            let source = frame.program.source_of_element[node.detail as usize] as usize;
            let predicted = (guess.first[source], slice(&self.guessed, &self.guessed_ends, source));
            let clock = frame.circuit.netlist.pins(net)[usize::from(pin)];
            let (is_binary, clock) =
                (self.waves.nets[clock.index()].is_binary, self.waves.cursor(clock));
            let trigger = Trigger { clock, is_binary, levels, comes_first: false };
            let state = frame.start.memories[node.detail as usize].state;
            // Without delays the state changed at the instant from which its edge sets out.
            states::sample(frame.axis, predicted, 0, trigger, state, decisions);
            delay(view, net, decisions.keys(), delayed)?;
            delayed
        } else {
            frame.pending(net)
        };
        self.waves.set(net, keys, is_binary(self.waves.nets[net.index()].first, keys), frame.axis);
        self.versions[net.index()] = u8::from(!keys.is_empty());
        Ok(())
    }

    /// Works out a node's waveform from what it reads, and gives the time of its first news.
    #[inline(always)]
    fn update<L: Lanes>(
        &mut self,
        lanes: L,
        frame: &Frame,
        node: &Node,
        version: u8,
    ) -> Result<Option<Key>, Snag> {
        let (view, net, end) = (View { frame, waves: &self.waves }, node.net, frame.axis.end);
        self.effort.evaluations += 1;
        let (keys, is_binary) = match node.route {
            Route::State => evaluate_state(view, node, &mut self.memories, &mut self.scratch)?,
            _ => tables::evaluate(lanes, view, node, &mut self.scratch)?,
        };
        let news = match version {
            1 => keys.first().copied(),
            _ => first_difference(self.waves.of(net), keys).filter(|&key| key < end),
        };
        if news.is_some() {
            self.waves.set(net, keys, is_binary, frame.axis);
            self.versions[net.index()] = version;
        } else if version > 1 {
            self.waves.set_pending(net, &keys[self.waves.of(net).len()..]);
        }
        Ok(news)
    }

    /// Fails if there is a violation in a tick up to that of `last`.
    fn check_timing(&mut self, frame: &Frame, last: Key) -> Result<(), Snag> {
        let (view, mut gaps, mut earliest) =
            (View { frame, waves: &self.waves }, Gaps::default(), None);
        self.event_times.clone_from(&frame.start.event_times);
        for watchdog in &frame.program.watchdogs {
            let times = &mut self.event_times[watchdog.times.clone()];
            if let Err(time) = watchdog.watch(view, &mut gaps, times, &mut self.effort.slow_changes)
            {
                earliest = Some(time.min(earliest.unwrap_or(Key::MAX)));
            }
            let pins = frame.circuit.netlist.pins(watchdog.net).iter();
            self.memories[watchdog.element].pins =
                pins.map(|net| value_of(self.waves.nets[net.index()].last)).collect();
        }
        match earliest.filter(|&time| frame.axis.offset(time) <= frame.axis.offset(last)) {
            Some(time) => Err(Snag::At(frame.axis.tick(time), Setback::Violation)),
            None => Ok(()),
        }
    }
}

#[inline(never)]
fn evaluate_state<'a>(
    view: View,
    node: &Node,
    memories: &mut [Memory],
    scratch: &'a mut Scratch,
) -> Result<Draft<'a>, Snag> {
    let mut memory = view.frame.start.memories[node.detail as usize];
    scratch.slow_changes += states::decide(view, node.net, &mut memory, &mut scratch.decisions);
    memories[node.detail as usize] = memory.after_first_tick();
    delay(view, node.net, scratch.decisions.keys(), &mut scratch.delayed)?;
    Ok((&scratch.delayed, is_binary(view.waves.nets[node.net.index()].first, &scratch.delayed)))
}

fn slice<'a>(keys: &'a [Key], ends: &[u32], source: usize) -> &'a [Key] {
    &keys[source.checked_sub(1).map_or(0, |before| ends[before] as usize)..ends[source] as usize]
}

#[inline(never)]
fn first_difference(old: &[Key], new: &[Key]) -> Option<Key> {
    if old == new {
        return None;
    }
    let same = old.iter().zip(new).take_while(|(old, new)| old == new).count();
    old.get(same).into_iter().chain(new.get(same)).copied().min()
}
