//! How much memory the process may have.
//!
//! A control group's limit ends a process without a word, so the only way to give a message is to
//! look before allocating. Only Linux tells its limits; elsewhere nothing is refused.

use std::fs::read_to_string;
use std::path::Path;

use super::{Error, ErrorKind, Result};

/// Below this it is not worth asking the system.
const NEGLIGIBLE_BYTES: u64 = 16 << 20;

/// Refuses to go on if `bytes` cannot be had. They should be a lower bound, since a design that is
/// refused has no second chance.
pub fn require_memory(bytes: u64, what: impl FnOnce() -> String) -> Result<()> {
    let limit = (bytes > NEGLIGIBLE_BYTES).then(|| limits().into_iter().flatten().min()).flatten();
    match limit {
        Some((limit, origin)) if bytes > limit => Err(Error::new(format!(
            "{} needs at least {} MiB of memory, and {origin} {} MiB",
            what(),
            bytes >> 20,
            limit >> 20
        ))
        .of_kind(ErrorKind::Limit)
        .help("allow it more, dump fewer nets, or simulate a part of the design with --top")),
        _ => Ok(()),
    }
}

fn limits() -> [Option<(u64, &'static str)>; 4] {
    let [process, machine] =
        ["/proc/self/limits", "/proc/meminfo"].map(|it| read_to_string(it).unwrap_or_default());
    let swap = number_after(&machine, "SwapTotal:").unwrap_or(0) << 10;
    [
        number_after(&process, "Max address space").map(|it| (it, "`ulimit -v` allows")),
        number_after(&process, "Max data size").map(|it| (it, "`ulimit -d` allows")),
        number_after(&machine, "MemTotal:").map(|it| ((it << 10) + swap, "the machine has")),
        group_limit().map(|it| (it.saturating_add(swap), "its control group allows")),
    ]
}

/// `None` for `unlimited`.
fn number_after(text: &str, label: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

/// The least limit of the process's control group and of those above it, in version 2 or 1.
fn group_limit() -> Option<u64> {
    let groups = read_to_string("/proc/self/cgroup").ok()?;
    let places =
        groups.lines().filter_map(|line| match line.split_once(':')?.1.split_once(':')? {
            ("", group) => Some(("/sys/fs/cgroup", group, "memory.max")),
            ("memory", group) => Some(("/sys/fs/cgroup/memory", group, "memory.limit_in_bytes")),
            _ => None,
        });
    let files = places.flat_map(|(root, group, file)| {
        let lineage = Path::new(group.trim_start_matches('/')).ancestors();
        lineage.map(move |group| Path::new(root).join(group).join(file))
    });
    files.filter_map(|file| read_to_string(file).ok()?.trim().parse().ok()).min()
}
