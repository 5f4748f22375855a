//! `tests/files/book.xlsx` was written by openpyxl. Its sheets are `Notes`; `Claims`, with a title, dates
//! and a total; `Stress`; `Typed`, whose numbers are text; and the hidden `Old`.

use super::{assert_has, claims, load, the_five};
use crate::support::{Folder, On, repository};

fn book() -> Vec<u8> {
    std::fs::read(repository("tests/files/book.xlsx")).unwrap()
}

#[test]
fn claims_come_from_the_sheet_that_has_them() {
    for keys in ["column = 'paid'", "column = 'paid', sheet = 'claims'", "column = 3, sheet = 2"] {
        assert_has(&the_five(book(), keys).warnings, "in.csv, sheet `Claims`: skipped line 9 (`Total`");
    }
    assert_has(&claims(book(), "column = 'size'").unwrap_err(), "any of the sheets `Stress`, `Typed`");
    assert_has(&claims(book(), "column = 'paid', sheet = 'Claim'").unwrap_err(), "did you mean `Claims`");
    assert_has(&claims(book(), "column = 'date'").unwrap_err(), "`2024-01-31` is not a number");
    assert_has(&claims(&book()[..900], "column = 'paid'").unwrap_err(), "cannot be read as an .xlsx workbook");
}

#[test]
fn numbers_are_exact_and_typed_ones_are_not_guessed() {
    assert_has(&claims(book(), "column = 'size', sheet = 'Stress'").unwrap().notes, "largest 1.234");
    assert_has(&claims(book(), "column = 'size', sheet = 'Typed'").unwrap_err(), "stored as text");
    assert_has(&claims(book(), "column = 'size', sheet = 'Typed', decimal = ','").unwrap().notes, "largest 1234");
}

#[test]
fn scenarios_come_from_a_workbook_too() {
    let sweep = format!("[scenarios]\nfile = 'in.csv'\n{}", crate::sweep::walk(""));
    assert_has(&load(&sweep, book()).unwrap().notes, "sheet `Stress`: read 2 scenarios of `p`");
    let table = Folder::new().write("in.csv", book()).run(&sweep, On::Cpu, &[]).all_ok();
    assert!(table.column("p") == [0.125, 0.3] && table.rows[1].text("name") == "Zürich, \"hail\"");
}
