//! The layouts and the keys of a claims file.

use super::{assert_has, claims, claims_sweep, the_five};
use crate::support::{Folder, On, assert_close};

#[test]
fn files_without_a_header_or_split_by_spaces_are_read() {
    for (file, keys) in [
        ("1000\n5000\n800\n24000\n3100\n", ""),
        ("paid\n1000\n5000\n800\n24000\n3100\n", ""),
        ("1000,0\n5000\n800,00\n24000\n3100\n", "column = 1, header = false"),
        ("1 000\n5 000\n800\n24 000\n3 100\n", "column = 1"),
        (" 7  1.0E+03\n 8  5.0E+03\n 9\t8.0E+02\n10  2.4E+04\n11  3.1E+03\n", "column = 2, header = false"),
        ("# id paid\n7 1000\n8 5000\n9 800\n10 24000\n11 3100\n", "column = 2"),
        ("a, 1000\nb, 5000\nc, 800\nd, 24000\ne, 3100\n", "column = 2, header = false"),
        ("Claims 2024\n\nid;paid\n1;1000,0\n2;5000,0\n3;800,0\n4;24000,0\n5;3100,0\n", "column = 2"),
        ("paid,id\n1000,1\n5000,2\n800,3\n24000,4\n3100,5\n", "column = 1"),
        ("2023,2024\n1,1000\n2,5000\n3,800\n4,24000\n5,3100\n", "column = 2, header = true"),
        ("1000,1\n5000,2\n800,3\n24000,4\n3100,5\n", "column = 1, separator = ','"),
        ("id   paid  town\n1  1000 \"New York\"\n2  5000 b\n3   800 c\n4 24000 d\n5  3100 e\n", "column = 'paid'"),
        ("\"paid\"\n\"1\" 1000\n\"2\" 5000\n\"3\" 800\n\"4\" 24000\n\"5\" 3100\n", "column = 'paid'"),
        ("id,paid\n1,1000\n2,5000\nid,paid\n3,800\n4,24000\n5,3100\n", "column = 'paid'"),
    ] {
        assert_eq!(the_five(file, keys).warnings, "", "{file}");
    }
}

#[test]
fn a_layout_that_is_open_to_doubt_is_refused() {
    for (file, keys, words) in [
        ("1,5\n2,7\n3,9\n", "column = 1", "separator"),
        ("1 234,5\n2 345,5\n", "column = 2, header = false", "separator"),
        ("paid amount\n1 200\n2 500\n", "column = 'paid'", "separator"),
        ("id paid\n1 1000\n2 5 000\n", "column = 'paid'", "line 3, column 3: spaces split the row into 3 cells"),
        ("id,paid\n1,1000\n2,5000\n", "", "lacks the key `column`"),
        ("id,paid\n1,1000\n2,5000\n", "column = 3", "give 1 to 2"),
        ("id,paid\n1,1000\n2,5000\n", "column = 0", "from 1"),
        ("id,paid\n1,1000\n2,5000\n", "column = 2, header = false", "line 1, column 2: `paid` is not a number"),
        ("id,2024\n1,1000\n2,5000\n", "column = 2", "may belong to the header"),
        ("1,1000\n2,5000\n", "column = 'paid'", "header = false"),
        ("1,1000\n2,5000\n", "column = 'paid', header = false", "cannot be a name"),
        ("paid\n1\n", "sheet = 1", "no workbook"),
    ] {
        assert_has(&claims(file, keys).map(|told| panic!("{told:?}\nfor {file}")).unwrap_err(), words);
    }
}

#[test]
fn rows_are_skipped_only_on_request_and_all_bad_ones_are_named() {
    let file = "id,paid\n0,NA\n1,1000\n2,(250)\n3,5000\n4,\n5,0\n6,800\n7,-3\n8,24000\n9,3100\n";
    let told = the_five(file, "column = 'paid', skip = ['missing', 'negative', 'zero']");
    assert_has(&told.notes, "; skipped 2 missing; skipped 2 negative; skipped 1 zero");
    let message = claims(file, "column = 'paid'").unwrap_err();
    for words in
        ["line 2,", "line 4, column 2 (`paid`): `(250)`", "line 6,", "line 9,", "[\"missing\"]", "[\"negative\"]"]
    {
        assert_has(&message, words);
    }
    assert_has(&claims("paid\n7\n5kg\n", "skip = 'missing'").unwrap_err(), "`5kg` is not a number");
    assert_has(&claims("paid\n0\n", "skip = ['zero']").unwrap_err(), "no claim is left");
    let message = claims(format!("paid\n7\n{}", "oops\n".repeat(25)), "").unwrap_err();
    assert!(message.matches("`oops`").count() == 10 && message.contains("and 15 more"), "{message}");
}

#[test]
fn weights_count_as_repeated_rows() {
    let loading = |file: &str, keys: &str| {
        let table = Folder::new().write("in.csv", file).run(&claims_sweep(keys), On::Cpu, &[]).all_ok();
        table.rows[0].number("loading")
    };
    let repeated = loading("paid\n500\n500\n500\n4200\n", "");
    assert_close(
        loading("paid,n\n500,3\n4200,1\n9000,0\nTotal,4\n", "column = 'paid', weights = 'n'"),
        repeated,
        1e-14,
    );
    assert_close(loading("0.75 500\n0.25 4200\n", "column = 2, weights = 1, header = false"), repeated, 1e-14);
    assert_has(&claims("paid,n\n500,-1\n", "column = 'paid', weights = 'n'").unwrap_err(), "line 2, column 2 (`n`)");
    assert_has(&claims("paid,n\n500,0\n", "column = 'paid', weights = 'n'").unwrap_err(), "add up to 0");
}

#[test]
fn a_file_past_the_limit_is_refused_by_its_size() {
    let folder = Folder::new();
    // A sparse terabyte takes no room, and could never be read in time.
    std::fs::File::create(folder.path("in.csv"))
        .unwrap()
        .set_len(if cfg!(unix) { 1 << 40 } else { (1 << 30) + 1 })
        .unwrap();
    assert_has(
        &folder.write("s.toml", claims_sweep("")).ruinsweep(&["check", "s.toml"]).refusal(),
        "larger than 1 GiB",
    );
}
