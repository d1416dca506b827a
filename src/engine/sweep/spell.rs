//! A run of windows from one start of the predictor, on any number of threads.
//!
//! Each window is guessed, swept and committed. Guessing and committing go in order, so one worker
//! at a time does each; any number sweep. A worker that takes a window before the one ahead of it is
//! done starts from the state that it foresees, and the window is swept again if that proves wrong.
//!
//! ```text
//! worker 1  | guess 1 | guess 2 | guess 3 | sweep 3       | guess 4 |
//! worker 2            | sweep 1     | commit 1 | sweep 2     | commit 2 | commit 3 |
//! ```

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::ledger::{Limits, Report, busy_gates, cost};
use crate::kernel::{Collector, Flow, Tick, Time, WorkerId};
use crate::logic::sweep::{
    Attempt, Effort, Guess, Guesser, Phases, Setback, Size, Sweep, Workspace,
};
use crate::logic::{CanonicalState, Feed, Instructions, Replay, Trace};

/// All that belongs to the true run.
pub struct Truth<'a> {
    pub state: Arc<CanonicalState>,
    pub feed: Feed,
    pub testbench: Option<Replay>,
    pub collector: &'a mut dyn Collector<Trace>,
    pub report: &'a mut Report,
    /// What the spell has gained, and the same without the gains of long ago.
    pub gain: i64,
    pub recent_gain: i64,
    pub flow: Flow,
}

#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub sweep: &'a Sweep,
    pub limits: &'a Limits,
    pub gates: usize,
    pub instructions: Instructions,
}

/// What one spell leaves to the next.
pub struct Experience {
    pub phases: Phases,
    /// The changes of a first guess.
    pub first_volume: usize,
}

struct Outcome {
    start: Arc<CanonicalState>,
    attempt: Attempt,
    cost: u64,
}

enum Progress {
    Guessed,
    Taken,
    Swept(Box<Outcome>),
}

struct Window {
    guess: Arc<Guess>,
    progress: Progress,
    /// Once it has been swept, the state in which that ended.
    end: Option<Arc<CanonicalState>>,
}

/// The workers take their tasks from here. The guesser and the truth are away while one has them.
struct Board<'a, 'b> {
    guesser: Option<&'a mut Guesser>,
    has_guessed_all: bool,
    /// With it a worker that has nothing else to do reads the stimulus up to a tick.
    scout: Option<Feed>,
    scouts_until: Tick,
    truth: Option<&'a mut Truth<'b>>,
    /// Those that have not been committed. The first has this number.
    windows: VecDeque<Window>,
    first_number: usize,
    /// The state at the start of the first.
    known: Arc<CanonicalState>,
    volume: usize,
    experience: &'a mut Experience,
    is_over: bool,
}

struct Spell<'a, 'b> {
    setting: Setting<'a>,
    board: Mutex<Board<'a, 'b>>,
    news: Condvar,
    max_windows: usize,
}

type Guard<'g, 'a, 'b> = MutexGuard<'g, Board<'a, 'b>>;

/// Goes on until the guesses end or fail. There is a workspace for each worker.
pub fn run(
    setting: Setting,
    guesser: &mut Guesser,
    truth: &mut Truth,
    experience: &mut Experience,
    workspaces: &mut [Workspace],
) {
    let board = Board {
        guesser: Some(guesser),
        has_guessed_all: false,
        scout: (workspaces.len() > 1).then(|| truth.feed.clone()),
        scouts_until: 0,
        known: Arc::clone(&truth.state),
        truth: Some(truth),
        windows: VecDeque::new(),
        first_number: 0,
        volume: experience.first_volume,
        experience,
        is_over: false,
    };
    let max_windows = if workspaces.len() == 1 { 1 } else { workspaces.len() + 2 };
    let spell = &Spell { setting, board: Mutex::new(board), news: Condvar::new(), max_windows };
    let [own, others @ ..] = workspaces else { return };
    std::thread::scope(|scope| {
        for workspace in others {
            // One that cannot be started is not missed.
            _ = std::thread::Builder::new().spawn_scoped(scope, || spell.work(workspace));
        }
        spell.work(own);
    });
}

/// Ends the spell for all when a worker leaves it, even by a panic.
struct Farewell<'s, 'a, 'b>(&'s Spell<'a, 'b>);

impl Drop for Farewell<'_, '_, '_> {
    fn drop(&mut self) {
        self.0.lock().is_over = true;
        self.0.news.notify_all();
    }
}

impl<'a, 'b> Spell<'a, 'b> {
    fn lock(&self) -> Guard<'_, 'a, 'b> {
        self.board.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn work(&self, workspace: &mut Workspace) {
        let _farewell = Farewell(self);
        let mut board = self.lock();
        while !(board.is_over || board.has_guessed_all && board.windows.is_empty()) {
            // The first windows show how long they should be, and are the likeliest to fail.
            let room = self.max_windows.min(board.first_number + 2);
            let is_swept =
                matches!(board.windows.front(), Some(Window { progress: Progress::Swept(_), .. }));
            board = if board.windows.len() < room
                && let Some(guesser) = board.guesser.take()
            {
                self.guess(board, guesser)
            } else if is_swept && let Some(truth) = board.truth.take() {
                self.commit(board, truth, workspace)
            } else if let Some(index) =
                board.windows.iter().position(|it| matches!(it.progress, Progress::Guessed))
            {
                self.sweep(board, index, workspace)
            } else if let Board { scout, scouts_until, .. } = &mut *board
                && let Some(feed) = scout.take_if(|feed| feed.next_tick() < *scouts_until)
            {
                self.scout(board, feed)
            } else {
                board = self.news.wait(board).unwrap_or_else(PoisonError::into_inner);
                continue;
            };
            self.news.notify_all();
        }
    }

    fn guess(&self, board: Guard<'_, 'a, 'b>, guesser: &'a mut Guesser) -> Guard<'_, 'a, 'b> {
        let size =
            Size { volume: board.volume, span: self.setting.sweep.span(&board.experience.phases) };
        drop(board);
        let guess = guesser.next(size);
        let mut board = self.lock();
        match guess.map(Arc::new) {
            Some(guess) => {
                // A guess is seldom more than twice as long as the one before.
                board.scouts_until =
                    guess.end.saturating_add((guess.end - guess.start).saturating_mul(2));
                board.scout.iter_mut().for_each(|feed| feed.pass_until(guess.end));
                board.windows.push_back(Window { guess, progress: Progress::Guessed, end: None });
                board.guesser = Some(guesser);
            }
            None => board.has_guessed_all = true,
        }
        board
    }

    fn sweep(
        &self,
        mut board: Guard<'_, 'a, 'b>,
        index: usize,
        workspace: &mut Workspace,
    ) -> Guard<'_, 'a, 'b> {
        board.windows[index].progress = Progress::Taken;
        let (guess, number) = (Arc::clone(&board.windows[index].guess), board.first_number + index);
        let (mut start, mut phases) = (Arc::clone(&board.known), board.experience.phases.clone());
        let mut ahead = index.checked_sub(1).map(|index| &board.windows[index]);
        if let Some(end) = ahead.and_then(|it| it.end.as_ref()).filter(|it| it.now == guess.start) {
            (start, ahead) = (Arc::clone(end), None);
        }
        let ahead = ahead.map(|window| Arc::clone(&window.guess));
        drop(board);

        // This is not charged, since it is done only where a second worker more than repays it.
        if let Some(ahead) = ahead {
            start = Arc::new(self.setting.sweep.foresee(&ahead, &start, &mut phases, workspace));
        }
        let outcome = self.attempt(&guess, start, guess.work, &mut phases, workspace);

        let mut board = self.lock();
        let index = number - board.first_number;
        board.experience.phases.add_all(&phases);
        if outcome.attempt.setback == Some(Setback::Size) {
            let first_volume = &mut board.experience.first_volume;
            *first_volume = (guess.volume() / self.setting.limits.growth).clamp(1, *first_volume);
        }
        if let Some(swept) = &outcome.attempt.swept {
            board.volume =
                self.next_volume(&guess, swept.events, outcome.attempt.effort, board.volume);
            board.windows[index].end = Some(Arc::clone(&swept.end));
        }
        board.windows[index].progress = Progress::Swept(Box::new(outcome));
        board
    }

    /// The size of the next guess, from what became of this one and the size so far.
    fn next_volume(&self, guess: &Guess, events: u64, effort: Effort, so_far: usize) -> usize {
        let Setting { limits, gates, instructions, .. } = self.setting;
        let volume = guess.volume().max(1) as u64;
        let aim = limits.window_events(busy_gates(effort).min(gates));
        let fitting = aim.saturating_mul(volume) / events.max(volume);
        // Only each gate's overhead shrinks in a longer window, and not the cost of corrections.
        let may_pay = cost(Effort { looks: 0, evaluations: 0, ..effort }, instructions) <= events;
        let growth = match may_pay {
            _ if limits.is_reckless => limits.growth,
            true if effort.rounds <= limits.max_calm_rounds => limits.growth,
            true => 2,
            false => 1,
        };
        (fitting as usize).clamp(1, so_far.max(guess.volume()) * growth)
    }

    /// Spares the guesser the reading of the stimulus, if it goes on as it has.
    fn scout(&self, board: Guard<'_, 'a, 'b>, mut feed: Feed) -> Guard<'_, 'a, 'b> {
        let goal = board.scouts_until;
        drop(board);
        let has_arrived = feed.look_ahead(goal);
        let mut board = self.lock();
        if !has_arrived {
            board.scouts_until = 0;
        }
        board.scout = Some(feed);
        board
    }

    fn attempt(
        &self,
        guess: &Guess,
        start: Arc<CanonicalState>,
        spent: u64,
        phases: &mut Phases,
        workspace: &mut Workspace,
    ) -> Outcome {
        let attempt = self.setting.sweep.attempt(guess, &start, phases, workspace);
        Outcome { start, cost: spent + cost(attempt.effort, self.setting.instructions), attempt }
    }

    fn commit(
        &self,
        mut board: Guard<'_, 'a, 'b>,
        truth: &'a mut Truth<'b>,
        workspace: &mut Workspace,
    ) -> Guard<'_, 'a, 'b> {
        let Progress::Swept(outcome) =
            std::mem::replace(&mut board.windows[0].progress, Progress::Taken)
        else {
            unreachable!("it has been swept");
        };
        let (guess, mut phases) =
            (Arc::clone(&board.windows[0].guess), board.experience.phases.clone());
        drop(board);

        let mut outcome = *outcome;
        if outcome.start != truth.state {
            truth.report.restarts += 1;
            outcome = self.attempt(
                &guess,
                Arc::clone(&truth.state),
                outcome.cost,
                &mut phases,
                workspace,
            );
        }
        let setback = self.accept(&guess, outcome, truth);
        if let Some(setback) = setback {
            *truth.report.fallbacks.entry(setback).or_default() += 1;
        }

        let mut board = self.lock();
        board.windows.pop_front();
        board.is_over |= setback.is_some() || truth.flow == Flow::Stop;
        (board.first_number, board.known) = (board.first_number + 1, Arc::clone(&truth.state));
        board.truth = Some(truth);
        board
    }

    fn accept(&self, guess: &Guess, outcome: Outcome, truth: &mut Truth) -> Option<Setback> {
        let Outcome { attempt: Attempt { swept, mut setback, .. }, cost, .. } = outcome;
        let mut gain = -(cost as i64);
        if let Some(swept) = swept {
            let (end, events) = (Arc::clone(&swept.end), swept.events);
            match self.setting.sweep.accept(guess, swept, truth.testbench.as_mut()) {
                Some(trace) => {
                    truth.flow = truth.collector.accept(WorkerId(0), trace, Time::at(end.now));
                    truth.feed.pass_until(end.now);
                    truth.report.events += events;
                    truth.report.windows += 1;
                    (truth.state, gain) = (end, gain + events as i64);
                }
                None => setback = Some(Setback::Testbench),
            }
        }
        // The first windows are too short to pay.
        let Setting { limits, gates, .. } = self.setting;
        let allowance = limits.min_run(gates) as i64 / 2;
        truth.gain += gain;
        truth.recent_gain = (truth.recent_gain + gain).min(allowance);
        let is_loss = truth.recent_gain < -allowance && !limits.is_reckless;
        setback.or(is_loss.then_some(Setback::NoGain))
    }
}
