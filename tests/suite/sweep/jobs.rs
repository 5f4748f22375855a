//! Sweeps from values, and results by column. The bindings' own tests go further.

use std::task::Poll;
use std::time::Duration;

use ruinsweep::{Backend, Column, Input, Job, Output, Settings, Sweep, Table};

use super::walk;
use crate::support::{Folder, On, run};

fn start(sweep: Sweep, output: Output) -> Job {
    let mut settings = Settings::default();
    settings.backend = Backend::Cpu;
    Job::start(sweep, &settings, output).unwrap()
}

fn next(job: &Job) -> Option<Table> {
    let Poll::Ready(table) = job.wait(Duration::from_secs(600)).unwrap() else { panic!("the job hangs") };
    table
}

fn cell(column: &Column, row: usize) -> Result<Option<f64>, &str> {
    match column {
        Column::Integers(values) => Ok(Some(values[row] as f64)),
        Column::Numbers(values) => Ok(Some(values[row]).filter(|value| !value.is_nan())),
        Column::Texts { texts, codes } => Err(&texts[codes[row] as usize]),
    }
}

#[test]
fn chunks_hold_the_cells_of_the_csv() {
    let text = walk("p = { choices = { fair = 0.25, absurd = 2 } }\nx = { from = 1, to = 5000, step = 1 }");
    let (job, csv) = (start(Sweep::parse(&text).unwrap(), Output::Chunks(3000)), run(&text, On::Cpu).csv);
    let tables: Vec<Table> = std::iter::from_fn(|| next(&job)).collect();
    let mut reader = csv::Reader::from_reader(csv.as_bytes());
    assert!(tables.len() == 4 && reader.headers().unwrap().iter().eq(tables[3].iter().map(|(name, _)| name)));
    for (row, line) in reader.records().enumerate() {
        for (text, (_, column)) in line.unwrap().iter().zip(&tables[row / 3000]) {
            let expected = if text.is_empty() { Ok(None) } else { text.parse().map(Some).map_err(|_| text) };
            assert_eq!(cell(column, row % 3000), expected);
        }
    }
    assert_eq!(job.progress(), (10_000, 10_000));
    assert!(job.take_warnings()[1].contains("5000 invalid of 10000; instance 5000 is invalid: "));
}

#[test]
fn a_job_waits_for_its_reader_and_a_dropped_one_spoils_no_other() {
    let endless = start(Sweep::parse(&walk("p = { from = 0.1, to = 0.4, count = 1e10 }")).unwrap(), Output::Chunks(10));
    next(&endless).unwrap();
    let other = start(Sweep::parse(&walk("p = { from = 0.1, to = 0.4, count = 1e5 }")).unwrap(), Output::Result);
    assert!(endless.progress().0 < 100_000);
    drop(endless);
    assert_eq!(next(&other).unwrap()[4].1, Column::Texts { texts: vec!["ok".into()], codes: vec![0; 100_000] });
}

#[test]
fn inputs_replace_the_tables_and_the_keys_of_a_file() {
    let folder = Folder::new();
    folder.write("walk.toml", walk("p = 0.1\nq = 1"));
    let one = |key: &str, input| vec![(key.to_owned(), input)];
    let read = |tables, set| Sweep::from_inputs(Some(&folder.path("walk.toml")), tables, set);
    let parameters = |p| one("parameters", Input::Table(one("p", p)));
    let sweep = read(parameters(Input::Number(0.3)), one("p", Input::List(vec![Input::Number(0.2); 3]))).unwrap();
    assert_eq!((sweep.instances(), sweep.columns().join(",").as_str()), (3, "instance,p,g,error,status"));
    let refusal = |p| read(parameters(p), Vec::new()).unwrap_err().to_string();
    assert!(refusal(Input::Text("r".into())).starts_with("parameters.p: unknown name `r`"));
    assert!(refusal(Input::Number(f64::NAN)).contains("`parameters.p` is NaN"));
}

#[test]
fn a_file_may_list_its_claims_and_scenarios() {
    let text = "[scenarios.columns]\nname = ['plan', 'war']\nc = [5, 3.125]\n\
                [model]\nkind = 'continuous'\nsurplus = 0\npremium = 'c'\narrivals = { process = 'poisson', rate = 1 }\n\
                claims = { law = 'data', values = [1, 7], weights = [3, 1] }\n[measures]\nloading = 'loading'";
    let loadings: Vec<f64> = run(text, On::Cpu).rows.iter().map(|row| row.number("loading")).collect();
    assert_eq!(loadings, [1.0, 0.25]);
}
