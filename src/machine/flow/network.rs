//! Messages in flight, each a flow along its route.
//!
//! A link's bandwidth is shared equally among its flows, and a flow moves at its narrowest share:
//! `1 / sharers` of full speed, where `sharers` is the count on its busiest link. What a held-back
//! flow leaves unused is not handed to the others. So a start or a completion affects only the
//! flows on its own links, and a flow needs no state but its finish time, which is stretched when
//! `sharers` changes.
//!
//! Changes at one instant are collected and applied together. Time is an integer in a unit of the
//! caller's choice, and ties go to the flow that started first, so runs are deterministic.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use super::topology::{LinkId, Topology};
use crate::kernel::typed_index;

typed_index! {
    /// A slot of the table of flows.
    FlowId
}

struct Flow<T> {
    route: SmallVec<[LinkId; 6]>,
    finish: u64,
    serial: u64,
    sharers: u32,
    /// Whether it is in `Network::touched`.
    touched: bool,
    /// `None` in a vacant slot.
    cargo: Option<T>,
}

/// A network that carries values of type `T`.
pub struct Network<T> {
    topology: Topology,
    now: u64,
    started: u64,
    flows: Vec<Flow<T>>,
    vacant: Vec<FlowId>,
    on_link: Vec<SmallVec<[FlowId; 4]>>,
    /// (finish, serial) of every flow.
    agenda: BTreeSet<(u64, u64, FlowId)>,
    /// Flows whose speed may have changed at `now`.
    touched: Vec<FlowId>,
}

impl<T> Network<T> {
    pub fn new(topology: Topology) -> Self {
        Self {
            topology,
            now: 0,
            started: 0,
            flows: Vec::new(),
            vacant: Vec::new(),
            on_link: vec![SmallVec::new(); topology.links()],
            agenda: BTreeSet::new(),
            touched: Vec::new(),
        }
    }

    /// Starts a message that would take `duration` on an empty network. A short message may
    /// overtake a long one between the same nodes.
    ///
    /// # Panics
    /// If `now` is before an earlier start or completion, or after a completion not yet taken.
    pub fn start(&mut self, now: u64, from: usize, to: usize, duration: u64, cargo: T) {
        if now != self.now {
            let in_order = self.now < now && self.next_completion().is_none_or(|next| now <= next);
            assert!(in_order, "a flow starts out of order, at {now}");
            self.now = now;
        }
        let mut route = SmallVec::<[LinkId; 6]>::new();
        self.topology.route(from, to, |link| route.push(link));
        let (finish, serial) = (now.saturating_add(duration), self.started);
        self.started += 1;
        let id = self.vacant.pop().unwrap_or(FlowId::new(self.flows.len()));
        for link in &route {
            self.on_link[link.index()].push(id);
        }
        let flow = Flow { route, finish, serial, sharers: 1, touched: false, cargo: Some(cargo) };
        match self.flows.get_mut(id.index()) {
            Some(slot) => *slot = flow,
            None => self.flows.push(flow),
        }
        self.agenda.insert((finish, serial, id));
        self.touch_neighbours(id, true);
    }

    /// When the next message arrives, unless another starts before then.
    pub fn next_completion(&mut self) -> Option<u64> {
        // No change of speed moves a flow that has nothing left to send.
        if self.agenda.first().is_none_or(|&(finish, ..)| finish > self.now) {
            while let Some(id) = self.touched.pop() {
                self.reschedule(id);
            }
        }
        self.agenda.first().map(|&(finish, ..)| finish)
    }

    /// Advances to the next completion, and gives its time and cargo.
    pub fn complete_next(&mut self) -> Option<(u64, T)> {
        self.now = self.next_completion()?;
        let (.., id) = self.agenda.pop_first()?;
        for link in &self.flows[id.index()].route {
            self.on_link[link.index()].retain(|other| *other != id);
        }
        self.touch_neighbours(id, false);
        self.vacant.push(id);
        Some((self.now, self.flows[id.index()].cargo.take()?))
    }

    /// The cargo of each flow under way, and how long its rest would take on an empty network.
    pub fn unsent(&self) -> impl Iterator<Item = (&T, u64)> {
        self.flows.iter().filter_map(|flow| {
            Some((flow.cargo.as_ref()?, (flow.finish - self.now) / u64::from(flow.sharers)))
        })
    }

    /// Notes the flows whose busiest link may have changed because `id` came or went.
    fn touch_neighbours(&mut self, id: FlowId, came: bool) {
        for step in 0..self.flows[id.index()].route.len() {
            let sharing = &self.on_link[self.flows[id.index()].route[step].index()];
            let count = sharing.len() as u32;
            for &other in sharing {
                let flow = &mut self.flows[other.index()];
                let matters = if came { count > flow.sharers } else { count + 1 == flow.sharers };
                if matters && !std::mem::replace(&mut flow.touched, true) {
                    self.touched.push(other);
                }
            }
        }
    }

    fn reschedule(&mut self, id: FlowId) {
        let flow = &mut self.flows[id.index()];
        if !std::mem::take(&mut flow.touched) || flow.cargo.is_none() {
            return;
        }
        let counts = flow.route.iter().map(|link| self.on_link[link.index()].len() as u32);
        let sharers = counts.fold(1, u32::max);
        if sharers != flow.sharers {
            self.agenda.remove(&(flow.finish, flow.serial, id));
            let left = (u128::from(flow.finish - self.now) * u128::from(sharers))
                .div_ceil(u128::from(flow.sharers));
            flow.finish = self.now.saturating_add(left.try_into().unwrap_or(u64::MAX));
            flow.sharers = sharers;
            self.agenda.insert((flow.finish, flow.serial, id));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::Random;

    /// Start, source, destination and unhindered duration.
    type Message = (u64, usize, usize, u64);

    fn finish_times(topology: Topology, messages: &[Message]) -> Vec<u64> {
        let mut network = Network::new(topology);
        let mut finished = vec![0; messages.len()];
        let mut run_to = |network: &mut Network<usize>, limit| {
            while network.next_completion().is_some_and(|next| next < limit) {
                let (time, index) = network.complete_next().unwrap();
                finished[index] = time;
            }
        };
        for (index, &(start, from, to, duration)) in messages.iter().enumerate() {
            run_to(&mut network, start);
            network.start(start, from, to, duration, index);
        }
        run_to(&mut network, u64::MAX);
        finished
    }

    /// The paper's procedure, which recounts every link at every step.
    fn finish_times_by_recounting(topology: Topology, messages: &[Message]) -> Vec<f64> {
        let mut left: Vec<f64> = messages.iter().map(|message| message.3 as f64).collect();
        let mut finished = vec![0.0; messages.len()];
        let mut now = 0.0;
        while left.iter().any(|&left| left > 0.0) {
            let active: Vec<usize> = (0..messages.len())
                .filter(|&index| messages[index].0 as f64 <= now && left[index] > 0.0)
                .collect();
            let mut counts = vec![0.0; topology.links()];
            for &index in &active {
                let (_, from, to, _) = messages[index];
                topology.route(from, to, |link| counts[link.index()] += 1.0);
            }
            let sharers = |index: usize| {
                let (mut most, (_, from, to, _)) = (1f64, messages[index]);
                topology.route(from, to, |link| most = most.max(counts[link.index()]));
                most
            };
            let starts = messages.iter().map(|message| message.0 as f64).filter(|&at| at > now);
            let ends = active.iter().map(|&index| now + left[index] * sharers(index));
            let next = starts.chain(ends).fold(f64::INFINITY, f64::min);
            for &index in &active {
                left[index] -= (next - now) / sharers(index);
                if left[index] < 1e-3 {
                    (left[index], finished[index]) = (0.0, next);
                }
            }
            now = next;
        }
        finished
    }

    #[test]
    fn a_shared_link_halves_both_flows_until_one_ends() {
        let messages = [(0, 0, 2, 100), (20, 1, 2, 30), (20, 3, 2, 0), (20, 2, 0, 7)];
        assert_eq!(finish_times("mesh:4x1".parse().unwrap(), &messages), [130, 80, 20, 27]);
    }

    #[test]
    fn incremental_updates_agree_with_recounting_everything() {
        for seed in 0..40 {
            let shape = ["ring:7", "mesh:3x3", "torus:4x4", "fattree:2x3"][seed % 4];
            let topology: Topology = shape.parse().unwrap();
            let mut random = Random::new(seed as u64);
            let mut start = 0;
            let messages: Vec<Message> = (0..50)
                .map(|_| {
                    start += random.below(2) as u64 * 1_000_000;
                    let [from, to] = [(); 2].map(|()| random.below(topology.nodes()));
                    (start, from, to, (1 + random.below(4) as u64) * 1_000_000)
                })
                .collect();
            let expected = finish_times_by_recounting(topology, &messages);
            for (found, expected) in finish_times(topology, &messages).into_iter().zip(expected) {
                assert!((found as f64 - expected).abs() < 1000.0, "{seed}: {found} {expected}");
            }
        }
    }
}
