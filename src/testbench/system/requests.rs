//! `$dumpvars` and `$sdf_annotate`, which must be known before the netlist is built.

use std::path::PathBuf;

use crate::logic::Notice;
use crate::program::SystemCall;
use crate::program::system::System;
use crate::read::Corner;
use crate::testbench::code::{Argument, Call, Code};
use crate::testbench::machine::Machine;

#[derive(Clone, Debug, PartialEq)]
pub struct Annotation {
    pub path: PathBuf,
    /// The full name of an instance.
    pub scope: String,
    pub corner: Option<Corner>,
    /// The factor for each corner, and the values that they multiply if not each corner's own.
    pub scales: [f64; 3],
    pub scaled_from: Option<Corner>,
    /// The call comes after time 0.
    pub is_late: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Requests {
    pub annotations: Vec<Annotation>,
    pub dump_file: Option<PathBuf>,
    /// The full names of instances and signals, each with how many levels to dump; 0 is all.
    /// An empty name is the top.
    pub dumps: Vec<(String, usize)>,
    /// No `$dumpvars` runs at time 0.
    pub dump_starts_late: bool,
}

impl Requests {
    pub(in crate::testbench) fn is_made_by(call: &Call) -> bool {
        matches!(call.system, System::DumpFile | System::DumpVariables | System::Annotate)
    }
}

/// Finds at load time what a call could not do.
pub fn check(call: &SystemCall, is_late: bool) -> Result<(), String> {
    match call.system {
        System::DumpFile | System::DumpVariables
            if is_late && call.values().any(|value| value.as_constant().is_none()) =>
        {
            Err("after its process has waited, the arguments of this task must be constants".into())
        }
        _ => Ok(()),
    }
}

impl Machine {
    /// `None` if its scale factors are not valid.
    fn annotation(&self, call: &Call) -> Option<Annotation> {
        let corner = |index| match self.text(call, index).to_uppercase().trim_start_matches("FROM_")
        {
            "MINIMUM" => Some(Corner::Min),
            "TYPICAL" => Some(Corner::Typ),
            "MAXIMUM" => Some(Corner::Max),
            _ => None,
        };
        let factors = self.text(call, 5);
        let factors = factors.split_terminator(':').map(|factor| factor.trim().parse().ok());
        let scales = match factors.collect::<Option<Vec<f64>>>()?[..] {
            [] => [1.0; 3],
            [all] => [all; 3],
            ref each => each.try_into().ok()?,
        };
        let scope = if let Some(Argument::Path(path)) = call.arguments.get(1) {
            path
        } else {
            &call.module
        };
        scales.iter().all(|scale| (0.0..f64::INFINITY).contains(scale)).then(|| Annotation {
            path: self.text(call, 0).into(),
            scope: scope.clone(),
            corner: corner(4),
            scales,
            scaled_from: corner(6),
            is_late: self.host.now > 0,
        })
    }

    fn dumps(&self, call: &Call) -> Vec<(String, usize)> {
        let levels = self.integer(call, 0).unwrap_or(0).max(0) as usize;
        let paths = call.arguments.iter().filter_map(|argument| match argument {
            Argument::Path(path) => Some((path.clone(), levels)),
            _ => None,
        });
        paths.chain((call.arguments.len() < 2).then(|| (String::new(), levels))).collect()
    }

    /// A rehearsal records the request. The run checks that it was foreseen.
    pub(super) fn request(&mut self, call: &Call) {
        let is_foreseen = match (call.system, self.host.is_rehearsal) {
            (System::Dumping(is_on), _) => return self.host.notices.push(Notice::Dumping(is_on)),
            (System::DumpFile, true) => {
                let name = call.arguments.first().map(|_| self.text(call, 0).into());
                return self.host.requests.dump_file = name;
            }
            (System::DumpVariables, true) => {
                let dumps = self.dumps(call);
                return self.host.requests.dumps.extend(dumps);
            }
            (System::Annotate, true) => {
                let annotation = self.annotation(call);
                return self.host.requests.annotations.extend(annotation);
            }
            (System::DumpVariables, false) => {
                if std::mem::take(&mut self.host.requests.dump_starts_late) {
                    self.host.notices.push(Notice::Dumping(true));
                }
                self.dumps(call).iter().all(|dump| self.host.requests.dumps.contains(dump))
            }
            (System::Annotate, false) => match self.annotation(call) {
                Some(annotation) => self.host.requests.annotations.contains(&annotation),
                None => {
                    let place = &call.place;
                    return self.host.fail(format!(
                        "the scale factors at {place} must be like \"1.6:1.4:1.2\""
                    ));
                }
            },
            _ => true,
        };
        if !is_foreseen {
            let when = if call.system == System::Annotate { "early" } else { "at time 0" };
            self.host.fail(format!(
                "the call at {} must run {when}, and not depend on a net",
                call.place
            ));
        }
    }

    /// Takes the requests that come too late for a rehearsal to reach.
    pub(in crate::testbench) fn request_late(&mut self, code: &Code) {
        let had_dumps = !self.host.requests.dumps.is_empty();
        code.calls
            .iter()
            .filter(|call| {
                call.is_late && Requests::is_made_by(call) && call.system != System::Annotate
            })
            .for_each(|call| self.request(call));
        self.host.requests.dump_starts_late = !had_dumps && !self.host.requests.dumps.is_empty();
    }
}
