//! Every form of `[parameters]`, `--set`, and the mistakes that stop a run.

use super::{dividends, walk};
use crate::support::{Folder, On, Table, assert_close, refusal, run, run_with};

fn texts(table: &Table, column: &str) -> Vec<String> {
    table.rows.iter().map(|row| row.text(column).to_owned()).collect()
}

#[test]
fn each_form_gives_the_values_that_people_mean() {
    for (form, expected) in [
        ("0.5", "0.5"),
        ("inf", "inf"),
        ("[3, -1.5, 1e-9, -inf, '1/8']", "3 -1.5 1e-9 -inf 0.125"),
        ("{ from = 0.1, to = 0.5, step = 0.1 }", "0.1 0.2 0.3 0.4 0.5"),
        ("{ from = 0, to = 1, step = 0.3 }", "0 0.3 0.6 0.9"),
        ("{ from = 2, to = 0, step = -1 }", "2 1 0"),
        ("{ from = 4, to = 4, step = 1 }", "4"),
        ("{ from = 0.7, to = 1.1, count = 5 }", "0.7 0.8 0.9 1 1.1"),
        ("{ from = 2, to = 9, count = 1 }", "2"),
        ("{ from = 1e-3, to = 100, count = 6, scale = 'log' }", "0.001 0.01 0.1 1 10 100"),
        ("{ from = 'p', to = '3*p', step = 'p' }", "0.25 0.5 0.75"),
        ("'-2^2 + 2^3^2 * p'", "124"),
        ("{ choices = ['a', 'b, c', '=1+1'] }", "a b, c '=1+1"),
    ] {
        let table = run(&walk(&format!("p = 0.25\nx = {form}")), On::Cpu).all_ok();
        assert_eq!(texts(&table, "x").join(" "), expected, "{form}");
    }
}

#[test]
fn instances_are_the_product_in_file_order() {
    let table = run(&walk("z = [1, 2]\nodds = [0.25, 0.5, 0.75]\np = 'odds / z / (1 + odds / z)'"), On::Cpu).all_ok();
    assert_eq!(table.header.join(","), "instance,z,odds,p,g,error,status");
    assert_eq!(table.column("instance"), [0.0, 1.0, 2.0, 3.0, 4.0, 5.0]);
    assert_eq!(table.column("z"), [1.0, 1.0, 1.0, 2.0, 2.0, 2.0]);
    table.rows.iter().for_each(|row| assert_close(row.number("g"), row.number("odds") / row.number("z"), 1e-13));
}

const CHOICES: &str = "
    [parameters]
    size = { choices = { small = 0.5, large = 1 } }
    walk = { choices = { slow = { p = 0.1, up = [['1 - walk.p*size']] }, fast = { p = 0.4, up = [[0.5]] } } }
    which = { choices = ['g', 'r'] }
    p = 'walk.p * size'
    [model]
    kind = 'qbd'
    down = [['p']]
    local = [[0]]
    up = 'walk.up'
    [measures]
    x = { kind = 'which', entry = [1, 1] }";

#[test]
fn choices_stand_for_numbers_words_and_tables() {
    let table = run(CHOICES, On::Cpu).all_ok();
    assert_eq!(table.header.join(","), "instance,size,walk,which,p,x,error,status");
    assert_eq!(table.rows.len(), 8);
    for row in &table.rows {
        let down = row.number("p");
        assert_eq!(
            down,
            if row.text("walk") == "slow" { 0.1 } else { 0.4 } * if row.text("size") == "small" { 0.5 } else { 1.0 }
        );
        let up = if row.text("walk") == "slow" { 1.0 - down } else { 0.5 };
        let g = (1.0 - (1.0 - 4.0 * up * down).sqrt()) / (2.0 * up);
        assert_close(row.number("x"), if row.text("which") == "g" { g } else { g * up / down }, 1e-12);
    }
    assert!(refusal(&CHOICES.replace("'walk.up'", "'walk.op'")).contains("no field `op`"));
    assert!(refusal(&CHOICES.replace("'r']", "'s']")).contains("which = s"));
}

#[test]
fn set_replaces_parameters_choices_and_keys() {
    let set = |sweep: &str, settings: &[&str]| {
        run_with(sweep, On::Cpu, &settings.iter().flat_map(|setting| ["--set", setting]).collect::<Vec<_>>())
    };
    assert_eq!(set(&walk("q = 1\np = [0.1, 0.2]"), &["p=q/5", "q=[1, 2]"]).column("p"), [0.2, 0.4]);
    assert_eq!(texts(&set(CHOICES, &["walk=fast", "which=r", "size=large"]), "walk"), ["fast"]);
    assert_close(set(&walk("p = 0.5"), &["model.up=[[0]]"]).rows[0].number("g"), 0.5, 1e-15);
    let folder = Folder::new();
    folder.write("sweep.toml", walk("speed = 1\np = 0.1"));
    for (setting, words) in [("sped=2", "did you mean `speed`"), ("p", "no value"), ("p=[1,", "--set p=[1,")] {
        assert!(folder.ruinsweep(&["run", "sweep.toml", "--set", setting]).refusal().contains(words), "{setting}");
    }
}

#[test]
fn mistakes_are_refused_with_their_line_and_a_remedy() {
    for (line, words) in [
        ("x = { from = 0, to = 1, stpe = 0.1 }", "did you mean `step`"),
        ("x = { from = 0, to = 1, step = 0 }", "does not lead"),
        ("x = { from = 1, to = 0, step = 0.5 }", "below 0"),
        ("x = { from = 0, to = inf, count = 3 }", "finite"),
        ("x = { from = 0, to = 1, count = 2.5 }", "whole number"),
        ("x = { from = 0, to = 1, count = 3, step = 1 }", "both"),
        ("x = { from = 0, to = 1, count = 3, scale = 'log' }", "reaches 0"),
        ("x = { from = 0, to = 1 }", "interval"),
        ("x = { from = 0, to = 1, step = 1e-300 }", "limit"),
        ("x = { from = 0, to = 1, count = 9e9 }", "limit"),
        ("x = { from = 0, to = 'p', count = 3 }", "varies"),
        ("x = []", "empty"),
        ("x = ['freeze', 'reset']", "choices"),
        ("x = 'y + 1'", "earlier"),
        ("x = 0,5", "write 0.5"),
        ("'a b' = 1", "cannot name"),
        ("status = 1", "two columns"),
    ] {
        let message = refusal(&walk(&format!("p = [0.1, 0.2]\n{line}\ny = 1")));
        assert!(message.contains("sweep.toml:3:") && message.contains(words) && message.contains("help:"), "{message}");
    }
    assert!(refusal(&walk("p = 0.1\ng = 1")).contains("two columns"));
    assert!(refusal(&walk("p = 0.1").replace("[parameters]", "[parametres]")).contains("did you mean `parameters`"));
    assert!(refusal("").contains("no [model]"));
}

#[test]
fn a_bad_value_spoils_its_own_rows_only() {
    for on in On::both() {
        let table = run(&walk("x = [0.04, 1.44, -1, 0.09]\np = 'sqrt(x)'"), on);
        let invalid: Vec<bool> = table.rows.iter().map(|row| row.status().starts_with("invalid: ")).collect();
        assert_eq!(invalid, [false, true, true, false]);
        assert_eq!([table.rows[1].text("g"), table.rows[1].text("error"), table.rows[2].text("p")], ["", "", ""]);
        assert_close(table.rows[3].number("g"), 0.3 / 0.7, 1e-12);
        assert!(table.messages.contains("2 invalid"));
    }
}

#[test]
fn a_row_is_the_same_in_any_order_of_parameters_and_alone() {
    let [p, u, b] =
        ["p = { from = 0.1, to = 0.35, count = 11 }", "u = [0, 2.5, 7]", "b = { from = 0, to = 30, step = 3 }"];
    let sorted = |parameters: [&str; 3]| {
        let table = run(&dividends(&parameters.join("\n")), On::Cpu);
        let cells = |row: &crate::support::Row| {
            ["p", "u", "b", "V", "L", "error", "status"].map(|name| row.text(name).to_owned())
        };
        let mut rows: Vec<_> = table.rows.iter().map(cells).collect();
        rows.sort();
        rows
    };
    let expected = sorted([p, u, b]);
    assert_eq!(expected.iter().filter(|row| row[6] == "ok").count(), 11 * 2 * 11);
    assert_eq!(sorted([b, u, p]), expected);
    assert_eq!(sorted([u, p, b]), expected);
    assert!(expected.contains(&sorted(["p = 0.2", "u = 7", "b = 12"])[0]));
}

#[test]
fn an_instance_past_a_limit_is_refused_before_any_output() {
    let folder = Folder::new();
    folder.write("sweep.toml", dividends("p = 0.2\nu = 0\nb = [10, 1e12, 20]"));
    let message = folder.ruinsweep(&["run", "sweep.toml", "-o", "out.csv"]).refusal();
    assert!(message.contains("b = 1e12") && message.contains("limit"), "{message}");
    assert!(!folder.path("out.csv").exists());
}
