//! Timing checks, worked out from the time of each kind of event.

use smallvec::SmallVec;

use super::skews::{self, Skew};
use crate::kernel::Tick;
use crate::netlist::table::{Table, Tables};
use crate::netlist::timing::{CheckEvent, CheckKind, CheckShape};
use crate::netlist::{Edges, Logic, Pins};

/// One of the distinct events of a shape.
#[derive(Debug)]
struct Event {
    pin: usize,
    /// Over the checker's pins that are listed.
    condition: Option<(Table, Vec<u16>)>,
    /// The checks that it ends, and those that it starts and that a tie violates.
    ends: Vec<Rule>,
    ties: Vec<Rule>,
}

#[derive(Clone, Copy, Debug)]
struct Rule {
    check: usize,
    /// The event at the check's other end.
    other: usize,
    /// The shortest gap that is a violation.
    least_gap: Tick,
    /// A first event in the delta of the second is the latest.
    sees_ties: bool,
    /// The limit is the longest gap that passes.
    is_upper_bound: bool,
}

/// The events that happened in a delta.
type Fired = SmallVec<[u16; 8]>;

/// The events that one transition of one pin is, and those that it is on a condition.
#[derive(Clone, Debug, Default)]
struct Candidates {
    certain: Fired,
    conditional: Fired,
}

#[derive(Debug)]
pub struct CheckRules {
    events: Vec<Event>,
    /// By pin, old value and new value.
    by_transition: Vec<Candidates>,
    /// The pin that setup and hold are measured against.
    pub clock: Option<usize>,

    /// A bit for each pin that can cause a violation long after the clock's last edge.
    pub independent_pins: u32,
    /// For each check, whether its first and its second event are on the clock.
    is_on_clock: Vec<(bool, bool)>,
    /// Such a check can be violated by an event of any age.
    has_upper_bound: bool,
    skews: Vec<Skew>,
}

impl CheckRules {
    pub fn new(shape: &CheckShape, tables: &Tables) -> Self {
        let clock = clock_of(shape);
        let is_clock = |event: &CheckEvent| Some(event.pin.into()) == clock;
        let mut rules = Self {
            events: Vec::new(),
            by_transition: vec![Candidates::default(); 16 * Pins::MAX],
            clock,

            independent_pins: 0,
            is_on_clock: Vec::new(),
            has_upper_bound: false,
            skews: Vec::new(),
        };
        let mut known = Vec::new();
        for (index, check) in shape.checks.iter().enumerate() {
            let mut event = |event: &CheckEvent| {
                known.iter().position(|other| other == event).unwrap_or_else(|| {
                    known.push(event.clone());
                    rules.add_event(event, tables)
                })
            };
            let [first, second] = [&check.first, &check.second].map(&mut event);
            if let CheckKind::TimeSkew(rule) = check.kind {
                let first_edge = event(&CheckEvent { condition: None, ..check.first });
                let timer = rule
                    .timer
                    .map(|pin| event(&CheckEvent { pin, edges: Edges::ANY, condition: None }));
                rules.skews.push(Skew {
                    check: index,
                    rule,
                    first,
                    second,
                    first_edge,
                    timer,
                    opened: 0,
                });
                rules.is_on_clock.push((false, false));
                (rules.independent_pins, rules.has_upper_bound) = (u32::MAX, true);
                continue;
            }
            let least_gap = match check.kind {
                CheckKind::Hold | CheckKind::Recovery => 0,
                CheckKind::NoChange => check.threshold,
                _ => check.threshold + 1,
            };
            let is_upper_bound = check.kind == CheckKind::Skew;
            rules.has_upper_bound |= is_upper_bound;
            let sees_ties = least_gap == 0 || is_upper_bound || check.kind == CheckKind::NoChange;
            let rule = Rule { check: index, other: first, least_gap, sees_ties, is_upper_bound };
            rules.events[second].ends.push(rule);
            if least_gap == 0 {
                rules.events[first].ties.push(Rule { other: second, ..rule });
            }
            let ends = (is_clock(&check.first), is_clock(&check.second));
            rules.is_on_clock.push(ends);
            if ends == (false, false) {
                rules.independent_pins |= 1 << check.first.pin | 1 << check.second.pin;
            }
        }
        rules.skews.iter_mut().zip(rules.events.len()..).for_each(|(skew, at)| skew.opened = at);
        rules
    }

    fn add_event(&mut self, event: &CheckEvent, tables: &Tables) -> usize {
        let (index, pin) = (self.events.len(), usize::from(event.pin));
        for (from, to) in Logic::ALL.into_iter().flat_map(|from| Logic::ALL.map(|to| (from, to))) {
            // To a timing check z is x.
            if from.driven() != to.driven() && event.edges.contains(from, to) {
                let Candidates { certain, conditional } =
                    &mut self.by_transition[transition(pin, from, to)];
                if event.condition.is_some() { conditional } else { certain }.push(index as u16);
            }
        }
        let condition =
            event.condition.as_ref().map(|on| (tables[on.table].clone(), on.inputs.clone()));
        self.events.push(Event { pin, condition, ends: Vec::new(), ties: Vec::new() });
        index
    }

    /// How many times an instance keeps. They start at 0, which stands for never.
    pub fn event_count(&self) -> usize {
        self.events.len() + self.skews.len()
    }

    /// The longest limit among the checks whose first and second events are on the clock, or not.
    pub fn longest(&self, limits: &[Tick], is_on_clock: (bool, bool)) -> Tick {
        let limits = limits.iter().zip(&self.is_on_clock).filter(|&(_, &ends)| ends == is_on_clock);
        limits.map(|(&limit, _)| limit).max().unwrap_or(0)
    }

    /// Visits the events that a change of `pin` makes, when the pins become `after`.
    #[inline(always)]
    fn for_events(&self, pin: usize, from: Logic, after: Pins, mut visit: impl FnMut(u16)) {
        let Candidates { certain, conditional } =
            &self.by_transition[transition(pin, from, after.get(pin))];
        certain.iter().copied().for_each(&mut visit);
        for &event in conditional {
            if let Some((table, inputs)) = &self.events[usize::from(event)].condition
                && table.output(inputs.iter().map(|&pin| after.get(pin.into())).collect())
                    == Logic::One
            {
                visit(event);
            }
        }
    }

    /// Notes the time of a change that is known to violate nothing.
    #[inline(always)]
    pub fn stamp(&self, pin: usize, from: Logic, after: Pins, time: Tick, times: &mut [Tick]) {
        self.for_events(pin, from, after, |event| times[usize::from(event)] = time);
    }

    /// Takes the pins of a delta, and reports each violated check with the time of its first
    /// event. Returns whether there was an event on a pin other than the clock.
    #[inline]
    pub fn update(
        &self,
        (before, after): (Pins, Pins),
        now: Tick,
        times: &mut [Tick],
        limits: &[Tick],
        mut violated: impl FnMut(usize, Tick),
    ) -> bool {
        let mut fired = Fired::new();
        for pin in before.differences(after).filter(|_| now > 0) {
            self.for_events(pin, before.get(pin), after, |event| fired.push(event));
        }
        let mut has_data_event = false;
        for &index in &fired {
            let event = &self.events[usize::from(index)];
            has_data_event |= Some(event.pin) != self.clock;
            let is_fired = |rule: &Rule| fired.contains(&(rule.other as u16));
            for rule in &event.ends {
                let first = if rule.sees_ties && is_fired(rule) { now } else { times[rule.other] };
                let (gap, limit) = (now - first, limits[rule.check]);
                let is_bad = if rule.is_upper_bound { gap > limit } else { gap < limit };
                if is_bad && gap >= rule.least_gap && first != 0 {
                    violated(rule.check, first);
                }
            }
            for rule in &event.ties {
                if times[rule.other] == now && limits[rule.check] > 0 && !is_fired(rule) {
                    violated(rule.check, now);
                }
            }
        }
        if !self.skews.is_empty() {
            let is_fired = |event| fired.contains(&(event as u16));
            skews::update(&self.skews, is_fired, now, (times, limits), violated);
        }
        fired.iter().for_each(|&event| times[usize::from(event)] = now);
        has_data_event
    }

    /// Clears the times that no check can look back to from `now` on.
    pub fn forget(&self, times: &mut [Tick], limits: &[Tick], now: Tick) {
        let longest = limits.iter().copied().max().unwrap_or(0);
        if !self.has_upper_bound {
            times.iter_mut().filter(|time| now - **time >= longest).for_each(|time| *time = 0);
        }
    }

    /// The value of a notifier after a violation (IEEE 1364 table 15-13).
    pub fn toggled(notifier: Logic) -> Logic {
        Logic::from(notifier == Logic::Zero)
    }
}

#[inline]
fn transition(pin: usize, from: Logic, to: Logic) -> usize {
    16 * pin + 4 * from as usize + to as usize
}

fn clock_of(shape: &CheckShape) -> Option<usize> {
    let mut votes = [0; Pins::MAX];
    for check in &shape.checks {
        match check.kind {
            CheckKind::Setup => votes[usize::from(check.second.pin)] += 4,
            CheckKind::Hold => votes[usize::from(check.first.pin)] += 4,
            CheckKind::Width | CheckKind::Period => votes[usize::from(check.first.pin)] += 1,
            _ => {}
        }
    }
    (0..Pins::MAX).filter(|&pin| votes[pin] > 0).max_by_key(|&pin| votes[pin])
}
