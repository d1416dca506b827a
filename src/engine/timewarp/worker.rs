//! A Time Warp worker: when to evaluate, what to tell the others, and when to commit.
//!
//! A step takes in packets, commits, evaluates for a bounded amount of work, and then sends batches,
//! promises and a report for GVT. Three times divide what it may evaluate:
//!
//! | before | an evaluation | needs |
//! |---|---|---|
//! | `safe.certain` | is final | nothing |
//! | `safe.likely` | is logged, and expected to stand | a first snapshot |
//! | any later time | is logged, and at risk | a bold [stance](super::stance), and room in the [window](super::window) |
//!
//! Nothing rolls back past the *horizon*, which is the earlier of `safe.certain` and the next event, so
//! output before it is committed. A certain promise never falls, and uses the model's lookahead only
//! while the history is empty. GVT makes the earliest event anywhere safe, so the run always goes on,
//! whatever the stances and the windows are.

use super::evaluator::Evaluator;
use super::links::Links;
use super::message::{HEADER_BYTES, Outlook, Packet, Serial};
use super::stance::{Stance, Wish};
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
/// Where rollbacks are rare, it need look only this many times between two snapshots.
const LOOKS_PER_SNAPSHOT: u64 = 16;
/// Output goes to worker 0 in pieces of this size, or after this many waves of GVT.
const OUTPUT_VOLUME: usize = 1 << 13;
const OUTPUT_WAVES: u32 = 16;
/// A worker that is this much work ahead of GVT asks for a wave, so that output keeps flowing.
const WAVE_WORK: u64 = 1 << 17;
/// The work that takes as long as one look at an empty inbox.
const WAIT_WORK: u64 = 8;
/// A rollback costs at least about as much as this many snapshots.
const ROLLBACK_IN_SNAPSHOTS: u64 = 2;

type PacketOf<M> = Packet<<M as ObjectSet>::Payload, <M as ObjectSet>::Output>;

/// Why a worker stopped evaluating.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pause {
    /// It has more to do, after seeing to its packets.
    Breath,
    /// It could speculate, but first waits as long as a snapshot or a rollback would take.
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
    links: Links,
    stance: Stance,
    /// It has one large object, and not many small ones.
    is_whole: bool,
    /// The latest time that GVT has been asked to pass: by this worker, or at worker 0 by any.
    demanded: Option<Time>,
    /// Counts evaluations, and the times that GVT has raised the safe time.
    advances: u64,
    /// Nothing before `certain` can arrive; nothing before `likely` is expected to.
    safe: Promise,
    step_work: u64,
    least_speculative_work: u64,
    local_time: Time,
    /// Its last step left it with more to do.
    is_running: bool,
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
        let (mut stance, is_whole) = (Stance::new(wiring.sources.len()), wiring.objects == 1);
        if wiring.irreversible.is_some() {
            stance.stay_cautious();
        }
        Self {
            me,
            workers,
            window: Window::new(evaluator.save_cost),
            least_speculative_work: if is_whole {
                evaluator.save_cost.clamp(least, most)
            } else {
                most
            },
            evaluator,
            gvt: Gvt::new(me, workers),
            lead: Lead::default(),
            links: Links::new(&wiring.sources, &wiring.targets),
            demanded: None,
            stance,
            is_whole,
            advances: 1,
            safe: Promise::default(),
            step_work: STEP_WORK[usize::from(!is_whole)],
            local_time: Time::ZERO,
            is_running: false,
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
                Packet::Batch { messages, colour, outlook, .. } => {
                    self.gvt.note_received(colour);
                    self.evaluator.post.scheduler.receive(messages);
                    self.note_outlook(from, outlook, false);
                }
                Packet::Promise(outlook) => self.note_outlook(from, outlook, true),
                Packet::Wish(wish) => {
                    self.links.note_wish(from, wish);
                    if wish == Wish::Caution {
                        self.stance.stay_cautious();
                    }
                }
                Packet::Demand(time) => self.demanded = self.demanded.max(Some(time)),
                Packet::Gvt(packet) => {
                    self.gvt.handle(packet, gvt_sender(transport, &mut self.messages))
                }
                Packet::Output { output, through } => self.collect(from, *output, through),
                Packet::Stop => self.stopped = true,
            }
        }
        let (promised, bound) = (self.links.promised(), self.gvt.bound());
        self.advances += u64::from(bound > promised.certain.max(self.safe.certain));
        let certain = promised.certain.max(bound);
        self.safe = Promise { certain, likely: promised.likely.max(certain) };
        self.lead.pass(bound);
        if self.is_in_silence() {
            self.window.hold_open();
        }
    }

    fn note_outlook(
        &mut self,
        from: WorkerId,
        Outlook { promise, is_far }: Outlook,
        is_null: bool,
    ) {
        if let Some(source) = self.links.note_promise(from, promise) {
            self.stance.note_promise(source, is_far, is_null);
        }
    }

    fn is_cautious(&self) -> bool {
        !self.stance.is_bold()
    }

    fn is_in_silence(&self) -> bool {
        self.stance.wish() == Wish::Silence
    }

    /// GVT makes only the next step of the slowest worker safe. If that worker let its history run out
    /// for it, a large object would need a new snapshot after every wave.
    fn keeps_history(&self) -> bool {
        self.is_whole
            && self.is_running
            && self.is_in_silence()
            && self.evaluator.next_time() != Time::NEVER
    }

    fn speculative_work(&self) -> u64 {
        match self.is_in_silence() {
            true => {
                self.least_speculative_work.max(self.evaluator.spacing.work() / LOOKS_PER_SNAPSHOT)
            }
            false => self.least_speculative_work,
        }
    }

    /// No rollback will go further back than this.
    fn horizon(&self) -> Time {
        self.safe.certain.min(self.evaluator.next_time())
    }

    /// Commits what it can. It leaves a long history alone until enough may have become fossil.
    fn commit(&mut self) {
        let history = &self.evaluator.history;
        let kept = if self.keeps_history() { self.local_time } else { Time::NEVER };
        let horizon = self.horizon().min(kept);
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
        } else if self.is_cautious() {
            return Err(Pause::Blocked);
        } else {
            (Time::NEVER, self.window.room(now).min(self.speculative_work()))
        };
        if allowance.1 == 0 || !self.evaluator.may_speculate() {
            return Err(Pause::Blocked);
        }
        let is_first = self.evaluator.history.len() == 0;
        if is_first && !self.window.is_open() {
            return Err(Pause::Blocked);
        }
        // Guesses spread: a worker that runs ahead promises less, so its neighbours run ahead too.
        let is_new_risk = now >= self.safe.likely && !self.window.is_at_risk();
        let snapshots = if is_new_risk { ROLLBACK_IN_SNAPSHOTS } else { u64::from(is_first) };
        if self.waited < snapshots * self.evaluator.save_cost && !self.is_in_silence() {
            return Err(Pause::Hesitation);
        }
        if is_first {
            self.window.note_first_snapshot();
        }
        Ok(allowance)
    }

    /// Where the far promises of small objects run out. The others then wait for the next.
    fn awaited(&self) -> Time {
        if self.is_whole {
            return Time::NEVER;
        }
        let short = self.evaluator.next_time().successor();
        let promises = self.links.targets.iter().map(|link| link.promised.likely);
        promises.filter(|&time| time > short).min().unwrap_or(Time::NEVER)
    }

    fn evaluate(&mut self, transport: &mut impl Transport<PacketOf<M>>) -> (u64, Pause) {
        let (mut work, awaited) = (0, self.awaited());
        while work < self.step_work {
            let now = self.evaluator.next_time();
            let (limit, budget) = match self.allowance(now, self.step_work - work) {
                Ok(allowance) => allowance,
                Err(pause) => return (work, pause),
            };
            let is_safe = now < self.safe.certain;
            let is_final = is_safe && !self.keeps_history();
            let progress = self.evaluator.evaluate_next(is_final, limit, budget);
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
            // A large object stops of its own accord when it has news that others wait for.
            let next = self.evaluator.next_time();
            let has_news = self.evaluator.has_stopped_early(limit)
                || next >= awaited && self.evaluator.model.sees_far(next);
            if has_news || now >= self.safe.likely && work >= self.speculative_work() {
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
            self.lead.retract(overhead.undone);
        }
    }

    /// Sends each target its batch, and a promise if there is one worth making. Says whether any was
    /// withheld as a crawl.
    fn send_batches(&mut self, transport: &mut impl Transport<PacketOf<M>>) -> bool {
        let (horizon, next) = (self.horizon(), self.evaluator.next_time());
        let is_committed = self.evaluator.history.len() == 0;
        let mut has_withheld = false;
        for (index, link) in self.links.targets.iter_mut().enumerate() {
            let batch = &mut self.evaluator.post.batches[index];
            if link.wants_silence && batch.is_empty() {
                continue;
            }
            let before = link.promised;
            let promise =
                self.evaluator.model.promise(index, next, horizon).map_or(before, |promise| {
                    // Lookahead from a state that may be undone is no guarantee.
                    let certain = if is_committed { promise.certain } else { horizon.successor() };
                    Promise { certain: certain.max(before.certain), ..promise }
                });
            let outlook = Outlook { promise, is_far: self.evaluator.model.sees_far(next) };
            let packet = if let Some(earliest) = batch.iter().map(|&(time, _)| time).min() {
                let messages = std::mem::replace(batch, Vec::with_capacity(batch.len()));
                let payloads = messages.iter().filter_map(|(_, message)| message.payload.as_ref());
                let bytes =
                    messages.len() * HEADER_BYTES + payloads.map(M::payload_bytes).sum::<usize>();
                self.event_messages += 1;
                Packet::Batch { messages, colour: self.gvt.note_sent(earliest), outlook, bytes }
            } else if promise == before {
                continue;
            } else if link.crawl.admits((before.certain, promise.certain), self.advances, next) {
                self.null_messages += 1;
                Packet::Promise(outlook)
            } else {
                has_withheld = true;
                continue;
            };
            link.promised = promise;
            self.messages += 1;
            transport.send(link.target, packet);
        }
        has_withheld
    }

    fn send_wish(&mut self, transport: &mut impl Transport<PacketOf<M>>) {
        let wish = self.stance.wish();
        for source in self.links.tell(wish) {
            self.messages += 1;
            transport.send(source, Packet::Wish(wish));
        }
    }

    fn has_unmet_demand(&self) -> bool {
        self.demanded.is_some_and(|time| time >= self.gvt.bound())
    }

    /// Promises that flow move every worker on, so waves of GVT are run only for those who ask.
    fn demand_gvt(&mut self, has_withheld: bool, transport: &mut impl Transport<PacketOf<M>>) {
        let is_done = self.collector.is_some() && self.horizon() == Time::NEVER;
        let time = match self.lead.frontier() {
            _ if self.is_in_silence() || is_done => Time::NEVER,
            _ if self.has_unmet_demand() => return,
            Some(frontier) if self.lead.work() > WAVE_WORK => frontier,
            _ if has_withheld => self.safe.certain,
            _ => return,
        };
        let time = time.max(self.gvt.bound());
        if self.demanded.replace(time) != Some(time) && self.collector.is_none() {
            self.messages += 1;
            transport.send(WorkerId(0), Packet::Demand(time));
        }
    }

    /// Worker 0 sits on a finished wave until there is a demand.
    fn owes_report(&self) -> bool {
        self.gvt.awaits_report() && (self.collector.is_none() || self.has_unmet_demand())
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
        self.is_running = pause == Pause::Breath;
        if work > 0 {
            transport.charge(Activity::Evaluate(work));
            self.lead.insert(self.local_time, work);
            self.unreported_work += work;
            self.advances += 1;
            self.stance.note_work(work);
            // A trickle of safe events must not keep it waiting for ever.
            let longest = ROLLBACK_IN_SNAPSHOTS * self.evaluator.save_cost;
            self.waited = self.waited.min(longest).saturating_sub(work);
            self.commit();
        } else if pause == Pause::Hesitation {
            transport.charge(Activity::Wait(WAIT_WORK));
            self.waited += WAIT_WORK;
        }
        if pause == Pause::Blocked
            && !self.is_cautious()
            && self.evaluator.next_time() != Time::NEVER
        {
            self.window.note_wait(WAIT_WORK);
        }
        let has_withheld = self.send_batches(transport);
        self.send_wish(transport);
        self.demand_gvt(has_withheld, transport);

        let bound = self.gvt.bound();
        if self.owes_report() && (pause != Pause::Breath || self.unreported_work >= self.step_work)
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
            && (work == 0 || self.evaluator.history.len() == 0 && self.is_cautious())
            && bound == self.gvt.bound()
            && !self.owes_report()
        {
            Status::Idle
        } else {
            Status::Busy
        }
    }

    fn is_linked(&self) -> bool {
        !self.links.is_empty()
    }

    fn local_time(&self) -> Time {
        self.local_time
    }

    fn counters(&self) -> Counters {
        let Self { messages, event_messages, null_messages, .. } = *self;
        Counters { messages, event_messages, null_messages, ..self.evaluator.counters() }
    }
}
