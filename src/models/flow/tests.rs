//! Flow patterns against the paper, and their refusals.

use super::*;
use crate::models::ModelFile;

fn topology(text: &str) -> Topology {
    text.parse().unwrap()
}

/// Throughput and finish time.
fn figures(shape: &str, pattern: &Pattern, rounds: u64) -> [f64; 2] {
    let json = simulate(topology(shape), pattern, rounds, &false.into()).unwrap().json();
    ["throughput", "finish_time"].map(|key| json[key].as_f64().unwrap())
}

#[test]
fn tornado_has_the_papers_throughput() {
    for k in 2..=7 {
        let expected = if k <= 5 { [1.0, 10.0] } else { [0.5, 20.0] };
        for kind in ["mesh", "torus"] {
            assert_eq!(figures(&format!("{kind}:{k}x{k}"), &Pattern::Tornado, 10), expected);
        }
        assert_eq!(figures(&format!("fattree:{k}x2"), &Pattern::Tornado, 10), [1.0, 10.0]);
    }
}

#[test]
fn transpose_on_a_torus_of_four_has_the_papers_throughput() {
    let pattern = Pattern::transpose(topology("torus:4x4")).unwrap();
    assert_eq!(figures("torus:4x4", &pattern, 10)[0], 0.75);
}

#[test]
fn uniform_traffic_on_a_fat_tree_finishes_when_the_papers_does() {
    let [_, finish] = figures("fattree:16x3", &Pattern::Uniform(1), 10);
    assert!((finish / 32.82 - 1.0).abs() < 0.1, "{finish}");
}

#[test]
fn all_to_all_meets_no_contention_on_a_fat_tree() {
    assert_eq!(figures("fattree:4x2", &Pattern::AllToAll, 2), [1.0, 30.0]);
}

#[test]
fn throughput_counts_the_sent_part_of_a_message() {
    let file = ModelFile::of("0 2 # halved while node 1 sends\r\n1, 2, 3\n");
    let pattern = Pattern::parse(&file, topology("ring:4")).unwrap();
    assert_eq!(figures("ring:4", &pattern, 1), [0.5, 4.0]);
}

#[test]
fn faulty_patterns_are_located() {
    for (text, expected) in [
        ("0 1\n0 4", "0 to 3\n  --> model:2:3"),
        ("0 1 0", "1e6\n  --> model:1:5"),
        ("0", "[size]`\n  --> model:1:1"),
        ("# nothing", "no messages"),
    ] {
        let error = Pattern::parse(&ModelFile::of(text), topology("ring:4")).unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
    }
}

#[test]
fn impossible_runs_are_refused() {
    let refusal = |shape, pattern, rounds| {
        simulate(topology(shape), &pattern, rounds, &false.into()).unwrap_err().to_string()
    };
    assert!(refusal("ring:1", Pattern::AllToAll, 1).contains("would have 0"));
    assert!(refusal("ring:9", Pattern::Tornado, u64::MAX).contains("messages"));
    assert!(refusal("mesh:1000x1000", Pattern::Tornado, 1).contains("memory"));
    let huge = Pattern::parse(&ModelFile::of("0 1 1e6"), topology("ring:2")).unwrap();
    assert!(refusal("ring:2", huge, 30_000).contains("clock"));
    assert!(Pattern::transpose(topology("ring:8")).unwrap_err().to_string().contains("square"));
}

#[test]
fn damaged_patterns_run_or_are_located() {
    let shape = topology("mesh:4x4");
    for file in ModelFile::mutants(include_str!("../../../examples/flow/gather.txt"), 300) {
        match Pattern::parse(&file, shape) {
            Ok(pattern) => assert!(figures("mesh:4x4", &pattern, 1)[0] <= 1.0),
            Err(error) => assert!(error.to_string().contains("--> model:")),
        }
    }
}
