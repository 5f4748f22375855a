//! Single figures, titles, and plots over scenarios.

use super::{MODEL, run_to};
use crate::support::{self, Folder};

const GRID: &str = "[parameters]\np = [0.1, 0.2, 0.3]\nq = 0.5\nu = { from = 0, to = 50, step = 1 }";

fn figure(folder: &Folder, flags: &[&str]) -> String {
    folder.ruinsweep(&[&["report", "out.csv", "-o", "figure.svg"], flags].concat()).success();
    let svg = folder.read("figure.svg");
    assert!(svg.starts_with("<svg xmlns=") && svg.ends_with("</svg>\n") && !svg.contains("NaN"));
    svg
}

#[test]
fn a_figure_shows_the_columns_that_are_named_under_their_titles() {
    let folder = Folder::new();
    run_to(
        folder.write("sweep.toml", format!("{GRID}{MODEL}[labels]\nu = 'Capital <€m>'\npsi = 'Chance of ruin'")),
        "out.csv",
        &[],
    );
    let chosen = figure(&folder, &[]);
    assert_eq!(figure(&folder, &["--x", "u", "--y", "psi", "--by", "p"]), chosen);
    for words in ["\nCapital &lt;€m&gt;\n", "Chance of ruin (log scale)", ">p = 0.2<"] {
        assert!(chosen.contains(words), "no {words}");
    }
    assert_eq!(chosen.matches("stroke-width=\"4\"").count(), 3, "a curve for each p");
    assert!(
        !chosen.contains("The mean of the rows") && figure(&folder, &["--x", "p"]).contains("The mean of the rows")
    );
    assert!(folder.ruinsweep(&["report", "out.csv"]).success().stdout.contains("Chance of ruin against"));
    assert!(support::refusal(&format!("{GRID}{MODEL}[labels]\npsy = 'x'")).contains("did you mean `psi`"));

    for (flags, words) in [
        (&["-o", "x.png"][..], "a .png file is no report"),
        (&["-o", "x.html", "--x", "u"], "FILE.svg"),
        (&["--y", "psy"], "did you mean `psi`"),
        (&["--x", "q"], "has one value"),
        (&["--x", "p", "--by", "u"], "more than the 20"),
        (&["--x", "u", "--by", "u"], "twice"),
    ] {
        assert!(folder.ruinsweep(&[&["report", "out.csv"], flags].concat()).refusal().contains(words), "{flags:?}");
    }
    assert!(!folder.path("x.png").exists());
}

#[test]
fn every_scenario_is_labelled_as_it_was_written_and_none_is_mapped() {
    let folder = Folder::new();
    let names: Vec<String> = (1..=40).map(|cut| format!("-{cut}% premium, hard market")).collect();
    let rows = names.iter().zip(1..).map(|(name, step)| format!("\"{name}\",{}\n", f64::from(step) / 100.0));
    folder.write("cases.csv", format!("scenario,p\n{}", rows.collect::<String>()));
    run_to(
        folder
            .write("sweep.toml", format!("[scenarios]\nfile = 'cases.csv'\n[parameters]\nq = 0.5\nu = [1, 2]{MODEL}")),
        "out.csv",
        &[],
    );
    let page = folder.ruinsweep(&["report", "out.csv"]).success().stdout;
    for drawn in [&page, &figure(&folder, &["--x", "scenario", "--by", "u"])] {
        assert!(names.iter().all(|name| drawn.contains(&format!(">\n{name}\n</text>"))));
        assert!(!drawn.contains("&#39;-") && !drawn.contains("&apos;-") && !drawn.contains("linear-gradient"));
    }
}
