//! Standard output and error: results, diagnostics, colour, the progress bar and Ctrl-C.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Stdout, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Instant;

use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::run::flow::Console;
use crate::source::{Error, Result, Warning};
use crate::wave::Duration;
use crate::wave::read::READER_THREAD;

/// A run that ends sooner shows no bar.
const QUIET: std::time::Duration = std::time::Duration::from_millis(500);
const REDRAW: std::time::Duration = std::time::Duration::from_millis(100);
/// A second signal within this time is taken for an echo of the first.
const ECHO: std::time::Duration = std::time::Duration::from_millis(200);
const BAR_STEPS: u64 = 1000;

#[derive(Clone, Copy)]
pub enum Colour {
    Red = 31,
    Green = 32,
    Yellow = 33,
}

/// Colours text for a stream, if that is a terminal and `NO_COLOR` is not set.
pub fn paint(stream: &impl IsTerminal, colour: Colour, text: &str) -> String {
    let is_refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
        || std::env::var_os("TERM").is_some_and(|name| name == "dumb");
    if is_refused || !stream.is_terminal() {
        return text.to_owned();
    }
    format!("\x1b[1;{}m{text}\x1b[0m", colour as u8)
}

/// Writes a line to standard error. If that is closed, the exit status is all that can be said.
pub fn note(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

pub fn print_error(error: &Error) {
    note(format!("{}: {error}", paint(&io::stderr(), Colour::Red, "error")));
}

static HAS_WARNED: AtomicBool = AtomicBool::new(false);

pub fn has_warned() -> bool {
    HAS_WARNED.load(Ordering::Relaxed)
}

pub fn warn(warning: &Warning) {
    HAS_WARNED.store(true, Ordering::Relaxed);
    note(format!("{}: {warning}", paint(&io::stderr(), Colour::Yellow, "warning")));
}

/// Does work that may warn, and prints the warnings even if it fails.
pub fn with_warnings<T>(work: impl FnOnce(&mut Vec<Warning>) -> T) -> T {
    let mut warnings = Vec::new();
    let result = work(&mut warnings);
    warnings.iter().for_each(warn);
    result
}

fn unprintable(cause: io::Error) -> Error {
    Error::io("write to", Path::new("standard output"), &cause)
}

/// Writes a result to standard output. A closed pipe is an error, where `print!` would panic.
pub fn print(text: impl Display) -> Result<()> {
    let mut out = io::stdout().lock();
    // In one write, so that a short result fits in a pipe whose reader wants only its first line.
    out.write_all(text.to_string().as_bytes()).and_then(|()| out.flush()).map_err(unprintable)
}

/// A panic of the FST reader is reported as a damaged file, and needs no other message.
pub fn quieten_expected_panics() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if std::thread::current().name() != Some(READER_THREAD) {
            usual(panic);
        }
    }));
}

/// From now on Ctrl-C only sets the flag. A second one ends the process, unless it comes at once:
/// `timeout` signals both its child and the child's group, so its one signal arrives twice.
pub fn catch_interrupts() -> Arc<AtomicBool> {
    let [is_interrupted, is_fatal] = [(); 2].map(|()| Arc::new(AtomicBool::new(false)));
    let (first, second) = (is_interrupted.clone(), is_fatal.clone());
    let arm = move || {
        while !first.load(Ordering::Relaxed) {
            thread::sleep(ECHO);
        }
        thread::sleep(ECHO);
        second.store(true, Ordering::Relaxed);
    };
    // If the thread or a handler is refused, a signal ends the process as it would have.
    if thread::Builder::new().spawn(arm).is_ok() {
        for signal in [SIGINT, SIGTERM] {
            let _ = signal_hook::flag::register_conditional_default(signal, is_fatal.clone());
            let _ = signal_hook::flag::register(signal, is_interrupted.clone());
        }
    }
    is_interrupted
}

/// The console of a run from the command line.
pub struct Terminal {
    out: BufWriter<Stdout>,
    bar: Option<ProgressBar>,
    next_draw: Instant,
    is_interrupted: Arc<AtomicBool>,
}

impl Terminal {
    pub fn open() -> Self {
        let (out, next_draw) = (BufWriter::new(io::stdout()), Instant::now() + QUIET);
        Self { out, bar: None, next_draw, is_interrupted: catch_interrupts() }
    }

    pub fn close(mut self) -> Result<()> {
        self.clear_bar();
        self.out.flush().map_err(unprintable)
    }

    /// For a run in which a library prints too.
    pub fn hide_progress(&mut self) {
        self.next_draw += std::time::Duration::from_secs(u32::MAX.into());
    }

    fn clear_bar(&mut self) {
        self.bar.take().inspect(|bar| bar.finish_and_clear());
    }

    fn draw(&mut self, now: Duration, share: Option<f64>) {
        let bar = self.bar.get_or_insert_with(|| {
            let template = match share {
                Some(_) => "{bar:40} {percent:>3}%  {msg}  {eta} left",
                None => "{spinner} {msg}",
            };
            let style = ProgressStyle::with_template(template);
            ProgressBar::new(BAR_STEPS).with_style(style.unwrap_or(ProgressStyle::default_bar()))
        });
        bar.set_position((share.unwrap_or(0.0) * BAR_STEPS as f64) as u64);
        bar.set_message(now.to_string());
    }
}

impl Console for Terminal {
    fn print(&mut self, text: &str) -> Result<()> {
        self.clear_bar();
        self.out.write_all(text.as_bytes()).map_err(unprintable)
    }

    fn report(&mut self, line: &str) {
        self.clear_bar();
        // A failure to print shows again when the terminal is closed.
        let _ = self.out.flush();
        note(line);
    }

    fn progress(&mut self, now: Duration, share: Option<f64>) -> bool {
        if Instant::now() >= self.next_draw {
            self.next_draw = Instant::now() + REDRAW;
            if self.out.buffer().is_empty() {
                self.draw(now, share);
            } else if self.out.flush().is_err() {
                return false;
            }
        }
        !self.is_interrupted.load(Ordering::Relaxed)
    }
}
