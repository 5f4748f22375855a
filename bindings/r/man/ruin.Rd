\name{ruin}
\alias{ruin}
\alias{plot.ruinsweep_ruin}
\alias{print.ruinsweep_ruin}
\title{The Probability of Ruin, with the Arguments of actuar}
\description{
The probability of ultimate ruin in the Cramer-Lundberg and Sparre Andersen models, as a function of the initial
surplus. A script that calls \code{ruin} of the package \pkg{actuar} moves over by attaching this package after it.
}
\usage{
ruin(claims = c("exponential", "Erlang", "phase-type"), par.claims,
     wait = c("exponential", "Erlang", "phase-type"), par.wait,
     premium.rate = 1, tol = sqrt(.Machine$double.eps),
     maxit = 200L, echo = FALSE)

\method{plot}{ruinsweep_ruin}(x, from = NULL, to = NULL, add = FALSE, xlab = "u",
     ylab = expression(psi(u)), main = "Probability of Ruin",
     xlim = NULL, \dots)

\method{print}{ruinsweep_ruin}(x, \dots)
}
\arguments{
  \item{claims, wait}{the laws of the claims' sizes, and of the times between claims.}
  \item{par.claims, par.wait}{their parameters, as named lists: \code{rate} for an exponential law; \code{shape}, and
    \code{rate} or \code{scale}, for an Erlang law; \code{prob} and the matrix \code{rates} for a phase-type law.
    Vectors with \code{weights} make a mixture of exponential or Erlang laws.}
  \item{premium.rate}{the premium per unit of time.}
  \item{tol}{the relative error beyond which there is a warning.}
  \item{maxit, echo}{accepted and ignored.}
  \item{x}{a function that \code{ruin} has returned.}
  \item{from, to, add, xlab, ylab, main, xlim, \dots}{as in \code{\link[graphics]{curve}}.}
}
\details{
The results differ from those of \pkg{actuar} 3.3 where it is wrong: with waits that are not exponential and a
\code{premium.rate} other than 1, and without a positive loading, where ruin is certain.

Each call of the function solves the model once, for all the surpluses. For other laws, finite horizons, or many models
at once, use \code{\link{run_sweep}}.
}
\value{
A function \code{(u, survival = FALSE, lower.tail = !survival)} of a vector of surpluses. It gives the probabilities of
ruin, or with \code{survival = TRUE} those of survival.
}
\examples{
psi <- ruin(claims = "Erlang", par.claims = list(shape = 2, rate = 2),
            wait = "exponential", par.wait = list(rate = 1), premium.rate = 1.2)
psi(0:10)
plot(psi, from = 0, to = 30)
}
\keyword{models}
