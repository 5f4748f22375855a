//! The HTML page.

use super::{MODEL, run_to};
use crate::support::{Folder, On, repository};

fn report(folder: &Folder) -> String {
    folder.ruinsweep(&["report", "out.csv", "-o", "page.html"]).success();
    let page = folder.read("page.html");
    assert!(
        ["<script", "http", "src=", "href=", "NaN"].iter().all(|text| !page.contains(text)) && page.len() < 5_000_000
    );
    page
}

fn report_of(sweep: &str) -> String {
    let folder = Folder::new();
    run_to(folder.write("sweep.toml", sweep), "out.csv", &[]);
    report(&folder)
}

#[test]
fn each_kind_of_sweep_gets_its_plots() {
    let grid = "p = { from = 0.1, to = 0.4, count = 300 }";
    let search =
        "[optimize]\nover = 'u'\nminimize = 'u'\nsubject_to = ['psi < 0.01']\n[sensitivity]\nelasticities = ['p']";
    let sample = "[sampling]\ncount = 256\n[sensitivity]\nindices = true\n[summary]";
    let cases: [(&str, &str, &[&str]); 6] = [
        ("p = 0.1\nq = 0.5\nu = 1", "", &["<b>1</b>ok", "The run&#39;s record"]),
        ("p = [-1, 2]\nq = 0.5\nu = 1", "", &["<b>2</b>invalid", "arrivals.p is 2"]),
        (&format!("{grid}\nq = 0.5\nu = 1000"), "", &["psi against p", "psi (log scale)", "1e-200"]),
        (
            &format!("{grid}\nq = 0.5\nu = {{ from = 0, to = 99, step = 1 }}"),
            "",
            &["psi against p and u", "linear-gradient"],
        ),
        (
            &format!("{grid}\nq = 0.5\nu = {{ from = 0, to = 99 }}"),
            search,
            &["The optimal u", "u against p", "elasticity of psi"],
        ),
        (
            "p = { from = 0.1, to = 0.2 }\nq = { from = 0.3, to = 0.6 }\nu = 2",
            sample,
            &["Sobol indices of psi", "<h2>Summary"],
        ),
    ];
    for (parameters, tables, expected) in cases {
        let page = report_of(&format!("[parameters]\n{parameters}\n{MODEL}{tables}"));
        expected.iter().for_each(|text| assert!(page.contains(text), "no `{text}` for {parameters}"));
    }
}

#[test]
fn users_text_is_escaped_everywhere() {
    let (folder, evil) = (Folder::new(), "<script>");
    folder.write("cases.csv", format!("{evil},p\n{evil}1,0.1\n\"\"\"{evil}\",0.2\n"));
    let model = MODEL.replace("psi =", &format!("'{evil}psi' ="));
    let sweep = format!(
        "# {evil}\n[scenarios]\nfile = 'cases.csv'\n[parameters]\nq = 0.5\nu = [1, 2]\n{model}[summary]\nby = ['{evil}']"
    );
    run_to(folder.write("sweep.toml", sweep), "out.csv", &[]);
    assert!(report(&folder).contains("&lt;script&gt;1"));
}

#[test]
fn a_result_without_its_record_is_still_plotted_but_other_files_are_refused() {
    let folder = Folder::new();
    let rows = folder.run(&format!("[parameters]\np = [0.1, 0.2]\nq = 0.5\nu = [1, 2, 3]\n{MODEL}"), On::Cpu, &[]).csv;
    assert!(report(folder.write("out.csv", &rows)).contains("psi against u and p"));
    report(&folder);
    assert!(folder.ruinsweep(&["report", "out.csv", "-o", "sweep.toml"]).refusal().contains("is no report"));
    assert!(
        folder
            .write("mine.html", "mine")
            .ruinsweep(&["report", "out.csv", "-o", "mine.html"])
            .refusal()
            .contains("--force")
    );
    assert!(folder.ruinsweep(&["report", "out.csv", "-o", "out.csv", "--force"]).refusal().contains("is an input"));
    assert!(folder.ruinsweep(&["report", "sweep.toml"]).refusal().contains("is not a result"));
    assert!(folder.write("out.csv", rows + "6,0.3").ruinsweep(&["report", "out.csv"]).refusal().contains("line"));
}

#[test]
fn the_tutorial_runs() {
    for (name, settings) in [
        ("capital", &["claims_a_year=100", "loading=[0.1, 0.2]"][..]),
        ("retention", &["price=[0.2, 0.3]"]),
        ("barrier", &["interest=0.1", "loading=[0.1, 0.2]"]),
    ] {
        let (folder, sweep) = (Folder::new(), repository(&format!("sweeps/tutorial/{name}.toml")));
        let mut arguments =
            vec!["run", sweep.to_str().unwrap(), "--backend", "cpu", "--tolerance", "1e-5", "-o", "out.csv"];
        arguments.extend(settings.iter().flat_map(|setting| ["--set", setting]));
        folder.ruinsweep(&arguments).success();
        super::table(&folder, "out.csv").all_ok();
        assert!(report(&folder).contains(&format!("The optimal {name}")));
    }
}
