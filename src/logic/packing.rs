//! Tables and delays in the compact forms that both kinds of object evaluate.

use crate::netlist::flat::Netlist;
use crate::netlist::table::TableId;
use crate::netlist::timing::Delays;

/// All tables in one array, and where each starts. Putting the largest first aligns each to its size.
pub fn pack_tables(netlist: &Netlist) -> (Vec<u8>, Vec<u32>) {
    let mut ids: Vec<_> = (0..netlist.tables.count()).map(TableId::new).collect();
    ids.sort_by_key(|&id| std::cmp::Reverse(netlist.tables[id].inputs()));
    let (mut packed, mut starts) = (Vec::new(), vec![0; ids.len()]);
    for id in ids {
        starts[id.index()] = u32::try_from(packed.len()).expect("tables fit in 4 GB");
        packed.extend(netlist.tables[id].outputs().iter().map(|&value| value as u8));
    }
    // Elements have no table, and look up their pins from the start of the array.
    let widest = netlist.nets().map(|net| netlist.pins(net).len()).max().unwrap_or(0);
    packed.resize(packed.len().max(1 << (2 * widest)), 0);
    (packed, starts)
}

/// The delays to 0 and to 1, if they are short, are not zero, and do not depend on the old value.
pub fn plain_delays(delays: &Delays) -> Option<[u16; 2]> {
    let [[_, rise, ..], [fall, ..], from_x, from_z] = delays.0;
    let is_plain = from_x[..2] == [fall, rise] && from_z[..2] == [fall, rise] && fall.min(rise) > 0;
    Some([fall.try_into().ok()?, rise.try_into().ok()?]).filter(|_| is_plain)
}
