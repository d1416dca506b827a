//! Reading a network from TOML.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use serde::Deserialize;
use toml::Spanned;

use super::network::{Network, Queue, QueueId, Routes};
use super::soundness;
use crate::models::distribution::Distribution;
use crate::models::{ModelFile, clock};
use crate::source::Result;

const MAX_SERVERS: i64 = 10_000;
/// Probabilities that add up to within this of 1 are meant to add up to 1.
const ROUNDING: f64 = 1e-5;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    queue: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    name: Spanned<String>,
    servers: Option<Spanned<toml::Value>>,
    service: Spanned<Distribution>,
    arrivals: Option<Spanned<Distribution>>,
    #[serde(default)]
    customers: u32,
    #[serde(default)]
    routes: BTreeMap<Spanned<String>, f64>,
}

type Names<'a> = FxHashMap<&'a str, QueueId>;

impl Network {
    pub fn parse(file: &ModelFile) -> Result<Self> {
        let entries = file.parse_toml::<Document>()?.queue;
        let mut names = Names::default();
        for (index, Entry { name, .. }) in entries.iter().enumerate() {
            if names.insert(name.get_ref(), QueueId::new(index)).is_some() {
                return Err(file.error(name, format!("there are two queues named `{name}`")));
            }
        }
        let queues = entries.iter().map(|entry| entry.resolve(file, &names));
        let queues = queues.collect::<Result<Vec<Queue>>>()?;
        match soundness::check(&queues) {
            Ok(()) => Self::new(queues).map_err(|error| file.error_at(0, error.to_string())),
            Err(flaw) => Err(file.error(&entries[flaw.queue].name, flaw.message).help(flaw.help)),
        }
    }
}

impl Entry {
    fn resolve(&self, file: &ModelFile, names: &Names) -> Result<Queue> {
        let timed_service = Some(&self.service).filter(|service| service.get_ref().mean() > 0.0);
        for times in timed_service.into_iter().chain(&self.arrivals) {
            if times.get_ref().mean() < clock::SHORTEST {
                let message = format!("a mean time must be at least {}", clock::SHORTEST);
                return Err(file.error(times, message).help("choose a smaller unit of time"));
            }
        }
        let servers = match self.servers.as_ref().map(|servers| (servers, servers.get_ref())) {
            None => Some(1),
            Some((_, &toml::Value::Integer(count @ 1..=MAX_SERVERS))) => Some(count as u32),
            Some((_, toml::Value::String(word))) if word == "infinite" => None,
            Some((servers, _)) => {
                let message = format!("servers are from 1 to {MAX_SERVERS}, or \"infinite\"");
                return Err(file.error(servers, message));
            }
        };
        Ok(Queue {
            name: self.name.get_ref().clone(),
            servers,
            service: self.service.get_ref().clone(),
            arrivals: self.arrivals.clone().map(Spanned::into_inner),
            customers: self.customers,
            routes: self.routes(file, names)?,
        })
    }

    fn routes(&self, file: &ModelFile, names: &Names) -> Result<Routes> {
        let (mut table, mut running) = (Vec::new(), 0.0);
        for (name, &probability) in &self.routes {
            let Some(&next) = names.get(name.get_ref().as_str()) else {
                return Err(file.error(name, format!("there is no queue named `{name}`")));
            };
            if !(0.0..=1.0).contains(&probability) {
                return Err(file.error(name, "a probability is from 0 to 1"));
            }
            running += probability;
            if running > 1.0 + ROUNDING {
                let message = format!("the routes from `{}` add up to more than 1", self.name);
                return Err(file.error(name, message));
            }
            if probability > 0.0 {
                table.push((running, next));
            }
        }
        if running > 1.0 - ROUNDING {
            table.iter_mut().for_each(|(total, _)| *total /= running);
        }
        Ok(Routes::Table(table))
    }
}
