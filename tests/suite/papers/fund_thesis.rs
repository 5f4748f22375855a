//! The thesis behind Kim and Drekic (2016). Its figures with credit do not follow its own recursion, so each
//! table is held to the distance that docs/validation.md gives for it.

use super::{assert_printed, assert_printed_within, solve};

fn column(table: usize, name: &str) -> Vec<f64> {
    solve(&format!("fund-thesis-table-{table}"), &[]).column(name)
}

#[test]
fn table_1() {
    let psi = column(1, "psi");
    assert_printed(&psi[..4], "0.174830 0.196614 0.204672 0.207823");
    assert_printed_within(
        &psi[4..],
        "0.109811 0.128569 0.136029 0.139131 0.072636 0.0886259 0.0954679 0.0984981",
        4e-4,
    );
}

#[test]
fn table_2() {
    let printed = "0.109811 0.128569 0.136029 0.139131  0.112201 0.132375 0.140743 0.144394
        0.115284 0.137842 0.147714 0.152290";
    assert_printed_within(&column(2, "psi"), printed, 5e-3);
}

#[test]
fn table_3() {
    let printed = "0.108725 0.125772 0.132366 0.135042  0.109811 0.128569 0.136029 0.139131
        0.111336 0.132243 0.140858 0.144556";
    assert_printed_within(&column(3, "psi"), printed, 6e-4);
}

#[test]
fn table_4() {
    let paid = column(4, "V");
    assert_printed(&paid[..1], "0.248444");
    assert_printed_within(&paid[1..], "0.252225 0.254015", 2e-4);
}

#[test]
fn table_5() {
    assert_printed_within(&column(5, "V"), "0.252225 0.259287 0.294781", 5.1e-3);
}

#[test]
fn table_6() {
    assert_printed_within(&column(6, "V"), "0.210858 0.252225 0.331537", 3e-4);
}

#[test]
fn table_7() {
    let printed = "0.109811 0.128569 0.136029 0.139131  0.0739737 0.0893741 0.0955145 0.0980538
        0.0577812 0.0719240 0.0775949 0.0799444  0.198521 0.225533 0.236586 0.241374";
    assert_printed_within(&column(7, "psi"), printed, 7e-4);
}

#[test]
fn table_8() {
    assert_printed_within(&column(8, "V"), "0.252225 0.249026 0.247518 0.227710", 3e-4);
}

#[test]
fn table_9() {
    let printed = "0.0543815 0.0844038 0.107521 0.118964 0.125726  0.0456417 0.0983912 0.131307 0.140746 0.144196
        0.0440729 0.103629 0.132196 0.140967 0.144267";
    assert_printed_within(&column(9, "psi"), printed, 4e-4);
}

#[test]
fn table_10() {
    assert_printed_within(&column(10, "V"), "0.247093 0.247106 0.247143", 1e-4);
}
