//! Writing GTKWave's FST format.

use std::io::BufWriter;
use std::path::{Path, PathBuf};

use fst_writer::{
    FstBodyWriter, FstFileType, FstHeaderWriter, FstInfo, FstScopeType, FstSignalId, FstSignalType,
    FstVarDirection, FstVarType, FstWriteError,
};

use super::Recorder;
use super::declare::{Blocks, Declaration, ScopeKind, declare};
use super::layout::{Layout, Tracks, identifier, one_word, real_of};
use crate::kernel::Tick;
use crate::logic::{Change, Observer};
use crate::netlist::Precision;
use crate::netlist::design::{BlockKind, Direction, VariableKind};
use crate::netlist::hierarchy::Hierarchy;
use crate::source::{Error, OutputFile, Result};

/// How much is gathered before a block is packed and written.
const BLOCK_BYTES: usize = 16 << 20;

type Body = FstBodyWriter<BufWriter<OutputFile>>;

pub struct FstWriter {
    path: PathBuf,
    body: Body,
    tracks: Tracks,
    /// Of each track.
    handles: Vec<FstSignalId>,
    has_begun: bool,
}

pub fn is_named_fst(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("fst"))
}

fn unwritable(path: &Path, cause: FstWriteError) -> Error {
    match cause {
        FstWriteError::Io(cause) => Error::io("write", path, &cause),
        _ => Error::new(format!("cannot write {}: {cause}", path.display())),
    }
}

impl FstWriter {
    pub fn create(
        path: &Path,
        hierarchy: &Hierarchy,
        layout: &Layout,
        precision: Precision,
    ) -> Result<Self> {
        let tracks = Tracks::new(hierarchy, layout);
        let (mut body, handles) =
            write_header(OutputFile::create_seekable(path)?, hierarchy, &tracks, precision)
                .map_err(|cause| unwritable(path, cause))?;
        // Every trigger of an event is the same value again.
        if hierarchy.variables.iter().any(|variable| variable.kind == VariableKind::Event) {
            body.set_deduplicate(false);
        }
        Ok(Self { path: path.to_owned(), body, tracks, handles, has_begun: false })
    }

    /// With `is_switch`, as at the first call, changes of events are no triggers.
    fn write(&mut self, tick: Tick, changes: &[Change], is_switch: bool) -> fst_writer::Result<()> {
        let has_triggers = std::mem::replace(&mut self.has_begun, true) && !is_switch;
        if self.body.size() >= BLOCK_BYTES + 8 * self.handles.len() {
            self.body.flush()?;
        }
        self.body.time_change(tick)?;
        for &change in changes {
            if let Some(track) = self.tracks.of_signal[change.signal().index()] {
                self.body.signal_change(self.handles[track.index()], &[change.value().symbol()])?;
            }
            self.tracks.update_buses(change);
        }
        self.tracks.changed_buses().try_for_each(|(bus, kind, symbols)| {
            let mut change =
                |value: &[u8]| self.body.signal_change(self.handles[bus.index()], value);
            match kind {
                VariableKind::Real => change(&real_of(symbols).to_le_bytes()),
                VariableKind::Event if has_triggers => change(b"1"),
                VariableKind::Event => Ok(()),
                _ => change(symbols),
            }
        })
    }
}

impl Observer for FstWriter {
    fn instant(&mut self, tick: Tick, changes: &[Change]) -> Result<()> {
        self.write(tick, changes, false).map_err(|cause| unwritable(&self.path, cause))
    }
}

impl Recorder for FstWriter {
    fn switch(&mut self, tick: Tick, _: bool, changes: &[Change]) -> Result<()> {
        self.write(tick, changes, true).map_err(|cause| unwritable(&self.path, cause))
    }

    fn finish(self: Box<Self>, end: Tick) -> Result<()> {
        let Self { path, mut body, .. } = *self;
        // The values at tick 0 are stored only once time moves on.
        let file = (body.time_change(end.max(1)).and_then(|()| body.finish()))
            .and_then(|buffered| Ok(buffered.into_inner().map_err(|it| it.into_error())?));
        file.map_err(|cause| unwritable(&path, cause))?.commit()
    }
}

fn write_header(
    file: OutputFile,
    hierarchy: &Hierarchy,
    tracks: &Tracks,
    precision: Precision,
) -> fst_writer::Result<(Body, Vec<FstSignalId>)> {
    let info = FstInfo {
        start_time: 0,
        timescale_exponent: precision.0 as i8 - 15,
        version: "gatewarp".to_owned(),
        date: String::new(),
        file_type: FstFileType::Verilog,
    };
    let mut header = FstHeaderWriter::new(BufWriter::new(file), &info)?;
    let track_count = tracks.of_variable.iter().map(|track| track.index() + 1).max();
    let mut handles = vec![None; track_count.unwrap_or(0)];
    declare(hierarchy, Blocks::AsScopes, |declaration| match declaration {
        Declaration::Enter(name, kind) => {
            let (module, kind) = match kind {
                ScopeKind::Instance(module) => (module, FstScopeType::Module),
                ScopeKind::Block(BlockKind::Begin) => ("", FstScopeType::Begin),
                ScopeKind::Block(BlockKind::Task) => ("", FstScopeType::Task),
                ScopeKind::Block(BlockKind::Function) => ("", FstScopeType::Function),
            };
            header.scope(one_word(name), one_word(module), kind)
        }
        Declaration::Leave => header.up_scope(),
        Declaration::Variable(name, index, variable) => {
            let mut name = identifier(name);
            if let Some(bounds) = variable.bounds {
                name += &format!(" {bounds}");
            }
            let kind = match variable.kind {
                VariableKind::Wire => FstVarType::Wire,
                VariableKind::Reg => FstVarType::Reg,
                VariableKind::Integer => FstVarType::Integer,
                VariableKind::Real => FstVarType::Real,
                VariableKind::Event => FstVarType::Event,
            };
            let direction = match variable.direction {
                None => FstVarDirection::Implicit,
                Some(Direction::Input) => FstVarDirection::Input,
                Some(Direction::Output) => FstVarDirection::Output,
                Some(Direction::Inout) => FstVarDirection::InOut,
            };
            let width = match variable.kind {
                VariableKind::Real => FstSignalType::real(),
                VariableKind::Event => FstSignalType::bit_vec(1),
                _ => FstSignalType::bit_vec(variable.bits.len() as u32),
            };
            let alias = &mut handles[tracks.of_variable[index].index()];
            *alias = Some(header.var(name, width, kind, direction, *alias)?);
            Ok(())
        }
    })?;
    Ok((header.finish()?, handles.into_iter().flatten().collect()))
}
