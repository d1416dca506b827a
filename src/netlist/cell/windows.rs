//! The timing checks of a cell type as windows between two events, and their negative limits.
//!
//! A negative limit moves a window off the clock edge. As IEEE 1364 clause 15.8 has it, the cell
//! then sees its signals delayed, each just enough to bring every window back over the edge.

use rustc_hash::FxHashMap;

use crate::netlist::design::{
    Bit, Femtoseconds, Module, SpecifyCondition, TimingCheckKind, TimingEvent,
};
use crate::netlist::timing::{CheckKind, SkewRule};
use crate::netlist::{Edges, Logic};

/// What a bit must be for an event to count.
#[derive(Clone, Copy, Debug)]
pub enum Demand {
    Is(Logic),
    NotZero,
}

impl Demand {
    fn of(condition: &Option<SpecifyCondition>) -> Option<(Bit, Self)> {
        let &SpecifyCondition { bit, is_lenient, .. } = condition.as_ref()?;
        Some((bit, if is_lenient { Self::NotZero } else { Self::Is(Logic::One) }))
    }

    pub fn is_met_by(self, value: Logic) -> bool {
        match self {
            Self::Is(wanted) => value == wanted,
            Self::NotZero => value != Logic::Zero,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Event {
    /// An index into `Windows::terminals`.
    pub terminal: usize,
    pub edges: Edges,
    pub conditions: [Option<(Bit, Demand)>; 3],
}

#[derive(Clone, Debug)]
pub struct Window {
    pub kind: CheckKind,
    pub first: Event,
    pub second: Event,
    /// The module's check, and which of its limits applies. With none, no gap is long enough.
    pub check: usize,
    pub limit: Option<usize>,
    may_be_negative: bool,
}

impl Window {
    /// A skew check takes its signals as they are at the ports (clause 15.8.1).
    pub fn sees_delayed_signals(&self) -> bool {
        !self.kind.is_skew()
    }
}

#[derive(Debug, Default)]
pub struct Windows {
    pub windows: Vec<Window>,
    /// The bits that are checked, each with the delayed copies that the cell declares.
    pub terminals: Vec<(Bit, Vec<Bit>)>,
}

/// The limits of one instance, made non-negative.
#[derive(Debug, Default)]
pub struct Fit {
    /// One for each window.
    pub limits: Vec<Femtoseconds>,
    /// For each window, whether it has a say in the delays.
    binds: Vec<bool>,
    /// One for each terminal.
    pub delays: Vec<Femtoseconds>,
    /// A negative limit could not be honoured, so its window is wider than was asked.
    pub is_widened: bool,
}

impl Windows {
    pub fn of(module: &Module) -> Self {
        let mut this = Self::default();
        let mut places = FxHashMap::default();
        for (index, check) in module.checks.iter().enumerate() {
            let reference = this.event(&check.reference, &mut places);
            let data = check.data.as_ref().map_or(reference, |data| this.event(data, &mut places));
            let opposite = Event { edges: reversed(reference.edges), ..reference };
            let setup = (CheckKind::Setup, data, reference);
            let hold = (CheckKind::Hold, reference, data);
            let recovery = (CheckKind::Recovery, reference, data);
            let removal = (CheckKind::Removal, data, reference);
            // The checker's pins are not known yet, so a timer is pin 0 for now.
            let (timer, remains_active) =
                ((!check.is_event_based).then_some(0), check.remains_active);
            let skew = |is_two_sided| {
                CheckKind::TimeSkew(SkewRule { timer, remains_active, is_two_sided })
            };
            let halves = match check.kind {
                TimingCheckKind::Setup => vec![setup],
                TimingCheckKind::Hold => vec![hold],
                TimingCheckKind::SetupHold => vec![setup, hold],
                TimingCheckKind::Recovery => vec![recovery],
                TimingCheckKind::Removal => vec![removal],
                TimingCheckKind::RecRem => vec![recovery, removal],
                TimingCheckKind::Width => vec![(CheckKind::Width, reference, opposite)],
                TimingCheckKind::Period => vec![(CheckKind::Period, reference, reference)],
                TimingCheckKind::Skew => vec![(CheckKind::Skew, reference, data)],
                TimingCheckKind::TimeSkew => vec![(skew(false), reference, data)],
                TimingCheckKind::FullSkew => {
                    vec![(skew(true), reference, data), (skew(true), data, reference)]
                }
                TimingCheckKind::NoChange => {
                    let level = Demand::Is(Logic::from(reference.edges == Edges::RISING));
                    let mut within = data;
                    within.conditions[1] = reference.conditions[0];
                    within.conditions[2] = Some((check.reference.bit, level));
                    let stretches = [(data, reference), (opposite, data), (reference, within)];
                    stretches.map(|(first, second)| (CheckKind::NoChange, first, second)).into()
                }
            };
            let may_be_negative =
                matches!(check.kind, TimingCheckKind::SetupHold | TimingCheckKind::RecRem);
            for (place, (kind, mut first, mut second)) in halves.into_iter().enumerate() {
                if may_be_negative {
                    first.conditions[1] = Demand::of(&check.timestamp_condition);
                    second.conditions[1] = Demand::of(&check.timecheck_condition);
                }
                let (limit, check) = ((place < check.limits.len()).then_some(place), index);
                this.windows.push(Window { kind, first, second, check, limit, may_be_negative });
            }
        }
        this
    }

    fn event(&mut self, event: &TimingEvent, places: &mut FxHashMap<Bit, usize>) -> Event {
        let terminal = *places.entry(event.bit).or_insert_with(|| {
            self.terminals.push((event.bit, Vec::new()));
            self.terminals.len() - 1
        });
        let copies = &mut self.terminals[terminal].1;
        copies.extend(event.delayed.filter(|copy| !copies.contains(copy)));
        let conditions = [Demand::of(&event.condition), None, None];
        Event { terminal, edges: event.edges, conditions }
    }

    /// Fits the limits that `limits_of` gives for each check. Delayed events stay `margin` clear
    /// of each other at the ends of a window, so that the state element sees them in the right
    /// order. Without a margin, nothing is delayed.
    pub fn fit(
        &self,
        limits_of: impl Fn(usize) -> [Femtoseconds; 2],
        margin: Option<Femtoseconds>,
        fit: &mut Fit,
    ) {
        fit.is_widened = false;
        fit.limits.clear();
        for window in &self.windows {
            let limit = window.limit.map_or(Femtoseconds::MAX, |it| limits_of(window.check)[it]);
            let is_refused = limit < 0 && !(window.may_be_negative && margin.is_some());
            fit.is_widened |= is_refused;
            fit.limits.push(if is_refused { 0 } else { limit });
        }
        fit.delays.clear();
        fit.delays.resize(self.terminals.len(), 0);
        let Some(margin) = margin.filter(|_| fit.limits.iter().any(|&limit| limit < 0)) else {
            return;
        };
        // A check whose limits are all zero cannot be violated. Vendors' models have many.
        let is_idle = |window: &Window| {
            window.kind != CheckKind::NoChange
                && limits_of(window.check).iter().all(|&limit| limit == 0)
        };
        fit.binds.clear();
        fit.binds.extend(self.windows.iter().map(|it| it.sees_delayed_signals() && !is_idle(it)));
        // Where the windows have no instant in common, the most negative limits give way, by as
        // few margins as a bisection finds.
        let deepest = fit.limits.iter().map(|limit| -limit / margin + 1).max().unwrap_or(0);
        let (mut fits, mut fails) = (0, deepest + 1);
        let mut depth = deepest;
        while fails - fits > 1 {
            match self.find_delays(fit, -depth * margin, margin) {
                true => fits = depth,
                false => fails = depth,
            }
            depth = fits.midpoint(fails);
        }
        let floor = -fits * margin;
        self.find_delays(fit, floor, margin);
        let windows = fit.limits.iter_mut().zip(&self.windows).zip(&fit.binds);
        for ((limit, Window { first, second, .. }), _) in windows.filter(|it| *it.1) {
            fit.is_widened |= *limit < floor;
            let lag = fit.delays[second.terminal] - fit.delays[first.terminal];
            *limit = floor.max(*limit).saturating_add(lag);
        }
    }

    /// The least delays that meet all the difference constraints, by Bellman and Ford's method.
    /// Limits are raised to `floor`. If that is zero, it finds no delay at all.
    fn find_delays(
        &self,
        Fit { limits, binds, delays, .. }: &mut Fit,
        floor: Femtoseconds,
        margin: Femtoseconds,
    ) -> bool {
        delays.fill(0);
        (0..=self.terminals.len()).any(|_| {
            let mut is_settled = true;
            let windows = self.windows.iter().zip(&*limits).zip(&*binds);
            for ((Window { first, second, .. }, &limit), _) in windows.filter(|it| *it.1) {
                let limit = limit.max(floor);
                let slack = limit.saturating_sub(margin.min(limit.abs()));
                let needed = delays[first.terminal].saturating_sub(slack);
                if delays[second.terminal] < needed {
                    (delays[second.terminal], is_settled) = (needed, false);
                }
            }
            is_settled
        })
    }
}

/// Each transition the other way round.
fn reversed(edges: Edges) -> Edges {
    let transitions = (0..16).filter(|bit| edges.0 >> bit & 1 == 1);
    Edges(transitions.fold(0, |set, bit| set | 1 << (bit % 4 * 4 + bit / 4)))
}
