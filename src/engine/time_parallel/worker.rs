//! A time-parallel worker: its role in the present lap, and how the role changes.

use std::sync::Arc;

use super::head::{End, Goal, Head};
use super::outlet::Outlet;
use super::pace::{Pace, Schedule, Verdict};
use super::packet::{Assignment, Baton, Lap, Packet, Piece};
use super::speculator::Speculator;
use crate::kernel::{
    Activity, Collector, Counters, Flow, Process, Status, Time, Transport, Worker, WorkerId,
};
use crate::logic::{CanonicalState, Cluster, Feed, Part, Predictor, Trace};

/// What each worker needs: the whole circuit, with its delays and without.
pub struct Equipment {
    /// Worker 0's has the true state and the testbench.
    pub cluster: Cluster,
    pub predictor: Predictor,
}

impl Equipment {
    /// The clusters have no stimulus yet. `predictor` is that of `whole`.
    pub fn for_workers(whole: &Arc<Part>, predictor: Predictor, workers: usize) -> Vec<Self> {
        let mut predictors: Vec<_> = (1..workers).map(|_| predictor.twin()).collect();
        predictors.push(predictor);
        let cluster = || Cluster::new(Arc::clone(whole), Feed::new(None, None), None);
        predictors.into_iter().map(|predictor| Self { cluster: cluster(), predictor }).collect()
    }
}

enum Role {
    Idle,
    Head(Head),
    Speculator(Box<Speculator>),
}

pub struct TimeParallel<'a> {
    me: WorkerId,
    workers: usize,
    schedule: Schedule,
    equipment: Equipment,
    role: Role,
    /// The latest lap that it has heard of, and the stimulus from the start of that.
    lap: u64,
    feed: Feed,
    /// The latest guess of the next worker, with its lap.
    guess: Option<(u64, Box<CanonicalState>)>,
    outlet: Outlet<'a>,
    is_stopped: bool,
    local_time: Time,
    counters: Counters,
}

/// A transport that counts transmissions.
struct Post<'a> {
    transport: &'a mut dyn Transport<Packet>,
    sent: u64,
}

impl Post<'_> {
    fn send(&mut self, to: WorkerId, packet: Packet) {
        self.sent += 1;
        self.transport.send(to, packet);
    }

    fn charge_copy(&mut self, bytes: usize) {
        self.transport.charge(Activity::Save(bytes as u64));
    }
}

impl<'a> TimeParallel<'a> {
    /// Worker 0, and no other, has the collector. `feed` is not ahead of worker 0's cluster.
    pub fn new(
        me: WorkerId,
        workers: usize,
        (equipment, feed): (Equipment, Feed),
        schedule: &Schedule,
        collector: Option<&'a mut dyn Collector<Trace>>,
    ) -> Self {
        let mut worker = Self {
            me,
            workers,
            schedule: schedule.clone(),
            equipment,
            role: Role::Idle,
            lap: 0,
            feed,
            guess: None,
            outlet: Outlet::new(workers, collector),
            is_stopped: false,
            local_time: Time::ZERO,
            counters: Counters::default(),
        };
        if me == WorkerId(0) {
            let cluster = &worker.equipment.cluster;
            let gates = cluster.part().circuit.facts.len();
            let pace = Pace::new(gates, schedule.limits, cluster.next_time());
            let work = pace.work_alone();
            worker.lead(Box::new(Baton { pace, pieces: 0, testbench: None }), Goal::Alone, work);
        }
        worker
    }

    /// The worker that is so many places on in the ring.
    fn neighbour(&self, places: usize) -> WorkerId {
        WorkerId::new((self.me.index() + places) % self.schedule.shares.len())
    }

    fn predecessor(&self) -> WorkerId {
        self.neighbour(self.schedule.shares.len() - 1)
    }

    fn take_in(&mut self, post: &mut Post) {
        while let Some((from, packet)) = post.transport.receive() {
            match packet {
                Packet::Lap(lap, _) if lap.number < self.lap => {}
                Packet::Lap(lap, assignment) => self.join_lap(lap, assignment, post),
                Packet::Guess(lap, state) => self.guess = Some((lap, state)),
                Packet::Baton(baton) => self.take_baton(baton, post),
                Packet::Refusal(mut baton) => {
                    self.equipment.cluster.put_testbench(baton.testbench.take());
                    baton.pace.learn(Verdict::Wrong);
                    self.end_lap(baton);
                }
                Packet::Output(number, piece) => self.outlet.accept(from, number, *piece),
                Packet::Receipt(volume) => self.outlet.note_receipt(volume),
                Packet::Stop => self.is_stopped = true,
            }
        }
    }

    fn join_lap(&mut self, lap: Lap, assignment: Option<Box<Assignment>>, post: &mut Post) {
        if let Role::Speculator(speculator) = std::mem::replace(&mut self.role, Role::Idle) {
            self.roll_back(&speculator, post);
        }
        let Equipment { cluster, predictor } = &mut self.equipment;
        cluster.drop_stimulus();
        predictor.cluster.drop_stimulus();
        self.lap = lap.number;
        self.feed.pass_until(lap.next_instant);
        if let Some(assignment) = assignment {
            let charge = |activity| post.transport.charge(activity);
            let speculator = Speculator::start(*assignment, predictor, &self.feed, charge);
            self.role = Role::Speculator(Box::new(speculator));
        }
    }

    fn roll_back(&mut self, speculator: &Speculator, post: &mut Post) {
        self.equipment.cluster.take_log();
        if speculator.events > 0 {
            self.counters.rollbacks += 1;
            self.counters.rolled_back_events += speculator.events;
            let to = Time::at(self.feed.next_tick().min(speculator.reached.tick));
            post.transport.charge(Activity::RollBack { to, bytes: 0, coasted: 0 });
        }
    }

    /// Its guess was right, so its segment stands if the testbench agrees.
    fn take_baton(&mut self, mut baton: Box<Baton>, post: &mut Post) {
        let Role::Speculator(speculator) = std::mem::replace(&mut self.role, Role::Idle) else {
            unreachable!("the baton answers a guess, and no lap opens while it travels");
        };
        let cluster = &mut self.equipment.cluster;
        let Some(notices) = cluster.adopt_testbench(&mut baton.testbench, speculator.reached)
        else {
            self.roll_back(&speculator, post);
            return post.send(self.predecessor(), Packet::Refusal(baton));
        };
        self.equipment.predictor.cluster.drop_stimulus();
        let Speculator { end, first_work, warm_up_work, output, events, .. } = *speculator;
        baton.pace.learn(Verdict::Right { warm_up_work });
        self.counters.committed_events += events;
        for piece in std::iter::once(Piece { trace: notices, through: Time::ZERO }).chain(output) {
            self.outlet.commit(self.me, &mut baton, piece);
        }
        let (goal, work) = match end {
            Some(end) => (Goal::Border(end), baton.pace.max_work()),
            None => (Goal::Alone, 0),
        };
        self.role = Role::Head(Head { baton, goal, first_work, last_work: first_work + work });
    }

    fn lead(&mut self, baton: Box<Baton>, goal: Goal, work: u64) {
        let first_work = self.equipment.cluster.work();
        let last_work = first_work.saturating_add(work);
        self.role = Role::Head(Head { baton, goal, first_work, last_work });
    }

    /// Simulates a slice, or else decides what to do next.
    fn step_head(&mut self, mut head: Head, post: &mut Post) {
        let cluster = &mut self.equipment.cluster;
        if cluster.next_time() == Time::NEVER {
            let last = Piece { trace: Trace::default(), through: Time::NEVER };
            return self.outlet.commit(self.me, &mut head.baton, last);
        }
        if let Some(limit) = head.limit(cluster, &self.feed) {
            let (piece, progress) = head.advance(cluster, limit, self.schedule.limits.slice);
            post.transport.charge(Activity::Evaluate(progress.work));
            self.counters.committed_events += progress.events;
            self.local_time = progress.last;
            self.outlet.commit(self.me, &mut head.baton, piece);
            self.role = Role::Head(head);
            return;
        }
        let Head { mut baton, goal, first_work, .. } = head;
        baton.pace.note_work(cluster.work() - first_work);
        match goal {
            Goal::Alone => self.seek_rest(baton),
            Goal::Rest(..) => self.open_lap(baton, post),
            Goal::Border(End::Reached(Some(truth))) => self.judge_guess(baton, &truth, post),
            Goal::Border(_) => {
                baton.pace.learn(Verdict::Late);
                self.end_lap(baton);
            }
        }
    }

    fn judge_guess(&mut self, mut baton: Box<Baton>, truth: &CanonicalState, post: &mut Post) {
        // Once to take it, and once to compare it.
        post.charge_copy(2 * truth.bytes());
        match self.guess.take().filter(|(lap, _)| *lap == self.lap) {
            Some((_, guess)) if *guess == *truth => {
                baton.testbench = self.equipment.cluster.take_testbench();
                return post.send(self.neighbour(1), Packet::Baton(baton));
            }
            Some(_) => baton.pace.learn(Verdict::Wrong),
            None => baton.pace.learn(Verdict::Late),
        }
        self.end_lap(baton);
    }

    /// Goes on from a border at which the next segment has failed.
    fn end_lap(&mut self, baton: Box<Baton>) {
        let work = baton.pace.work_alone();
        self.lead(baton, Goal::Alone, work);
    }

    fn seek_rest(&mut self, baton: Box<Baton>) {
        let work = baton.pace.max_work();
        self.lead(baton, Goal::Rest(Time::ZERO, 0), work);
    }

    fn open_lap(&mut self, mut baton: Box<Baton>, post: &mut Post) {
        let cluster = &self.equipment.cluster;
        let (now, pace) = (cluster.next_time().tick, &mut baton.pace);
        pace.measure(now);
        self.lap += 1;
        self.feed = cluster.feed().clone();
        if self.schedule.limits.reads_ahead {
            pace.fit_to_end(&self.schedule.shares, now, &self.feed);
        }
        let lap = Lap { number: self.lap, next_instant: self.feed.next_tick() };
        let borders = pace.borders(&self.schedule.shares, now, cluster.has_testbench());
        let max_work = pace.max_work();
        let mut is_open = true;
        for (index, &from) in borders.iter().enumerate() {
            // A testbench may have no replica just now.
            let state = is_open.then(|| cluster.predicted_state()).flatten();
            is_open = state.is_some();
            let assignment = state.map(|state| {
                post.charge_copy(size_of_val(&state.nets[..]));
                let to = borders.get(index + 1).copied();
                Box::new(Assignment {
                    nets: state.nets,
                    replica: state.replica,
                    from,
                    to,
                    max_work,
                })
            });
            post.send(self.neighbour(index + 1), Packet::Lap(lap, assignment));
        }
        // Those outside the ring must let go of the stimulus too.
        for other in self.schedule.shares.len()..self.workers {
            post.send(WorkerId::new(other), Packet::Lap(lap, None));
        }
        if is_open {
            self.lead(baton, Goal::Border(End::Near(borders[0])), max_work);
        } else {
            self.lead(baton, Goal::Alone, max_work / 16 + 1);
        }
    }

    /// Says whether there is more to do before the next packet.
    fn work(&mut self, post: &mut Post) -> bool {
        match std::mem::replace(&mut self.role, Role::Idle) {
            Role::Head(head) if !self.outlet.is_full() => self.step_head(head, post),
            Role::Speculator(mut speculator) => {
                let slice = self.schedule.limits.slice;
                let charge = |activity| post.transport.charge(activity);
                if let Some(guess) = speculator.step(&mut self.equipment, &self.feed, slice, charge)
                {
                    post.charge_copy(guess.bytes());
                    post.send(self.predecessor(), Packet::Guess(self.lap, Box::new(guess)));
                }
                self.local_time = self.local_time.max(speculator.reached);
                self.role = Role::Speculator(speculator);
            }
            waiting => {
                self.role = waiting;
                return false;
            }
        }
        match &self.role {
            Role::Idle => false,
            Role::Head(_) => true,
            Role::Speculator(speculator) => speculator.is_busy(),
        }
    }

    /// Whether others are about to wait for it, so that output had better wait.
    fn is_in_a_hurry(&self) -> bool {
        match &self.role {
            Role::Speculator(speculator) => speculator.owes_guess(),
            Role::Head(head) => matches!(head.goal, Goal::Rest(..)),
            Role::Idle => false,
        }
    }
}

impl Worker for TimeParallel<'_> {
    type Packet = Packet;

    fn step(&mut self, transport: &mut impl Transport<Packet>) -> Status {
        let mut post = Post { transport, sent: 0 };
        self.take_in(&mut post);
        let is_busy = !self.is_stopped && self.work(&mut post);
        if !(is_busy && self.is_in_a_hurry())
            && self.outlet.flush(|to, packet| post.send(to, packet)) == Flow::Stop
        {
            (1..self.workers).for_each(|other| post.send(WorkerId::new(other), Packet::Stop));
            self.is_stopped = true;
        }
        self.counters.messages += post.sent;
        match (self.is_stopped, is_busy) {
            (true, _) => Status::Finished,
            (false, true) => Status::Busy,
            (false, false) => Status::Idle,
        }
    }

    fn local_time(&self) -> Time {
        self.local_time
    }

    fn counters(&self) -> Counters {
        self.counters
    }
}
