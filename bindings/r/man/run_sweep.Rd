\name{run_sweep}
\alias{run_sweep}
\alias{ruinsweep}
\title{Solve a Sweep of Risk Models}
\description{
Solves a model for every combination of its parameters, and returns the columns that the command
\code{ruinsweep run} would write. It can be interrupted.
}
\usage{
run_sweep(sweep, set = list(), scenarios = NULL, table = NULL,
          backend = "auto", tolerance = 1e-8, threads = NULL,
          precision = "auto", adapter = NULL,
          progress = interactive(), verbose = FALSE)
}
\arguments{
  \item{sweep}{the path of a sweep file, or its tables as a named list: \code{model}, \code{measures}, and
    optionally \code{parameters}, \code{optimize} and the others.}
  \item{set}{a named list of new values for parameters, as in \code{list(p = c(0.2, 0.3))}, or for any key, as in
    \code{list(model.premium = 2)}.}
  \item{scenarios}{a data frame or the path of a file, with a row for each scenario. A column that is named like a
    parameter sets it, and any other is passed on as a label.}
  \item{table}{\code{"summary"} or \code{"indices"}, for that table of the sweep in place of its rows.}
  \item{backend}{\code{"cpu"}, \code{"gpu"}, or \code{"auto"}, which takes a GPU only if a short trial finds it
    quicker.}
  \item{tolerance}{the relative error up to which a row is \code{"ok"}.}
  \item{threads}{the number of worker threads; by default one for each core.}
  \item{precision}{\code{"f32"}, \code{"f64"} or \code{"auto"}: the numbers that a GPU computes with.}
  \item{adapter}{the GPUs to use, by their numbers from 0 or by parts of their names.}
  \item{progress}{whether a long sweep shows how far it has got; or a function, which is called with the rows done
    and their total.}
  \item{verbose}{whether to say what was read from data, and which devices were used.}
}
\details{
A named list is a table of the sweep file, and an entry that is \code{NULL} is left out. A list without names or a
vector is a list, and a matrix is a list of its rows. A vector of length 1 is a single value: write \code{I(x)} or
\code{list(x)} for a list of one. Any number of the model may be text that holds an expression in the parameters.
\code{list(law = "data", values = x)} is the empirical law of the claims \code{x}.

The folder \file{docs} of the source repository describes the models, their keys and their measures.

A mistake is an error of class \code{ruinsweep_error}, which gives the key and the remedy. Rows that are
\code{inexact}, \code{invalid} or \code{failed} draw one warning of class \code{ruinsweep_warning}.
}
\value{
A data frame with the columns \code{instance} (from 0), the parameters, the measures, \code{error} (the largest
estimated relative error in the row) and \code{status}. A row without an answer has \code{NA}, and its status says why.
}
\seealso{\code{\link{ruin}}, \code{\link{solve_qbd}}}
\examples{
sweep <- list(
  parameters = list(c = c(1.1, 1.25), u = c(0, 10, 20)),
  model = list(
    kind = "continuous", surplus = "u", premium = "c",
    arrivals = list(process = "poisson", rate = 1),
    claims = list(law = "exponential", rate = 1)
  ),
  measures = list(psi = "ruin_probability")
)
run_sweep(sweep)
run_sweep(sweep, set = list(u = 5, model.claims = list(law = "lognormal", mean = 1, cv = 2)))
}
\keyword{models}
