//! A comparison as one HTML page, which has no script and fetches nothing.

use super::chart::{self, Bar, escape};
use super::table::{COLUMNS, duration};
use super::{Clock, Comparison, Run};
use crate::kernel::Counters;
use crate::machine::log::Use;

pub(super) const POLICY: &str = r#"<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"#;

impl Comparison {
    pub fn page(&self) -> String {
        let (subject, verdict) = (escape(&self.subject), self.verdict());
        let class = if self.agrees() { "agrees" } else { "differs" };
        let sections: String = self.by_clock().map(|runs| self.section(runs)).collect();
        format!(
            r#"<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">{POLICY}
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>gatewarp compare: {subject}</title>
<style>{}</style></head>
<body><h1>{subject}</h1><p class="{class}">{verdict}</p>
{sections}</body></html>
"#,
            include_str!("page.css")
        )
    }

    fn section(&self, runs: &[Run]) -> String {
        let clock = runs[0].clock;
        let basis = match clock {
            Clock::Emulated => {
                format!("These times come from a model. Its costs in ns: {}.", list_costs(self))
            }
            Clock::Measured => "By the wall clock, without loading and partitioning.".to_owned(),
        };
        let name = clock.name();
        let figure = |title: &str, note: &str, chart: String| {
            format!("<div><h3>{title}</h3><p>{note}</p>{chart}</div>\n")
        };
        let figures = [
            figure(
                &format!("Speed-up over sequential, {name}"),
                "No protocol can pass the bound with these parts, if every event costs the same.",
                chart::speed_up(runs),
            ),
            figure(
                &format!("Where the {name} time went"),
                "Shares of all processors' time. Working includes work that was later undone.",
                time_chart(runs),
            ),
            figure(
                "Transmissions",
                "A batch is one. The others are queries, requests, GVT and output.",
                message_chart(runs),
            ),
            figure(
                &format!("Timelines, {name}"),
                "Virtual time of up to 16 processors. Red marks are a sample of the rollbacks.",
                timelines(runs),
            ),
        ];
        format!(
            "<section id=\"{name}\"><h2>{}</h2><p>{basis}</p>\n{}<div class=\"charts\">{}</div></section>\n",
            clock.heading(),
            table(runs),
            figures.concat()
        )
    }
}

fn list_costs(comparison: &Comparison) -> String {
    let costs = serde_json::json!(comparison.costs);
    let costs = costs.as_object().into_iter().flatten().filter(|(key, _)| *key != "version");
    costs.map(|(key, cost)| format!("{key} {cost}")).collect::<Vec<_>>().join(", ")
}

fn table(runs: &[Run]) -> String {
    let headings = COLUMNS.map(|column| format!("<th>{}</th>", column.1)).concat();
    let row = |run: &Run| {
        let class = if run.agrees { "" } else { r#" class="differs""# };
        format!("<tr{class}>{}</tr>\n", run.cells().map(|it| format!("<td>{it}</td>")).concat())
    };
    let rows: String = runs.iter().map(row).collect();
    format!(r#"<div class="scroll"><table><tr>{headings}</tr>{rows}</table></div>"#)
}

fn time_chart(runs: &[Run]) -> String {
    let bar = |run: &Run| {
        let total = Use::ALL.map(|it| run.spent(it)).iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let parts = Use::ALL.map(|it| run.spent(it) / total).to_vec();
        Bar { label: run.label(), parts, note: duration(run.seconds) }
    };
    let kinds = Use::ALL.map(|it| it.name().replace('_', " "));
    let bars: Vec<Bar> = runs[1..].iter().map(bar).collect();
    chart::bars("shares of time", &kinds.each_ref().map(String::as_str), &bars)
}

fn message_chart(runs: &[Run]) -> String {
    let bar = |run: &Run| {
        let Counters { messages, event_messages, null_messages, .. } = run.measurements.counters;
        let counts = [event_messages, null_messages, messages - event_messages - null_messages];
        let parts = counts.map(|count| count as f64).to_vec();
        Bar { label: run.label(), parts, note: messages.to_string() }
    };
    let bars: Vec<Bar> = runs[1..].iter().map(bar).collect();
    chart::bars("transmissions", &["with events", "null", "others"], &bars)
}

fn timelines(runs: &[Run]) -> String {
    let logged = || runs[1..].iter().filter(|run| !run.measurements.logs.is_empty());
    let most_rollbacks = logged().rev().max_by_key(|run| run.measurements.counters.rollbacks);
    let timeline = |run: &Run| {
        let is_open = most_rollbacks.is_some_and(|most| std::ptr::eq(most, run));
        let open = if is_open { " open" } else { "" };
        let (label, chart) = (run.label(), chart::timeline(run));
        format!("<details{open}><summary>{label}{}</summary>{chart}</details>\n", remark(run))
    };
    logged().map(timeline).collect()
}

/// The rollbacks or the EMSR intervals of a run, if it has any.
fn remark(run: &Run) -> String {
    let intervals = || run.measurements.intervals.iter().map(|link| link.s);
    match (run.measurements.counters.rollbacks, intervals().min().zip(intervals().max())) {
        (_, Some((least, most))) => format!(" (s from {least} to {most})"),
        (0, None) => String::new(),
        (rollbacks, None) => format!(" ({rollbacks} rollbacks)"),
    }
}
