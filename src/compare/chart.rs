//! Charts as inline SVG. Colours and strokes come from the page's style sheet, by class.

use super::Run;
use super::table::duration;
use crate::run::options::Engine;

const WIDTH: f64 = 640.0;
/// A timeline draws this many processors at most, evenly chosen.
const MAX_LANES: usize = 16;

pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn svg(label: &str, height: f64, body: &str) -> String {
    format!(r#"<svg role="img" aria-label="{label}" viewBox="0 0 {WIDTH} {height}">{body}</svg>"#)
}

fn text(x: f64, y: f64, anchor: &str, words: &str) -> String {
    format!(r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{}</text>"#, escape(words))
}

fn line(class: &str, points: impl IntoIterator<Item = (f64, f64)>) -> String {
    let points: Vec<_> = points.into_iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
    format!(r#"<polyline class="{class}" points="{}"/>"#, points.join(" "))
}

/// Each entry is a class and its words.
pub fn legend<'a>(entries: impl IntoIterator<Item = (String, &'a str)>) -> String {
    let entry = |(class, words)| format!(r#"<li><i class="{class}"></i>{words}</li>"#);
    format!(r#"<ul class="legend">{}</ul>"#, entries.into_iter().map(entry).collect::<String>())
}

impl Run {
    pub(super) fn label(&self) -> String {
        match self.engine {
            Engine::Sequential => self.engine.name(),
            _ if self.machine == "threads" => format!("{} -j {}", self.name(), self.workers),
            _ => format!("{} {}", self.name(), self.machine),
        }
    }

    /// That of its colour.
    fn class(&self) -> String {
        self.name().replace(' ', "-")
    }
}

/// Speed-up against workers, both on logarithmic scales. The first run is the sequential one.
pub fn speed_up(runs: &[Run]) -> String {
    let (left, right, top, bottom) = (56.0, WIDTH - 24.0, 12.0, 272.0);
    let heights = || runs.iter().flat_map(|run| [run.speed_up, run.bound.unwrap_or(1.0)]);
    let low = heights().fold(1.0, f64::min).log2().floor();
    let high = heights().fold(2.0, f64::max).log2().ceil();
    let widest = runs.iter().map(|run| run.workers).fold(2, usize::max) as f64;
    let x = |workers: usize| left + (right - left) * (workers as f64).log2() / widest.log2();
    let y = |speed_up: f64| bottom - (bottom - top) * (speed_up.log2() - low) / (high - low);

    let mut body = text((left + right) / 2.0, bottom + 36.0, "middle", "workers");
    for power in (low as i32..=high as i32).step_by(1 + (high - low) as usize / 12) {
        let (level, whole) = (y(2f64.powi(power)), 2f64.powi(power.abs()));
        body += &line(if power == 0 { "axis" } else { "grid" }, [(left, level), (right, level)]);
        let words = if power < 0 { format!("1/{whole}") } else { format!("{whole}×") };
        body += &text(left - 8.0, level + 4.0, "end", &words);
    }
    let mut ordered: Vec<&Run> = runs.iter().collect();
    ordered.sort_by_key(|run| run.workers);
    let mut labelled = f64::MIN;
    for run in &ordered {
        if x(run.workers) > labelled + 28.0 {
            labelled = x(run.workers);
            body += &text(labelled, bottom + 18.0, "middle", &run.workers.to_string());
        }
    }
    body += &line("bound", ordered.iter().filter_map(|run| Some((x(run.workers), y(run.bound?)))));

    let mut entries: Vec<(String, String)> = Vec::new();
    for first in &runs[1..] {
        let name = first.class();
        if entries.iter().any(|entry| entry.0 == name) {
            continue;
        }
        let own = || ordered.iter().filter(|run| run.class() == name);
        let points = [&runs[0]].into_iter().chain(own().copied());
        body += &line(&name, points.map(|run| (x(run.workers), y(run.speed_up))));
        for run in own() {
            body += &format!(
                r#"<circle class="{name}" cx="{:.1}" cy="{:.1}" r="4"><title>{}: {:.2}</title></circle>"#,
                x(run.workers),
                y(run.speed_up),
                run.label(),
                run.speed_up
            );
        }
        entries.push((name, first.name()));
    }
    let entries = entries.iter().map(|(class, name)| (class.clone(), name.as_str()));
    legend(entries.chain([("bound".to_owned(), "critical-path bound")]))
        + &svg("speed-up against workers", bottom + 44.0, &body)
}

/// A label, the size of each kind of part, and words for the end.
pub struct Bar {
    pub label: String,
    pub parts: Vec<f64>,
    pub note: String,
}

/// Stacked bars on one scale. Each kind has the colour of its name.
pub fn bars(label: &str, kinds: &[&str], bars: &[Bar]) -> String {
    let (left, right, pitch) = (200.0, WIDTH - 80.0, 18.0);
    let longest = bars.iter().map(|bar| bar.parts.iter().sum()).fold(f64::MIN_POSITIVE, f64::max);
    let class = |kind: usize| kinds[kind].replace(' ', "-");
    let mut body = String::new();
    for (row, bar) in bars.iter().enumerate() {
        let (mut x, y) = (left, row as f64 * pitch + 2.0);
        body += &text(left - 8.0, y + 11.0, "end", &bar.label);
        for (kind, &part) in bar.parts.iter().enumerate().filter(|(_, part)| **part > 0.0) {
            let width = (right - left) * (part / longest);
            let share = 100.0 * part / bar.parts.iter().sum::<f64>();
            body += &format!(
                r#"<rect class="{}" x="{x:.1}" y="{y}" width="{width:.1}" height="14"><title>{}: {share:.1}%</title></rect>"#,
                class(kind),
                kinds[kind]
            );
            x += width;
        }
        body += &text(x + 6.0, y + 11.0, "start", &bar.note);
    }
    let is_used = |&kind: &usize| bars.iter().any(|bar| bar.parts[kind] > 0.0);
    legend((0..kinds.len()).filter(is_used).map(|kind| (class(kind), kinds[kind])))
        + &svg(label, bars.len() as f64 * pitch + 4.0, &body)
}

/// A lane for each processor, in which its virtual time rises from the floor to the ceiling.
pub fn timeline(run: &Run) -> String {
    let logs = &run.measurements.logs;
    let points = || logs.iter().flat_map(|log| &log.progress.points);
    let end = points().map(|point| point.0).fold(f64::MIN_POSITIVE, f64::max);
    let last_tick = points().map(|point| point.1).fold(1, u64::max);
    let lanes: Vec<_> = logs.iter().enumerate().step_by(logs.len().div_ceil(MAX_LANES)).collect();
    let (left, right, pitch) = (56.0, WIDTH - 24.0, (240.0 / lanes.len() as f64).max(30.0));
    let mut body = String::new();
    for (lane, (processor, log)) in lanes.iter().enumerate() {
        let floor = (lane + 1) as f64 * pitch;
        let place = |&(seconds, tick): &(f64, u64)| {
            let height = (pitch - 6.0) * (tick as f64 / last_tick as f64).min(1.0);
            (left + (right - left) * (seconds / end).min(1.0), floor - height)
        };
        body += &line("grid", [(left, floor), (right, floor)]);
        body += &text(left - 8.0, floor - pitch / 2.0 + 4.0, "end", &processor.to_string());
        body += &line(&run.class(), log.progress.points.iter().map(place));
        let marks = log.rollbacks.points.iter().map(place);
        let marks: String = marks.map(|(x, y)| format!("M{x:.1} {:.1}v6", y - 3.0)).collect();
        if !marks.is_empty() {
            body += &format!(r#"<path class="rollback" d="{marks}"/>"#);
        }
    }
    let base = lanes.len() as f64 * pitch + 16.0;
    let caption = format!("{} time; each lane rises from tick 0 to {last_tick}", run.clock.name());
    body += &text(left, base, "start", "0");
    body += &text((left + right) / 2.0, base, "middle", &caption);
    body += &text(right, base, "end", &duration(end));
    svg("virtual time of each processor", base + 6.0, &body)
}
