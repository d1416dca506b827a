//! Channels and ports for a circuit in which every gate is an object.

use crate::kernel::{ChannelId, ObjectId, PortId, Ports, Wiring, WorkerId};
use crate::logic::{Circuit, Division};
use crate::netlist::flat::{Function, NetId};

/// What a channel's messages set in its object: a pin, a tap of its module paths, or both.
#[derive(Clone, Copy, Debug)]
pub struct Inlet {
    pub pin: Option<u8>,
    /// For the testbench, the index of what it reads.
    pub tap: Option<u32>,
}

/// One worker's ends of all connections.
#[derive(Default)]
pub struct Connections {
    pub wiring: Wiring,
    /// The net of each object but the last two, which are the stimulus and the testbench.
    pub nets: Vec<NetId>,
    pub inlets: Vec<Inlet>,
    /// Ports of one net whose receivers share a level; that of a receiver with a delay is 0.
    pub fans: Vec<(Ports, u32)>,
}

/// Where each net's fans are, on the workers that send its changes.
pub struct Outlets {
    /// For each gate, at its owner.
    pub of_gate: Vec<std::ops::Range<u32>>,
    /// Every worker has the stimulus, and sends the inputs to its own gates.
    pub of_input: Vec<rustc_hash::FxHashMap<NetId, std::ops::Range<u32>>>,
}

pub fn connect(circuit: &Circuit, division: &Division) -> (Vec<Connections>, Outlets) {
    let netlist = &circuit.netlist;
    let mut workers: Vec<Connections> =
        (0..division.parts).map(|_| Connections::default()).collect();
    let is_object =
        |net| !matches!(netlist.gate(net).function, Function::Input | Function::Behaviour);
    // Each connection: the net, the sending worker, the level, the receiving worker, the channel.
    let mut links = Vec::new();
    let mut link = |side: &mut Connections, to: WorkerId, object, net: NetId, inlet, level| {
        let is_input = netlist.gate(net).function == Function::Input;
        let from = if is_input { to } else { division.owners[net.index()] };
        links.push((net, from, level, to, ChannelId::new(side.inlets.len())));
        side.inlets.push(inlet);
        side.wiring.receivers.push(object);
    };
    for net in netlist.nets().filter(|&net| is_object(net)) {
        let worker = division.owners[net.index()];
        let side = &mut workers[worker.index()];
        let (object, level) = (ObjectId::new(side.nets.len()), circuit.facts[net.index()].level);
        side.nets.push(net);
        let (pins, taps) = (netlist.pins(net), netlist.taps(net));
        for place in 0..pins.len().max(taps.len()) {
            let inlet = Inlet { pin: Some(place as u8), tap: Some(place as u32) };
            if pins.get(place) == taps.get(place) {
                link(side, worker, object, pins[place], inlet, level);
                continue;
            }
            let ends = [
                (pins.get(place), Inlet { tap: None, ..inlet }),
                (taps.get(place), Inlet { pin: None, ..inlet }),
            ];
            for (source, inlet) in ends {
                source.inspect(|&&source| link(side, worker, object, source, inlet, level));
            }
        }
    }
    let testbench = ObjectId::new(workers[0].nets.len() + 1);
    for (read, &(net, _)) in circuit.behaviour_reads.iter().enumerate() {
        link(
            &mut workers[0],
            WorkerId(0),
            testbench,
            net,
            Inlet { pin: None, tap: Some(read as u32) },
            0,
        );
    }

    links.sort_unstable();
    let mut ports = Outlets {
        of_gate: vec![0..0; netlist.gates.len()],
        of_input: vec![Default::default(); division.parts],
    };
    for group in links.chunk_by(|left, right| (left.0, left.1) == (right.0, right.1)) {
        let (net, from, ..) = group[0];
        let side = &mut workers[from.index()];
        let (first_fan, mut first) = (side.fans.len() as u32, PortId::new(side.wiring.ports.len()));
        for fan in group.chunk_by(|left, right| left.2 == right.2) {
            side.fans.push((Ports { first, count: fan.len() as u32 }, fan[0].2));
            first.0 += fan.len() as u32;
        }
        let range = first_fan..side.fans.len() as u32;
        for &(_, _, _, to, channel) in group {
            workers[from.index()].wiring.ports.push((to, channel));

            if to != from {
                workers[from.index()].wiring.targets.push(to);
                workers[to.index()].wiring.sources.push(from);
            }
        }

        if netlist.gate(net).function == Function::Input {
            ports.of_input[from.index()].insert(net, range);
        } else {
            ports.of_gate[net.index()] = range;
        }
    }
    for side in &mut workers {
        side.wiring.objects = side.nets.len() + 2;
        for peers in [&mut side.wiring.sources, &mut side.wiring.targets] {
            peers.sort_unstable();
            peers.dedup();
        }
    }
    (workers, ports)
}
