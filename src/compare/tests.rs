//! Comparisons, and the reports that they give.

use std::process::Command;

use serde_json::Value;

use super::*;
use crate::models::ModelFile;
use crate::models::queueing::{Experiment, Network};

const ENGINES: [Engine; 5] =
    [Engine::TimeWarp, Engine::ChandyMisra, Engine::Query, Engine::Passive, Engine::Emsr];
const MARKUP: &str = r#"</title><script>document.title='run'</script><img src=x> "a" &amp; b.v"#;

fn queues(network: Network, until: f64) -> Queues {
    Queues { name: MARKUP.into(), experiment: Experiment::new(network, until, 1).unwrap() }
}

fn mesh(until: f64) -> Queues {
    queues(Network::mesh(8, 8, 4).unwrap(), until)
}

fn compare(subject: &mut dyn Subject, thread_counts: &[usize], arrays: &[&str]) -> Comparison {
    let costs = Costs::preset("ap1000-normal").unwrap();
    let plan = Plan {
        engines: ENGINES.to_vec(),
        thread_counts: thread_counts.to_vec(),
        arrays: arrays.iter().map(|it| Array::new(it.parse().unwrap(), costs).unwrap()).collect(),
        objects: Objects::Cluster,
        sharings: vec![Sharing::Gates],
        emsr: Emsr::DEFAULT,
        repeats: 1,
    };
    plan.carry_out(subject, &mut |_, _| {}).unwrap()
}

#[test]
fn emsr_sends_less_than_chandy_misra_and_nothing_beats_the_critical_path() {
    let comparison = compare(&mut mesh(150.0), &[], &["mesh:2x2"]);
    assert!(comparison.agrees());
    for run in &comparison.runs[1..] {
        assert!(run.speed_up < run.bound.unwrap() && run.bound < Some(4.0), "{comparison}");
    }
    let (eager, emsr) = (&comparison.runs[2], &comparison.runs[5]);
    let [many, few] = [eager, emsr].map(|run| run.measurements.counters.messages);
    assert!(2 * few <= many && emsr.seconds <= eager.seconds, "{comparison}");
    let intervals = &emsr.measurements.intervals;
    assert_eq!(intervals.len(), 8);
    assert!(intervals.iter().all(|link| (8..1024).contains(&link.s)), "{intervals:?}");
}

#[test]
fn the_critical_path_of_one_customer_is_all_of_its_visits() {
    let bound = |routes: [&str; 2]| {
        let queue = |(name, route, customers)| {
            format!(
                "[[queue]]\nname = '{name}'\ncustomers = {customers}\n\
                 service = {{ constant = 1 }}\nroutes = {{ {route} = 1 }}\n"
            )
        };
        let text = [("a", routes[0], 1), ("b", routes[1], u8::from(routes[1] == "b"))].map(queue);
        let subject = &mut queues(Network::parse(&ModelFile::of(&text.concat())).unwrap(), 2000.0);
        critical_work(subject, 1).unwrap() / critical_work(subject, 2).unwrap()
    };
    assert!(bound(["b", "a"]) <= 1.0);
    assert!((bound(["a", "b"]) - 2.0).abs() < 0.05);
}

/// Gives another result under one engine.
struct Faulty(Queues);

impl Subject for Faulty {
    fn name(&self) -> String {
        self.0.name()
    }

    fn run(&mut self, options: &EngineOptions) -> Result<Trial> {
        let trial = self.0.run(options)?;
        Ok(Trial { digest: trial.digest ^ u64::from(options.engine == Engine::Query), ..trial })
    }
}

#[test]
fn every_report_shows_a_difference_and_names_its_clock() {
    let comparison = compare(&mut Faulty(mesh(10.0)), &[2], &["ring:3"]);
    assert!(!comparison.agrees());
    let table = comparison.to_string();
    assert!(
        table.contains("2 of 12 runs DIFFER") && table.matches(" NO\n").count() == 2,
        "{table}"
    );
    assert!(table.starts_with("Measured") && table.contains("\nEmulated"), "{table}");
    assert_eq!(comparison.page().matches(r#"class="differs""#).count(), 3);

    let json: Value = serde_json::from_str(&comparison.json()).unwrap();
    let csv = comparison.csv();
    assert_eq!(csv.lines().count(), 13);
    for (run, line) in json["runs"].as_array().unwrap().iter().zip(csv.lines().skip(1)) {
        assert_eq!(run["agrees"], run["engine"] != "query");
        assert_eq!(run["clock"] == "measured", run["machine"] == "threads");
        assert_eq!(run["clock"] == "emulated", run["emulated_seconds"] == run["seconds"]);
        assert!(line.starts_with(run["clock"].as_str().unwrap()), "{line}");
        let by = run["divided_by"].as_str().unwrap_or_default();
        assert!(line.ends_with(&format!(",{},{},{by}", run["messages"], run["agrees"])), "{line}");
    }
}

#[test]
fn no_colour_has_two_meanings() {
    let rules = include_str!("page.css").split("--hue: #").skip(1);
    let hues: Vec<&str> = rules.map(|rest| &rest[..6]).collect();
    assert!(hues.len() > 15);
    assert_eq!(hues.iter().collect::<std::collections::BTreeSet<_>>().len(), hues.len());
}

#[test]
fn calibration_measures_the_model_and_the_threads() {
    let costs = calibrate(&mut mesh(10.0), 1).unwrap();
    assert!([costs.evaluate, costs.send, costs.copy_byte].iter().all(|cost| cost.0 > 0.0));
    assert_eq!(toml::from_str(&costs.to_toml()), Ok(costs));
}

/// Replaces the page by what the browser has made of it.
const PROBE: &str = "<script>
const all = selector => [...document.querySelectorAll(selector)];
const open = all('details[open]').length;
all('summary').forEach(summary => summary.parentNode.open || summary.click());
const isInside = shape => {
  const [inner, outer] = [shape, shape.closest('svg')].map(it => it.getBoundingClientRect());
  return inner.left >= outer.left - 1 && inner.right <= outer.right + 1
    && inner.top >= outer.top - 1 && inner.bottom <= outer.bottom + 1;
};
document.body.textContent = 'FOUND' + JSON.stringify({
  title: document.title, heading: all('h1')[0].textContent, open,
  intruders: all('script, img').length - 1,
  fetched: performance.getEntriesByType('resource').length,
  rows: all('section').map(section => [section.id, section.querySelectorAll('tr').length]),
  charts: all('svg').filter(chart => chart.getBoundingClientRect().height > 40).length,
  rollbacks: all('#emulated .rollback').length > 0,
  hues: new Set(all('circle').map(dot => getComputedStyle(dot).fill)).size,
  clipped: all('svg > *').filter(shape => !isInside(shape)).map(shape => shape.outerHTML),
  overflows: document.documentElement.scrollWidth > innerWidth,
}).replace(/[&<>]/g, sign => '\\\\u00' + sign.charCodeAt(0).toString(16)) + 'FOUND';
</script>";

#[test]
#[ignore = "needs Chromium"]
fn the_page_draws_in_a_browser_and_names_stay_text() {
    let is_installed = |name: &&str| Command::new(name).arg("--version").output().is_ok();
    let browser = ["chromium", "chromium-browser"].into_iter().find(is_installed);
    let browser = browser.expect("Chromium is installed");
    let page = compare(&mut mesh(20.0), &[2], &["mesh:2x2", "torus:6x6"]).page();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("page.html");
    // Without its policy the probe can run, and so could anything that a name had smuggled in.
    assert!(page.contains(page::POLICY));
    std::fs::write(&path, page.replace(page::POLICY, "") + PROBE).unwrap();
    let output = Command::new(browser)
        // Its sandbox cannot start in most containers. It is kept off the network.
        .args(["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"])
        .args(["--host-resolver-rules=MAP * ~NOTFOUND", "--window-size=800,900", "--dump-dom"])
        .arg(format!("--user-data-dir={}", folder.path().join("profile").display()))
        .arg(&path)
        .output()
        .unwrap();
    let dom = String::from_utf8_lossy(&output.stdout);
    let found = dom.split("FOUND").nth(1).unwrap_or_else(|| panic!("{output:?}"));
    let expected = serde_json::json!({
        "title": format!("gatewarp compare: {MARKUP}"), "heading": MARKUP, "open": 2,
        "intruders": 0, "fetched": 0, "rows": [["measured", 7], ["emulated", 12]],
        "charts": 2 * 3 + 15, "rollbacks": true, "hues": 5, "clipped": [], "overflows": false,
    });
    assert_eq!(serde_json::from_str::<Value>(found).unwrap(), expected);
}
