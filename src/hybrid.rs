//! Performance models of computers, half simulated and half solved.
//!
//! Your program simulates what happens outside the computer: arrivals, queues, scheduling. The
//! bursts and accesses of the jobs inside are not simulated. Whenever the mix of jobs changes,
//! exact mean value analysis predicts when each will complete, so a long job costs no more than a
//! short one. The method is that of Kinoshita, Yoshizawa and Ohmachi, "A Hybrid-type Simulator for
//! Computer Systems Performance Evaluation"; words in capitals name its instructions.
//!
//! Describe a [`System`], and then handle the events of a [`Simulator`]:
//!
//! ```
//! use gatewarp::hybrid::{Event, Hardware, Request, Simulator, System};
//!
//! let mut system = System::new();
//! let cpu = system.add(Hardware::Cpu { mips: 2.0 })?;
//! let disk = system.add(Hardware::Device { service_time: 0.04 })?;
//! let batch = system.add_class(&[
//!     (cpu, Request::Instructions(4e6)),
//!     (disk, Request::Accesses { count: 50.0, bytes: 4096.0 }),
//! ])?;
//!
//! let mut simulator = Simulator::new(system, 1);
//! simulator.set_timer(0.0, "first");
//! simulator.set_timer(2.0, "second");
//! let mut responses = Vec::new();
//! while let Some(event) = simulator.next_event()? {
//!     match event {
//!         Event::Timer(_) => {
//!             let job = simulator.create();
//!             simulator.attach(job, batch);
//!         }
//!         Event::Completed(job) => responses.push(simulator.destroy(job)),
//!     }
//! }
//! // A job takes 4 s alone and 6 s beside another; these two overlap for half their work.
//! assert_eq!(responses, [5.0, 5.0]);
//! # Ok::<(), gatewarp::hybrid::Error>(())
//! ```

pub use crate::models::hybrid::{
    Class, Event, Hardware, Job, QueueId, Request, Simulator, System, Table, TableId, Unit,
};
pub use crate::source::Error;
