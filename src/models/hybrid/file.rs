//! Reading a computer and its workload from TOML.

use rustc_hash::FxHashMap;
use serde::Deserialize;
use toml::Spanned;

use super::study::{Arrivals, Study, Workload};
use super::system::{Hardware, Request, System, Unit};
use crate::models::ModelFile;
use crate::models::distribution::Distribution;
use crate::source::{Error, Result};

const MAX_TASKS: u32 = 10_000;
const MAX_TERMINALS: u32 = 100_000;

type Name = Spanned<String>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    tasks: Spanned<u32>,
    #[serde(default)]
    cpu: Vec<Cpu>,
    #[serde(default)]
    channel: Vec<Channel>,
    #[serde(default)]
    controller: Vec<Controller>,
    #[serde(default)]
    disk: Vec<Disk>,
    #[serde(default)]
    tape: Vec<Tape>,
    #[serde(default)]
    device: Vec<Device>,
    class: Vec<ClassEntry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Cpu {
    name: Name,
    count: Option<u32>,
    mips: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Channel {
    name: Name,
    count: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Controller {
    name: Name,
    #[serde(default)]
    channels: Vec<Name>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Disk {
    name: Name,
    count: Option<u32>,
    controller: Option<Name>,
    cylinders: u32,
    seek: Vec<(u32, f64)>,
    rotation: f64,
    transfer_rate: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Tape {
    name: Name,
    count: Option<u32>,
    controller: Option<Name>,
    start_time: f64,
    transfer_rate: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Device {
    name: Name,
    count: Option<u32>,
    service_time: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ClassEntry {
    name: Name,
    #[serde(default)]
    priority: i32,
    arrivals: Option<Distribution>,
    terminals: Option<u32>,
    think: Option<Distribution>,
    requests: Vec<RequestEntry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RequestEntry {
    unit: Name,
    instructions: Option<f64>,
    accesses: Option<f64>,
    bytes: Option<f64>,
}

struct Builder<'a> {
    file: &'a ModelFile,
    system: System,
    /// By unit.
    names: Vec<String>,
    /// A name stands for one unit, or for all of a group.
    groups: FxHashMap<String, Vec<Unit>>,
}

impl Study {
    pub fn parse(file: &ModelFile) -> Result<Self> {
        let document: Document = file.parse_toml()?;
        let tasks = *document.tasks.get_ref();
        if !(1..=MAX_TASKS).contains(&tasks) {
            return Err(file.error(&document.tasks, format!("tasks are from 1 to {MAX_TASKS}")));
        }
        let mut builder = Builder {
            file,
            system: System::new(),
            names: Vec::new(),
            groups: FxHashMap::default(),
        };
        builder.add_hardware(&document)?;
        let mut workloads: Vec<Workload> = Vec::new();
        for entry @ ClassEntry { name, .. } in &document.class {
            if workloads.iter().any(|other| other.name == *name.get_ref()) {
                return Err(file.error(name, format!("there are two classes named `{name}`")));
            }
            workloads.push(builder.add_class(entry)?);
        }
        if workloads.is_empty() {
            return Err(file.error_at(0, "the model has no class of job"));
        }
        let study = Self { system: builder.system, unit_names: builder.names, tasks, workloads };
        match study.overload() {
            Some((class, message)) => Err(file.error(&document.class[class].name, message)),
            None => Ok(study),
        }
    }
}

impl Builder<'_> {
    fn add_hardware(&mut self, document: &Document) -> Result<()> {
        for Cpu { name, count, mips } in &document.cpu {
            self.add(name, *count, Hardware::Cpu { mips: *mips })?;
        }
        for Channel { name, count } in &document.channel {
            self.add(name, *count, Hardware::Channel)?;
        }
        for Controller { name, channels } in &document.controller {
            let channels =
                channels.iter().map(|name| self.find(name)).collect::<Result<Vec<_>>>()?;
            self.add(name, None, Hardware::Controller { channels: channels.concat() })?;
        }
        for disk @ &Disk { cylinders, rotation, transfer_rate, .. } in &document.disk {
            let (controller, seek) = (self.controller(&disk.controller)?, disk.seek.clone());
            let hardware = Hardware::Disk { controller, cylinders, seek, rotation, transfer_rate };
            self.add(&disk.name, disk.count, hardware)?;
        }
        for tape @ &Tape { start_time, transfer_rate, .. } in &document.tape {
            let controller = self.controller(&tape.controller)?;
            self.add(
                &tape.name,
                tape.count,
                Hardware::Tape { controller, start_time, transfer_rate },
            )?;
        }
        for Device { name, count, service_time } in &document.device {
            self.add(name, *count, Hardware::Device { service_time: *service_time })?;
        }
        Ok(())
    }

    /// With a count, it adds a group whose members are named `name.1` and so on.
    fn add(&mut self, name: &Name, count: Option<u32>, hardware: Hardware) -> Result<()> {
        if count == Some(0) {
            return Err(self.file.error(name, "a count is at least 1"));
        }
        let mut group = Vec::new();
        for member in 1..=count.unwrap_or(1) {
            let unit =
                self.system.add(hardware.clone()).map_err(|error| self.locate(name, &error))?;
            group.push(unit);
            if count.is_some() {
                self.names.push(format!("{name}.{member}"));
                self.declare(name, format!("{name}.{member}"), vec![unit])?;
            } else {
                self.names.push(name.to_string());
            }
        }
        self.declare(name, name.to_string(), group)
    }

    fn declare(&mut self, place: &Name, name: String, units: Vec<Unit>) -> Result<()> {
        if self.groups.insert(name.clone(), units).is_some() {
            return Err(self.file.error(place, format!("there are two units named `{name}`")));
        }
        Ok(())
    }

    fn locate(&self, place: &Name, error: &Error) -> Error {
        self.file.error(place, format!("`{place}`: {error}"))
    }

    fn find(&self, name: &Name) -> Result<&[Unit]> {
        let units = self.groups.get(name.get_ref()).map(Vec::as_slice);
        units.ok_or_else(|| {
            self.file.error(name, format!("there is no suitable unit named `{name}`"))
        })
    }

    fn controller(&self, name: &Option<Name>) -> Result<Option<Unit>> {
        name.as_ref().map(|name| Ok(self.find(name)?[0])).transpose()
    }

    fn add_class(&mut self, entry: &ClassEntry) -> Result<Workload> {
        let mut requests = Vec::new();
        for RequestEntry { unit: name, instructions, accesses, bytes } in &entry.requests {
            let units = self.find(name)?;
            let share = 1.0 / units.len() as f64;
            let request = match (instructions, accesses, bytes) {
                (Some(count), None, None) => Request::Instructions(count * share),
                (None, Some(count), _) => {
                    Request::Accesses { count: count * share, bytes: bytes.unwrap_or(0.0) }
                }
                _ => {
                    return Err(self.file.error(
                        name,
                        "a request has `instructions`, or else `accesses` and perhaps `bytes`",
                    ));
                }
            };
            self.system.convert(units[0], request).map_err(|error| self.locate(name, &error))?;
            requests.extend(units.iter().map(|&unit| (unit, request)));
        }
        self.system.add_class(&requests).map_err(|error| self.locate(&entry.name, &error))?;
        let arrivals = match (&entry.arrivals, entry.terminals, &entry.think) {
            (Some(gap), None, None) => Arrivals::Open(gap.clone()),
            (None, Some(count @ 1..=MAX_TERMINALS), Some(think)) => {
                Arrivals::Terminals(count, think.clone())
            }
            _ => {
                let message = format!(
                    "a class has `arrivals`, or else `think` and 1 to {MAX_TERMINALS} `terminals`"
                );
                return Err(self.file.error(&entry.name, message));
            }
        };
        Ok(Workload { name: entry.name.to_string(), priority: entry.priority, arrivals })
    }
}
