//! Kim (2019). Where it prints two methods, the figures are those of its own.

use super::{assert_printed, assert_printed_within, solve};

#[test]
fn table_2_1() {
    let printed = "0.286394 0.155674 0.0846187 0.0459957 0.0250016 0.01359 0.00738704 0.00401533 0.00118638
        0.295877 0.165662 0.092755 0.051934 0.029078 0.016281 0.009116 0.005104 0.0016
        0.32644 0.199863 0.122365 0.0749173 0.0458678 0.0280823 0.0171933 0.0105265 0.0039458";
    assert_printed(&solve("kim-2019-table-2-1", &[]).column("psi"), printed);
}

#[test]
fn table_2_2() {
    let printed = "0.132372 0.214368 0.324345 0.473493 0.677086 0.956084 1.33932 1.86651 2.59237 3.59237";
    assert_printed(&solve("kim-2019-table-2-2", &[]).column("V"), printed);
}

#[test]
fn table_2_3() {
    let printed = "0.785963 0.358841 0.118775 0.0193046 0.0031749 0.000526861";
    assert_printed(&solve("kim-2019-table-2-3", &[]).column("psi"), printed);
}

#[test]
fn table_2_4() {
    let table = solve("kim-2019-table-2-4", &[]);
    assert_printed(&table.column("r1"), "3.39801 4.2208 1.64291 0.292654 0.0514237 0.00926308");
    assert_printed(&table.column("r1_given"), "4.32336 11.7623 13.8321 15.1598 16.197 17.5816");
    assert_printed(&table.column("r2"), "43.9685 87.7342 46.1847 10.668 2.37295 0.575782");
    assert_printed(&table.column("r2_given"), "55.9422 244.493 388.843 552.616 747.41 1092.85");
}

#[test]
fn table_2_5() {
    let printed = "6.03994e-6 3.35333e-6 2.15238e-6 1.46541e-6 1.02747e-6 2.02416e-7";
    assert_printed(&solve("kim-2019-table-2-5", &[]).column("joint"), printed);
}

#[test]
fn table_3_1() {
    let printed = "2.16995e-6 1.37253e-6 1.03762e-6 8.37005e-7 6.96102e-7 3.23488e-7
        2.1849e-6 1.46487e-6 1.12762e-6 9.18475e-7 7.69737e-7 3.6867e-7";
    assert_printed(&solve("kim-2019-table-3-1", &[]).column("joint"), printed);
}

#[test]
fn table_3_2() {
    let printed = "0.00116113 0.00182098 0.00203042 0.00204346 0.00204442 0.00204443 0.00204443
        0.00133148 0.00199151 0.00219702 0.00220974 0.00221068 0.00221069 0.00221069
        0.00179486 0.00283758 0.00319861 0.0032258 0.0032283 0.00322833 0.00322833
        0.00268845 0.00396366 0.00438187 0.00441244 0.00441522 0.00441525 0.00441525";
    assert_printed(&solve("kim-2019-table-3-2", &[]).column("psi"), printed);
}

#[test]
fn table_3_3() {
    let printed = "0.997955 0.99774 0.90592 0.652863 0.283029 0.0567086 9.54045e-5
        0.997789 0.997578 0.907642 0.657865 0.288669 0.0589945 0.000105992
        0.99677 0.996435 0.902033 0.659253 0.29859 0.0633911 8.86556e-5
        0.995583 0.995218 0.896299 0.648321 0.288677 0.0599531 7.9621e-5";
    assert_printed_within(&solve("kim-2019-table-3-3", &[]).column("tail"), printed, 2e-6);
}

#[test]
fn table_4_1() {
    let printed = "0.0204845 0.0174097 0.0155677 0.0144086 0.0136405 0.0131027 0.0127076 0.0124059 0.0121681 0.011976";
    assert_printed(&solve("kim-2019-table-4-1", &[]).column("psi"), printed);
}
