//! Results as JUnit XML, in the subset that GitLab, Jenkins and GitHub's reporters share.

use super::suite::CaseResult;

/// `coverage_fault` becomes one more failed test, so that the report is red when the job is.
pub fn junit(results: &[CaseResult], coverage_fault: Option<&str>) -> String {
    let mut suites = String::new();
    for results in results.chunk_by(|one, other| one.case.manifest == other.case.manifest) {
        let cases: Vec<_> =
            results.iter().map(|it| (&*it.case.name, it.seconds, it.failure.as_deref())).collect();
        suites += &suite(&results[0].case.manifest.display().to_string(), &cases);
    }
    suites.extend(coverage_fault.map(|it| suite("coverage", &[("toggle", 0.0, Some(it))])));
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

fn suite(name: &str, cases: &[(&str, f64, Option<&str>)]) -> String {
    let (name, failures) = (escaped(name), cases.iter().filter(|case| case.2.is_some()).count());
    let mut xml = format!(
        "  <testsuite name=\"{name}\" tests=\"{}\" failures=\"{failures}\" errors=\"0\" \
         skipped=\"0\" time=\"{:.3}\">\n",
        cases.len(),
        cases.iter().map(|case| case.1).sum::<f64>(),
    );
    for (case, seconds, failure) in cases {
        let case = escaped(case);
        xml += &format!("    <testcase classname=\"{name}\" name=\"{case}\" time=\"{seconds:.3}\"");
        xml += &failure.map_or("/>\n".to_owned(), |text| {
            let headline = text.lines().find(|line| !line.starts_with('|')).unwrap_or_default();
            let (headline, text) = (escaped(headline), escaped(text));
            format!(">\n      <failure message=\"{headline}\">{text}</failure>\n    </testcase>\n")
        });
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
