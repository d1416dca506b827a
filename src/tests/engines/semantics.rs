//! The rules of an instant, each on the smallest circuit that shows it, on every engine.

use super::circuits::{Case, Recipe, state_kinds};
use super::{Transcript, run, sequential, time_warp};
use crate::kernel::Tick;
use crate::logic::{Drive, Ending};
use crate::machine::launch::Host;
use crate::netlist::Logic::{self, One, X, Zero};
use crate::netlist::flat::{Delay, Function, NetId, Start};
use crate::netlist::state_kind::StateKindId;
use crate::netlist::table::Table;
use crate::netlist::timing::{DelayId, Delays};
use crate::run::options::{EngineOptions, Objects};

impl Case {
    pub(super) fn input(&mut self, values: &[(Tick, Logic)]) -> NetId {
        let net = self.netlist.add(Function::Input, Delay::None, &[]);
        for &(tick, value) in values {
            let place = self
                .stimulus
                .binary_search_by_key(&tick, |&(tick, _)| tick)
                .unwrap_or_else(|place| {
                    self.stimulus.insert(place, (tick, Vec::new()));
                    place
                });
            self.stimulus[place].1.push(Drive { net, value });
        }
        net
    }

    pub(super) fn nand(&mut self, delay: Delay, pins: &[NetId]) -> NetId {
        let table = Table::from_fn(pins.len(), |values| {
            let values = || (0..pins.len()).map(|pin| values.get(pin));
            if values().any(|value| value == Zero) {
                One
            } else if values().all(|value| value == One) {
                Zero
            } else {
                X
            }
        });
        let table = self.netlist.tables.intern(table);
        self.netlist.add(Function::Table(table), delay, pins)
    }

    pub(super) fn flip_flop(&mut self, clock: NetId, data: NetId) -> NetId {
        self.netlist.state_kinds = state_kinds();
        let enable = self.netlist.add(Function::Constant(One), Delay::None, &[]);
        self.netlist.add(
            Function::State(StateKindId(0), Start::Exactly(Zero)),
            Delay::None,
            &[clock, enable, data],
        )
    }

    pub(super) fn delays(&mut self, rise: Tick, fall: Tick) -> DelayId {
        self.netlist.delays.push(Delays::of_gate(rise, fall, rise.min(fall)));
        DelayId::new(self.netlist.delays.len() - 1)
    }

    /// The waveform of a net, and how the run ended.
    fn wave(mut self, net: NetId) -> (Vec<(Tick, Logic)>, Ending) {
        (self.observed, self.until) = (vec![net], Some(100));
        let (transcript, ending, _) = run(&self, &sequential());
        for objects in [Objects::Cluster, Objects::Gate] {
            let (other, other_ending, _) = run(&self, &time_warp(objects, 3, Host::Delayed(0)));
            assert_eq!((&other, &other_ending), (&transcript, &ending));
        }
        let Transcript { changes, .. } = transcript;
        (changes.into_iter().map(|(tick, change)| (tick, change.value())).collect(), ending)
    }
}

const PULSES: [(Tick, Logic); 5] = [(0, Zero), (20, One), (22, Zero), (40, One), (43, Zero)];

#[test]
fn inertial_delay_swallows_a_short_pulse_and_passes_one_as_long_as_itself() {
    let mut case = Case::default();
    let (input, delay) = (case.input(&PULSES), case.delays(5, 3));
    let output = case.nand(Delay::Inertial(delay), &[input]);
    assert_eq!(case.wave(output).0, [(5, One), (43, Zero), (48, One)]);
}

#[test]
fn transport_delay_passes_every_pulse() {
    let mut case = Case::default();
    let (input, delay) = (case.input(&PULSES), case.delays(5, 5));
    let output = case.nand(Delay::Transport(delay), &[input]);
    assert_eq!(case.wave(output).0, [(5, One), (25, Zero), (27, One), (45, Zero), (48, One)]);
}

#[test]
fn a_flip_flop_sees_the_old_data_of_its_stimulus_through_any_logic() {
    let mut case = Case::default();
    let clock = case.input(&[(0, Zero), (10, One), (20, Zero), (30, One)]);
    let data = case.input(&[(0, Zero), (10, One)]);
    let late_clock = (0..4).fold(clock, |clock, _| case.nand(Delay::None, &[clock]));
    let output = case.flip_flop(late_clock, data);
    assert_eq!(case.wave(output).0, [(0, Zero), (30, One)]);
}

#[test]
fn a_derived_clock_sees_the_data_of_the_edge_that_made_it() {
    let mut case = Case::default();
    let (clock, high) = (case.input(&[(0, Zero), (10, One)]), case.input(&[(0, One)]));
    let (derived, data) = (case.flip_flop(clock, high), case.flip_flop(clock, high));
    let output = case.flip_flop(derived, data);
    assert_eq!(case.wave(output).0, [(0, Zero), (10, One)]);
}

#[test]
fn a_clock_that_becomes_unknown_reaches_a_primitive_whose_reset_is_unknown() {
    for unknown in [X, Logic::Z] {
        let mut case = Case::default();
        case.netlist.state_kinds = state_kinds();
        let clock = case.input(&[(0, Zero), (10, One), (20, unknown)]);
        let (low, reset) = (case.input(&[(0, Zero)]), case.input(&[]));
        let primitive = Function::State(StateKindId(4), Start::Exactly(X));
        let output = case.netlist.add(primitive, Delay::None, &[low, clock, reset, low]);
        assert_eq!(case.wave(output).0, [(10, Zero), (20, X)]);
    }
}

#[test]
fn a_zero_delay_latch_of_two_gates_holds() {
    let mut case = Case::default();
    let set = case.input(&[(0, Zero), (10, One)]);
    let reset = case.input(&[(0, One), (20, Zero), (30, One)]);
    let output = case.nand(Delay::None, &[set, NetId(3)]);
    case.nand(Delay::None, &[reset, output]);
    assert_eq!(case.wave(output), (vec![(0, One), (20, Zero)], Ending::Complete));
}

#[test]
fn a_zero_delay_ring_ends_the_run_and_is_named() {
    let mut case = Case::default();
    let enable = case.input(&[(0, Zero), (10, One)]);
    let first = case.nand(Delay::None, &[enable, NetId(3)]);
    let second = case.nand(Delay::None, &[first]);
    let third = case.nand(Delay::None, &[second]);
    assert_eq!(case.wave(first), (vec![(0, One)], Ending::Oscillation(vec![first, second, third])));
}

#[test]
fn auto_stays_sequential_for_a_small_circuit() {
    let case = Recipe::any(1).make();
    let (transcript, _, counters) =
        run(&case, &EngineOptions { workers: Some(4), ..EngineOptions::default() });
    assert_eq!((transcript, counters.messages), (run(&case, &sequential()).0, 0));
}
