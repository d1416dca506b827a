//! Why a plan was chosen, for the summary of a run.

use super::Prediction;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Reason {
    /// The options left none.
    #[default]
    NoChoice,
    Small,
    BusyRecorder,
    /// `auto` found the run oblivious, which no division of its events would beat.
    Oblivious,
    TooShortToMatter,
    /// The speed-up expected of each division that was considered.
    Forecast {
        by_gates: Option<f64>,
        by_time: Option<f64>,
        prediction: Prediction,
    },
    /// `auto` was still warming up or planning.
    EndedFirst,
    /// `auto` was waiting for other programs to leave it a core.
    NoIdleCore,
    /// The gates were shared out, and gathered again.
    Abandoned,
}

impl Reason {
    /// A clause in lower case, unless there is nothing to explain.
    pub fn explain(&self) -> Option<String> {
        let text = match *self {
            Self::NoChoice => return None,
            Self::Small => "the circuit is too small to share out",
            Self::BusyRecorder => "recording so many nets keeps the other core busy",
            Self::Oblivious => "the circuit is so busy that evaluating every gate is faster",
            Self::TooShortToMatter => "the run is too short for the division to matter",
            Self::EndedFirst => "the run was over before sharing it out could pay",
            Self::NoIdleCore => "no other core was idle",
            Self::Abandoned => {
                "sharing out the gates proved slower than one worker, and was given up"
            }
            Self::Forecast { by_gates, by_time, prediction } => {
                return Some(forecast(by_gates, by_time, prediction));
            }
        };
        Some(text.to_owned())
    }
}

fn forecast(by_gates: Option<f64>, by_time: Option<f64>, prediction: Prediction) -> String {
    let gains = [(by_gates, "gates"), (by_time, "time")].into_iter();
    let gains: Vec<String> =
        gains.filter_map(|(gain, by)| Some(format!("{:.2} by {by}", gain?))).collect();
    let forecast = match gains.is_empty() {
        true => "the circuit is too small to share out its gates".to_owned(),
        false => format!("a trial forecast a speed-up of {}", gains.join(" and ")),
    };
    match prediction {
        Prediction::Wrong => forecast + ", and running without delays is no short cut to its state",
        _ => forecast,
    }
}
