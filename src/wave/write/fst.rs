//! Writing GTKWave's FST format.

use std::io::BufWriter;
use std::path::{Path, PathBuf};

use fst_writer::{
    FstBodyWriter, FstFileType, FstHeaderWriter, FstInfo, FstScopeType, FstSignalId, FstSignalType,
    FstVarDirection, FstVarType, FstWriteError,
};

use super::Recorder;
use super::layout::{Declaration, Layout, Tracks, declare, identifier, one_word};
use crate::kernel::Tick;
use crate::logic::{Change, Observer};
use crate::netlist::Precision;
use crate::netlist::design::{Direction, VariableKind};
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
        let (body, handles) =
            write_header(OutputFile::create_seekable(path)?, hierarchy, &tracks, precision)
                .map_err(|cause| unwritable(path, cause))?;
        Ok(Self { path: path.to_owned(), body, tracks, handles })
    }

    fn write(&mut self, tick: Tick, changes: &[Change]) -> fst_writer::Result<()> {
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
        (self.tracks.changed_buses())
            .try_for_each(|(bus, value)| self.body.signal_change(self.handles[bus.index()], value))
    }
}

impl Observer for FstWriter {
    fn instant(&mut self, tick: Tick, changes: &[Change]) -> Result<()> {
        self.write(tick, changes).map_err(|cause| unwritable(&self.path, cause))
    }
}

impl Recorder for FstWriter {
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
    let mut handles = Vec::new();
    declare(hierarchy, |declaration| match declaration {
        Declaration::Enter(scope) => {
            let [name, module] = [scope.name, scope.module].map(|it| one_word(hierarchy.name(it)));
            header.scope(name, module, FstScopeType::Module)
        }
        Declaration::Leave => header.up_scope(),
        Declaration::Variable(index, variable) => {
            let mut name = identifier(hierarchy.name(variable.name));
            if let Some(bounds) = variable.bounds {
                name += &format!(" {bounds}");
            }
            let kind = match variable.kind {
                VariableKind::Wire => FstVarType::Wire,
                VariableKind::Reg => FstVarType::Reg,
                VariableKind::Integer => FstVarType::Integer,
            };
            let direction = match variable.direction {
                None => FstVarDirection::Implicit,
                Some(Direction::Input) => FstVarDirection::Input,
                Some(Direction::Output) => FstVarDirection::Output,
                Some(Direction::Inout) => FstVarDirection::InOut,
            };
            let alias = handles.get(tracks.of_variable[index].index()).copied();
            let width = FstSignalType::bit_vec(variable.bits.len() as u32);
            let handle = header.var(name, width, kind, direction, alias)?;
            handles.extend(alias.is_none().then_some(handle));
            Ok(())
        }
    })?;
    Ok((header.finish()?, handles))
}
