//! Expressions in matrices, against nalgebra.

use super::{Matrix, stochastic, toml};
use crate::support::{On, assert_close, refusal, run};

/// A chain that only falls or is killed has its `down` for G, which shows what was built.
fn falling(definitions: &str, down: &str, parameters: &str) -> String {
    format!(
        "[parameters]\n{parameters}\n[matrices]\n{definitions}\nX = {down}
        [model]\nkind = 'qbd'\ndown = 'X'\nlocal = '0 * X'\nup = 'zeros(rows(X), columns(X))'\n[measures]\nG = 'g'"
    )
}

#[test]
fn each_operation_gives_what_nalgebra_does() {
    let mut rng = fastrand::Rng::with_seed(3);
    let [a, b, c] = [2, 2, 3].map(|order| stochastic(&mut rng, order));
    let definitions = format!(
        "P = {}\nA = {}\nB = {}\nC = {}\nv = ['p', 0.5]",
        toml(&b, "p"),
        toml(&a, "1"),
        toml(&b, "1"),
        toml(&c, "1")
    );
    let eye = |order| Matrix::identity(order, order);
    let v = |p| Matrix::from_row_slice(1, 2, &[p, 0.5]);
    let joined = |p: f64| {
        Matrix::from_fn(3, 3, |i, j| {
            if i == 2 {
                f64::from(j == 2) * p
            } else if j == 2 {
                0.1
            } else {
                a[(i, j)] / 2.0
            }
        })
    };
    let cases: [(&str, &dyn Fn(f64) -> Matrix); 9] = [
        ("'(A + p * B) / 2'", &|p| (&a + &b * p) / 2.0),
        ("'A * P * (B - P) * exp(-p)'", &|p| &a * &b * p * (&b - &b * p) * (-p).exp()),
        ("'kron(P, C) / (1 + p)'", &|p| (&b * p).kronecker(&c) / (1.0 + p)),
        ("'kron(A, eye(n), B)'", &|_| a.kronecker(&eye(2)).kronecker(&b)),
        ("'0.4 * kronsum(C, P)'", &|p| (c.kronecker(&eye(2)) + eye(3).kronecker(&b) * p) * 0.4),
        ("'-transpose(C) * -0.3'", &|_| c.transpose() * 0.3),
        ("'diag(v) * diag(diag(A))'", &|p| Matrix::from_row_slice(2, 2, &[p * a[(0, 0)], 0.0, 0.0, 0.5 * a[(1, 1)]])),
        ("'ones(2, 1) * v * A * 0.5'", &|p| Matrix::repeat(2, 1, 0.5) * v(p) * &a),
        ("[['A / 2', '0.1 * ones(2, 1)'], [0, 'p']]", &joined),
    ];
    for (down, expected) in cases {
        for row in &run(&falling(&definitions, down, "n = 2\np = [0.1, 0.75]"), On::Cpu).all_ok().rows {
            let expected = expected(row.number("p"));
            for (at, &entry) in expected.transpose().iter().enumerate() {
                let (i, j) = (at / expected.ncols() + 1, at % expected.ncols() + 1);
                assert_close(row.number(&format!("G_{i}_{j}")), entry, 1e-14);
            }
        }
    }
}

#[test]
fn what_cancels_is_zero_and_what_nearly_does_keeps_its_digits() {
    for rates in ["[-300.3, 100.1, 200.2]", "['-300.3 * p', '100.1 * p', '300.3 * p * (2 / 3)']"] {
        let sweep = falling(&format!("S = {rates}"), "'-S * ones(3, 1)'", "p = { from = 1, to = 9, count = 40 }");
        assert!(run(&sweep, On::Cpu).all_ok().column("G_1_1").iter().all(|&exit| exit == 0.0));
    }
    let sweep = falling("Q = 'eye(1) - p * eye(1)'", "'Q * Q'", "p = 0.9999999999");
    assert_close(run(&sweep, On::Cpu).rows[0].number("G_1_1"), (1.0 - 0.9999999999f64).powi(2), 1e-14);
}

#[test]
fn arrivals_laws_and_choices_take_named_matrices() {
    let sweep = |d0: &str, d1: &str, claims: &str, rest: &str| {
        format!(
            "[model]\nkind = 'continuous'\nsurplus = 2\npremium = 3\narrivals = {{ process = 'map', d0 = {d0}, d1 = {d1} }}
            claims = {{ law = 'phase_type', {claims} }}\n[measures]\npsi = 'ruin_probability'\n{rest}"
        )
    };
    let plain = sweep("[[-3, 1], [1, -2]]", "[[2, 0], [0, 1]]", "initial = [1, 0], matrix = [[-2, 2], [0, -2]]", "");
    let named = sweep(
        "'Q - diag(rates)'",
        "'diag(rates)'",
        "initial = 'alpha', matrix = '2 * T'",
        "[parameters.book.choices]\none = { q = 0, rates = [1] }\ntwo = { q = [[-1, 1], [1, -1]], rates = [2, 1] }
        [matrices]\nQ = 'book.q'\nrates = 'book.rates'\nalpha = [1, 0]\nT = [[-1, 1], [0, -1]]",
    );
    assert_eq!(run(&named, On::Cpu).all_ok().find("book=two").text("psi"), run(&plain, On::Cpu).rows[0].text("psi"));
}

#[test]
fn mistakes_are_named_before_the_run_with_both_shapes() {
    let definitions = "A = [[0.1, 0.2], [0.3, 0.4]]\nC = 'ones(3, 2)'";
    for (down, expected) in [
        ("'kron(A, A) + A'", "`kron(A, A)` (4 by 4) and `A` (2 by 2) cannot be added"),
        ("'p * A * C'", "`p * A` (2 by 2) cannot be multiplied by `C` (3 by 2)"),
        ("'1 - A'", "multiply the number by eye(n)"),
        ("'C'", "`down` is 3 by 2, but must be square"),
        ("'kronsum(A, C)'", "`C` (3 by 2) is not square"),
        ("[['A', 'C']]", "`X[1][2]` is 3 by 2, but must be 2 by 2"),
        ("[['A', 0], [0, 0]]", "zeros(n, m)"),
        ("[[1, 0], [1]]", "`X[2]` has 1 entries, but needs 2"),
        ("'eye(p)'", "depends on `p`, which varies"),
        ("'eye(A)'", "rows(A)"),
        ("'ones(2)'", "ones(3, 1)"),
        ("'A @ A'", "write a matrix product with *"),
        ("'exp(A)'", "a function of numbers"),
        ("'krom(A, A)'", "did you mean `kron`"),
        ("'A * X'", "the matrix `X` is defined by itself"),
        ("'kron(eye(2000), eye(2000))'", "too large"),
        ("'A'\nunused = 'A + C'", "in `unused`"),
        ("'A'\np = 1", "names both a matrix and a parameter"),
    ] {
        let message = refusal(&falling(definitions, down, "p = [1, 2]"));
        assert!(message.contains(expected) && message.starts_with("error: sweep.toml:"), "{down}: {message}");
    }
    let model = |keys: &str| refusal(&format!("[matrices]\n{definitions}\n[model]\n{keys}\n[measures]\nG = 'g'"));
    let qbd = "kind = 'qbd'\ndown = 'A'\nlocal = 'A'";
    for (keys, expected) in [
        (&*format!("{qbd}\nup = 'eye(3)'"), "`up` is 3 by 3, but must be 2 by 2"),
        (
            &format!("{qbd}\nup = 'A'\nboundary = {{ local = 'eye(3)', up = 'C', down = 'C' }}"),
            "is 3 by 2, but must be 2 by 3",
        ),
        (&format!("{qbd}\nup = 'A'\nboundary = {{ local = 'eye(3)', up = 'C' }}"), "lacks the key `down`"),
        ("kind = 'mg1'\nblocks = ['A', 'A', 'eye(3)']", "`blocks[3]` is 3 by 3, but must be 2 by 2"),
        ("kind = 'mg1'\nblocks = 'transpose(C)'", "is 2 by 3, which is no row of 2 by 2 blocks"),
    ] {
        assert!(model(keys).contains(expected), "{}", model(keys));
    }
}
