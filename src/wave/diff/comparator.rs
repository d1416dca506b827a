//! Following two streams of changes, and noticing where they part.

use std::collections::VecDeque;

use super::Rules;
use super::evidence::{Difference, Evidence};
use super::excerpt::{Excerpt, Tail};
use super::expected::{Expected, Instant, Wanted};
use super::pairing::{Pair, Pairing};
use super::report::{Comparison, Extent, Mismatch};
use crate::logic::{Change, Signal};
use crate::netlist::Logic;
use crate::source::{Error, Result, some_of};
use crate::wave::Duration;

#[derive(Clone, Copy)]
struct State {
    /// Expected and actual.
    values: [Wanted; 2],
    /// How they differ, as of the last instant that is over.
    difference: Option<Difference>,
    /// Counts the times that they have begun to.
    episode: u32,
    is_result: bool,
    /// It is a result, and is expected to be x or anything.
    is_unknown: bool,
    /// It has been judged against a value that matters.
    was_compared: bool,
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
    /// Values count only at the samples of the expected side.
    is_sampled: bool,
    /// When each side last changed or asked for a sample.
    last_active: [Duration; 2],
    /// How many states are `is_unknown`.
    unknown: usize,
    extent: Extent,
    evidence: Evidence,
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
        let start = |pair: &Pair| State {
            values,
            difference: None,
            episode: 0,
            is_result: pair.is_result,
            is_unknown: false,
            was_compared: false,
            has_failed: false,
            is_touched: true,
        };
        let to = rules.to.into_iter().chain(rules.until).min();
        Self {
            states: pairing.pairs.iter().map(start).collect(),
            touched: (0..pairing.pairs.len() as u32).collect(),
            pairing,
            rules: Rules { to, until: rules.until.filter(|_| to != rules.to), ..rules.clone() },
            expected,
            ahead: None,
            ahead_values: Vec::new(),
            expected_end: Duration::ZERO,
            pairs_of,
            now: Duration::ZERO,
            suspects: VecDeque::new(),
            is_sampled,
            last_active: [Duration::ZERO; 2],
            unknown: 0,
            extent: Extent::default(),
            evidence: Evidence::default(),
            tail: Tail::default(),
            first: None,
            failed: Vec::new(),
        }
    }

    /// Names the clock whose edges the expected side marks, though values count at all times.
    pub fn with_likely_clock(mut self, name: Option<String>) -> Self {
        self.evidence.clock = name;
        self
    }

    pub fn has_failed_already(&self) -> bool {
        self.pairing.has_failed()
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
                if self.is_sampled {
                    self.last_active[0] = instant.time;
                    self.judge(self.now);
                    while let Some(suspect) = self.suspects.pop_front() {
                        self.fail(&suspect);
                    }
                }
                self.evidence.edge(instant.time);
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
            self.last_active[side] = self.now;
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
        let since = self.now.max(self.rules.from);
        if !self.is_sampled && time > since {
            self.judge(since);
            self.evidence.instant(since);
            let tolerance = self.rules.tolerance.0;
            while let Some(it) = self.suspects.pop_front_if(|it| time.0 - it.since.0 > tolerance) {
                let state = self.states[it.pair as usize];
                if state.difference.is_some() && state.episode == it.episode {
                    self.fail(&it);
                }
            }
        }
        self.now = self.now.max(time);
    }

    /// Finds the touched pairs that have begun to differ.
    fn judge(&mut self, since: Duration) {
        let (known, means_x) = (self.suspects.len(), self.expected.means_x());
        for pair in self.touched.drain(..) {
            let state = &mut self.states[pair as usize];
            state.is_touched = false;
            let (wanted, difference) = (state.values[0], Difference::between(state.values));
            let is_unknown = wanted.is_none_or(|it| it == Logic::X);
            state.was_compared |=
                !is_unknown || difference.is_some() || (means_x && wanted.is_some());
            self.unknown -= usize::from(state.is_unknown);
            state.is_unknown = is_unknown && state.is_result;
            self.unknown += usize::from(state.is_unknown);
            let before = std::mem::replace(&mut state.difference, difference);
            self.evidence.change(before, difference);
            if difference.is_some() && before.is_none() && !state.has_failed {
                state.episode = state.episode.wrapping_add(1);
                self.extent.excused += 1;
                let State { episode, values, .. } = *state;
                self.suspects.push_back(Suspect { since, pair, episode, values });
            }
        }
        self.extent.samples += 1;
        self.extent.unknown += self.unknown as u128;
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
            let is_sampled = self.is_sampled;
            let excerpt = Excerpt::new(std::mem::take(&mut self.tail), bus, pair, time, is_sampled);
            let [expected, actual] = values.map(Option::unwrap_or_default);
            let is_x = |&pair: &usize| self.states[pair].difference == Some(Difference::ActualIsX);
            self.first = Some(Mismatch {
                name: self.pairing.name(pair),
                time,
                is_sampled,
                expected,
                actual,
                unknown: (0..pairs.len()).filter(is_x).map(|it| self.pairing.name(it)).collect(),
                in_source: self.expected.locate(&self.actual_by_expected_signal()),
                excerpt,
            });
        }
    }

    fn actual_by_expected_signal(&self) -> Vec<Logic> {
        let mut actual = vec![Logic::X; self.pairs_of[0].first.len()];
        for (pair, state) in self.pairing.pairs.iter().zip(&self.states) {
            actual[pair.signals[0].index()] = state.values[1].unwrap_or_default();
        }
        actual
    }

    /// The side that ends first keeps its last values until the other ends.
    pub fn finish(mut self, actual_end: Duration) -> Result<Comparison> {
        self.follow_expected(Duration(u128::MAX))?;
        let is_cut = matches!(self.ahead, Some(Some(_)));
        let end = if is_cut { Duration(u128::MAX) } else { self.expected_end.max(actual_end) };
        let end = self.rules.to.map_or(end, |to| to.min(end));
        self.advance(Duration(end.0 + 1));
        let (signals, uncompared) = self.count_signals();
        if self.first.is_none() && !self.pairing.has_failed() {
            self.refuse_if_empty(end, &uncompared)?;
        }
        let ends = [if is_cut { end } else { self.expected_end }, actual_end];
        let mut notes = Vec::new();
        for (side, last) in ["expected", "actual"].into_iter().zip(ends) {
            if last < end && self.first.as_ref().is_some_and(|first| first.time >= last) {
                notes.push(format!("the {side} side ends at {last}"));
            }
        }
        let warnings = self.gaps(&uncompared, ends, is_cut);
        let differing = some_of(self.failed.iter().map(|&pair| self.pairing.name(pair as usize)));
        let Pairing { pairs, misshapen, unmatched, lost, ignored, .. } = self.pairing;
        let bits = pairs.iter().filter(|pair| pair.is_result).count();
        Ok(Comparison {
            hints: if self.first.is_some() { self.evidence.hints(end) } else { Vec::new() },
            first: self.first,
            extent: Extent { signals, bits, ignored, end, ..self.extent },
            warnings: warnings.into_iter().map(Error::into_warning).collect(),
            unmatched,
            differing: (self.failed.len(), differing),
            paired_bits: pairs.len(),
            is_sampled: self.is_sampled,
            misshapen,
            lost,
            notes,
        })
    }

    /// How many variables are results, and the names of those, or of their bits, that were never
    /// judged against a value that matters.
    fn count_signals(&self) -> (usize, Vec<String>) {
        let pairs = &self.pairing.pairs;
        let results: Vec<usize> = (0..pairs.len()).filter(|&it| pairs[it].is_result).collect();
        let (mut count, mut names) = (0, Vec::new());
        for bus in results.chunk_by(|&one, &other| pairs[one].variable == pairs[other].variable) {
            let missed = || bus.iter().filter(|&&pair| !self.states[pair].was_compared);
            count += 1;
            if bus.len() > 1 && missed().count() == bus.len() {
                names.push(self.pairing.variables[pairs[bus[0]].variable as usize].0.clone());
            } else {
                names.extend(missed().map(|&pair| self.pairing.name(pair)));
            }
        }
        (count, names)
    }

    fn refuse_if_empty(&self, end: Duration, uncompared: &[String]) -> Result<()> {
        let Rules { from, tolerance, .. } = self.rules;
        let reason = if self.is_sampled && self.extent.samples == 0 {
            "no sample falls within the compared time".to_owned()
        } else if from > end {
            format!("the waveforms end at {end}")
        } else if tolerance.0 > 0 && tolerance.0 > end.0 - from.0 {
            format!("a tolerance of {tolerance} excuses all that happens up to {end}")
        } else if self.states.iter().any(|state| state.is_result && state.was_compared) {
            return Ok(());
        } else if uncompared.is_empty() {
            "there are only inputs, and the clock that gives the samples".to_owned()
        } else {
            format!("no expected value matters; x or ignored throughout: {}", some_of(uncompared))
        };
        Err(Error::new("nothing was compared").help(reason))
    }

    /// What the verdict does not cover. `is_cut` says that the expected side goes on.
    fn gaps(&self, uncompared: &[String], ends: [Duration; 2], is_cut: bool) -> Vec<Error> {
        let mut gaps = Vec::new();
        for (names, reason) in [
            (uncompared, "being x or ignored throughout"),
            (&self.pairing.passed_over, "being a real, a string or an event"),
        ] {
            let message = format!("never compared, {reason}: {}", some_of(names));
            gaps.extend((!names.is_empty()).then(|| Error::new(message)));
        }
        if self.first.is_some() {
            return gaps;
        }
        let [expected_end, actual_end] = ends;
        if let Some(until) = self.rules.until.filter(|_| is_cut) {
            gaps.push(Error::new(format!(
                "the run was ended at {until}, and what is expected after that was not compared"
            )));
        } else if self.last_active[0] > actual_end {
            gaps.push(Error::new(format!(
                "the actual side ends at {actual_end}, and its last values were compared up to \
                 {expected_end}"
            )));
        } else if self.is_sampled && self.last_active[1] > expected_end {
            gaps.push(Error::new(format!(
                "the expected side ends at {expected_end}, and the changes up to {actual_end} \
                 were not compared"
            )));
        }
        gaps
    }
}
