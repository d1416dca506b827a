//! Following two streams of changes, and noticing where they part.

use std::collections::VecDeque;

use super::excerpt::{Excerpt, Tail};
use super::expected::{Expected, Instant, Wanted};
use super::pairing::{Pair, Pairing};
use super::{Comparison, Mismatch, Rules};
use crate::logic::{Change, Signal};
use crate::netlist::Logic;
use crate::source::{Error, Result, counted, some_of};
use crate::wave::Duration;

#[derive(Clone, Copy)]
struct State {
    /// Expected and actual.
    values: [Wanted; 2],
    /// Whether they differ, as of the last instant that is over.
    differs: bool,
    /// Counts the times that they have begun to.
    episode: u32,
    has_failed: bool,
    is_touched: bool,
}

/// A difference that fails if it lasts.
struct Suspect {
    since: Duration,
    pair: u32,
    episode: u32,
    values: [Wanted; 2],
}

/// The pairs of each signal of one side, as linked lists.
struct PairLists {
    first: Vec<u32>,
    next: Vec<u32>,
}

const LIST_END: u32 = u32::MAX;

impl PairLists {
    fn new(pairs: &[Pair], side: usize) -> Self {
        let count = pairs.iter().map(|pair| pair.signals[side].index() + 1).max().unwrap_or(0);
        let mut first = vec![LIST_END; count];
        let mut link = |(pair, index): (&Pair, u32)| {
            std::mem::replace(&mut first[pair.signals[side].index()], index)
        };
        Self { next: pairs.iter().zip(0..).map(&mut link).collect(), first }
    }

    #[inline]
    fn of(&self, signal: Signal) -> impl Iterator<Item = u32> {
        let linked = |list: &[u32], at: usize| list.get(at).copied().filter(|&it| it != LIST_END);
        let first = linked(&self.first, signal.index());
        std::iter::successors(first, move |&pair| linked(&self.next, pair as usize))
    }
}

pub struct Comparator {
    pairing: Pairing,
    rules: Rules,
    expected: Box<dyn Expected>,
    /// The next expected instant once it has been read, and its values.
    ahead: Option<Option<Instant>>,
    ahead_values: Vec<(Signal, Wanted)>,
    expected_end: Duration,
    pairs_of: [PairLists; 2],
    states: Vec<State>,
    now: Duration,
    /// The pairs that have changed, and have not been judged since.
    touched: Vec<u32>,
    suspects: VecDeque<Suspect>,
    /// `None` unless values count only at samples.
    samples: Option<u64>,
    /// Whether some pair has been judged against a value that matters.
    has_compared: bool,
    tail: Tail,
    first: Option<Mismatch>,
    failed: Vec<u32>,
}

impl Comparator {
    pub fn new(
        pairing: Pairing,
        expected: Box<dyn Expected>,
        rules: &Rules,
        is_sampled: bool,
    ) -> Self {
        let pairs_of = [0, 1].map(|side| PairLists::new(&pairing.pairs, side));
        let values = [expected.start(), Some(Logic::X)];
        let start =
            State { values, differs: false, episode: 0, has_failed: false, is_touched: true };
        Self {
            states: vec![start; pairing.pairs.len()],
            touched: (0..pairing.pairs.len() as u32).collect(),
            pairing,
            rules: rules.clone(),
            expected,
            ahead: None,
            ahead_values: Vec::new(),
            expected_end: Duration::ZERO,
            pairs_of,
            now: Duration::ZERO,
            suspects: VecDeque::new(),
            samples: is_sampled.then_some(0),
            has_compared: false,
            tail: Tail::default(),
            first: None,
            failed: Vec::new(),
        }
    }

    /// Takes the actual changes of an instant. Times rise.
    pub fn actual(&mut self, time: Duration, changes: &[Change]) -> Result<()> {
        self.follow_expected(time)?;
        if self.rules.to.is_none_or(|to| time <= to) {
            self.advance(time);
            changes.iter().for_each(|change| self.set(1, change.signal(), Some(change.value())));
        }
        Ok(())
    }

    /// Applies the expected instants up to `time`.
    fn follow_expected(&mut self, time: Duration) -> Result<()> {
        let time = self.rules.to.map_or(time, |to| to.min(time));
        loop {
            let ahead = match self.ahead {
                Some(ahead) => ahead,
                None => *self.ahead.insert(self.expected.next(&mut self.ahead_values)?),
            };
            let Some(instant) = ahead.filter(|instant| instant.time <= time) else { return Ok(()) };
            self.advance(instant.time);
            if instant.is_sample && instant.time >= self.rules.from {
                self.samples = self.samples.map(|count| count + 1);
                self.judge(self.now);
                while let Some(suspect) = self.suspects.pop_front() {
                    self.fail(&suspect);
                }
            }
            let mut values = std::mem::take(&mut self.ahead_values);
            values.drain(..).for_each(|(signal, value)| self.set(0, signal, value));
            (self.ahead, self.ahead_values, self.expected_end) = (None, values, instant.time);
        }
    }

    #[inline]
    fn set(&mut self, side: usize, signal: Signal, value: Wanted) {
        for pair in self.pairs_of[side].of(signal) {
            let state = &mut self.states[pair as usize];
            let old = std::mem::replace(&mut state.values[side], value);
            if old == value {
                continue;
            }
            if !std::mem::replace(&mut state.is_touched, true) {
                self.touched.push(pair);
            }
            match &mut self.first {
                None => self.tail.push(self.now, pair, side, old),
                Some(first) if self.failed[0] == pair => {
                    first.excerpt.extend(self.now, state.values);
                }
                Some(_) => {}
            }
        }
    }

    /// Ends the current instant: its values have held until `time`.
    fn advance(&mut self, time: Duration) {
        if self.samples.is_none() && time > self.now.max(self.rules.from) {
            self.judge(self.now.max(self.rules.from));
            let tolerance = self.rules.tolerance.0;
            while let Some(it) = self.suspects.pop_front_if(|it| time.0 - it.since.0 > tolerance) {
                let state = self.states[it.pair as usize];
                if state.differs && state.episode == it.episode {
                    self.fail(&it);
                }
            }
        }
        self.now = self.now.max(time);
    }

    /// Finds the touched pairs that have begun to differ.
    fn judge(&mut self, since: Duration) {
        let known = self.suspects.len();
        for pair in self.touched.drain(..) {
            let state = &mut self.states[pair as usize];
            state.is_touched = false;
            let [wanted, actual] = state.values;
            self.has_compared |= wanted.is_some();
            if wanted.is_none() || wanted == actual {
                state.differs = false;
            } else if !state.differs && !state.has_failed {
                (state.differs, state.episode) = (true, state.episode.wrapping_add(1));
                let State { episode, values, .. } = *state;
                self.suspects.push_back(Suspect { since, pair, episode, values });
            }
        }
        // The first mismatch must not depend on the order of changes within a file's timestamp.
        if self.suspects.len() > known + 1 {
            let mut fresh: Vec<Suspect> = self.suspects.drain(known..).collect();
            fresh.sort_unstable_by_key(|suspect| suspect.pair);
            self.suspects.extend(fresh);
        }
    }

    fn fail(&mut self, &Suspect { since: time, pair, values, .. }: &Suspect) {
        self.failed.push(pair);
        let pair = pair as usize;
        self.states[pair].has_failed = true;
        if self.first.is_none() {
            let pairs = &self.pairing.pairs;
            let bus =
                (0..pairs.len()).filter(|&other| pairs[other].variable == pairs[pair].variable);
            let bus = bus.map(|other| (other, self.states[other].values)).collect();
            let is_sampled = self.samples.is_some();
            let excerpt = Excerpt::new(std::mem::take(&mut self.tail), bus, pair, time, is_sampled);
            let [expected, actual] = values.map(Option::unwrap_or_default);
            let name = self.pairing.name(pair);
            self.first = Some(Mismatch { name, time, is_sampled, expected, actual, excerpt });
        }
    }

    /// The side that ends first keeps its last values until the other ends.
    pub fn finish(mut self, actual_end: Duration) -> Result<Comparison> {
        self.follow_expected(Duration(u128::MAX))?;
        let is_cut = matches!(self.ahead, Some(Some(_)));
        let end = if is_cut { Duration(u128::MAX) } else { self.expected_end.max(actual_end) };
        let end = self.rules.to.map_or(end, |to| to.min(end));
        self.advance(Duration(end.0 + 1));
        let differing = some_of(self.failed.iter().map(|&pair| self.pairing.name(pair as usize)));
        let Pairing { pairs, misshapen, unmatched, .. } = self.pairing;
        if !self.has_compared && misshapen.is_empty() {
            return Err(Error::new("nothing was compared").help(match self.samples {
                Some(0) => "no sample falls within the compared time".to_owned(),
                _ if self.rules.from > end => format!("the waveforms end at {end}"),
                _ => "no expected value matters".to_owned(),
            }));
        }
        let mut notes = Vec::new();
        if !unmatched.is_empty() {
            let count = counted(unmatched.len(), "expected signal");
            notes.push(format!("the actual side lacks {count}: {}", some_of(&unmatched)));
        }
        let expected_end = if is_cut { end } else { self.expected_end };
        for (side, last) in [("expected", expected_end), ("actual", actual_end)] {
            if last < end && self.first.as_ref().is_some_and(|first| first.time >= last) {
                notes.push(format!("the {side} side ends at {last}"));
            }
        }
        Ok(Comparison {
            first: self.first,
            differing: (self.failed.len(), differing),
            compared: pairs.len(),
            samples: self.samples,
            end,
            misshapen,
            notes,
        })
    }
}
