// Registers the functions of rust/src/lib.rs, and carries on any error or interrupt once Rust has cleaned up.

#include <stdint.h>

#include <R_ext/Rdynload.h>
#include <Rinternals.h>

SEXP savvy_solve_sweep__ffi(SEXP file, SEXP tables, SEXP set, SEXP settings, SEXP table, SEXP report);
SEXP savvy_solve_blocks__ffi(SEXP order, SEXP down, SEXP local, SEXP up, SEXP settings);

// savvy sets the lowest bit of a pointer that is no result, but a message or a jump that it has held up.
static SEXP result_of(SEXP returned) {
    SEXP value = (SEXP)((uintptr_t)returned & ~(uintptr_t)1);
    if (value != returned) {
        if (TYPEOF(value) == CHARSXP) {
            Rf_errorcall(R_NilValue, "%s", CHAR(value));
        }
        R_ContinueUnwind(value);
    }
    return value;
}

static SEXP solve_sweep(SEXP file, SEXP tables, SEXP set, SEXP settings, SEXP table, SEXP report) {
    return result_of(savvy_solve_sweep__ffi(file, tables, set, settings, table, report));
}

static SEXP solve_blocks(SEXP order, SEXP down, SEXP local, SEXP up, SEXP settings) {
    return result_of(savvy_solve_blocks__ffi(order, down, local, up, settings));
}

static const R_CallMethodDef calls[] = {
    {"solve_sweep", (DL_FUNC)&solve_sweep, 6},
    {"solve_blocks", (DL_FUNC)&solve_blocks, 5},
    {NULL, NULL, 0},
};

void R_init_ruinsweep(DllInfo *dll) {
    R_registerRoutines(dll, NULL, calls, NULL, NULL);
    R_useDynamicSymbols(dll, FALSE);
}
