//! Matrices in files, as NumPy, SciPy, R, MATLAB and spreadsheets save them.

use crate::support::{Folder, On};

/// A chain that only falls or is killed has its `down` for G, which shows what was read.
fn sweep(keys: &str) -> String {
    format!(
        "[matrices]\nA = {{ file = 'A'{keys} }}\n[model]\nkind = 'qbd'\ndown = 'A / 16'\nlocal = '0 * A'\nup = '0 * A'
        [measures]\nG = 'g'"
    )
}

fn read(contents: impl AsRef<[u8]>, keys: &str) -> [f64; 4] {
    let table = Folder::new().write("A", contents).run(&sweep(keys), On::Cpu, &[]).all_ok();
    assert!(table.messages.contains("read a 2 by 2 matrix"), "{}", table.messages);
    ["G_1_1", "G_1_2", "G_2_1", "G_2_2"].map(|column| 16.0 * table.rows[0].number(column))
}

fn npy(descr: &str, fortran_order: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header =
        format!("{:117}\n", format!("{{'descr': '{descr}', 'fortran_order': {fortran_order}, 'shape': {shape}, }}"));
    [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), data].concat()
}

const ENTRIES: [f64; 4] = [0.5, 1.125, 0.0, 3.0];

#[test]
fn numpy_files_are_read_in_any_layout() {
    assert_eq!(read(npy("<f8", "False", "(2, 2)", &ENTRIES.map(f64::to_le_bytes).concat()), ""), ENTRIES);
    assert_eq!(read(npy(">f4", "True", "(2, 2)", &[0.5, 0.0, 1.125, 3.0].map(f32::to_be_bytes).concat()), ""), ENTRIES);
    assert_eq!(
        read(npy("<i8", "False", "(2, 2)", &[1, 2, 3, 4].map(i64::to_le_bytes).concat()), ""),
        [1.0, 2.0, 3.0, 4.0]
    );
}

#[test]
fn a_stack_of_matrices_gives_the_blocks() {
    let blocks = [[[0.4, 0.2], [0.3, 0.4]], [[0.0, 0.1], [0.0, 0.0]], [[0.1, 0.2], [0.1, 0.2f64]]];
    let by_rows = blocks.as_flattened().as_flattened().iter().flat_map(|entry| entry.to_le_bytes());
    let by_columns = (0..12).flat_map(|at| blocks[at % 3][at / 3 % 2][at / 6].to_le_bytes());
    let folder = Folder::new();
    folder.write("c.npy", npy("<f8", "False", "(3, 2, 2)", &by_rows.collect::<Vec<_>>()));
    folder.write("f.npy", npy("<f8", "True", "(3, 2, 2)", &by_columns.collect::<Vec<_>>()));
    let solve = |blocks: &str| {
        folder.run(&format!("[model]\nkind = 'mg1'\nblocks = {blocks}\n[measures]\nG = 'g'"), On::Cpu, &[])
    };
    let expected = solve(&format!("{blocks:?}")).all_ok().csv;
    assert!(["c", "f"].iter().all(|name| solve(&format!("{{ file = '{name}.npy' }}")).csv == expected));
}

#[test]
fn text_files_are_read_with_or_without_labels() {
    for (text, keys) in [
        ("0.5,1.125\n0,3\n", ""),
        ("\u{feff}0,5;1,125;\r\n0;3;\r\n;;\r\n", ""),
        ("# saved by numpy\n5.000000000000000000e-01 1.125000000000000000e+00\n0.0e+00 3.0e+00\n", ""),
        ("   5.0000000e-01\t   1.1250000e+00\t\n   0.0000000e+00\t   3.0000000e+00\t\n", ""),
        ("Rates per hour\n\nidle,busy\n0.5, 1.125\n0, 3", ""),
        (",0,1\n0,0.5,1.125\n1,0.0,3.0\n", ""),
        ("0,1\n0.5,1.125\n0.0,3.0\n", ", header = true"),
        ("\"\",\"V1\",\"V2\"\n\"1\",0.5,1.125\n\"2\",0,3\n", ""),
        ("\"V1\" \"V2\"\n\"1\" 0.5 1.125\n\"2\" 0 3\n", ""),
        ("from\tidle\tbusy\nidle\t0.5\t1.125\nbusy\t0\t3\n", ""),
        ("0,5 1,125\n0 3\n", ", decimal = ','"),
        ("%%MatrixMarket matrix array real general\n% by columns\n2 2\n0.5\n0\n1.125D0\n3\n", ""),
        ("%%MatrixMarket matrix coordinate real general\n2 2 4\n2 2 1\n1 1 0.5\n1 2 1.125\n2 2 2\n", ""),
    ] {
        assert_eq!(read(text, keys), ENTRIES, "{text}");
    }
    assert_eq!(read("%%MatrixMarket matrix array integer symmetric\n2 2\n1\n2\n3\n", ""), [1.0, 2.0, 2.0, 3.0]);
    assert_eq!(read("%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n", ""), [0.0, 1.0, 1.0, 0.0]);
    assert_eq!(read("0,1\n1,0\n", ""), [0.0, 1.0, 1.0, 0.0]);
}

#[test]
fn a_file_that_cannot_be_read_is_named_with_the_place() {
    let (market, bytes) = ("%%MatrixMarket matrix coordinate real general", ENTRIES.map(f64::to_le_bytes).concat());
    for (contents, expected) in [
        (npy("<f8", "False", "(2, 2)", &bytes[..30]), "A has 30 bytes of entries, but its shape [2, 2] needs 32"),
        (npy("<c16", "False", "(2, 1)", &bytes), "type `<c16`"),
        (npy("<f8", "False", "(99999999999, 99999999999)", &bytes), "the limit is"),
        (npy("<f8", "False", "(1, 1)", &f64::NAN.to_le_bytes()), "NaN in row 1, column 1"),
        (b"\x93NUMPY\x01".to_vec(), "header is damaged"),
        (b"PK\x03\x04".to_vec(), "numpy.save"),
        (format!("{market}\n2 2 2\n1 1 0.5\n").into(), "line 2: `2 2 2` promises 2 entries, but 1"),
        (format!("{market}\n2 2 1\n0 1 0.5\n").into(), "line 3: `0 1 0.5` is no entry of a 2 by 2 matrix"),
        ("0.5,1\n0\n".into(), "line 2 has 1 cells, but line 1 has 2"),
        (",0.5\n0,1\n".into(), "line 1, column 1: an empty cell is not a number"),
        ("0.5,1\n0,1/3\n".into(), "line 2, column 2: `1/3` is not a number"),
        ("0,1\n0.5,1.125\n0.0,3.0\n".into(), "header = true"),
        ("1,250;2\n0;3\n".into(), "is ambiguous"),
        ("1,2,3\n4,5,6\n".into(), "`down` is 2 by 3, but must be square"),
        (Vec::new(), "A has no numbers"),
    ] {
        let folder = Folder::new();
        let message =
            folder.write("A", contents).write("sweep.toml", sweep("")).ruinsweep(&["run", "sweep.toml"]).refusal();
        assert!(message.contains(expected), "{expected}: {message}");
    }
    assert!(crate::support::refusal(&sweep("")).contains("cannot read A"));
}

#[test]
fn a_run_is_not_resumed_once_its_matrix_has_changed() {
    let folder = Folder::new();
    folder
        .write("A", "1,2\n3,4\n")
        .write("sweep.toml", sweep(""))
        .ruinsweep(&["run", "sweep.toml", "-o", "out.csv"])
        .success();
    let resumed = folder.write("A", "1,2\n3,5\n").ruinsweep(&["run", "sweep.toml", "-o", "out.csv", "--resume"]);
    assert!(resumed.refusal().contains("the data file `A` has changed"));
}
