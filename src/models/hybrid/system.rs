//! The hardware of a computer, and what each class of job asks of it.

use crate::source::{Error, Result};

const MAX_UNITS: usize = 4096;
const MAX_CLASSES: usize = 1024;
const MAX_CYLINDERS: u32 = 1 << 20;

/// A piece of hardware in a [`System`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Unit(pub(super) usize);

/// A class of job in a [`System`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Class(pub(super) usize);

/// What a [`Unit`] is. Times are in seconds, and transfer rates in bytes a second.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Hardware {
    /// A processor.
    Cpu {
        /// Millions of instructions a second.
        mips: f64,
    },
    /// A path between controllers and memory.
    Channel,
    /// A control unit, which is busy while one of its disks or tapes transfers data.
    Controller {
        /// A transfer takes any of these that is idle. With none, it never waits for one.
        channels: Vec<Unit>,
    },
    /// A disk or drum with rotational position sensing.
    Disk {
        /// With none, the path to the disk is always free.
        controller: Option<Unit>,
        /// The cylinders in use, among which seeks are random.
        cylinders: u32,
        /// Pairs of a rising distance in cylinders and its seek time. Times between two pairs
        /// are interpolated, and those outside are the nearest pair's. A drum has none.
        seek: Vec<(u32, f64)>,
        /// The time of one turn.
        rotation: f64,
        /// The speed of a transfer.
        transfer_rate: f64,
    },
    /// A magnetic tape.
    Tape {
        /// The controller that its transfers occupy.
        controller: Option<Unit>,
        /// The time to get up to speed, at each access.
        start_time: f64,
        /// The speed of a transfer.
        transfer_rate: f64,
    },
    /// Any device whose mean time for an access is known.
    Device {
        /// That time.
        service_time: f64,
    },
}

/// What one job asks of one [`Unit`] in all.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Request {
    /// Instructions on a CPU.
    Instructions(f64),
    /// Accesses to a disk, tape or device.
    Accesses {
        /// How many; it is a mean, and need not be whole.
        count: f64,
        /// The bytes that each one transfers.
        bytes: f64,
    },
}

/// What one job needs of a unit.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Demand {
    /// Service in all, without RPS misses.
    pub seconds: f64,
    /// Zero for a CPU.
    pub accesses: f64,
    /// The part of `seconds` that occupies a controller.
    pub transfer: f64,
}

/// The description of a computer and its classes of job.
#[derive(Clone, Debug, Default)]
pub struct System {
    pub(super) units: Vec<Hardware>,
    /// For each unit, the mean time of an access before its transfer.
    positioning: Vec<f64>,
    /// By class and unit. A row ends at the last unit that existed when it was made.
    demands: Vec<Vec<Demand>>,
}

fn require(condition: bool, complaint: &str) -> Result<()> {
    if condition { Ok(()) } else { Err(Error::new(complaint)) }
}

fn require_amounts(amounts: &[f64]) -> Result<()> {
    let are_sound = amounts.iter().all(|amount| (0.0..=1e18).contains(amount));
    require(are_sound, "times, counts and sizes must be from 0 to 1e18")
}

fn require_speed(speed: f64) -> Result<()> {
    require((1e-9..=1e18).contains(&speed), "a speed must be from 1e-9 to 1e18")
}

impl System {
    /// A computer with no hardware yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a unit: the instructions CPU, CHANNEL, CUNIT, DISK and TAPE.
    ///
    /// # Errors
    /// If a figure is out of range, or the unit is connected to the wrong kind of unit.
    pub fn add(&mut self, hardware: Hardware) -> Result<Unit> {
        require(self.units.len() < MAX_UNITS, "a system has at most 4096 units")?;
        if let Some(Unit(controller)) = hardware.controller() {
            let is_one = matches!(self.units.get(controller), Some(Hardware::Controller { .. }));
            require(is_one, "a disk or tape must be connected to a controller")?;
        }
        let positioning = match hardware {
            Hardware::Cpu { mips } => require_speed(mips).map(|()| 0.0)?,
            Hardware::Channel => 0.0,
            Hardware::Controller { ref channels } => {
                let is_new_channel = |(place, unit): (usize, &Unit)| {
                    self.units.get(unit.0) == Some(&Hardware::Channel)
                        && !channels[..place].contains(unit)
                };
                let are_channels = channels.iter().enumerate().all(is_new_channel);
                require(are_channels, "a controller must be connected to channels, once each")?;
                0.0
            }
            Hardware::Disk { cylinders, ref seek, rotation, transfer_rate, .. } => {
                require_speed(transfer_rate)?;
                require_amounts(&[rotation])?;
                mean_seek(cylinders, seek)? + rotation / 2.0
            }
            Hardware::Tape { start_time, transfer_rate, .. } => {
                require_speed(transfer_rate).map(|()| start_time)?
            }
            Hardware::Device { service_time } => service_time,
        };
        require_amounts(&[positioning])?;
        self.units.push(hardware);
        self.positioning.push(positioning);
        Ok(Unit(self.units.len() - 1))
    }

    /// Adds a class of job with its requests: the instructions JPROT and DEVREQ.
    ///
    /// # Errors
    /// If a request does not suit its unit or is out of range, or if the job would take no time.
    pub fn add_class(&mut self, requests: &[(Unit, Request)]) -> Result<Class> {
        require(self.demands.len() < MAX_CLASSES, "a system has at most 1024 classes")?;
        let mut row = vec![Demand::default(); self.units.len()];
        for &(unit, request) in requests {
            let Demand { seconds, accesses, transfer } = self.convert(unit, request)?;
            let sum = &mut row[unit.0];
            sum.seconds += seconds;
            sum.accesses += accesses;
            sum.transfer += transfer;
        }
        let seconds: f64 = row.iter().map(|demand| demand.seconds).sum();
        require(seconds >= 1e-9, "a job of this class would take no time")?;
        self.demands.push(row);
        Ok(Class(self.demands.len() - 1))
    }

    /// Turns instructions or accesses into time, as in the paper's section 5.1.
    pub(super) fn convert(&self, Unit(unit): Unit, request: Request) -> Result<Demand> {
        let accesses = |count: f64, bytes: f64, rate: f64| {
            require_amounts(&[count, bytes])?;
            let transfer = count * bytes / rate;
            Ok(Demand {
                seconds: count * self.positioning[unit] + transfer,
                accesses: count,
                transfer,
            })
        };
        match (self.units.get(unit), request) {
            (Some(Hardware::Cpu { mips }), Request::Instructions(count)) => {
                require_amounts(&[count])?;
                Ok(Demand { seconds: count / (mips * 1e6), ..Demand::default() })
            }
            (
                Some(Hardware::Disk { transfer_rate, .. } | Hardware::Tape { transfer_rate, .. }),
                Request::Accesses { count, bytes },
            ) => accesses(count, bytes, *transfer_rate),
            (Some(Hardware::Device { .. }), Request::Accesses { count, bytes }) => {
                accesses(count, bytes, f64::INFINITY)
            }
            _ => Err(Error::new(
                "a CPU is asked for instructions, and a disk, tape or device for accesses",
            )),
        }
    }

    pub(super) fn classes(&self) -> usize {
        self.demands.len()
    }

    pub(super) fn demand(&self, class: usize, unit: usize) -> Demand {
        self.demands[class].get(unit).copied().unwrap_or_default()
    }

    pub(super) fn has_controllers(&self) -> bool {
        self.units.iter().any(|unit| unit.controller().is_some())
    }
}

impl Hardware {
    pub(super) fn controller(&self) -> Option<Unit> {
        match *self {
            Self::Disk { controller, .. } | Self::Tape { controller, .. } => controller,
            _ => None,
        }
    }
}

/// A seek between two random cylinders of `c` covers `i > 0` with probability `2 (c - i) / c²`.
fn mean_seek(cylinders: u32, curve: &[(u32, f64)]) -> Result<f64> {
    require((1..=MAX_CYLINDERS).contains(&cylinders), "a disk has from 1 to 1048576 cylinders")?;
    require(curve.is_sorted_by(|near, far| near.0 < far.0), "seek distances must rise")?;
    curve.iter().try_for_each(|&(_, time)| require_amounts(&[time]))?;
    let time = |distance: u32| {
        let next = curve.partition_point(|&(known, _)| known < distance);
        match (curve[..next].last(), curve.get(next)) {
            (Some(&(near, short)), Some(&(far, long))) => {
                short + (long - short) * f64::from(distance - near) / f64::from(far - near)
            }
            (only, other) => only.or(other).map_or(0.0, |&(_, time)| time),
        }
    };
    let weighted = (1..cylinders).map(|distance| time(distance) * f64::from(cylinders - distance));
    Ok(2.0 * weighted.sum::<f64>() / f64::from(cylinders).powi(2))
}
