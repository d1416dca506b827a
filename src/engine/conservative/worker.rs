//! A conservative worker: take the safe steps, and tell the others as the rule says.

use super::Rule;
use super::emsr::{LinkInterval, WaitStatistics};
use super::inbox::Inbox;
use super::link::OutLink;
use super::packet::Packet;
use crate::engine::gvt::Gvt;
use crate::engine::lead::Lead;
use crate::kernel::{
    Activity, Collector, Counters, Flow, Outgoing, Output, Process, Status, Time, Transport,
    Worker, WorkerId,
};

/// The most work in one step, and the least that a busy worker does between two waves of GVT.
const STEP_WORK: u64 = 8192;
/// An eager worker looks at its links after every step, but less often the longer they have had
/// nothing to say: a silence grows by at most this fraction before the next look.
const SILENCE_SHARE: u64 = 4;
/// Output goes to worker 0 in pieces of this size, or after this many waves of GVT.
const OUTPUT_VOLUME: usize = 1 << 13;
const OUTPUT_WAVES: u32 = 8;

type PacketOf<P> = Packet<<P as Process>::Payload, <P as Process>::Output>;

/// A transport that counts every transmission.
struct Post<'a, P: Process> {
    transport: &'a mut dyn Transport<PacketOf<P>>,
    sent: u64,
}

impl<P: Process> Post<'_, P> {
    fn send(&mut self, to: WorkerId, packet: PacketOf<P>) {
        self.sent += 1;
        self.transport.send(to, packet);
    }
}

pub struct Conservative<'a, P: Process> {
    me: WorkerId,
    workers: usize,
    rule: Rule,
    process: P,
    inbox: Inbox<P::Payload>,
    links: Vec<OutLink<P::Payload>>,
    sent: Vec<Outgoing<P::Payload>>,
    local_time: Time,
    is_waiting: bool,
    /// All the work so far, and what it was at the last transmission and the last report.
    work: u64,
    work_at_transmission: u64,
    work_at_report: u64,
    /// Counts evaluations, and the times that GVT has raised the safe time.
    advances: u64,
    gvt: Gvt,
    lead: Lead,
    /// The latest time that GVT has been asked to pass: by this worker, or at worker 0 by any.
    demanded: Option<Time>,
    output: P::Output,
    unshipped_waves: u32,
    shipped_through: Time,
    /// Worker 0 has it, and counts the workers whose output is complete.
    collector: Option<&'a mut dyn Collector<P::Output>>,
    complete: usize,
    stopped: bool,
    counters: Counters,
}

impl<'a, P: Process> Conservative<'a, P> {
    /// Worker 0, and no other, has the collector.
    pub fn new(
        me: WorkerId,
        workers: usize,
        process: P,
        rule: Rule,
        collector: Option<&'a mut dyn Collector<P::Output>>,
    ) -> Self {
        let statistics = match rule {
            Rule::Emsr(emsr) => Some(WaitStatistics::new(emsr, process.last_tick())),
            _ => None,
        };
        Self {
            me,
            workers,
            rule,
            inbox: Inbox::new(process.sources(), statistics),
            links: process.targets().iter().map(|&target| OutLink::new(target, rule)).collect(),
            process,
            sent: Vec::new(),
            local_time: Time::ZERO,
            is_waiting: false,
            work: 0,
            work_at_transmission: 0,
            work_at_report: 0,
            advances: 1,
            gvt: Gvt::new(me, workers),
            lead: Lead::default(),
            demanded: None,
            output: P::Output::default(),
            unshipped_waves: 0,
            shipped_through: Time::ZERO,
            collector,
            complete: 0,
            stopped: false,
            counters: Counters::default(),
        }
    }

    /// The interval of each link from this worker, under EMSR.
    pub fn intervals(&self) -> impl Iterator<Item = LinkInterval> {
        let links = self.links.iter().filter(|_| matches!(self.rule, Rule::Emsr(_)));
        links.map(|link| LinkInterval { from: self.me.0, to: link.target.0, s: link.interval })
    }

    /// Nothing earlier can still arrive.
    fn safe(&self) -> Time {
        self.inbox.promised().max(self.gvt.bound())
    }

    fn next_time(&self) -> Time {
        self.process.next_time().min(self.inbox.next_time())
    }

    fn is_blocked(&self) -> bool {
        let next = self.next_time();
        next >= self.safe() || self.lead.work() > Lead::MAX && next >= self.gvt.bound()
    }

    fn link_to(&mut self, target: WorkerId) -> &mut OutLink<P::Payload> {
        let index = self.links.partition_point(|link| link.target < target);
        &mut self.links[index]
    }

    fn take_in(&mut self, post: &mut Post<P>) {
        while let Some((from, packet)) = post.transport.receive() {
            match packet {
                Packet::Batch { messages, colour, promise, .. } => {
                    self.gvt.note_received(colour);
                    self.accept(from, (messages, promise), post);
                }
                Packet::Null { promise } => self.accept(from, (Vec::new(), promise), post),
                Packet::Query { seen } => {
                    // A better promise that is on its way has answered it already.
                    let link = self.link_to(from);
                    link.is_asked = link.promised == seen;
                }
                Packet::SendMore => {
                    if let Rule::Emsr(emsr) = self.rule {
                        let link = self.link_to(from);
                        link.interval = emsr.halve(link.interval);
                    }
                }
                Packet::Demand(time) => self.demanded = self.demanded.max(Some(time)),
                Packet::Gvt(packet) => self.with_gvt(|gvt| {
                    gvt.handle(packet, |to, packet| post.send(to, Packet::Gvt(packet)));
                }),
                Packet::Output { output, through } => self.collect(from, *output, through),
                Packet::Stop => self.stopped = true,
            }
        }
    }

    fn accept(
        &mut self,
        from: WorkerId,
        news: (Vec<(Time, P::Payload)>, Time),
        post: &mut Post<P>,
    ) {
        let is_waiting = self.is_waiting && self.next_time() >= self.safe();
        if self.inbox.accept(from, news, is_waiting, self.local_time.tick) {
            post.send(from, Packet::SendMore);
        }
    }

    /// Does something that may move GVT.
    fn with_gvt(&mut self, action: impl FnOnce(&mut Gvt)) {
        let safe = self.safe();
        action(&mut self.gvt);
        self.advances += u64::from(self.safe() > safe);
        self.lead.pass(self.gvt.bound());
    }

    /// The work to do before the next look at the links.
    fn budget(&self) -> u64 {
        let budget = match self.rule {
            _ if self.links.is_empty() => STEP_WORK,
            Rule::Emsr(_) => {
                self.links.iter().map(|link| link.events_to_turn(self.work)).min().unwrap_or(0)
            }
            _ => 0,
        };
        budget.max((self.work - self.work_at_transmission) / SILENCE_SHARE).clamp(1, STEP_WORK)
    }

    fn evaluate(&mut self, post: &mut Post<P>) {
        let (budget, safe, mut work) = (self.budget(), self.safe(), 0);
        loop {
            let now = self.next_time();
            while let Some(payload) = self.inbox.take(now) {
                self.process.receive(now, &payload);
            }
            let limit = safe.min(self.inbox.next_time());
            if self.process.next_time() < limit {
                let progress =
                    self.process.advance(limit, budget - work, &mut self.sent, &mut self.output);
                self.local_time = progress.last;
                self.counters.committed_events += progress.events;
                work += progress.work.max(1);
            } else {
                // The messages were for after the end of the run.
                work += 1;
            }
            let has_news = !self.sent.is_empty() || self.process.next_time() < limit;
            if has_news || work >= budget || self.next_time() >= safe {
                break;
            }
        }
        for Outgoing { link, time, payload } in self.sent.drain(..) {
            self.links[link].held.push((time, payload));
        }
        post.transport.charge(Activity::Evaluate(work));
        self.lead.add(self.local_time, work);
        self.work += work;
        self.advances += 1;
    }

    /// Transmits on the links that the rule opens, and with `must_flush` on all that hold events.
    /// Says whether a promise was withheld.
    fn transmit(&mut self, is_blocked: bool, must_flush: bool, post: &mut Post<P>) -> bool {
        let (earliest_input, next) = (self.safe().min(self.inbox.next_time()), self.next_time());
        let mut has_withheld = false;
        for (index, link) in self.links.iter_mut().enumerate() {
            let is_flushed = must_flush && !link.held.is_empty();
            if !is_flushed && !link.is_open(self.rule, self.work, is_blocked) {
                continue;
            }
            link.note_turn(self.work);
            let mut promise =
                self.process.promise(index, earliest_input).certain.max(link.promised);
            let packet = if let Some(&(earliest, _)) = link.held.first() {
                let messages = std::mem::take(&mut link.held);
                self.counters.event_messages += 1;
                // The messages of a link rise.
                promise = promise.max(messages[messages.len() - 1].0.successor());
                let bytes = messages.iter().map(|(_, payload)| P::payload_bytes(payload)).sum();
                Packet::Batch { messages, colour: self.gvt.note_sent(earliest), promise, bytes }
            } else if promise == link.promised {
                continue;
            } else if link.crawl.admits((link.promised, promise), self.advances, next) {
                self.counters.null_messages += 1;
                Packet::Null { promise }
            } else {
                has_withheld = true;
                continue;
            };
            (link.promised, link.is_asked) = (promise, false);
            self.work_at_transmission = self.work;
            post.send(link.target, packet);
        }
        has_withheld
    }

    fn has_unmet_demand(&self) -> bool {
        self.demanded.is_some_and(|time| time >= self.gvt.bound())
    }

    fn demand_gvt(&mut self, has_withheld: bool, post: &mut Post<P>) {
        if self.has_unmet_demand() {
            return;
        }
        let time = match self.lead.frontier() {
            Some(frontier) if self.lead.work() > Lead::MAX / 2 => frontier,
            _ if has_withheld => self.safe(),
            _ => return,
        };
        self.demanded = Some(time.max(self.gvt.bound()));
        if self.collector.is_none() {
            post.send(WorkerId(0), Packet::Demand(time));
        }
    }

    /// Worker 0 sits on a finished wave until there is a demand.
    fn owes_report(&self) -> bool {
        self.gvt.awaits_report() && (self.collector.is_none() || self.has_unmet_demand())
    }

    fn ship_output(&mut self, post: &mut Post<P>) {
        let through = self.safe().min(self.next_time());
        let is_due = self.output.volume() >= OUTPUT_VOLUME
            || (through == Time::NEVER || self.unshipped_waves >= OUTPUT_WAVES)
                && through > self.shipped_through;
        if !is_due {
            return;
        }
        (self.shipped_through, self.unshipped_waves) = (through, 0);
        let output = std::mem::take(&mut self.output);
        if self.collector.is_some() {
            self.collect(self.me, output, through);
        } else {
            post.send(WorkerId(0), Packet::Output { output: Box::new(output), through });
        }
    }

    fn collect(&mut self, from: WorkerId, output: P::Output, through: Time) {
        if let Some(collector) = self.collector.as_mut().filter(|_| !self.stopped) {
            self.complete += usize::from(through == Time::NEVER);
            self.stopped = collector.accept(from, output, through) == Flow::Stop
                || self.complete == self.workers;
        }
    }

    fn work_once(&mut self, post: &mut Post<P>) -> Status {
        if !self.is_blocked() {
            self.evaluate(post);
        }
        let is_blocked = self.is_blocked();
        let reports =
            self.owes_report() && (is_blocked || self.work - self.work_at_report >= STEP_WORK);
        // GVT cannot pass an event that is held.
        let has_withheld = self.transmit(is_blocked, reports, post);
        if reports {
            let next = self.next_time();
            self.with_gvt(|gvt| gvt.report(next, |to, packet| post.send(to, Packet::Gvt(packet))));
            self.work_at_report = self.work;
            self.unshipped_waves += 1;
        }
        self.demand_gvt(has_withheld, post);
        let safe = self.safe();
        self.is_waiting = self.next_time() >= safe;
        if self.is_waiting && self.rule.is_on_demand() {
            self.inbox.ask(safe, |source, seen| post.send(source, Packet::Query { seen }));
        }
        self.ship_output(post);
        if is_blocked && !reports && !self.owes_report() { Status::Idle } else { Status::Busy }
    }

    fn step_with(&mut self, transport: &mut dyn Transport<PacketOf<P>>) -> Status {
        let mut post = Post { transport, sent: 0 };
        self.take_in(&mut post);
        let status = if self.stopped { Status::Finished } else { self.work_once(&mut post) };
        if self.stopped && self.collector.is_some() {
            (1..self.workers).for_each(|other| post.send(WorkerId::new(other), Packet::Stop));
        }
        self.counters.messages += post.sent;
        if self.stopped { Status::Finished } else { status }
    }
}

impl<P: Process> Worker for Conservative<'_, P> {
    type Packet = PacketOf<P>;

    fn step(&mut self, transport: &mut impl Transport<Self::Packet>) -> Status {
        self.step_with(transport)
    }

    fn local_time(&self) -> Time {
        self.local_time
    }

    fn counters(&self) -> Counters {
        self.counters
    }
}
