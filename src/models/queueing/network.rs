//! A network of queues, and the two that are built in.

use serde::{Deserialize, Serialize};

use crate::kernel::{Random, Tick, WorkerId, typed_index};
use crate::models::clock;
use crate::models::distribution::{Distribution, Shape};
use crate::source::{Error, Result};

typed_index! {
    /// A queue of a [`Network`].
    QueueId
}

const MAX_QUEUES: u64 = 1 << 18;
const MAX_CUSTOMERS: u64 = 1 << 24;
/// The share of PHOLD's events that go to an object drawn at random.
const PHOLD_REMOTE: f64 = 0.25;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Routes {
    /// Destinations with running totals of probability. What is left of 1 leaves the network.
    Table(Vec<(f64, QueueId)>),
    /// With this probability to any queue, and otherwise back to the same one.
    Anywhere(f64),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Queue {
    pub name: String,
    /// First come, first served. With `None`, every customer is served at once.
    pub servers: Option<u32>,
    pub service: Distribution,
    /// The time between arrivals from outside.
    pub arrivals: Option<Distribution>,
    /// How many arrive at time 0.
    pub customers: u32,
    pub routes: Routes,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Network {
    pub(super) queues: Vec<Queue>,
    /// The queues stand in rows of this length, and are shared among workers by position.
    columns: usize,
}

/// What happens to one customer at a queue.
#[derive(Clone, Copy, Debug)]
pub struct Visit {
    /// At least one tick, so that a customer always arrives after it left the queue before.
    pub service: Tick,
    pub next: Option<QueueId>,
}

impl Network {
    pub(super) fn new(queues: Vec<Queue>) -> Result<Self> {
        let customers = queues.iter().map(|queue| u64::from(queue.customers)).sum();
        check_size(queues.len() as u64, customers)?;
        Ok(Self { columns: queues.len(), queues })
    }

    /// The closed mesh of Takai, Yamashiro and Narita, with `customers` at each queue.
    pub fn mesh(columns: u32, rows: u32, customers: u32) -> Result<Self> {
        let count = u64::from(columns) * u64::from(rows);
        check_size(count, count.saturating_mul(customers.into()))?;
        let service = Distribution::try_from(Shape::Uniform(0.5, 1.5)).map_err(Error::new)?;
        let queue = |index: u32| {
            let (x, y) = (index % columns, index / columns);
            let around = [(x.wrapping_sub(1), y), (x + 1, y), (x, y.wrapping_sub(1)), (x, y + 1)];
            let inside = around.into_iter().filter(|&(x, y)| x < columns && y < rows);
            let mut next: Vec<QueueId> = inside.map(|(x, y)| QueueId(y * columns + x)).collect();
            if next.is_empty() {
                next.push(QueueId(index));
            }
            let running = (1..).map(|rank| f64::from(rank) / next.len() as f64);
            Queue {
                name: format!("x{x}y{y}"),
                servers: Some(1),
                service: service.clone(),
                arrivals: None,
                customers,
                routes: Routes::Table(running.zip(next.iter().copied()).collect()),
            }
        };
        Ok(Self { queues: (0..columns * rows).map(queue).collect(), columns: columns as usize })
    }

    /// The PHOLD benchmark, with `customers` events in flight for each object.
    pub fn phold(objects: u32, customers: u32) -> Result<Self> {
        check_size(objects.into(), u64::from(objects) * u64::from(customers))?;
        let delay = Shape::ShiftedExponential(1.0, 1.0);
        let service = Distribution::try_from(delay).map_err(Error::new)?;
        let object = |index: u32| Queue {
            name: index.to_string(),
            servers: None,
            service: service.clone(),
            arrivals: None,
            customers,
            routes: Routes::Anywhere(PHOLD_REMOTE),
        };
        Self::new((0..objects).map(object).collect())
    }

    /// Draws the next visit to a queue from that queue's stream.
    #[inline(always)]
    pub(super) fn draw(&self, id: QueueId, random: &mut Random) -> Visit {
        let queue = &self.queues[id.index()];
        let drawn = random.fraction();
        let next = match &queue.routes {
            Routes::Table(table) => {
                table.get(table.partition_point(|&(running, _)| running <= drawn)).map(|row| row.1)
            }
            Routes::Anywhere(odds) => {
                let other = QueueId::new(random.below(self.queues.len()));
                Some(std::hint::select_unpredictable(drawn < *odds, other, id))
            }
        };
        Visit { service: clock::ticks(queue.service.sample(random)).max(1), next }
    }

    /// Gives each queue a worker: blocks of a mesh, and runs of any other network.
    pub(super) fn share(&self, workers: usize) -> Vec<WorkerId> {
        let (columns, rows) = (self.columns, self.queues.len() / self.columns);
        let fits = |down: usize| down <= rows && workers / down <= columns;
        let cut = |down: usize| (down - 1) * columns + (workers / down - 1) * rows;
        let down = (1..=workers).filter(|&down| workers.is_multiple_of(down));
        let down = down.min_by_key(|&down| (!fits(down), cut(down))).unwrap_or(1);
        let across = workers / down;
        let owner = |index: usize| {
            WorkerId::new(
                index / columns * down / rows * across + index % columns * across / columns,
            )
        };
        (0..self.queues.len()).map(owner).collect()
    }
}

impl Queue {
    /// No service is shorter.
    pub(super) fn least_service(&self) -> Tick {
        clock::ticks(self.service.least()).max(1)
    }
}

fn check_size(queues: u64, customers: u64) -> Result<()> {
    if !(1..=MAX_QUEUES).contains(&queues) {
        Err(Error::new(format!("a network has from 1 to {MAX_QUEUES} queues, not {queues}")))
    } else if customers > MAX_CUSTOMERS {
        Err(Error::new(format!("a network has at most {MAX_CUSTOMERS} customers, not {customers}")))
    } else {
        Ok(())
    }
}
