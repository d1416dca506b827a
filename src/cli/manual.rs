//! `gatewarp completions` and `gatewarp man`.

use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

use super::Verdict;
use super::terminal::print;
use crate::source::{Error, Result};

pub fn completions(shell: Shell, mut command: Command) -> Result<Verdict> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "gatewarp", &mut script);
    print(String::from_utf8_lossy(&script)).map(|()| Verdict::Success)
}

/// One page, with a section for each command.
pub fn man(command: Command) -> Result<Verdict> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    let mut page = Vec::new();
    let render = |page: &mut Vec<u8>| {
        let main = Man::new(command.clone());
        main.render_title(page)?;
        main.render_name_section(page)?;
        main.render_synopsis_section(page)?;
        main.render_description_section(page)?;
        main.render_extra_section(page)?;
        describe_commands(&command, "gatewarp", page)
    };
    render(&mut page).map_err(|cause| Error::new(format!("cannot make the page: {cause}")))?;
    print(String::from_utf8_lossy(&page).replace(" EXTRA\n", " EXAMPLES\n"))
        .map(|()| Verdict::Success)
}

fn describe_commands(parent: &Command, path: &str, page: &mut Vec<u8>) -> std::io::Result<()> {
    for command in parent.get_subcommands().filter(|command| !command.is_hide_set()) {
        let (path, mut sections) = (format!("{path} {}", command.get_name()), Vec::new());
        let man = Man::new(command.clone());
        man.render_synopsis_section(&mut sections)?;
        man.render_description_section(&mut sections)?;
        man.render_options_section(&mut sections)?;
        if command.get_after_help().is_some() {
            man.render_extra_section(&mut sections)?;
        }
        let sections = String::from_utf8_lossy(&sections).replace("\n.SH ", "\n.SS ");
        page.extend(format!(".SH \"{}\"\n{sections}", path.to_uppercase()).bytes());
        describe_commands(command, &path, page)?;
    }
    Ok(())
}
