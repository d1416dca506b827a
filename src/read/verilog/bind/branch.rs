//! `case`, and the checks of `unique` and `priority` (IEEE 1800 clauses 12.4 and 12.5).

use super::Binder;
use super::compare::any;
use crate::netlist::Logic;
use crate::program::data::DataType;
use crate::program::system::{Math, Severity};
use crate::program::value::{Binary, Type};
use crate::program::{Case, Expr, Kind, Statement};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::tree::{self, Arm, ExprKind, Promise, StatementKind};

/// Labels are compared with each other in pairs, up to this many.
const MAX_PAIRED: usize = 2000;

/// Whether the labels are constants of which no value matches two in different arms.
fn is_parallel(case: &Case) -> bool {
    let labels = case
        .arms
        .iter()
        .enumerate()
        .flat_map(|(arm, it)| it.0.iter().map(move |label| (arm, label)));
    let labels: Option<Vec<_>> =
        labels.map(|(arm, label)| Some((arm, label.as_constant()?))).collect();
    let Some(labels) = labels.filter(|labels| labels.len() <= MAX_PAIRED) else { return false };
    let comparison =
        if case.comparison == Binary::Wildcard { Binary::MatchX } else { case.comparison };
    labels.iter().enumerate().all(|(index, (arm, label))| {
        let differs =
            |other| label.binary(comparison, other, case.subject.ty).truth() == Logic::Zero;
        labels[..index].iter().all(|other| other.0 == *arm || differs(other.1))
    })
}

impl Binder<'_, '_> {
    /// The subject and the labels of a `case`, all in one type (clause 12.5). Where that cannot be,
    /// each label becomes a test and the subject becomes 1.
    pub fn case_values<T>(
        &mut self,
        comparison: Binary,
        tree: &tree::Expr,
        arms: &[Arm<T>],
    ) -> Result<(Expr, Vec<Vec<Expr>>)> {
        let (at, mut subject) = (tree.at, self.typed(tree)?);
        let is_set = |label: &tree::Expr| {
            matches!(label.kind, ExprKind::Span(_))
                || self.type_of(label).is_ok_and(|it| it.is_aggregate())
        };
        if !subject.is_number()
            || comparison == Binary::Wildcard && arms.iter().flat_map(|arm| arm.0).any(is_set)
        {
            let mut before = Vec::new();
            if tree.may_have_effects() {
                subject = self.pinned(at, subject, &mut before)?;
            }
            let labels = arms
                .iter()
                .map(|arm| arm.0.iter().map(|label| self.is_member(&subject, label)).collect());
            let labels: Vec<Vec<Expr>> = labels.collect::<Result<_>>()?;
            let is_one = |test| Expr::binary(Binary::Identical, test, Expr::bit(Logic::One));
            let labels = labels.into_iter().map(|labels| labels.into_iter().map(is_one).collect());
            return Ok((Expr::bit(Logic::One).after(before), labels.collect()));
        }
        let subject = subject.value;
        let labels = arms.iter().map(|arm| arm.0.iter().map(|label| self.infer(label)).collect());
        let labels: Vec<Vec<Expr>> = labels.collect::<Result<_>>()?;
        let ty = labels.iter().flatten().fold(subject.ty, |ty, label| ty.common(label.ty));
        for value in labels.iter().flatten().chain([&subject]) {
            self.check_cost(at, value, ty.width)?;
        }
        let settle =
            |labels: Vec<Expr>| labels.into_iter().map(|label| label.settled_as(ty)).collect();
        Ok((subject.settled_as(ty), labels.into_iter().map(settle).collect()))
    }

    pub(super) fn case(
        &mut self,
        comparison: Binary,
        subject: &tree::Expr,
        trees: &[Arm<tree::Statement>],
    ) -> Result<Case> {
        let (subject, labels) = self.case_values(comparison, subject, trees)?;
        let mut case = Case { comparison, subject, arms: Vec::new(), default: Statement::NULL };
        for (labels, (_, body)) in labels.into_iter().zip(trees) {
            match self.statement(body)? {
                body if labels.is_empty() => case.default = body,
                body => case.arms.push((labels, body)),
            }
        }
        Ok(case)
    }

    /// A `unique`, `unique0` or `priority` statement. What can be proved here is not checked again.
    pub(super) fn checked(
        &mut self,
        at: u32,
        promise: Promise,
        tree: &tree::Statement,
    ) -> Result<Statement> {
        const NONE: &str = "value is unhandled for priority or unique case statement";
        let mut tests = Vec::new();
        let own = if let StatementKind::Case(comparison, subject, arms) = tree.kind {
            let mut case = self.case(comparison, subject, arms)?;
            if promise.at_least_one && arms.iter().all(|arm| !arm.0.is_empty()) {
                case.default = self.violation(at, NONE)?;
            }
            if !is_parallel(&case) && !subject.may_have_effects() {
                let matches =
                    |label: &Expr| Expr::binary(comparison, case.subject.clone(), label.clone());
                tests.extend(case.arms.iter().map(|arm| any(arm.0.iter().map(matches))));
            }
            Statement::Case(Box::new(case))
        } else {
            let (mut arms, mut rest, mut last) = (Vec::new(), tree, tree.at);
            while let StatementKind::If(condition, [then, otherwise]) = rest.kind {
                arms.push((self.condition(condition)?, self.statement(then)?));
                tests.extend(
                    arms.last().map(|arm| arm.0.clone()).filter(|_| !condition.may_have_effects()),
                );
                (last, rest) = (condition.at, otherwise);
            }
            // A missing `else` is placed before its condition.
            let otherwise = match promise.at_least_one && rest.at < last {
                true => self.violation(at, "no condition of this priority or unique if is true")?,
                false => self.statement(rest)?,
            };
            arms.into_iter().rfold(otherwise, |otherwise, (test, then)| {
                Statement::branch(test, then, otherwise)
            })
        };
        if !promise.at_most_one || tests.len() < 2 {
            return Ok(own);
        }
        let count = Expr::folded(
            Type::INTEGER,
            Kind::Math(
                Math::CountBits,
                vec![Expr::concatenation(tests), Expr::int(1 << Logic::One as u8)],
            ),
        );
        let violation =
            self.violation(at, "more than one branch of this unique statement applies")?;
        let check = Statement::branch(
            Expr::binary(Binary::Less, Expr::int(1), count),
            violation,
            Statement::NULL,
        );
        Ok(Statement::Sequence(vec![check, own]))
    }

    fn violation(&mut self, at: u32, message: &str) -> Result<Statement> {
        self.postponed(at, self.report(at, Severity::Warning, message))
    }

    /// Runs a report at the end of this time, unless its process wakes again first (clause 12.4.2.1).
    pub(super) fn postponed(&mut self, at: u32, report: Statement) -> Result<Statement> {
        let (flag, is_due) = self.hidden(at, &DataType::integer(1, false, true), false)?;
        let set = |value| Statement::assign(flag.clone(), Expr::bit(value));
        self.withdrawals.push(set(Logic::Zero));
        let once = Statement::branch(
            is_due,
            Statement::Sequence(vec![set(Logic::Zero), report]),
            Statement::NULL,
        );
        Ok(Statement::Sequence(vec![set(Logic::One), Statement::Postponed(Box::new(once))]))
    }

    /// Code that starts by withdrawing the reports that it postponed when it last ran.
    pub(super) fn flushing(
        &mut self,
        bind: impl FnOnce(&mut Self) -> Result<Statement>,
    ) -> Result<Statement> {
        let (known, body) = (self.withdrawals.len(), bind(self)?);
        let own = self.withdrawals.split_off(known);
        Ok(if own.is_empty() {
            body
        } else {
            Statement::Sequence(own.into_iter().chain([body]).collect())
        })
    }
}
