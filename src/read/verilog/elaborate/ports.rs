//! The ports of a module, as its header lists them.

use super::{Port, Work};
use crate::netlist::Logic;
use crate::netlist::design::Direction;
use crate::program::data::DataType;
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::tree::{Connection, ExprKind};

impl<'a> Work<'_, 'a> {
    pub(super) fn port(&mut self, &Connection { name, value }: &Connection) -> Result<Port<'a>> {
        let own_name = if let ExprKind::Name(name) = value.kind { Some(name) } else { None };
        let name = name.or(own_name).map_or("", |name| self.text.name(name));
        let first = self.builder.module.port_bits.len();
        let handles = if self.has_handles { self.handles_named(name) } else { Vec::new() };
        if value.is_empty() || !handles.is_empty() {
            let bits = self.add_hidden_port(self.proxy_bits(&handles));
            return Ok(Port {
                name,
                bits,
                data: DataType::LOGIC,
                handles,
                idle: None,
                default: None,
            });
        }
        let (target, data) = self.binder().typed_target(&value)?;
        if data.is_boxed() {
            return self
                .fail(value.at, "a port that is a string or a dynamic array is not supported");
        }
        self.make_room(value.at, target.ty.width as usize)?;
        for place in &target.places {
            let signal = *self.shared.world.signal(place.signal);
            let Some(direction) = signal.direction else {
                let name = self.shared.world.unit_of(place.signal.instance).text.name(signal.name);
                return self.fail(
                    value.at,
                    format!("the port `{name}` has no `input`, `output` or `inout`"),
                );
            };
            let bits: Option<Vec<_>> = self.place_bits(value.at, place)?.into_iter().collect();
            let bits =
                bits.ok_or_else(|| self.text.fault(value.at, "this port is outside its vector"))?;
            self.builder.module.port_bits.extend(bits.into_iter().map(|bit| (bit, direction)));
        }
        let (id, ports) = (target.places[0].signal.signal, &self.builder.module.port_bits);
        let idle = match ports[first].1 {
            Direction::Input if target.two_state => Some(Logic::Zero),
            _ => self.variable_inputs.contains(&id).then_some(Logic::X),
        };
        let default = own_name.and_then(|_| self.defaults.remove(&id));
        Ok(Port { name, bits: first..ports.len(), data, handles, idle, default })
    }
}
