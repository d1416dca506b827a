//! The checkers of a cell type: its windows, grouped by notifier.

use std::collections::BTreeMap;

use super::body::{Body, Element, Kind};
use super::cones::{Cone, Cones};
use super::marks;
use super::outputs::place_of;
use super::windows::{Demand, Event, Window, Windows};
use crate::netlist::annotation::ticks;
use crate::netlist::design::{Bit, Module};
use crate::netlist::pool::{Pool, invert};
use crate::netlist::table::Table;
use crate::netlist::timing::{
    Check, CheckEvent, CheckKind, CheckShape, CheckShapeId, Condition, SkewRule,
};
use crate::netlist::{Logic, Pins};

#[derive(Debug)]
pub struct CheckGroup {
    pub shape: CheckShapeId,
    /// The window of each check of the shape.
    pub windows: Vec<usize>,
}

pub struct Checkers<'a> {
    pub module: &'a Module,
    pub windows: &'a Windows,
    /// The bit that the checks watch for each terminal: itself or its delayed copy.
    pub watched: &'a [Bit],
    pub cones: &'a Cones,
    pub drives_notifiers: bool,
    /// The notifiers that are declared with a value other than x.
    pub first_values: &'a [(Bit, Logic)],
}

/// A checker that is being filled.
#[derive(Default)]
struct Draft {
    pins: Vec<Bit>,
    checks: Vec<Check>,
    windows: Vec<usize>,
}

impl Checkers<'_> {
    pub fn insert(&self, body: &mut Body, pool: &mut Pool) -> Vec<CheckGroup> {
        let mut by_notifier = BTreeMap::<Option<Bit>, Vec<usize>>::new();
        for (index, window) in self.windows.windows.iter().enumerate() {
            let notifier = self.module.checks[window.check].notifier;
            by_notifier.entry(notifier.filter(|_| self.drives_notifiers)).or_default().push(index);
        }
        let (mut groups, span) = (Vec::new(), self.module.span);
        for (notifier, windows) in by_notifier {
            let mut toggles = Vec::new();
            let kind = |window: usize| self.windows.windows[window].kind;
            let (timed, windows): (Vec<usize>, Vec<usize>) =
                windows.iter().partition(|&&it| matches!(kind(it), CheckKind::TimeSkew(_)));
            // These can fail long after a clock edge, so they share no checker that has a clock.
            let (unclocked, others): (Vec<usize>, Vec<usize>) = windows
                .iter()
                .partition(|&&it| matches!(kind(it), CheckKind::Skew | CheckKind::NoChange));
            let mut drafts: Vec<Draft> =
                [others, unclocked].iter().flat_map(|windows| self.draft(windows, pool)).collect();
            let is_same_check = |a: &usize, b: &usize| {
                self.windows.windows[*a].check == self.windows.windows[*b].check
            };
            drafts.extend(
                timed.chunk_by(is_same_check).map(|windows| self.timed_draft(windows, body, pool)),
            );
            for Draft { pins, checks, windows } in drafts {
                toggles.push(body.add(Kind::Checker(groups.len() as u32), &pins, span));
                let pin_names = pins.iter().map(|&pin| self.name_of(pin)).collect();
                let shape = CheckShapeId::new(pool.netlist.check_shapes.len());
                pool.netlist.check_shapes.push(CheckShape { checks, pin_names });
                groups.push(CheckGroup { shape, windows });
            }
            let Some(notifier) = notifier else { continue };
            let mut toggle = match toggles[..] {
                [only] => only,
                _ => marks::any_of(body, &toggles, span, pool),
            };
            if let Some(&(_, first)) = self.first_values.iter().find(|it| it.0 == notifier) {
                // A checker goes from x to 0, and then by turns.
                let table = Table::from_fn(1, |pins| match pins.get(0) {
                    Logic::Zero if first.is_known() => invert(first),
                    _ => first,
                });
                toggle = body.add(Kind::Table(pool.netlist.tables.intern(table)), &[toggle], span);
            }
            body.elements.push(Element::new(Kind::Wire, notifier, &[toggle], span));
        }
        groups
    }

    /// The checker of one `$timeskew` or `$fullskew`, with its timers.
    fn timed_draft(&self, windows: &[usize], body: &mut Body, pool: &mut Pool) -> Draft {
        let mut draft = Draft { windows: windows.to_vec(), ..Draft::default() };
        for &index in windows {
            let window = &self.windows.windows[index];
            let mut check = self.check(window, &Cones::default(), &mut draft.pins, pool);
            if let CheckKind::TimeSkew(SkewRule { timer: Some(pin), .. }) = &mut check.kind {
                let first = self.windows.terminals[window.first.terminal].0;
                *pin = place_of(
                    &mut draft.pins,
                    body.add(Kind::Timer(index as u32), &[first], self.module.span),
                );
            }
            draft.checks.push(check);
        }
        draft
    }

    /// As few checkers as the limit on pins allows.
    fn draft(&self, windows: &[usize], pool: &mut Pool) -> Vec<Draft> {
        let mut drafts = vec![Draft::default()];
        for &index in windows {
            let window = &self.windows.windows[index];
            let mut pins = drafts[drafts.len() - 1].pins.clone();
            let mut check = self.check(window, self.cones, &mut pins, pool);
            if pins.len() > Pins::MAX {
                // Unexpanded, the conditions of one check always fit.
                pins.clear();
                check = self.check(window, &Cones::default(), &mut pins, pool);
                drafts.push(Draft::default());
            }
            if let Some(draft) = drafts.last_mut() {
                draft.pins = pins;
                draft.checks.push(check);
                draft.windows.push(index);
            }
        }
        drafts.retain(|draft| !draft.checks.is_empty());
        drafts
    }

    fn check(&self, window: &Window, cones: &Cones, pins: &mut Vec<Bit>, pool: &mut Pool) -> Check {
        let mut event = |event: &Event| CheckEvent {
            pin: place_of(
                pins,
                match window.sees_delayed_signals() {
                    true => self.watched[event.terminal],
                    false => self.windows.terminals[event.terminal].0,
                },
            ),
            edges: event.edges,
            condition: enabling(event, cones).map(|cone| Condition {
                inputs: cone.leaves.iter().map(|&leaf| place_of(pins, leaf)).collect(),
                table: pool.netlist.tables.intern(cone.table),
            }),
        };
        let (first, second) = (event(&window.first), event(&window.second));
        let threshold = match window.kind {
            CheckKind::Width => ticks(self.module.checks[window.check].limits[1], pool.precision),
            CheckKind::NoChange => window.limit.is_none().into(),
            _ => 0,
        };
        Check { kind: window.kind, first, second, threshold }
    }

    fn name_of(&self, pin: Bit) -> String {
        let terminal = self.watched.iter().position(|&watched| watched == pin);
        let bit = terminal.map_or(pin, |terminal| self.windows.terminals[terminal].0);
        self.module.name_of(bit).unwrap_or_default()
    }
}

/// Whether the event counts, unless it always does.
fn enabling(event: &Event, cones: &Cones) -> Option<Cone> {
    let (bits, demands): (Vec<Bit>, Vec<Demand>) = event.conditions.into_iter().flatten().unzip();
    let all_hold = |pins: Pins| {
        Logic::from(demands.iter().enumerate().all(|(pin, it)| it.is_met_by(pins.get(pin))))
    };
    let cone = cones.through(&bits, all_hold);
    (cone.as_constant() != Some(Logic::One)).then_some(cone)
}
