//! Queueing networks against theory, and every protocol against the sequential run.

use serde_json::Value;

use super::*;
use crate::engine::conservative::{Emsr, Rule};
use crate::machine::launch::{Host, Protocol, launch};
use crate::models::ModelFile;

const REPAIR_SHOP: &str = include_str!("../../../examples/queueing/repair-shop.toml");
const CENTRAL_SERVER: &str = include_str!("../../../examples/queueing/central-server.toml");

fn parse(text: &str) -> Network {
    Network::parse(&ModelFile::of(text)).unwrap()
}

fn results(experiment: &Experiment, protocol: Protocol, workers: usize, host: &Host) -> Value {
    let mut statistics = Statistics::new(experiment);
    launch(experiment.parts(workers), &mut statistics, protocol, host).unwrap();
    statistics.report().json().into()
}

fn run(network: Network, until: f64) -> Value {
    results(&Experiment::new(network, until, 1).unwrap(), Protocol::Sequential, 1, &Host::Threads)
}

/// The interval must be narrow enough to mean something, and twice it must cover the truth.
#[track_caller]
fn assert_near(figures: &Value, key: &str, exact: f64) {
    let [mean, half] = [key, &format!("{key}_ci95")].map(|key| figures[key].as_f64().unwrap());
    assert!((mean - exact).abs() <= 2.0 * half, "{key}: {mean} ± {half} is not {exact}");
    assert!(half < 0.08 * exact, "{key}: ± {half} is too wide for {exact}");
}

fn single_queue(servers: u32, service: &str) -> Value {
    let arrivals = "arrivals = { exponential = 1 }";
    let text =
        format!("[[queue]]\nname = 'q'\nservers = {servers}\n{arrivals}\nservice = {service}");
    run(parse(&text), 2e5)["queues"]["q"].take()
}

#[test]
fn agrees_with_m_m_1() {
    let queue = single_queue(1, "{ exponential = 0.7 }");
    assert_near(&queue, "utilisation", 0.7);
    assert_near(&queue, "customers", 0.7 / 0.3);
    assert_near(&queue, "wait", 0.49 / 0.3);
}

#[test]
fn agrees_with_m_m_c() {
    // Erlang's C formula gives a chance of 4/9 that one of three servers at load 2 is waited for.
    let queue = single_queue(3, "{ exponential = 2 }");
    assert_near(&queue, "utilisation", 2.0 / 3.0);
    assert_near(&queue, "wait", 4.0 / 9.0 * 2.0);
    assert_near(&queue, "response", 4.0 / 9.0 * 2.0 + 2.0);
}

#[test]
fn agrees_with_m_d_1() {
    assert_near(&single_queue(1, "{ constant = 0.5 }"), "wait", 0.25);
}

#[test]
fn a_closed_network_agrees_with_exact_mva() {
    let (think, demands) = (4.0, [0.25, 0.2, 0.3]);
    let (mut lengths, mut throughput) = ([0.0; 3], 0.0);
    for users in 1..=12 {
        let stays = [0, 1, 2].map(|queue| demands[queue] * (1.0 + lengths[queue]));
        throughput = f64::from(users) / (think + stays.iter().sum::<f64>());
        lengths = stays.map(|stay| throughput * stay);
    }
    let json = run(parse(CENTRAL_SERVER), 2e4);
    assert!((json["customers"].as_f64().unwrap() - 12.0).abs() < 1e-9);
    assert_near(&json["queues"]["users"], "throughput", throughput);
    for (name, length) in ["cpu", "fast-disk", "slow-disk"].into_iter().zip(lengths) {
        assert_near(&json["queues"][name], "customers", length);
    }
}

#[test]
fn an_open_network_has_the_flows_of_its_traffic_equations() {
    let json = run(parse(REPAIR_SHOP), 5e4);
    assert_near(&json, "throughput", 1.0);
    assert_near(&json["queues"]["benches"], "utilisation", 0.9 / 0.8 * 2.0 / 3.0);
}

#[test]
fn time_is_counted_exactly_when_stays_outlast_the_run() {
    let json = run(Network::mesh(2, 2, 1000).unwrap(), 11.0);
    assert_eq!(json["customers"], 4000.0);
    assert_eq!(json["queues"]["x1y1"]["utilisation"], 1.0);
}

/// Many simultaneous arrivals, several servers, and a queue that takes no time.
const TIES: &str = "queue = [
    { name = 'a', customers = 5, servers = 2, service = { constant = 1 }, routes = { b = 0.5, c = 0.5 } },
    { name = 'b', service = { constant = 0 }, routes = { c = 0.3, d = 0.7 } },
    { name = 'c', servers = 3, service = { table = [[1, 1], [4, 1]] }, routes = { a = 0.9, c = 0.1 } },
    { name = 'd', customers = 2, service = { constant = 1 }, routes = { a = 0.99, b = 0.01 } },
]";

fn experiments(seed: u64) -> [Experiment; 6] {
    [
        (Network::mesh(5, 4, 2).unwrap(), 30.0),
        (Network::mesh(40, 2, 1).unwrap(), 8.0),
        (Network::phold(24, 2).unwrap(), 30.0),
        (parse(REPAIR_SHOP), 100.0),
        (parse(CENTRAL_SERVER), 20.0),
        (parse(TIES), 80.0),
    ]
    .map(|(network, until)| Experiment::new(network, until, seed).unwrap())
}

#[test]
fn every_protocol_and_partition_gives_the_same_results() {
    for seed in 0..12 {
        for (index, experiment) in experiments(seed).iter().enumerate() {
            let expected = results(experiment, Protocol::Sequential, 1, &Host::Threads);
            let workers = 2 + seed as usize % 6;
            let rules = [Rule::ChandyMisra, Rule::Query, Rule::Passive, Rule::Emsr(Emsr::DEFAULT)];
            for protocol in
                rules.map(Protocol::Conservative).into_iter().chain([Protocol::TimeWarp])
            {
                let found = results(experiment, protocol, workers, &Host::Delayed(seed));
                assert_eq!(found, expected, "seed {seed}, network {index}, {protocol:?}");
            }
        }
    }
}

#[test]
fn the_checksum_depends_on_the_seed() {
    for (one, other) in experiments(1).iter().zip(&experiments(2)) {
        let [one, other] =
            [one, other].map(|it| results(it, Protocol::Sequential, 1, &Host::Threads));
        assert_ne!(one["checksum"], other["checksum"]);
    }
}

#[test]
fn a_mesh_is_shared_in_blocks() {
    let owners = Network::mesh(4, 4, 1).unwrap().share(4);
    let owners: Vec<u32> = owners.iter().map(|owner| owner.0).collect();
    assert_eq!(owners, [0, 0, 1, 1, 0, 0, 1, 1, 2, 2, 3, 3, 2, 2, 3, 3]);
}

#[test]
fn faulty_networks_are_located() {
    let open = "arrivals = { exponential = 1 }\nservice = { constant = 0.5 }";
    for (rest, message, line) in [
        (&format!("{open}\nroutes = {{ b = 1 }}")[..], "no queue named `b`", 5),
        (&format!("{open}\nroutes = {{ a = -1 }}"), "from 0 to 1", 5),
        (&format!("{open}\nroutes = {{ a = 0.5 }}"), "its load is 1.000", 2),
        (&format!("{open}\nroutes = {{ a = 1 }}"), "can never leave", 2),
        (&format!("{open}\nservers = 0"), "infinite", 5),
        (&format!("{open}\nserver = 2"), "did you mean `servers`?", 5),
        (&format!("{open}\n[[queue]]\nname = 'a'\n{open}"), "two queues", 6),
        (
            &format!("{open}\nroutes = {{ a = 0.6, b = 0.6 }}\n[[queue]]\nname = 'b'\n{open}"),
            "more than 1",
            5,
        ),
        (&format!("{open}\ncustomers = 20000000"), "at most", 1),
        ("service = { constant = 1 }", "unreachable", 2),
        ("service = { uniform = [2, 1] }", "comes first", 3),
        ("service = { constant = 1e-9 }", "at least", 3),
        ("customers = 1\nservice = { constant = 1 }", "run empty", 2),
        ("customers = 1\nservice = { constant = 0 }\nroutes = { a = 1 }", "zero-time loop", 2),
    ] {
        let file = ModelFile::of(&format!("[[queue]]\nname = 'a'\n{rest}"));
        let error = Network::parse(&file).unwrap_err().to_string();
        assert!(error.contains(message) && error.contains(&format!("model:{line}:")), "{error}");
    }
}

#[test]
fn sizes_and_lengths_out_of_range_are_refused() {
    assert!(Network::mesh(u32::MAX, u32::MAX, 9).unwrap_err().to_string().contains("queues"));
    assert!(Network::phold(9, u32::MAX).unwrap_err().to_string().contains("customers"));
    for until in [0.0, 1e10, f64::NAN] {
        assert!(Experiment::new(parse(TIES), until, 1).is_err());
    }
}

#[test]
fn damaged_files_run_or_are_located() {
    for file in [REPAIR_SHOP, TIES].into_iter().flat_map(|text| ModelFile::mutants(text, 500)) {
        match Network::parse(&file) {
            Ok(network) => assert!(run(network, 5.0)["checksum"].is_string()),
            Err(error) => assert!(error.to_string().contains("--> model:"), "{error}"),
        }
    }
}
