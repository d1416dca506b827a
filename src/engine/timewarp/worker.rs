//! A Time Warp worker: when to evaluate, what to tell the others, and when to commit.

use super::evaluator::Evaluator;
use super::message::{HEADER_BYTES, Packet, Serial};
use super::window::Window;
use crate::engine::gvt::{Gvt, GvtPacket};
use crate::engine::lead::Lead;
use crate::kernel::{
    Activity, Collector, Counters, Flow, ObjectSet, Output, Promise, Status, Time, Transport,
    Worker, WorkerId,
};

/// The work of one step, for one large object and for many small ones.
const STEP_WORK: [u64; 2] = [8192, 1024];
/// Speculation looks at the inbox within this range of work: for one large object, as often as it
/// could be saved.
const SPECULATIVE_WORK: [u64; 2] = [32, 512];
/// Output goes to worker 0 in pieces of this size, or after this many waves of GVT.
const OUTPUT_VOLUME: usize = 1 << 13;
const OUTPUT_WAVES: u32 = 16;
/// The work that takes as long as one look at an empty inbox.
const WAIT_WORK: u64 = 8;

type PacketOf<M> = Packet<<M as ObjectSet>::Payload, <M as ObjectSet>::Output>;

/// Why a worker stopped evaluating.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pause {
    /// It has more to do, after seeing to its packets.
    Breath,
    /// It could speculate, but waits as long as a first snapshot would take.
    Hesitation,
    Blocked,
}

pub struct TimeWarp<'a, M: ObjectSet> {
    me: WorkerId,
    workers: usize,
    evaluator: Evaluator<M>,
    window: Window,
    gvt: Gvt,
    lead: Lead,
    /// What each source has promised, and what each target has been promised.
    sources: Vec<(WorkerId, Promise)>,
    targets: Vec<(WorkerId, Promise)>,
    /// Nothing before `certain` can arrive; nothing before `likely` is expected to.
    safe: Promise,
    step_work: u64,
    speculative_work: u64,
    local_time: Time,
    waited: u64,
    unreported_work: u64,
    /// The length of the history after the last fossil collection.
    survivors: usize,
    unshipped_waves: u32,
    shipped_through: Time,
    /// Worker 0 has it, and counts the workers whose output is complete.
    collector: Option<&'a mut dyn Collector<M::Output>>,
    complete: usize,
    stopped: bool,
    messages: u64,
    event_messages: u64,
    null_messages: u64,
}

impl<'a, M: ObjectSet> TimeWarp<'a, M> {
    /// Worker 0, and no other, has the collector.
    pub fn new(
        me: WorkerId,
        workers: usize,
        model: M,
        collector: Option<&'a mut dyn Collector<M::Output>>,
    ) -> Self {
        let wiring = model.wiring(me);
        // Starting just short of the wrap makes every run a test of it.
        let evaluator = Evaluator::new(model, &wiring, Serial(u32::MAX - 2));
        let [least, most] = SPECULATIVE_WORK;
        let unpromised =
            |peers: &[WorkerId]| peers.iter().map(|&id| (id, Promise::default())).collect();
        Self {
            me,
            workers,
            window: Window::new(evaluator.save_cost),
            speculative_work: if wiring.objects > 1 {
                most
            } else {
                evaluator.save_cost.clamp(least, most)
            },
            evaluator,
            gvt: Gvt::new(me, workers),
            lead: Lead::default(),
            sources: unpromised(&wiring.sources),
            targets: unpromised(&wiring.targets),
            safe: Promise::default(),
            step_work: STEP_WORK[usize::from(wiring.objects > 1)],
            local_time: Time::ZERO,
            waited: 0,
            unreported_work: 0,
            survivors: 0,
            unshipped_waves: 0,
            shipped_through: Time::ZERO,
            collector,
            complete: 0,
            stopped: false,
            messages: 0,
            event_messages: 0,
            null_messages: 0,
        }
    }

    fn take_in(&mut self, transport: &mut impl Transport<PacketOf<M>>) {
        while let Some((from, packet)) = transport.receive() {
            match packet {
                Packet::Batch { messages, colour, promise, .. } => {
                    self.gvt.note_received(colour);
                    for (time, message) in messages {
                        self.evaluator.post.scheduler.at(time).arrived.push(message);
                    }
                    self.note_promise(from, promise);
                }
                Packet::Promise(promise) => self.note_promise(from, promise),
                Packet::Gvt(packet) => {
                    self.gvt.handle(packet, gvt_sender(transport, &mut self.messages))
                }
                Packet::Output { output, through } => self.collect(from, *output, through),
                Packet::Stop => self.stopped = true,
            }
        }
        let least = |bound: fn(&Promise) -> Time| {
            let promised = self.sources.iter().map(|(_, promise)| bound(promise)).min();
            promised.unwrap_or(Time::NEVER).max(self.gvt.bound())
        };
        let certain = least(|promise| promise.certain);
        self.safe = Promise { certain, likely: least(|promise| promise.likely).max(certain) };
        self.lead.pass(self.gvt.bound());
    }

    fn note_promise(&mut self, from: WorkerId, promise: Promise) {
        if let Ok(source) = self.sources.binary_search_by_key(&from, |&(id, _)| id) {
            self.sources[source].1 = promise;
        }
    }

    /// No rollback will go further back than this.
    fn horizon(&self) -> Time {
        self.safe.certain.min(self.evaluator.next_time())
    }

    /// Commits what it can. It leaves a long history alone until enough may have become fossil.
    fn commit(&mut self) {
        let history = &self.evaluator.history;
        let horizon = self.horizon();
        let is_worthwhile = history.len() >= 2 * self.survivors || self.local_time < horizon;
        if history.earliest() < horizon && (is_worthwhile || history.len() < 64) {
            self.evaluator.collect_fossils(horizon);
            self.survivors = self.evaluator.history.len();
        }
    }

    /// How far and for how much work the next evaluation may go on.
    fn allowance(&mut self, now: Time, budget: u64) -> Result<(Time, u64), Pause> {
        if now == Time::NEVER || self.lead.work() > Lead::MAX && now >= self.gvt.bound() {
            return Err(Pause::Blocked);
        }
        if now < self.safe.certain {
            return Ok((self.safe.certain, budget));
        }
        let allowance = if now < self.safe.likely {
            (self.safe.likely, budget)
        } else {
            (Time::NEVER, self.window.room(now).min(self.speculative_work))
        };
        if allowance.1 == 0 || !self.evaluator.may_speculate() {
            return Err(Pause::Blocked);
        }
        if self.evaluator.history.len() == 0 {
            if !self.window.is_open() {
                return Err(Pause::Blocked);
            }
            if self.waited < self.evaluator.save_cost {
                return Err(Pause::Hesitation);
            }
            self.window.note_first_snapshot();
        }
        Ok(allowance)
    }

    fn evaluate(&mut self, transport: &mut impl Transport<PacketOf<M>>) -> (u64, Pause) {
        let mut work = 0;
        while work < self.step_work {
            let now = self.evaluator.next_time();
            let (limit, budget) = match self.allowance(now, self.step_work - work) {
                Ok(allowance) => allowance,
                Err(pause) => return (work, pause),
            };
            let is_safe = now < self.safe.certain;
            let progress = self.evaluator.evaluate_next(is_safe, limit, budget);
            work += progress.work.max(1);
            self.local_time = progress.last;
            if self.evaluator.history.len() > 0 {
                self.account_for_speculation(now, transport);
            }
            if is_safe {
                self.window.note_safe(progress.work);
            } else if now < self.safe.likely {
                self.window.note_expected(progress.work);
            } else {
                self.window.note_risked(progress.last, progress.work);
            }
            // A large object that stops of its own accord has news that others wait for.
            let has_news = self.evaluator.has_stopped_early(limit);
            if has_news || now >= self.safe.likely && work >= self.speculative_work {
                break;
            }
        }
        (work, Pause::Breath)
    }

    fn account_for_speculation(&mut self, now: Time, transport: &mut impl Transport<PacketOf<M>>) {
        let overhead = std::mem::take(&mut self.evaluator.overhead);
        let bytes = self.evaluator.model.snapshot_bytes() as u64;
        if overhead.snapshots > 0 {
            transport.charge(Activity::Save(overhead.snapshots * bytes));
        }
        if overhead.rollbacks > 0 {
            let bytes = overhead.rollbacks * bytes;
            transport.charge(Activity::RollBack { to: now, bytes, coasted: overhead.coasted });
            self.window.note_rollback(overhead.undone, overhead.coasted);
        }
    }

    /// Sends each target its batch, and a promise if there is a better one to make.
    fn send_batches(&mut self, has_worked: bool, transport: &mut impl Transport<PacketOf<M>>) {
        let horizon = self.horizon();
        let is_committed = self.evaluator.history.len() == 0;
        for (link, (target, promised)) in self.targets.iter_mut().enumerate() {
            let before = *promised;
            if let Some(Promise { certain, likely }) = self.evaluator.model.promise(link, horizon) {
                // Lookahead from a state that may be undone is no guarantee.
                let certain = if is_committed { certain } else { horizon.successor() };
                *promised = Promise { certain: certain.max(before.certain), likely };
            }
            let batch = &mut self.evaluator.post.batches[link];
            let packet = if let Some(earliest) = batch.iter().map(|&(time, _)| time).min() {
                let messages = std::mem::replace(batch, Vec::with_capacity(batch.len()));
                let payloads = messages.iter().filter_map(|(_, message)| message.payload.as_ref());
                let bytes =
                    messages.len() * HEADER_BYTES + payloads.map(M::payload_bytes).sum::<usize>();
                self.event_messages += 1;
                let colour = self.gvt.note_sent(earliest);
                Packet::Batch { messages, colour, promise: *promised, bytes }
            } else if *promised != before
                && (has_worked || promised.certain.tick > before.certain.tick)
            {
                self.null_messages += 1;
                Packet::Promise(*promised)
            } else {
                // Idle workers would raise each other's promises a round at a time, for ever.
                *promised = before;
                continue;
            };
            self.messages += 1;
            transport.send(*target, packet);
        }
    }

    fn ship_output(&mut self, transport: &mut impl Transport<PacketOf<M>>) {
        let is_over = self.gvt.bound() == Time::NEVER;
        let through = self.horizon().min(self.evaluator.history.earliest());
        let is_due = self.evaluator.committed.volume() >= OUTPUT_VOLUME
            || (is_over || self.unshipped_waves >= OUTPUT_WAVES) && through > self.shipped_through;
        if !is_due || self.shipped_through == Time::NEVER {
            return;
        }
        (self.shipped_through, self.unshipped_waves) = (through, 0);
        let output = std::mem::take(&mut self.evaluator.committed);
        if self.collector.is_some() {
            self.collect(self.me, output, through);
        } else {
            self.messages += 1;
            transport.send(WorkerId(0), Packet::Output { output: Box::new(output), through });
        }
    }

    fn collect(&mut self, from: WorkerId, output: M::Output, through: Time) {
        if let Some(collector) = self.collector.as_mut().filter(|_| !self.stopped) {
            self.stopped = collector.accept(from, output, through) == Flow::Stop;
            self.complete += usize::from(through == Time::NEVER);
        }
    }

    fn stop(&mut self, transport: &mut impl Transport<PacketOf<M>>) -> Status {
        if self.collector.is_some() {
            (1..self.workers).for_each(|other| transport.send(WorkerId::new(other), Packet::Stop));
        }
        self.evaluator.collect_fossils(self.horizon());
        Status::Finished
    }
}

fn gvt_sender<P, O>(
    transport: &mut impl Transport<Packet<P, O>>,
    messages: &mut u64,
) -> impl FnMut(WorkerId, GvtPacket) {
    |to, packet| {
        *messages += 1;
        transport.send(to, Packet::Gvt(packet));
    }
}

impl<M: ObjectSet> Worker for TimeWarp<'_, M> {
    type Packet = PacketOf<M>;

    fn step(&mut self, transport: &mut impl Transport<Self::Packet>) -> Status {
        self.take_in(transport);
        if self.stopped {
            return self.stop(transport);
        }
        self.window.confirm(self.safe.likely.min(self.evaluator.next_time()));
        self.commit();

        let (work, pause) = self.evaluate(transport);
        if work > 0 {
            transport.charge(Activity::Evaluate(work));
            self.lead.add(self.local_time, work);
            self.unreported_work += work;
            // A trickle of safe events must not keep it waiting for ever.
            self.waited = self.waited.min(self.evaluator.save_cost).saturating_sub(work);
            self.commit();
        } else if pause == Pause::Hesitation {
            transport.charge(Activity::Wait(WAIT_WORK));
            self.waited += WAIT_WORK;
        }
        if pause == Pause::Blocked && self.evaluator.next_time() != Time::NEVER {
            self.window.note_wait(WAIT_WORK);
        }
        self.send_batches(work > 0, transport);

        let bound = self.gvt.bound();
        if self.gvt.awaits_report()
            && (pause != Pause::Breath || self.unreported_work >= self.step_work)
        {
            self.gvt.report(self.evaluator.next_time(), gvt_sender(transport, &mut self.messages));
            self.window.note_wave();
            self.unreported_work = 0;
            self.unshipped_waves += 1;
        }
        self.ship_output(transport);

        let has_shipped_all = self.shipped_through == Time::NEVER && bound == Time::NEVER;
        if self.stopped {
            self.stop(transport)
        } else if has_shipped_all && (self.collector.is_none() || self.complete == self.workers) {
            Status::Finished
        } else if pause == Pause::Blocked
            && work == 0
            && bound == self.gvt.bound()
            && !self.gvt.awaits_report()
        {
            Status::Idle
        } else {
            Status::Busy
        }
    }

    fn is_linked(&self) -> bool {
        !self.sources.is_empty() || !self.targets.is_empty()
    }

    fn local_time(&self) -> Time {
        self.local_time
    }

    fn counters(&self) -> Counters {
        let Self { messages, event_messages, null_messages, .. } = *self;
        Counters { messages, event_messages, null_messages, ..self.evaluator.counters() }
    }
}
