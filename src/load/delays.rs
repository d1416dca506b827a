//! The SDF files of a run: those that a testbench asks for, and then those that are given.

use std::path::PathBuf;
use std::str::FromStr;

use super::{LoadOptions, below_top};
use crate::netlist::annotation::Annotations;
use crate::netlist::census::Census;
use crate::netlist::design::Design;
use crate::read::{Corner, sdf};
use crate::source::{Error, Result, Role, Warning, open};
use crate::testbench::Annotation;

/// An SDF file for one instance.
#[derive(Clone, Debug, PartialEq)]
pub struct PlacedSdf {
    pub corner: Option<Corner>,
    /// A dotted path, or the name of a module. If it is empty, the file's DESIGN decides.
    pub instance: String,
    pub path: PathBuf,
}

impl FromStr for PlacedSdf {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let (place, path) = text.split_once('=').ok_or("write INSTANCE=FILE")?;
        let (corner, instance) = match place.split_once(':') {
            None => (None, place),
            Some((corner, instance)) => {
                let known = Corner::NAMES.iter().find(|it| it.0.eq_ignore_ascii_case(corner));
                (Some(known.ok_or("a corner is min, typ or max")?.1), instance)
            }
        };
        Ok(Self { corner, instance: instance.to_owned(), path: path.into() })
    }
}

impl std::fmt::Display for PlacedSdf {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if let Some(corner) = self.corner {
            write!(out, "{}:", Corner::NAMES[corner as usize].0)?;
        }
        write!(out, "{}={}", self.instance, self.path.display())
    }
}

/// Also returns how much of each file was applied.
pub fn annotate(
    options: &LoadOptions,
    calls: &[Annotation],
    (design, census): (&Design, &Census),
    warnings: &mut Vec<Warning>,
) -> Result<(Annotations, Vec<sdf::Summary>)> {
    let (top, corner) = (&design.modules[design.top.index()].name, options.sources.corner);
    let called = calls.iter().map(|call| sdf::Request {
        path: &call.path,
        scope: Some(below_top(&call.scope, top)),
        corner: call.scaled_from.or(call.corner).unwrap_or(corner),
        scale: call.scales[call.corner.unwrap_or(corner) as usize],
    });
    let given =
        options.sdf_files.iter().map(|path| sdf::Request { path, scope: None, corner, scale: 1.0 });
    let placed = options.placed_sdf_files.iter().map(|file| sdf::Request {
        path: &file.path,
        scope: (!file.instance.is_empty()).then(|| below_top(&file.instance, top)),
        corner: file.corner.unwrap_or(corner),
        scale: 1.0,
    });
    for call in calls.iter().filter(|call| call.is_late) {
        let path = call.path.display();
        let message = format!("{path} applies from time 0, though `$sdf_annotate` comes later");
        warnings.push(Error::new(message).into_warning());
    }
    let (mut annotations, mut summaries) = (Annotations::default(), Vec::new());
    for request in called.chain(given).chain(placed) {
        let (target, opened) = ((design, census), open(request.path)?);
        Role::Delays.check(request.path, &opened.head)?;
        summaries.push(sdf::annotate(&request, opened.stream, target, &mut annotations, warnings)?);
    }
    Ok((annotations, summaries))
}
