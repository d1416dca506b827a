//! The syntax of the entries of an SDF file (IEEE 1497 clause 5).

use nom::branch::alt;
use nom::bytes::complete::{tag_no_case, take_till};
use nom::character::complete::{alpha1, alphanumeric1, char, space0};
use nom::combinator::{all_consuming, map_opt, opt};
use nom::error::{Error, ErrorKind};
use nom::multi::{fold_many0, many_m_n, many0_count};
use nom::number::complete::recognize_float;
use nom::sequence::{delimited, preceded, terminated};
use nom::{IResult, Parser};
use smallvec::SmallVec;

use crate::netlist::design::TimingCheckKind;
use crate::netlist::{Edges, Logic};

/// Minimum, typical and maximum, in the unit of the file. Any may be missing.
pub type Triple = [Option<f64>; 3];

#[derive(Default)]
pub struct Values {
    pub triples: SmallVec<[Triple; 2]>,
    /// The reject and error limits of those of the triples that have any.
    pub limits: Vec<(usize, [Triple; 2])>,
    /// What else the entry says, which is not applied.
    pub skipped: Option<&'static str>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Event<'a> {
    pub port: &'a str,
    /// One transition, which stands for its kind of edge.
    pub edge: Option<Edges>,
    pub condition: Option<&'a str>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Guard<'a> {
    Any,
    If(&'a str),
    Else,
}

/// What an entry sets.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Subject<'a> {
    Path {
        guard: Guard<'a>,
        from: Event<'a>,
        to: &'a str,
    },
    /// An INTERCONNECT, or without a source a PORT.
    Wire {
        from: Option<&'a str>,
        to: &'a str,
    },
    Net {
        path: &'a str,
    },
    Device {
        output: Option<&'a str>,
    },
    Label {
        name: &'a str,
    },
    /// Of the path between two ports, or of all paths.
    PulseLimits {
        ports: Option<(&'a str, &'a str)>,
        are_percentages: bool,
    },
    Check {
        kind: TimingCheckKind,
        reference: Event<'a>,
        data: Option<Event<'a>>,
    },
}

type Parsed<'a, T> = IResult<&'a str, T>;

fn mark<'a>(symbol: char) -> impl Parser<&'a str, Output = char, Error = Error<&'a str>> {
    preceded(space0, char(symbol))
}

/// `(KEYWORD inner)`.
fn form<'a, T>(
    keyword: &'static str,
    inner: impl Parser<&'a str, Output = T, Error = Error<&'a str>>,
) -> impl Parser<&'a str, Output = T, Error = Error<&'a str>> {
    delimited((mark('('), space0, tag_no_case(keyword)), inner, mark(')'))
}

fn failure<T>(input: &str) -> Parsed<'_, T> {
    Err(nom::Err::Error(Error::new(input, ErrorKind::Fail)))
}

/// A dotted name, with its escapes still in it.
fn name(input: &str) -> Parsed<'_, &str> {
    let input = input.trim_start();
    let mut is_escaped = false;
    let is_end = |byte: u8| {
        let is_end = !is_escaped && matches!(byte, b' ' | b'(' | b')');
        is_escaped = !is_escaped && byte == b'\\';
        is_end
    };
    match input.bytes().position(is_end).unwrap_or(input.len()) {
        0 => failure(input),
        length => Ok((&input[length..], &input[..length])),
    }
}

fn number(input: &str) -> Parsed<'_, f64> {
    preceded(space0, map_opt(recognize_float, |text: &str| text.parse().ok())).parse(input)
}

fn triple(input: &str) -> Parsed<'_, Triple> {
    delimited(mark('('), bare_triple, mark(')')).parse(input)
}

fn bare_triple(input: &str) -> Parsed<'_, Triple> {
    let others = (preceded(mark(':'), opt(number)), preceded(mark(':'), opt(number)));
    let (input, (first, others)) = (opt(number), opt(others)).parse(input)?;
    Ok((input, others.map_or([first; 3], |(typical, most)| [first, typical, most])))
}

/// A delay may be followed by its pulse limits.
fn values(input: &str) -> Parsed<'_, Values> {
    let with_limits = delimited(mark('('), (triple, many_m_n(0, 2, triple)), mark(')'));
    let push = |mut values: Values, (value, limits): (Triple, Vec<Triple>)| {
        if let Some((&reject, &error)) = limits.first().zip(limits.last()) {
            values.limits.push((values.triples.len(), [reject, error]));
        }
        values.triples.push(value);
        values
    };
    let value = alt((triple.map(|value| (value, Vec::new())), with_limits));
    fold_many0(value, Values::default, push).parse(input)
}

fn edge(input: &str) -> Parsed<'_, Edges> {
    use Logic::{One, Z, Zero};
    let transition = |word: &str| match word.to_ascii_lowercase().as_str() {
        "posedge" | "01" => Some(Edges::only(Zero, One)),
        "negedge" | "10" => Some(Edges::only(One, Zero)),
        "0z" => Some(Edges::only(Zero, Z)),
        "z1" => Some(Edges::only(Z, One)),
        "1z" => Some(Edges::only(One, Z)),
        "z0" => Some(Edges::only(Z, Zero)),
        _ => None,
    };
    preceded(space0, map_opt(alphanumeric1, transition)).parse(input)
}

fn port(input: &str) -> Parsed<'_, Event<'_>> {
    let with_edge = delimited(mark('('), (edge.map(Some), name), mark(')'));
    (alt((name.map(|port| (None, port)), with_edge)))
        .map(|(edge, port)| Event { port, edge, condition: None })
        .parse(input)
}

/// Splits what is inside a COND, up to its closing parenthesis, into the condition and the last
/// item. Only the end tells them apart.
fn condition_and_item(input: &str) -> Parsed<'_, (&str, &str)> {
    let label = (mark('"'), take_till(|symbol| symbol == '"'), char('"'));
    let (input, _) = opt(label).parse(input)?;
    let (mut depth, mut item, mut end) = (0, 0, input.len());
    let (mut is_escaped, mut is_apart) = (false, true);
    for (offset, byte) in input.bytes().enumerate() {
        let byte = if is_escaped { b'_' } else { byte };
        is_escaped = byte == b'\\';
        match byte {
            b')' if depth == 0 => {
                end = offset;
                break;
            }
            b')' => depth -= 1,
            b' ' => {}
            _ if depth == 0 && (is_apart || byte == b'(') => item = offset,
            _ => {}
        }
        depth += usize::from(byte == b'(');
        is_apart = matches!(byte, b' ' | b')');
    }
    Ok((&input[end..], (input[..item].trim(), &input[item..end])))
}

fn checked_port(input: &str) -> Parsed<'_, Event<'_>> {
    let conditional = map_opt(form("COND", condition_and_item), |(condition, item)| {
        let (_, event) = all_consuming(terminated(port, space0)).parse(item).ok()?;
        Some(Event { condition: Some(condition), ..event })
    });
    alt((port, conditional)).parse(input)
}

fn path(input: &str) -> Parsed<'_, (Event<'_>, &str, Values)> {
    let retain = many0_count(form("RETAIN", values));
    let (input, (from, to, retains, mut values)) = (port, name, retain, values).parse(input)?;
    if retains > 0 {
        values.skipped = Some("RETAIN is skipped, so the old value holds for the whole delay");
    }
    Ok((input, (from, to, values)))
}

fn pulse_limits(are_percentages: bool, input: &str) -> Parsed<'_, (Subject<'_>, Values)> {
    let (input, (ports, limits)) = (opt((name, name)), many_m_n(1, 2, triple)).parse(input)?;
    let values = Values { triples: limits.into(), ..Values::default() };
    Ok((input, (Subject::PulseLimits { ports, are_percentages }, values)))
}

fn check(kind: TimingCheckKind, input: &str) -> Parsed<'_, (Subject<'_>, Values)> {
    use TimingCheckKind::{FullSkew, Hold, NoChange, Period, RecRem, Setup, SetupHold, Width};
    let (input, first) = checked_port(input)?;
    let (input, second) = match kind {
        Width | Period => (input, None),
        _ => checked_port.map(Some).parse(input)?,
    };
    let count = if matches!(kind, SetupHold | RecRem | NoChange | FullSkew) { 2 } else { 1 };
    let stamp = alt((form("SCOND", condition_and_item), form("CCOND", condition_and_item)));
    let (input, (limits, stamps)) =
        (many_m_n(count, count, triple), many0_count(stamp)).parse(input)?;
    let skipped = (stamps > 0).then_some("SCOND and CCOND are skipped");
    let (reference, data) = match (kind, second) {
        (Setup | Hold | SetupHold, Some(second)) => (second, Some(first)),
        _ => (first, second),
    };
    Ok((
        input,
        (
            Subject::Check { kind, reference, data },
            Values { triples: limits.into(), skipped, ..Values::default() },
        ),
    ))
}

/// The keyword of a form, in upper case, and the rest of it.
pub fn split_keyword(form: &str) -> (String, &str) {
    let (rest, keyword) = alpha1::<_, Error<&str>>(form).unwrap_or((form, ""));
    (keyword.to_ascii_uppercase(), rest.trim())
}

/// `None` if the keyword is not one of an entry that can be applied; `Err` if the entry is malformed.
pub fn entry<'a>(keyword: &str, input: &'a str) -> Option<Result<(Subject<'a>, Values), ()>> {
    let guarded = |guard| move |(from, to, values)| (Subject::Path { guard, from, to }, values);
    let wire = |(from, to, values)| (Subject::Wire { from, to }, values);
    let parsed = match keyword {
        "IOPATH" => path.map(guarded(Guard::Any)).parse(input),
        "CONDELSE" => form("IOPATH", path).map(guarded(Guard::Else)).parse(input),
        "COND" => condition_and_item(input).and_then(|(rest, (condition, item))| {
            let (_, entry) = form("IOPATH", path).map(guarded(Guard::If(condition))).parse(item)?;
            Ok((rest, entry))
        }),
        "INTERCONNECT" => (name.map(Some), name, values).map(wire).parse(input),
        "PORT" => (name, values).map(|(to, values)| wire((None, to, values))).parse(input),
        "NETDELAY" => (name.map(|path| Subject::Net { path }), values).parse(input),
        "DEVICE" => ((opt(name), values)
            .map(|(output, values)| (Subject::Device { output }, values)))
        .parse(input),
        "SETUP" => check(TimingCheckKind::Setup, input),
        "HOLD" => check(TimingCheckKind::Hold, input),
        "SETUPHOLD" => check(TimingCheckKind::SetupHold, input),
        "RECOVERY" => check(TimingCheckKind::Recovery, input),
        "REMOVAL" => check(TimingCheckKind::Removal, input),
        "RECREM" => check(TimingCheckKind::RecRem, input),
        "WIDTH" => check(TimingCheckKind::Width, input),
        "PERIOD" => check(TimingCheckKind::Period, input),
        "SKEW" => check(TimingCheckKind::Skew, input),
        "BIDIRECTSKEW" => check(TimingCheckKind::FullSkew, input),
        "NOCHANGE" => check(TimingCheckKind::NoChange, input),
        "PATHPULSE" => pulse_limits(false, input),
        "PATHPULSEPERCENT" | "GLOBALPATHPULSE" => pulse_limits(true, input),
        _ => return None,
    };
    Some(match parsed {
        Ok((rest, entry))
            if rest.trim().is_empty() && (1..=12).contains(&entry.1.triples.len()) =>
        {
            Ok(entry)
        }
        _ => Err(()),
    })
}

/// An entry of a LABEL: the name of a specparam, and its value with or without parentheses.
pub fn label(input: &str) -> Result<(Subject<'_>, Values), ()> {
    let value = alt((triple, bare_triple));
    let (_, (name, value)) =
        all_consuming(terminated((name, value), space0)).parse(input).or(Err(()))?;
    Ok((
        Subject::Label { name },
        Values { triples: [value].into_iter().collect(), ..Values::default() },
    ))
}

/// The femtoseconds in a TIMESCALE.
pub fn timescale(input: &str) -> Option<f64> {
    let (unit, count) = number(input).ok()?;
    let units = ["fs", "ps", "ns", "us", "ms", "s"];
    let power = units.iter().position(|known| unit.trim().eq_ignore_ascii_case(known))?;
    (count > 0.0).then_some(count * 1000f64.powi(power as i32))
}
