//! Exact mean value analysis of a closed network with several classes (Reiser and Lavenberg).

use crate::source::{Error, Result};

/// Bounds the populations times the servers: 128 MB of queue lengths, and about a second.
const MAX_CELLS: usize = 1 << 24;

/// One class of a closed network.
pub struct Chain {
    /// At least one.
    pub jobs: u32,
    /// A job's total service at each server.
    pub demands: Vec<f64>,
}

/// The time that one whole job of each class takes.
pub fn response_times(chains: &[Chain]) -> Result<Vec<f64>> {
    let servers = chains.first().map_or(0, |chain| chain.demands.len());
    // Populations are numbered in a mixed radix, with a digit for each class.
    let (mut strides, mut populations) = (Vec::new(), 1usize);
    for chain in chains {
        strides.push(populations);
        populations = populations.saturating_mul(chain.jobs as usize + 1);
    }
    if populations.saturating_mul(servers) > MAX_CELLS {
        let jobs: u32 = chains.iter().map(|chain| chain.jobs).sum();
        let size = format!("{jobs} jobs in {} classes on {servers} servers", chains.len());
        return Err(Error::new(format!("the population is too large for exact MVA: {size}"))
            .help("let fewer jobs in at once, or merge classes that are alike"));
    }

    let mut lengths = vec![0.0; populations * servers];
    let (mut present, mut times) = (vec![0u32; chains.len()], vec![0.0; chains.len()]);
    for population in 1..populations {
        for (digit, chain) in present.iter_mut().zip(chains) {
            *digit = (*digit + 1) % (chain.jobs + 1);
            if *digit > 0 {
                break;
            }
        }
        let (smaller, rest) = lengths.split_at_mut(population * servers);
        for (class, chain) in chains.iter().enumerate().filter(|&(class, _)| present[class] > 0) {
            // A job that arrives finds the network as it is on average without that job.
            let found = &smaller[(population - strides[class]) * servers..];
            let stays =
                chain.demands.iter().zip(found).map(|(demand, ahead)| demand * (1.0 + ahead));
            times[class] = stays.clone().sum();
            let throughput = f64::from(present[class]) / times[class];
            rest.iter_mut().zip(stays).for_each(|(length, stay)| *length += throughput * stay);
        }
    }
    Ok(times)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::Random;

    fn random_chains(seed: u64) -> Vec<Chain> {
        let mut random = Random::new(seed);
        let (classes, servers) = (1 + random.below(3), 1 + random.below(3));
        let chain = |_| Chain {
            jobs: 1 + random.below(2) as u32,
            demands: (0..servers).map(|_| 0.1 + random.fraction()).collect(),
        };
        (0..classes).map(chain).collect()
    }

    /// The product form's normalising constant, times the factorial of each class's population,
    /// as a sum over every way to place the jobs on the servers.
    fn normaliser(jobs: &[&[f64]], placed: &mut [f64]) -> f64 {
        let Some((demands, others)) = jobs.split_first() else { return 1.0 };
        let place = |server: usize| {
            placed[server] += 1.0;
            let term = demands[server] * placed[server] * normaliser(others, placed);
            placed[server] -= 1.0;
            term
        };
        (0..demands.len()).map(place).sum()
    }

    #[test]
    fn agrees_with_the_product_form_summed_by_brute_force() {
        for seed in 0..50 {
            let chains = random_chains(seed);
            let constant = |less: Option<usize>| {
                let jobs = chains.iter().enumerate().flat_map(|(class, chain)| {
                    let count = chain.jobs as usize - usize::from(less == Some(class));
                    std::iter::repeat_n(&chain.demands[..], count)
                });
                normaliser(&jobs.collect::<Vec<_>>(), &mut [0.0; 3])
            };
            for (class, time) in response_times(&chains).unwrap().into_iter().enumerate() {
                let expected = constant(None) / constant(Some(class));
                assert!((time / expected - 1.0).abs() < 1e-12, "seed {seed}");
            }
        }
    }

    /// Method A makes each job a class with what is left of its demands. Method B scales the
    /// time of a whole job.
    #[test]
    fn methods_a_and_b_agree() {
        for seed in 0..50 {
            let (chains, mut random) = (random_chains(seed), Random::new(!seed));
            let (mut singles, mut by_method_b) = (Vec::new(), Vec::new());
            for (chain, whole) in chains.iter().zip(response_times(&chains).unwrap()) {
                for _ in 0..chain.jobs {
                    let left = 1.0 - random.fraction();
                    let demands = chain.demands.iter().map(|demand| left * demand).collect();
                    singles.push(Chain { jobs: 1, demands });
                    by_method_b.push(left * whole);
                }
            }
            for (a, b) in response_times(&singles).unwrap().into_iter().zip(by_method_b) {
                assert!((a / b - 1.0).abs() < 1e-12, "seed {seed}");
            }
        }
    }

    #[test]
    fn a_huge_population_is_refused() {
        let chains: Vec<Chain> = (0..80).map(|_| Chain { jobs: 3, demands: vec![1.0] }).collect();
        assert!(
            response_times(&chains).unwrap_err().to_string().contains("too large for exact MVA")
        );
    }
}
