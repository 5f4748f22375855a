//! Sweeps that a GPU takes from an instance's number to its answer.

mod models;
mod reductions;

use crate::support::{On, Table};

/// Checks that shaders generated for the sweep gave at least this share of its rows.
#[track_caller]
fn assert_compiled(table: &Table, share: f64) {
    assert!(table.messages.contains("; compiled into"), "{}", table.messages);
    assert!(table.gpu_rows() as f64 >= share * (table.gpu_rows() + table.cpu_rows()) as f64, "{}", table.messages);
}

/// Checks that every cell is the CPU's, within the errors that the two rows state.
#[track_caller]
fn assert_agrees(found: &Table, expected: &Table) {
    assert!(found.header == expected.header && found.rows.len() == expected.rows.len() && !found.rows.is_empty());
    for (found_row, row) in found.rows.iter().zip(&expected.rows) {
        for column in
            found.header.iter().filter(|&column| column != "error" && found_row.text(column) != row.text(column))
        {
            let miss = (found_row.number(column) / row.number(column) - 1.0).abs();
            assert!(miss <= found_row.number("error") + row.number("error"), "`{column}` in {found_row:?} and {row:?}");
        }
    }
}

fn gpus() -> impl Iterator<Item = On> + Clone {
    [On::Gpu, On::GpuF32].into_iter().filter(|on| on.is_available())
}
