//! Li 2015, chapter 3. Table 3.3 has no sweep: its review times have no law.

use super::{assert_printed, assert_printed_within, solve};

/// A table's rows as they are printed: for each surplus the policy, and then a constant premium of the same mean.
/// `axis` is the parameter that the mean depends on.
fn beside_its_mean(name: &str, axis: &str, column: &str) -> Vec<f64> {
    let policy = solve(name, &[]);
    let rows = policy.rows.chunk_by(|one, next| one.text(axis) == next.text(axis)).flat_map(|rows| {
        let (value, mean) = (rows[0].text(axis), rows[0].text("cbar"));
        let [axis, low, high] = [format!("{axis}={value}"), format!("low={mean}"), format!("high={mean}")];
        let constant = solve(name, &["--set", &axis, "--set", &low, "--set", &high]).column(column);
        rows.iter().zip(constant).flat_map(|(row, constant)| [row.number(column), constant])
    });
    rows.collect()
}

#[test]
fn table_3_1() {
    assert_printed(
        &beside_its_mean("li-2015-table-3-1", "alpha", "psi"),
        "0.5410 0.5158 0.3418 0.3458 0.2143 0.2318 0.0831 0.1042
         0.7104 0.7053 0.4583 0.4772 0.2946 0.3229 0.1213 0.1478
         0.7688 0.7666 0.5122 0.5289 0.3407 0.3650 0.1505 0.1737
         0.8808 0.8807 0.6660 0.6700 0.5036 0.5098 0.2880 0.2950
         0.9091 0.9091 0.7243 0.7243 0.5770 0.5770 0.3663 0.3663",
    );
}

#[test]
fn table_3_2() {
    assert_printed(
        &beside_its_mean("li-2015-table-3-2", "alpha", "psi"),
        "0.5486 0.5198 0.3444 0.3436 0.2164 0.2285 0.0858 0.1020
         0.7126 0.7057 0.4612 0.4768 0.2992 0.3237 0.1261 0.1498
         0.7696 0.7664 0.5160 0.5304 0.3465 0.3682 0.1564 0.1778
         0.8799 0.8798 0.6668 0.6706 0.5054 0.5112 0.2903 0.2971
         0.9091 0.9091 0.7243 0.7243 0.5770 0.5770 0.3663 0.3663",
    );
}

#[test]
fn table_3_4() {
    assert_printed(
        &beside_its_mean("li-2015-table-3-4", "alpha", "var"),
        " 51.37  50.59  43.02  43.71  34.54  36.29  17.70  21.22   0.00   0.00
          69.82  68.74  61.37  62.00  52.75  54.56  35.59  39.30   2.15   9.13
          83.99  82.65  75.46  76.00  66.73  68.55  49.34  53.16  15.41  22.61
          98.32  96.70  89.70  90.13  80.88  82.67  63.28  67.17  28.87  36.28
         146.86 144.14 137.89 137.76 128.77 130.27 110.60 114.50  74.92  82.77",
    );
}

#[test]
fn table_3_5() {
    assert_printed(
        &beside_its_mean("li-2015-table-3-5", "alpha", "var"),
        " 58.15  57.46  58.50  58.47  58.59  58.81  58.60  58.98  58.58  59.00
          76.72  75.72  77.11  76.97  77.20  77.40  77.19  77.60  77.17  77.62
          90.97  89.70  91.36  91.11  91.44  91.59  91.42  91.81  91.39  91.84
         105.38 103.82 105.76 105.35 105.82 105.88 105.78 106.12 105.74 106.15
         154.09 151.40 154.31 153.25 154.28 153.86 154.17 154.15 154.11 154.19",
    );
}

#[test]
fn table_3_6() {
    assert_printed_within(
        &beside_its_mean("li-2015-table-3-6", "T", "psi"),
        "0.5103 0.5028 0.3341 0.3562 0.2087 0.2474 0.0704 0.1114
         0.6993 0.7015 0.4450 0.4736 0.2731 0.3134 0.1018 0.1373
         0.7658 0.7679 0.4943 0.5196 0.3179 0.3499 0.1255 0.1538
         0.8747 0.8745 0.6507 0.6563 0.4926 0.4997 0.2756 0.2835
         0.9091 0.9091 0.7243 0.7243 0.5770 0.5770 0.3663 0.3663",
        0.02,
    );
}
