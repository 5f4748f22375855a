\name{solve_qbd}
\alias{solve_qbd}
\title{Solve Quasi-Birth-Death Processes}
\description{
Finds the matrices \eqn{G} and \eqn{R} of one or many quasi-birth-death processes in discrete time, by logarithmic
reduction. It can be interrupted.
}
\usage{
solve_qbd(down, local, up, backend = "auto", tolerance = 1e-8,
          threads = NULL, precision = "auto", adapter = NULL)
}
\arguments{
  \item{down, local, up}{the probabilities of moving one level down, staying, and moving one level up: each a square
    matrix, or an array of dimensions \code{c(n, n, count)}. A matrix beside arrays serves every instance. The rows
    of their sum may add up to less than 1.}
  \item{backend, tolerance, threads, precision, adapter}{as in \code{\link{run_sweep}}, but \code{"auto"} takes the
    CPU.}
}
\value{
A list of
  \item{g}{the minimal non-negative solutions of \code{G = down + local G + up G^2}, with the blocks' dimensions;}
  \item{r}{those of \code{R = up + R local + R^2 down};}
  \item{error}{the estimated relative error of each instance's entries. There is a warning if one exceeds the
    tolerance.}
}
\examples{
down <- matrix(c(0.4, 0.1, 0.1, 0.3), 2)
local <- matrix(c(0.1, 0.2, 0.2, 0.1), 2)
up <- matrix(c(0.1, 0.2, 0.1, 0.1), 2)
solve_qbd(down, local, up)
}
\keyword{models}
