//! Which protocol won, and why, in words that the counts bear out.

use super::Run;
use crate::kernel::Counters;
use crate::machine::log::Use;
use crate::run::options::Engine;

/// Speed-ups within this factor of each other are a draw.
const DRAW: f64 = 1.1;

/// The runs are those of one clock, the sequential one first.
pub fn finding(runs: &[Run]) -> String {
    let Some(best) = fastest(runs[1..].iter()) else { return String::new() };
    let peers = runs[1..].iter().filter(|run| run.place() == best.place());
    // The rival is of the other school if there is one.
    let rival = fastest(peers.clone().filter(|run| run.is_optimistic() != best.is_optimistic()))
        .or_else(|| fastest(peers.filter(|run| run.name() != best.name())));
    let (name, place, gain) = (best.name(), best.place(), best.speed_up);
    let is_draw = rival.is_some_and(|rival| gain < DRAW * rival.speed_up);
    let result = match rival {
        _ if gain < 1.0 => {
            format!(
                "Sequential wins: the best of the rest, {name} {place}, has {gain:.2} of its speed"
            )
        }
        Some(rival) if is_draw => format!(
            "{name} and {} draw {place}, at {gain:.2} and {:.2} times the speed of sequential",
            rival.name(),
            rival.speed_up
        ),
        Some(rival) => format!(
            "{name} wins {place}, at {gain:.2} times the speed of sequential to {:.2} for {}",
            rival.speed_up,
            rival.name()
        ),
        None => format!("{name} wins {place}, at {gain:.2} times the speed of sequential"),
    };
    match rival.filter(|_| gain >= 1.0).and_then(|rival| cause(best, rival, is_draw)) {
        Some(cause) => format!("{result}, because {cause}. {}", limit(best)),
        None => format!("{result}. {}", limit(best)),
    }
}

fn fastest<'a>(runs: impl Iterator<Item = &'a Run>) -> Option<&'a Run> {
    runs.max_by(|left, right| left.speed_up.total_cmp(&right.speed_up))
}

fn cause(best: &Run, rival: &Run, is_draw: bool) -> Option<String> {
    let (optimist, other) = if best.is_optimistic() { (best, rival) } else { (rival, best) };
    let (ours, theirs) = (optimist.measurements.counters, other.measurements.counters);
    let (loss, name) = (loss(ours), other.name());
    Some(if best.is_by_time || !optimist.is_optimistic() {
        let [few, many] = [best, rival].map(|run| run.measurements.counters.messages);
        (few < many).then(|| format!("it made {few} transmissions and not {many}"))?
    } else if optimist.is_by_time {
        format!(
            "dividing by time spent {} on predicting, and {loss}",
            optimist.share(&[Use::Predict])
        )
    } else if ours.rollbacks == 0 && is_draw {
        "optimism had nothing to win: waiting for promises was cheap, and Time Warp never rolled back"
            .to_owned()
    } else if is_draw {
        format!("what Time Warp saved in waiting it spent on guessing: it {loss}")
    } else if best.is_optimistic() {
        format!(
            "waiting was dear and guessing cheap: {name} sent {} null messages beside {} with events \
             and worked for {}, while Time Warp sent {} and {loss}",
            theirs.null_messages,
            theirs.event_messages,
            other.share(&[Use::Work]),
            ours.null_messages,
        )
    } else {
        format!(
            "optimism did not pay: Time Warp {loss}, and made {} transmissions to {} for {name}",
            ours.messages, theirs.messages
        )
    })
}

fn loss(Counters { rollbacks, rolled_back_events, committed_events, .. }: Counters) -> String {
    let all = (rolled_back_events + committed_events).max(1);
    let share = 100.0 * rolled_back_events as f64 / all as f64;
    match rollbacks {
        0 => "never rolled back".to_owned(),
        1 => format!("undid {share:.0}% of its events in one rollback"),
        _ => format!("undid {share:.0}% of its events in {rollbacks} rollbacks"),
    }
}

/// What kept a run from being faster.
fn limit(run: &Run) -> String {
    let costs: [(&[Use], &str); 4] = [
        (&[Use::Wait], "waiting"),
        (&[Use::Send, Use::Receive], "on messages"),
        (&[Use::Save, Use::RollBack], "saving and restoring states"),
        (&[Use::Predict], "predicting"),
    ];
    let seconds = |uses: &[Use]| uses.iter().map(|&it| run.spent(it)).sum::<f64>();
    let largest = costs.into_iter().max_by(|a, b| seconds(a.0).total_cmp(&seconds(b.0)));
    let cost = largest.filter(|(uses, _)| seconds(uses) > 0.0).map(|(uses, words)| {
        format!("Under {} the workers spent {} {words}.", run.name(), run.share(uses))
    });
    let bound =
        run.bound.map(|bound| format!("These parts allow a speed-up of {bound:.2} at most."));
    [cost, bound].into_iter().flatten().collect::<Vec<_>>().join(" ")
}

impl Run {
    fn is_optimistic(&self) -> bool {
        matches!(self.engine, Engine::TimeWarp | Engine::Auto)
    }

    fn place(&self) -> String {
        match self.machine.as_str() {
            "threads" => format!("on {} threads", self.offered_workers),
            array => format!("on {array}"),
        }
    }

    fn share(&self, uses: &[Use]) -> String {
        let seconds = |uses: &[Use]| uses.iter().map(|&it| self.spent(it)).sum::<f64>();
        let share = seconds(uses) / seconds(&Use::ALL).max(f64::MIN_POSITIVE);
        match 100.0 * share {
            ..1.0 => "under 1% of the time".to_owned(),
            percent => format!("{percent:.0}% of the time"),
        }
    }
}
