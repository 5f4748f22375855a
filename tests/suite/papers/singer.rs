//! Singer (2013). Our copy lacks Tables 5.1 to 5.6, so they are held to what its text says of them.

use super::{assert_printed, solve};

#[test]
fn a_counter_that_resets_may_pay_more_than_one_that_freezes() {
    assert_printed(&solve("singer-2013-freeze-and-reset", &[]).column("paid"), "6.297 6.306");
}

#[test]
fn the_tables_of_section_5_4_have_the_trends_of_its_text() {
    let table = solve("singer-2013-section-5-4", &["--set", "h=[3, 4]", "--set", "p=0.5"]);
    for (first, rule) in
        ["delayed", "ordinary"].into_iter().flat_map(|first| [(first, "consecutive"), (first, "cyclic")])
    {
        let row = |below: &str, h: usize| table.find(&format!("first={first} rule={rule} below={below} h={h}"));
        for column in ["deficit", "psi", "paid_sd"] {
            assert!(row("reset", 4).number(column) < row("reset", 3).number(column), "{first} {rule} {column}");
        }
        for column in ["psi", "paid"] {
            let [reset, countdown, freeze] = ["reset", "countdown", "freeze"].map(|below| row(below, 3).number(column));
            assert!(reset < countdown && countdown < freeze, "{first} {rule} {column}");
        }
    }
}
