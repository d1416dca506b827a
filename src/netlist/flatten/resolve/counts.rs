//! Gates that count the drivers of a net, for `$countdrivers`.

use crate::netlist::Logic;
use crate::netlist::design::{COUNT_BITS, COUNT_RAILS, Operator};
use crate::netlist::flat::{Delay, Function};
use crate::netlist::flatten::wiring::{Node, Source, Wiring};
use crate::netlist::table::Table;

/// The count rails of a net, from the switch of its force and the value of each driver.
pub fn rails(force: Option<Node>, drivers: &[Source], wiring: &mut Wiring) -> Vec<(u8, Node)> {
    let mut rails = Vec::from_iter(force.map(|switch| (COUNT_RAILS.start, switch)));
    let drivers: Vec<Node> = drivers.iter().map(|&driver| wiring.node_with(driver)).collect();
    for value in [Logic::Zero, Logic::One, Logic::X] {
        let first = COUNT_RAILS.start + 1 + value as u8 * COUNT_BITS;
        rails.extend((first..first + COUNT_BITS).zip(count(value, &drivers, wiring)));
    }
    rails
}

/// How many of the nodes have the value, least significant bit first.
fn count(value: Logic, nodes: &[Node], wiring: &mut Wiring) -> Vec<Node> {
    let test = Table::from_fn(1, |pins| (pins.get(0) == value).into());
    let test = wiring.pool.netlist.tables.intern(test);
    let halves = [Operator::Xor, Operator::And].map(|half| wiring.pool.reduction(half, false, 2));
    let mut gate =
        |table, pins: &[Node]| wiring.gate_node(Function::Table(table), Delay::None, pins);
    let mut sum = Vec::new();
    for (&node, counted) in nodes.iter().zip(1usize..) {
        let mut carry = gate(test, &[node]);
        for bit in &mut sum {
            [*bit, carry] = halves.map(|half| gate(half, &[*bit, carry]));
        }
        sum.extend(counted.is_power_of_two().then_some(carry));
    }
    sum
}
