//! Distributions of times.

use serde::{Deserialize, Deserializer, Serialize};

use crate::kernel::Random;

/// Keeps the cost of one Erlang sample small.
const MAX_STAGES: u32 = 1000;

/// A distribution as a model file writes it, such as `{ uniform = [0.5, 1.5] }`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Shape {
    Constant(f64),
    /// The least and the greatest.
    Uniform(f64, f64),
    /// The mean.
    Exponential(f64),
    /// A constant, and the mean of an exponential time that is added to it.
    ShiftedExponential(f64, f64),
    /// The number of stages, and the mean of their sum.
    Erlang(u32, f64),
    /// The probability of the first of two exponentials, and their means.
    Hyperexponential(f64, f64, f64),
    /// The mean and standard deviation, before negative values are drawn again.
    Normal(f64, f64),
    /// The mean and standard deviation of the time itself.
    Lognormal(f64, f64),
    /// Times, each with a weight.
    Table(Vec<(f64, f64)>),
}

/// A [`Shape`] whose parameters make sense.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Distribution {
    /// A table's weights have become running totals that end at 1.
    shape: Shape,
    mean: f64,
    least: f64,
}

/// A model file gives the shape. Another rank gives the fields, which must arrive bit for bit.
impl<'de> Deserialize<'de> for Distribution {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        if source.is_human_readable() {
            return Self::try_from(Shape::deserialize(source)?).map_err(serde::de::Error::custom);
        }
        Deserialize::deserialize(source).map(|(shape, mean, least)| Self { shape, mean, least })
    }
}

impl TryFrom<Shape> for Distribution {
    type Error = &'static str;

    fn try_from(mut shape: Shape) -> Result<Self, Self::Error> {
        let (parameters, mean, least) = match shape {
            Shape::Constant(time) => (vec![time], time, time),
            Shape::Uniform(low, high) if low > high => {
                return Err("the least time of a uniform distribution comes first");
            }
            Shape::Uniform(low, high) => (vec![low, high], (low + high) / 2.0, low),
            Shape::Exponential(mean) => (vec![mean], mean, 0.0),
            Shape::ShiftedExponential(shift, mean) => (vec![shift, mean], shift + mean, shift),
            Shape::Erlang(1..=MAX_STAGES, mean) => (vec![mean], mean, 0.0),
            Shape::Erlang(..) => return Err("an Erlang distribution has from 1 to 1000 stages"),
            Shape::Hyperexponential(odds, ..) if odds > 1.0 => {
                return Err("a probability cannot be above 1");
            }
            Shape::Hyperexponential(odds, first, second) => {
                (vec![odds, first, second], odds * first + (1.0 - odds) * second, 0.0)
            }
            Shape::Lognormal(0.0, _) => return Err("a lognormal mean must be above zero"),
            Shape::Lognormal(mean, deviation) => (vec![mean, deviation], mean, 0.0),
            Shape::Normal(mean, deviation) => {
                (vec![mean, deviation], truncated_normal_mean(mean, deviation), 0.0)
            }
            Shape::Table(ref mut rows) => {
                let parameters = rows.iter().flat_map(|&row| <[f64; 2]>::from(row)).collect();
                let total: f64 = rows.iter().map(|&(_, weight)| weight).sum();
                if total == 0.0 {
                    return Err("a table needs a time whose weight is above zero");
                }
                let (mut mean, mut least, mut running) = (0.0, f64::INFINITY, 0.0);
                for (time, weight) in rows {
                    (mean, least) = (mean + *time * *weight / total, least.min(*time));
                    running += *weight;
                    *weight = running / total;
                }
                (parameters, mean, least)
            }
        };
        if !parameters.iter().all(|value| (0.0..=1e15).contains(value)) {
            return Err("the parameters of a distribution must be from 0 to 1e15");
        }
        Ok(Self { shape, mean, least })
    }
}

impl Distribution {
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// No sample is less.
    pub fn least(&self) -> f64 {
        self.least
    }

    #[inline]
    pub fn sample(&self, random: &mut Random) -> f64 {
        match self.shape {
            Shape::Constant(time) => time,
            Shape::Uniform(low, high) => low + (high - low) * random.fraction(),
            Shape::Exponential(mean) => exponential(random, mean),
            Shape::ShiftedExponential(shift, mean) => shift + exponential(random, mean),
            Shape::Erlang(stages, mean) => {
                (0..stages).map(|_| exponential(random, mean / f64::from(stages))).sum()
            }
            Shape::Hyperexponential(odds, first, second) => {
                let mean = if random.fraction() < odds { first } else { second };
                exponential(random, mean)
            }
            Shape::Normal(mean, deviation) => loop {
                let time = mean + deviation * standard_normal(random);
                if time >= 0.0 {
                    break time;
                }
            },
            Shape::Lognormal(mean, deviation) => {
                let variance = 2.0 * (mean.hypot(deviation).ln() - mean.ln());
                mean * (variance.sqrt() * standard_normal(random) - variance / 2.0).exp()
            }
            Shape::Table(ref rows) => {
                let drawn = random.fraction();
                rows[rows.partition_point(|&(_, running)| running <= drawn)].0
            }
        }
    }
}

#[inline]
pub fn exponential(random: &mut Random, mean: f64) -> f64 {
    -mean * (1.0 - random.fraction()).ln()
}

/// By the Box-Muller transform.
fn standard_normal(random: &mut Random) -> f64 {
    exponential(random, 2.0).sqrt() * (std::f64::consts::TAU * random.fraction()).cos()
}

/// The standard library has no error function, so the density is integrated by midpoints.
fn truncated_normal_mean(mean: f64, deviation: f64) -> f64 {
    const STEPS: u32 = 200;
    let reach = mean / deviation;
    if deviation == 0.0 || reach > 8.0 {
        return mean;
    }
    let density = |x: f64| (-x * x / 2.0).exp() / std::f64::consts::TAU.sqrt();
    let step = reach / f64::from(STEPS);
    let below: f64 = (0..STEPS).map(|index| step * density((f64::from(index) + 0.5) * step)).sum();
    mean + deviation * density(reach) / (0.5 + below)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_have_the_stated_mean_deviation_and_floor() {
        for (shape, deviation) in [
            (Shape::Constant(2.0), 0.0),
            (Shape::Uniform(0.5, 1.5), 0.2887),
            (Shape::Exponential(3.0), 3.0),
            (Shape::ShiftedExponential(1.0, 2.0), 2.0),
            (Shape::Erlang(4, 2.0), 1.0),
            (Shape::Hyperexponential(0.25, 4.0, 1.0), 2.537),
            (Shape::Normal(1.0, 1.0), 0.7935),
            (Shape::Lognormal(2.0, 1.0), 1.0),
            (Shape::Table(vec![(1.0, 3.0), (9.0, 0.0), (5.0, 1.0)]), 1.732),
        ] {
            let distribution = Distribution::try_from(shape).unwrap();
            let mut random = Random::new(1);
            let samples: Vec<f64> = (0..50_000).map(|_| distribution.sample(&mut random)).collect();
            let moment = |power| samples.iter().map(|time| time.powi(power)).sum::<f64>() / 5e4;
            let spread = (moment(2) - moment(1).powi(2)).sqrt();
            assert!((moment(1) / distribution.mean() - 1.0).abs() < 0.02, "{distribution:?}");
            assert!((spread - deviation).abs() <= 0.03 * deviation, "{distribution:?}: {spread}");
            assert!(samples.iter().all(|&time| time >= distribution.least()));
        }
    }

    #[test]
    fn senseless_parameters_are_refused() {
        for (shape, reason) in [
            (Shape::Uniform(2.0, 1.0), "comes first"),
            (Shape::Exponential(-1.0), "from 0 to"),
            (Shape::Constant(f64::NAN), "from 0 to"),
            (Shape::Erlang(0, 1.0), "stages"),
            (Shape::Hyperexponential(1.5, 1.0, 1.0), "probability"),
            (Shape::Lognormal(0.0, 1.0), "above zero"),
            (Shape::Table(Vec::new()), "weight"),
        ] {
            assert!(Distribution::try_from(shape).unwrap_err().contains(reason), "{reason}");
        }
    }
}
