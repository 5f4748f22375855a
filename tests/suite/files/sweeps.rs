//! Slips in sweep files and scenarios.

use std::io::Write;
use std::process::Stdio;

use super::{assert_has, load};
use crate::support::{Folder, On};
use crate::sweep::walk;

#[test]
fn each_habit_from_elsewhere_gets_its_own_hint() {
    for (line, words) in [
        ("u = 18,400,000", "write 18400000 or 18_400_000"),
        ("u = { from = 18,400,000, to = 3 }", "write 18400000"),
        ("u = 18 400 000", "no thousands separators"),
        ("u = 0,25", "write 0.25"),
        ("u = .5", "write 0.5"),
        ("u = [1, .5]", "write 0.5"),
        ("u = 5.", "write 5.0"),
        ("u = 5%", "write 0.05"),
        ("u = “1 - p”", "curly quotes"),
        ("u =\u{a0}1", "no-break space"),
        ("u = −1", "typographic minus"),
        ("kind: \"qbd\"", "not by a colon"),
        ("u = \"C:\\data\\x.csv\"", "backslash"),
        ("u = word # see: .5", "words and expressions go in quotes"),
    ] {
        assert_has(&load(&walk(&format!("p = 0.1\n{line}")), "").unwrap_err(), words);
    }
}

#[test]
fn values_that_change_no_answer_draw_a_warning() {
    let warnings = |parameters: &str| load(&walk(parameters), "").unwrap().warnings;
    assert_has(
        &warnings("p = 0.1\nc = [1.1, 1.25]"),
        "sweep.toml:3:1: `c` varies, but the model and the measures do not use it",
    );
    assert_has(&warnings("p = 0.1\nc = [1.1, 1.25]\nshown = '2 * c'"), "`c` varies");
    assert_has(&warnings("p = 0.1\nc = { choices = ['a', 'b'] }"), "`c` varies");
    assert_eq!(
        warnings("c = [0.1,0.2]\nd = { choices = { a = { x = 1 }, b = { x = 2 } } }\np = 'c * d.x'\nspare = 3"),
        ""
    );
    assert_has(&warnings("c = [1,500, 2,500]\np = 'c / 1e4'"), "`1,500` is read as two numbers");
    assert_has(
        &Folder::new().run(&walk("p = 0.1\nc = 1"), On::Cpu, &["--set", "c=2", "-q"]).messages,
        "`c` is given by --set",
    );
}

fn scenarios(file: impl AsRef<[u8]>, keys: &str) -> Result<super::Told, String> {
    let model = crate::sweep::dividends("p = 0.1\nloading = 0.15\nb = 5\nu = 'round(10 * loading)'");
    load(&format!("[scenarios]\nfile = 'in.csv'\n{keys}\n{model}"), file)
}

#[test]
fn a_column_that_nearly_names_a_parameter_is_not_passed_over() {
    for header in ["loading (%)", "Loading [pct]", "loading %", "loading_pct", "loading in %", "laoding", "loading*"] {
        for cells in ["5\n0.2,6", "5\n0.2,NA"] {
            assert_has(&scenarios(format!("p,{header}\n0.1,{cells}"), "").unwrap_err(), "did you mean `loading`");
        }
    }
    assert_has(&scenarios("p,safety loading\n0.1,5", "").unwrap().warnings, "if it is to set `loading`");
    assert_has(&scenarios("p,Premium\n0.1,5", "").unwrap().warnings, "write premium = \"premium\"");
    assert_eq!(scenarios("p,year,note\n0.1,2024,x", "").unwrap().warnings, "");
}

#[test]
fn a_guess_at_the_code_page_is_shown() {
    let file = b"town,p\n\xD3\xF4\xE0,0.1\n";
    assert_has(&scenarios(file, "").unwrap().warnings, "was read as Windows-1252: line 2 has `Óôà`");
    assert_eq!(scenarios(file, "encoding = 'windows-1251'").unwrap().warnings, "");
    let messages = |ending: &[u8]| {
        let sweep = [walk("p = 0.1").as_bytes(), ending].concat();
        Folder::new().write("s.toml", sweep).ruinsweep(&["run", "s.toml", "-q"]).success().stderr
    };
    assert_has(&messages(b"'\xD3\xF4\xE0' = 'drift'"), "Windows-1252");
    assert_eq!(messages(b"# \xD3\xF4\xE0"), "");
}

#[test]
fn a_sweep_may_come_from_standard_input() {
    let folder = Folder::new();
    let piped = |sweep: &str, arguments: &[&str]| {
        let mut command = folder.command(arguments);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(sweep.as_bytes()).unwrap();
        let output = child.wait_with_output().unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    let sweep = format!("\u{feff}[scenarios]\nfile = 'in.csv'\n{}", walk(""));
    let expected = folder.write("in.csv", "p\n0.1\n0.2").run(&sweep, On::Cpu, &[]).csv;
    assert_eq!(piped(&sweep, &["run", "-", "-q"]), expected);
    assert_has(&piped(&walk("p = .5"), &["check", "-"]), "standard input:2:");
    assert_has(&piped("", &["slurm", "-", "--shards", "2", "-o", "x.csv"]), "save it in a file");
}
