//! `[optimize]` over several parameters at once, against brute force and closed forms.

use super::{dividends, walk};
use crate::support::{Folder, On, Row, Table, assert_close, refusal, run, run_with};

fn search(sweep: &str, goal: &str) -> Table {
    run(&format!("{sweep}\n[optimize]\n{goal}"), On::Cpu)
}

/// The first of the rows with the highest score.
fn winner(rows: &[Row], score: impl Fn(&Row) -> Option<f64>) -> Option<&Row> {
    rows.iter().rev().filter_map(|row| Some((row, score(row)?))).max_by(|a, b| a.1.total_cmp(&b.1)).map(|best| best.0)
}

#[test]
fn grids_give_the_row_that_brute_force_does() {
    let parameters =
        "most = [0, 0.3, 0.45, 1]\nb = { from = 0, to = 30, step = 1 }\np = [0.1, 0.2, 0.3, 0.38, 2]\nu = ";
    let sweep = dividends(&format!("{parameters}{{ from = 0, to = 12, step = 1 }}"));
    let all = run_with(&sweep, On::Cpu, &[]);
    let goal = "over = ['u', 'p', 'b']\nmaximize = 'V - 2 * u + 600 * p'\nsubject_to = 'L <= most'";
    // An interval of whole numbers is a grid too.
    for (sweep, on) in [
        (sweep.clone(), On::Cpu),
        (dividends(&format!("{parameters}{{ from = 0, to = 12.5 }}")), On::Cpu),
        (sweep, On::GpuF32),
    ] {
        if !on.is_available() {
            continue;
        }
        let best = run_with(&format!("{sweep}[optimize]\n{goal}"), on, &[]);
        assert_eq!((best.rows.len(), best.rows[0].status()), (4, "infeasible"));
        for row in &best.rows {
            let score = |other: &Row| {
                let is_feasible = other.status() == "ok" && other.number("L") <= row.number("most");
                is_feasible.then(|| other.number("V") - 2.0 * other.number("u") + 600.0 * other.number("p"))
            };
            let cells = |row: &Row| ["b", "p", "u"].map(|name| row.text(name).to_owned());
            assert_eq!(cells(row), winner(&all.rows, score).map(cells).unwrap_or_default(), "{row:?}");
        }
    }
}

#[test]
fn ties_tops_and_failures_are_told_as_for_one_parameter() {
    let outcome = |p: &str, x: &str, goal: &str| {
        let table = search(&walk(&format!("p = {p}\nx = {x}")), &format!("over = ['x', 'p']\n{goal}"));
        format!("{} {} {}", table.rows[0].text("p"), table.rows[0].text("x"), table.rows[0].status())
    };
    let (interval, choices) = ("{ from = 0.1, to = 0.4 }", "{ choices = { a = 0.3, b = 0.1, c = 0.2 } }");
    assert_eq!(outcome("[0.2, 0.7, 0.6, 0.9]", "[2, 1, 3]", "maximize = 'g'"), "0.7 2 ok");
    assert_eq!(outcome("[0.2, 0.1, 0.3]", "[2, 1, 3]", "maximize = 'x - g'"), "0.1 3 at_bound");
    assert_eq!(outcome(choices, interval, "minimize = 'g + x'"), "b 0.1 ok");
    assert_eq!(outcome(choices, interval, "minimize = 'g - x'"), "b 0.4 at_bound");
    assert_eq!(outcome(interval, interval, "minimize = 'x - g'"), "0.4 0.1 at_bound");
    assert_eq!(outcome(interval, interval, "maximize = '1'"), "0.1 0.1 ok");
    for p in [interval, choices] {
        assert_eq!(outcome(p, interval, "maximize = 'g'\nsubject_to = 'g + x > 2'"), "  infeasible");
    }
    for p in ["[2, 3]", "{ from = 2, to = 3 }"] {
        assert!(outcome(p, interval, "maximize = 'g'").starts_with("  invalid: "));
    }
}

#[test]
fn two_intervals_are_searched_globally() {
    // In terms of g, which is p / (1 - p), with g and x at the optimum.
    for (goal, g, x) in [
        // A narrow, curved valley.
        ("minimize = '1 + (g - 0.6)^2 + 100 * (x - g^2)^2'", 0.6, 0.36),
        // A kink along a diagonal, where moving either parameter alone gains nothing.
        ("minimize = '10 * abs(x - g) + abs(x + g - 1)'", 0.5, 0.5),
        ("maximize = 'max(1 - (g - 0.1)^2 - x^2, 1.001 - 90 * (g - 0.7)^2 - 90 * (x - 1.3)^2)'", 0.7, 1.3),
        ("maximize = '3 * g + 4 * x'\nsubject_to = 'g^2 + x^2 <= 1'", 0.6, 0.8),
        ("maximize = 'g + x'\nsubject_to = ['2 * g + x <= 1.5', 'g + 3 * x <= 2.5']", 0.4, 0.7),
        // No point of the scans is feasible.
        ("maximize = 'g'\nsubject_to = 'abs(g - 0.3137) + abs(x - 0.777) <= 1e-4'", 0.3138, 0.777),
    ] {
        let sweep = walk("x = { from = -1, to = 2 }\np = { from = -0.1, to = 0.49 }\nodds = 'p / (1 - p)'");
        let row = &search(&sweep, &format!("over = ['x', 'p']\n{goal}")).all_ok().rows[0];
        assert_close(row.number("g"), g, 1e-4);
        assert_close(row.number("x"), x, 1e-4);
        assert_close(row.number("g"), row.number("odds"), 1e-12);
    }
}

#[test]
fn three_intervals_meet_on_a_constraint() {
    let sweep = walk("p = { from = 0, to = 0.4 }\nx = { from = 0, to = 1 }\ny = { from = 0.3, to = 1 }");
    let row = &search(
        &sweep,
        "over = ['p', 'x', 'y']\nmaximize = 'x - 2 * abs(y - 0.3) - 3 * abs(g - y)'\nsubject_to = 'x <= g + y / 2'",
    )
    .all_ok()
    .rows[0];
    for (name, expected) in [("g", 0.3), ("y", 0.3), ("x", 0.45)] {
        assert_close(row.number(name), expected, 1e-6);
    }
}

/// The best of the barriers is a scalloped function of p, whose peaks lie closer than the steps of a scan.
#[test]
fn a_grid_and_an_interval_give_the_best_of_the_searches_for_each_position() {
    let sweep = dividends("u = [0, 5]\np = { from = 0.05, to = 0.39 }\nb = { from = 5, to = 60, step = 1 }");
    let goal = "maximize = 'V + 900 * p'\nsubject_to = 'L <= 0.4'";
    let each = search(&sweep, &format!("over = 'p'\n{goal}"));
    for row in &search(&sweep, &format!("over = ['p', 'b']\n{goal}")).all_ok().rows {
        let score = |other: &Row| {
            (other.text("u") == row.text("u") && other.status() == "ok")
                .then(|| other.number("V") + 900.0 * other.number("p"))
        };
        let expected = winner(&each.rows, score).unwrap();
        assert_eq!(["p", "b", "V"].map(|name| row.text(name)), ["p", "b", "V"].map(|name| expected.text(name)));
    }
}

/// The insurer keeps a share `a` of each claim, and pays for the rest at a higher loading than its own.
#[test]
fn the_best_share_and_barrier_beat_a_fine_grid() {
    let sweep = |count: &str| {
        format!(
            "[parameters]\na = {{ from = 0.4, to = 1{count} }}\nb = {{ from = 0, to = 30{count} }}\n\
             [model]\nkind = 'continuous'\nsurplus = 1\nbarrier = 'b'\npremium = '1.3 - 1.35 * (1 - a)'\n\
             arrivals = {{ process = 'poisson', rate = 1 }}\nclaims = {{ law = 'exponential', rate = '1 / a' }}\n\
             [measures]\nV = {{ kind = 'dividends', discount_rate = 0.002 }}\n"
        )
    };
    let grid = run(&sweep(", count = 121"), On::Cpu).all_ok();
    let (best, near) = (
        search(&sweep(""), "over = ['a', 'b']\nmaximize = 'V'"),
        winner(&grid.rows, |row| Some(row.number("V"))).unwrap(),
    );
    assert!(best.rows[0].number("V") >= near.number("V"), "{:?} against {near:?}", best.rows[0]);
    assert!(
        (best.rows[0].number("a") - near.number("a")).abs() <= 0.01
            && (best.rows[0].number("b") - near.number("b")).abs() <= 0.5
    );
}

#[test]
fn every_optimum_reaches_the_summary_the_indices_and_the_report() {
    let folder = Folder::new();
    folder.write(
        "sweep.toml",
        walk("t = { from = 1, to = 2 }\np = [0.1, 0.2, 0.3]\nx = { from = 0, to = 3 }")
            + "[optimize]\nover = ['p', 'x']\nminimize = 'abs(x - t) + abs(p - t / 7)'\n\
               [sampling]\ncount = 16\n[summary]\n[sensitivity]\nindices = true\n",
    );
    assert!(folder.ruinsweep(&["check", "sweep.toml"]).success().stdout.contains("3 candidates for p × x from 0 to 3"));
    folder.ruinsweep(&["run", "sweep.toml", "--backend", "cpu", "-o", "out.csv"]).success();
    for row in &Table::parse(&folder.read("out.csv"), "").rows {
        assert_close(row.number("x"), row.number("t"), 1e-8);
    }
    for name in ["out.summary.csv", "out.indices.csv"] {
        let text = folder.read(name);
        assert!(["g,", "p,", "x,"].iter().all(|start| text.lines().any(|line| line.starts_with(start))), "{text}");
    }
    folder.ruinsweep(&["report", "out.csv", "-o", "out.html"]).success();
    assert!(["The optimal p", "The optimal x"].iter().all(|title| folder.read("out.html").contains(title)));
}

#[test]
fn a_mistaken_list_is_refused() {
    let intervals = ["p", "x", "y", "z"].map(|name| format!("{name} = {{ from = 0, to = 0.4 }}\n")).concat();
    let grids = "p = { from = 0, to = 0.4, count = 1000000 }\nx = { from = 0, to = 1, count = 1000000 }";
    for (parameters, over, words) in [
        (intervals.as_str(), "[]", "empty list"),
        (&intervals, "['p', 'x', 'p']", "`p` twice"),
        (&intervals, "['p', 'xx']", "no parameter"),
        (&intervals, "['p', 3]", "text"),
        (&intervals, "['p', 'x', 'y']", "`z` is an interval"),
        (&intervals, "['p', 'x', 'y', 'z']", "at most 3"),
        (grids, "['p', 'x']", "1e12 combinations"),
    ] {
        let message = refusal(&format!("{}[optimize]\nover = {over}\nmaximize = 'g'", walk(parameters)));
        assert!(message.contains(words), "{message}");
    }
}
