//! Results as JUnit XML, in the subset that GitLab, Jenkins and GitHub's reporters share.

use super::suite::CaseResult;

#[derive(Default)]
struct TestCase<'a> {
    name: &'a str,
    seconds: f64,
    failure: Option<&'a str>,
    compared: String,
    warnings: String,
}

impl<'a> TestCase<'a> {
    fn of(result: &'a CaseResult) -> Self {
        Self {
            name: &result.case.name,
            seconds: result.seconds,
            failure: result.failure.as_deref(),
            compared: result.remarks.compared.iter().map(|line| format!("{line}\n")).collect(),
            warnings: result.warnings().collect(),
        }
    }

    fn children(&self) -> String {
        let mut xml = String::new();
        if let Some(text) = self.failure {
            let headline = text.lines().find(|line| !line.starts_with('|')).unwrap_or_default();
            let (headline, text) = (escaped(headline), escaped(text));
            xml += &format!("      <failure message=\"{headline}\">{text}</failure>\n");
        }
        for (tag, text) in [("system-out", &self.compared), ("system-err", &self.warnings)] {
            xml.extend(
                (!text.is_empty()).then(|| format!("      <{tag}>{}</{tag}>\n", escaped(text))),
            );
        }
        xml
    }
}

/// `coverage_fault` becomes one more failed test, so that the report is red when the job is.
pub fn junit(results: &[CaseResult], coverage_fault: Option<&str>) -> String {
    let mut suites = String::new();
    for results in results.chunk_by(|one, other| one.case.manifest == other.case.manifest) {
        let cases: Vec<_> = results.iter().map(TestCase::of).collect();
        suites += &suite(&results[0].case.manifest.display().to_string(), &cases);
    }
    if let failure @ Some(_) = coverage_fault {
        suites +=
            &suite("coverage", &[TestCase { name: "toggle", failure, ..TestCase::default() }]);
    }
    let extra = usize::from(coverage_fault.is_some());
    let failures = results.iter().filter(|result| result.failure.is_some()).count() + extra;
    let seconds: f64 = results.iter().map(|result| result.seconds).sum();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"gatewarp\" tests=\"{}\" \
         failures=\"{failures}\" errors=\"0\" time=\"{:.3}\">\n{suites}</testsuites>\n",
        results.len() + extra,
        seconds.abs(),
    )
}

fn suite(name: &str, cases: &[TestCase]) -> String {
    let name = escaped(name);
    let mut xml = format!(
        "  <testsuite name=\"{name}\" tests=\"{}\" failures=\"{}\" errors=\"0\" \
         skipped=\"0\" time=\"{:.3}\">\n",
        cases.len(),
        cases.iter().filter(|case| case.failure.is_some()).count(),
        cases.iter().map(|case| case.seconds).sum::<f64>(),
    );
    for case in cases {
        let (own, seconds) = (escaped(case.name), case.seconds);
        xml += &format!("    <testcase classname=\"{name}\" name=\"{own}\" time=\"{seconds:.3}\"");
        xml += &match case.children() {
            children if children.is_empty() => "/>\n".to_owned(),
            children => format!(">\n{children}    </testcase>\n"),
        };
    }
    xml + "  </testsuite>\n"
}

fn escaped(text: &str) -> String {
    let mut xml = String::new();
    for letter in text.chars() {
        match letter {
            '<' => xml += "&lt;",
            '>' => xml += "&gt;",
            '&' => xml += "&amp;",
            '"' => xml += "&quot;",
            '\n' | '\t' => xml.push(letter),
            // XML 1.0 cannot hold these in any form.
            ..' ' | '\u{fffe}' | '\u{ffff}' => xml.push(char::REPLACEMENT_CHARACTER),
            _ => xml.push(letter),
        }
    }
    xml
}
