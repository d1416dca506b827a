//! A hybrid model in Rust: messages of two kinds wait for one of four tasks.

use gatewarp::hybrid::{Error, Event, Hardware, Request, Simulator, System};

const TASKS: usize = 4;

enum Timer {
    Message,
    WarmedUp,
    End,
}

fn main() -> Result<(), Error> {
    let mut system = System::new();
    let cpu = system.add(Hardware::Cpu { mips: 2.0 })?;
    let channels = vec![system.add(Hardware::Channel)?, system.add(Hardware::Channel)?];
    let controller = system.add(Hardware::Controller { channels })?;
    let disk = Hardware::Disk {
        controller: Some(controller),
        cylinders: 400,
        seek: vec![(1, 0.010), (400, 0.055)],
        rotation: 0.0167,
        transfer_rate: 806e3,
    };
    let (index, data) = (system.add(disk.clone())?, system.add(disk)?);
    let pages = |count| Request::Accesses { count, bytes: 4096.0 };
    let kinds = [
        system.add_class(&[(cpu, Request::Instructions(2e5)), (index, pages(6.0))])?,
        system.add_class(&[
            (cpu, Request::Instructions(8e5)),
            (index, pages(4.0)),
            (data, pages(12.0)),
        ])?,
    ];

    let mut simulator = Simulator::new(system, 1);
    let (waiting, responses) = (simulator.add_queue(), simulator.add_table(&[0.5, 1.0, 2.0]));
    simulator.set_timer(0.0, Timer::Message);
    simulator.set_timer(1000.0, Timer::WarmedUp);
    simulator.set_timer(11_000.0, Timer::End);
    let mut running = 0;
    while let Some(event) = simulator.next_event()? {
        match event {
            Event::Timer(Timer::Message) => {
                let (message, gap) = (simulator.create(), simulator.random_exponential(0.5));
                simulator.enqueue(waiting, message);
                simulator.set_timer(gap, Timer::Message);
            }
            Event::Timer(Timer::WarmedUp) => simulator.clear_statistics(),
            Event::Timer(Timer::End) => break,
            Event::Completed(message) => {
                let age = simulator.destroy(message);
                simulator.tabulate(responses, age);
                running -= 1;
            }
        }
        if running < TASKS
            && let Some(message) = simulator.dequeue(waiting)
        {
            let kind = kinds[simulator.random_integer(0..=1) as usize];
            simulator.attach(message, kind);
            running += 1;
        }
    }

    let table = simulator.table(responses);
    println!("{} messages, answered in {:.2} s on average", table.count(), table.mean());
    println!("within 0.5 s, 1 s, 2 s and later: {:?}", table.counts());
    println!("waiting for a task: {:.2}", simulator.mean_queue_length(waiting));
    println!("CPU utilisation: {:.2}", simulator.utilisation(cpu));
    Ok(())
}
