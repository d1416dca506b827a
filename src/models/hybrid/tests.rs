//! Hybrid models against theory and against detailed simulation.

use serde_json::Value;

use super::*;
use crate::models::ModelFile;

const MAINFRAME: &str = include_str!("../../../examples/hybrid/mainframe.toml");
const TEN_CYCLES: &str = include_str!("../../../examples/hybrid/cycles-10.toml");

fn run(text: &str, jobs: u64, detailed: Option<Cycles>) -> Value {
    Study::parse(&ModelFile::of(text))
        .unwrap()
        .run(jobs, 1, detailed, &false.into())
        .unwrap()
        .json()
        .into()
}

/// The ends of a confidence interval.
fn interval(figures: &Value, key: &str) -> (f64, f64) {
    let [mean, half] = [key, &format!("{key}_ci95")].map(|key| figures[key].as_f64().unwrap());
    (mean - half, mean + half)
}

#[track_caller]
fn assert_overlap(one: (f64, f64), other: (f64, f64)) {
    assert!(one.0 <= other.1 && other.0 <= one.1, "{one:?} {other:?}");
}

#[test]
fn hybrid_agrees_with_detailed_b_and_detailed_a_is_slower() {
    let [hybrid, a, b] = [None, Some(Cycles::Geometric), Some(Cycles::Constant)]
        .map(|method| run(TEN_CYCLES, 40_000, method));
    assert_overlap(interval(&hybrid, "response"), interval(&b, "response"));
    assert!(interval(&a, "wait").0 > interval(&hybrid, "wait").1);
    for json in [hybrid, a, b] {
        assert_overlap(interval(&json["units"]["cpu"], "utilisation"), (0.495, 0.505));
        assert_overlap(interval(&json["units"]["disk.3"], "utilisation"), (0.245, 0.255));
    }
}

#[test]
fn classes_disks_and_paths_agree_with_a_detailed_run() {
    let [hybrid, detailed] =
        [None, Some(Cycles::Constant)].map(|method| run(MAINFRAME, 3000, method));
    assert_overlap(
        interval(&hybrid["classes"]["batch"], "response"),
        interval(&detailed["classes"]["batch"], "response"),
    );
    for unit in ["cpu.2", "database.1", "archive", "middle", "channel.2"] {
        let [one, other] =
            [&hybrid, &detailed].map(|json| interval(&json["units"][unit], "utilisation"));
        assert_overlap(one, other);
    }
}

#[test]
fn one_task_makes_an_m_d_1_queue_in_which_priority_counts() {
    let class = |name, priority| {
        format!(
            "[[class]]\nname = '{name}'\npriority = {priority}\narrivals = {{ exponential = 4 }}\nrequests = [{{ unit = 'c', instructions = 1e6 }}]\n"
        )
    };
    let text = format!(
        "tasks = 1\ncpu = [{{ name = 'c', mips = 1 }}]\n{}{}",
        class("low", 0),
        class("high", 1)
    );
    let json = run(&text, 40_000, None);
    // Cobham's formula, with a mean residual service of 1/4.
    for (name, wait) in [("high", 0.25 / 0.75), ("low", 0.25 / 0.75 / 0.5)] {
        assert_overlap(interval(&json["classes"][name], "wait"), (0.99 * wait, 1.01 * wait));
    }
}

fn one_cpu() -> (Simulator<&'static str>, Unit, Class) {
    let mut system = System::new();
    let cpu = system.add(Hardware::Cpu { mips: 1.0 }).unwrap();
    let class = system.add_class(&[(cpu, Request::Instructions(8e6))]).unwrap();
    (Simulator::new(system, 1), cpu, class)
}

#[test]
fn a_held_job_keeps_its_progress_and_a_detached_one_does_not() {
    let (mut simulator, cpu, class) = one_cpu();
    let [held, detached] = [(); 2].map(|()| simulator.create());
    [held, detached].into_iter().for_each(|job| simulator.attach(job, class));
    assert_eq!(simulator.analyze().unwrap(), Some((held, 16.0)));
    simulator.set_timer(8.0, "swap out");
    assert_eq!(simulator.next_event().unwrap(), Some(Event::Timer("swap out")));
    simulator.hold(held);
    simulator.detach(detached);
    simulator.set_timer(4.0, "swap in");
    assert_eq!(simulator.next_event().unwrap(), Some(Event::Timer("swap in")));
    [held, detached].into_iter().for_each(|job| simulator.attach(job, class));
    for (job, end) in [(held, 20.0), (detached, 24.0)] {
        assert_eq!(simulator.next_event().unwrap(), Some(Event::Completed(job)));
        assert_eq!(simulator.destroy(job), end);
    }
    assert_eq!(simulator.next_event().unwrap(), None);
    assert_eq!(simulator.utilisation(cpu), 20.0 / 24.0);
}

#[test]
fn queues_and_tables_count_from_when_they_were_cleared() {
    let (mut simulator, ..) = one_cpu();
    let (queue, table) = (simulator.add_queue(), simulator.add_table(&[1.0, 3.0]));
    let jobs = [(); 2].map(|()| simulator.create());
    jobs.into_iter().for_each(|job| simulator.enqueue(queue, job));
    simulator.tabulate(table, 99.0);
    [1.0, 2.0, 5.0].into_iter().for_each(|delay| simulator.set_timer(delay, ""));
    simulator.next_event().unwrap();
    simulator.clear_statistics();
    simulator.next_event().unwrap();
    assert_eq!(simulator.dequeue(queue), Some(jobs[0]));
    simulator.next_event().unwrap();
    assert_eq!((simulator.queue_length(queue), simulator.mean_queue_length(queue)), (1, 1.25));
    [1.0, 3.0, 5.0].into_iter().for_each(|value| simulator.tabulate(table, value));
    let table = simulator.table(table);
    assert_eq!((table.counts(), table.mean(), table.deviation()), (&[1, 1, 1][..], 3.0, 2.0));
}

#[test]
fn random_numbers_cover_their_ranges() {
    let (mut simulator, ..) = one_cpu();
    let drawn: std::collections::BTreeSet<i32> =
        (0..99).map(|_| simulator.random_integer(-1..=1)).collect();
    assert_eq!(Vec::from_iter(drawn), [-1, 0, 1]);
    let sum: f64 =
        (0..9999).map(|_| simulator.random_fraction() + simulator.random_exponential(2.0)).sum();
    assert!((sum / 9999.0 - 2.5).abs() < 0.08);
}

#[test]
fn faulty_models_are_located() {
    for (model, from, to, message, line) in [
        (TEN_CYCLES, "tasks = 5", "tasks = 0", "tasks are from", 3),
        (TEN_CYCLES, "tasks = 5", "tasks = 3", "faster than 3 tasks", 8),
        (TEN_CYCLES, "= 0.2", "= 0.1", "load on `cpu` is 1.000", 8),
        (TEN_CYCLES, "= 0.2", "= 0", "zero time", 8),
        (TEN_CYCLES, "mips = 1", "mips = 0", "a speed", 4),
        (TEN_CYCLES, "0.04", "-1", "from 0 to", 5),
        (TEN_CYCLES, "count = 8", "count = 0", "at least 1", 5),
        (TEN_CYCLES, "count = 8", "count = 9999", "4096 units", 5),
        (TEN_CYCLES, "name = \"disk\"", "name = \"cpu\"", "two units", 5),
        (TEN_CYCLES, "unit = \"disk\"", "unit = \"drum\"", "named `drum`", 10),
        (TEN_CYCLES, "accesses", "instructions", "a CPU is asked", 10),
        (TEN_CYCLES, "accesses", "bytes", "a request has", 10),
        (TEN_CYCLES, "arrivals", "think", "a class has", 8),
        (TEN_CYCLES, "requests = [", "requests = [] #", "take no time", 8),
        (MAINFRAME, "= \"batch\"", "= \"enquiry\"", "two classes", 49),
        (MAINFRAME, "[\"channel\"]", "[\"cpu\"]", "to channels", 10),
        (MAINFRAME, "controller = \"right\"", "controller = \"cpu\"", "to a controller", 33),
        (MAINFRAME, "cylinders = 400", "cylinders = 0", "cylinders", 15),
        (MAINFRAME, "[400,", "[4,", "must rise", 15),
    ] {
        let error = Study::parse(&ModelFile::of(&model.replace(from, to))).unwrap_err().to_string();
        assert!(error.contains(message) && error.contains(&format!("model:{line}:")), "{error}");
    }
}

#[test]
fn runs_that_cannot_end_well_say_so() {
    let study = |text: &str| Study::parse(&ModelFile::of(text)).unwrap();
    let refusal = |text: &str, jobs, method| {
        study(text).run(jobs, 1, method, &false.into()).unwrap_err().to_string()
    };
    assert!(refusal(TEN_CYCLES, 9, None).contains("from 10"));
    let long = TEN_CYCLES.replace("accesses = 10", "accesses = 1e12").replace("= 0.2", "= 1e12");
    assert!(refusal(&long, 10, Some(Cycles::Constant)).contains("too many visits"));

    let class = |index| {
        format!(
            "[[class]]\nname = '{index}'\nterminals = 9\nthink = {{ constant = 0 }}\nrequests = [{{ unit = 'disk', accesses = 1 }}]\n"
        )
    };
    let crowd = TEN_CYCLES.replace("tasks = 5", "tasks = 999").replace("count = 8", "count = 4000")
        + &(0..9).map(class).collect::<String>();
    assert!(refusal(&crowd, 10, None).contains("too large for exact MVA"));

    let starved = TEN_CYCLES.to_owned() + &class(0) + "priority = 1";
    let cautions = study(&starved).run(20_000, 1, None, &false.into()).unwrap().cautions.concat();
    assert!(cautions.contains("no job of class `job`") && cautions.contains("looks unstable"));
}

#[test]
fn damaged_files_run_or_are_located() {
    for file in ModelFile::mutants(MAINFRAME, 400) {
        match Study::parse(&file).and_then(|study| study.run(10, 1, None, &false.into())) {
            Ok(report) => assert_eq!(report.json()["jobs"], 10),
            Err(error) => assert!(error.to_string().contains("--> model:"), "{error}"),
        }
    }
}
