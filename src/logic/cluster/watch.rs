//! Who wants to know when a net changes, beyond its fan-out and the trace.

use super::clocks::ClockId;
use super::elements::Elements;
use super::layout::Roles;
use crate::logic::{Cut, Part};
use crate::netlist::flat::NetId;

#[derive(Clone, Copy, Default)]
pub struct Interest {
    /// Its index among the clocks, and among the testbench's reads.
    pub clock: Option<ClockId>,
    pub read: Option<u32>,
    /// Whoever steps the cluster wants to hear of it.
    pub is_reported: bool,
    /// Its part of the exports.
    pub first_export: u32,
    pub export_count: u32,
}

const NOTHING: u32 = u32::MAX;

pub struct Watchers {
    cut: Cut,
    /// For each net, an index into the interests.
    entries: Vec<u32>,
    interests: Vec<Interest>,
}

impl Watchers {
    pub fn new(part: &Part, elements: &Elements) -> Self {
        let entries = vec![NOTHING; part.circuit.facts.len()];
        let mut watchers = Self { cut: part.cut, entries, interests: Vec::new() };
        for (net, clock) in elements.clocks.nets() {
            watchers.interest_mut(net).clock = Some(clock);
        }
        for (read, &(net, _)) in part.circuit.behaviour_reads.iter().enumerate() {
            watchers.interest_mut(net).read = Some(read as u32);
        }
        for (index, export) in part.exports.iter().enumerate().rev() {
            let interest = watchers.interest_mut(export.net);
            (interest.first_export, interest.export_count) =
                (index as u32, interest.export_count + 1);
        }
        watchers
    }

    fn interest_mut(&mut self, net: NetId) -> &mut Interest {
        let entry = &mut self.entries[net.index()];
        if *entry == NOTHING {
            *entry = self.interests.len() as u32;
            self.interests.push(Interest::default());
        }
        &mut self.interests[*entry as usize]
    }

    pub fn report(&mut self, net: NetId, is_reported: bool) {
        self.interest_mut(net).is_reported = is_reported;
    }

    pub fn is_watched(&self, net: NetId) -> bool {
        // With cones, exports are sent when they are decided, not when they change.
        let matters = |interest: &Interest| {
            interest.clock.is_some()
                || interest.read.is_some()
                || interest.is_reported
                || self.cut == Cut::Pipeline
        };
        self.interest(net).is_some_and(matters)
    }

    #[inline]
    pub fn interest(&self, net: NetId) -> Option<&Interest> {
        self.interests.get(self.entries[net.index()] as usize)
    }
}

/// The answers that the layout needs.
pub struct Casting<'a> {
    part: &'a Part,
    elements: &'a Elements,
    element_of: Vec<u32>,
}

impl<'a> Casting<'a> {
    pub fn new(part: &'a Part, elements: &'a Elements) -> Self {
        let mut element_of = vec![NOTHING; part.circuit.facts.len()];
        for (element, net) in elements.nets().enumerate() {
            element_of[net.index()] = element as u32;
        }
        Self { part, elements, element_of }
    }
}

impl Roles for Casting<'_> {
    fn lazy_pin(&self, net: NetId) -> Option<usize> {
        let element = self.element_of[net.index()];
        (element != NOTHING).then(|| self.elements.clock_pin(element as usize)).flatten()
    }

    fn element(&self, net: NetId) -> usize {
        self.element_of[net.index()] as usize
    }

    fn is_sent(&self, net: NetId) -> bool {
        let Part { cut, exports, .. } = self.part;
        *cut == Cut::Cones && exports.binary_search_by_key(&net, |export| export.net).is_ok()
    }
}
