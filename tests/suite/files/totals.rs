//! Rows that sum up the others are never read as claims.

use super::{assert_has, claims, claims_sweep, load, the_five};
use crate::support::{Folder, On, assert_close};

const PAID: &str = "column = 'paid'";
const ROWS: &str = "1,1000\n2,5000\n3,800\n4,24000\n5,3100\n";

#[test]
fn a_row_that_two_signs_give_away_is_skipped_and_named() {
    for (rows, words) in [
        (format!("Total,33900\n{ROWS}"), "line 2 (`Total`, the sum of 5 other rows)"),
        (format!("{ROWS}Total paid,33900"), "line 7 (`Total paid`"),
        (format!("{ROWS},33900"), "line 7 (the sum of 5 other rows)"),
        (format!("{ROWS}\nAll policies,33900"), "line 8 (the sum"),
        (format!("{ROWS}Итого:,33900"), "line 7"),
        (format!("{ROWS}Total,"), "without an amount"),
        (
            format!("{ROWS}N,5\nAverage,6780\nMax,24000\nMedian,3100\nGrand total,33900"),
            "line 8 (`Average`, the mean of 5",
        ),
        (format!("Count,5\nSum of paid,33900\n{ROWS}"), "line 2 (`Count`, the count of 5"),
        ("1,1000\n2,5000\nTotal,33900\n3,800\n4,24000\n5,3100".into(), "line 4"),
        ("1,1000\n2,5000\nSubtotal,6000\n3,800\n4,24000\n5,3100\nSubtotal,27900\nTotal,33900".into(), "line 8"),
        (
            "N,1000\nN,5000\nNorth Total,6000\nE,800\nEast Total,800\nS,24000\nS,3100\nSouth Total,27100".into(),
            "line 6",
        ),
        ("Total,33900\na,1000\nb,5000\nFire total,6000\nc,800\nd,24000\ne,3100\nMotor total,27900".into(), "line 2"),
        ("Fire total,6000\na,1000\nb,5000\nMotor total,27900\nc,800\nd,24000\ne,3100\nTotal,33900".into(), "line 9"),
    ] {
        assert_has(&the_five(format!("claim,paid\n{rows}"), PAID).warnings, words);
    }
}

#[test]
fn a_row_that_might_be_a_claim_stops_the_run() {
    for (file, words) in [
        (
            "paid\n1000\n5000\n800\n24000\n3100\n33900".to_owned(),
            "line 7, column 1 (`paid`): `33900` is the sum of the other 5",
        ),
        ("paid\n33900\n24000\n5000\n3100\n1000\n800".into(), "line 2"),
        ("paid\n1000\n5000\n800\n24000\n3100\n6780".into(), "is the mean"),
        ("paid\n1000\n5000\n800\n24000\n3100\n33900\n6780\n5".into(), "line 7"),
        ("paid\n1000\n5000\n6000\n800\n24000\n3100\n27900\n33900".into(), "line 8"),
        ("paid\n1000.13\n5000.13\n800.13\n6800.38".into(), "line 5"),
        (format!("claim,paid\n{ROWS}6,33900"), "line 7"),
        (format!("claim,paid\n{ROWS},35000"), "exceeds every claim"),
        (format!("claim,paid\n{ROWS},5"), "is the count"),
        (format!("claim,paid\n{ROWS}Total,12000"), "is not the sum"),
        ("claim,paid\n1,1000\n2,5000\n,6000\n3,800\n4,24000\n5,3100\n,27900".into(), "line 4"),
        (format!("claim,paid\n,2024\n{ROWS}"), "line 2, column 2 (`paid`): `2024` may belong to the header"),
        (format!("claim,paid\nno.,1000\n{ROWS}"), "may belong to the header"),
        (format!("claim,paid\n(1),(2)\n{ROWS}"), "may belong to the header"),
        ("line,paid\nYear,2024\nfire,1000\nmotor,5000".into(), "may belong to the header"),
        ("id,line,paid\n1,2,3\n7,fire,1000\n9,motor,5000".into(), "may belong to the header"),
    ] {
        let message = claims(&file, PAID).map(|told| panic!("{told:?}\nfor {file}")).unwrap_err();
        assert_has(&message, words);
        assert_has(&message, "totals = false");
    }
    assert_has(&claims("paid\n1\n2\n3\n6", "column = 'paid', totals = false").unwrap().notes, "read 4 claims");
}

#[test]
fn claims_that_only_sound_like_totals_are_read() {
    for kinds in [
        ["glass", "total loss", "theft", "total loss", "total loss"],
        ["Y", "N", "Y", "N", "N"],
        ["Ann", "Bo", "Max", "Di", "All"],
        ["hull", "general average", "cargo", "lump sum", "hull"],
    ] {
        let rows = ROWS.lines().zip(kinds).map(|(row, kind)| format!("{row},{kind}\n"));
        assert_eq!(the_five(format!("claim,paid,kind\n{}", rows.collect::<String>()), PAID).warnings, "");
    }
    let told = the_five("loss,paid\nPartial,1000\nTotal,5000\nPartial,800\nTotal,24000\nPartial,3100\nSum,33900", PAID);
    assert_has(&told.warnings, "is one of 2 that are labelled `Total` but are no totals");
}

#[test]
fn seeded_books_keep_their_claims_whatever_totals_are_added() {
    let mut random = fastrand::Rng::with_seed(18);
    for _ in 0..150 {
        let mut book =
            || (0..random.usize(2..9)).map(|_| (800_000.0 / random.f64().max(1e-3).sqrt()).round() / 100.0).collect();
        let books: [Vec<f64>; 3] = std::array::from_fn(|_| book());
        let (label, has_subtotals, is_on_top) =
            (["Total", "Motor total", ""][random.usize(..3)], random.bool(), random.bool());
        let with_total = |rows: String, amounts: &[f64], on_top: bool| {
            let total = format!("{label},{:.2}\n", amounts.iter().sum::<f64>());
            if on_top { total + &rows } else { rows + &total }
        };
        let plain = |book: &Vec<f64>| book.iter().map(|amount| format!("C17,{amount:.2}\n")).collect::<String>();
        let part = |book| if has_subtotals { with_total(plain(book), book, is_on_top) } else { plain(book) };
        let file =
            format!("claim,paid\n{}", with_total(books.iter().map(part).collect(), &books.concat(), random.bool()));
        let clean = claims(format!("claim,paid\n{}", books.iter().map(plain).collect::<String>()), PAID).unwrap();
        assert_eq!(clean.warnings, "");
        match claims(&file, PAID) {
            Ok(told) => assert_eq!(told.notes, clean.notes, "{file}"),
            Err(why) => assert!(label.is_empty() && has_subtotals, "{why}\nfor {file}"),
        }
    }
}

#[test]
fn a_run_says_what_it_read_and_even_a_quiet_one_what_it_skipped() {
    let folder = Folder::new();
    folder.write("in.csv", format!("claim,paid\n{ROWS}Total,33900"));
    let table = folder.run(&claims_sweep(PAID), On::Cpu, &[]).all_ok();
    assert_close(table.rows[0].number("loading"), 5.0 / (0.2 * 6780.0 / 500.0) - 1.0, 1e-12);
    assert_has(&table.messages, "in.csv: read 5 claims from `paid`, with mean 6780 and largest 24000\n");
    let quiet = folder.run(&claims_sweep(PAID), On::Cpu, &["--quiet"]).messages;
    assert_eq!(quiet, "warning: in.csv: skipped line 7 (`Total`, the sum of 5 other rows)\n");
}

#[test]
fn scenarios_lose_only_a_true_total() {
    let sweep = format!("[scenarios]\nfile = 'in.csv'\n{}", crate::sweep::walk(""));
    let told = load(&sweep, "name,p\nlow,0.1\nhigh,0.3\nMean,0.2\nTotal,0.6").unwrap();
    assert_eq!(told.notes, "in.csv: read 3 scenarios of `p`, labelled by `name`");
    assert_has(&told.warnings, "skipped line 5");
    assert_has(&load(&sweep, "name,p\nlow,0.1\nhigh,0.3\nTotal,0.7").unwrap_err(), "line 4");
}
