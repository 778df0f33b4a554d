// The matrix exponential, by scaling and squaring a Taylor polynomial (Moler and Van Loan,
// "Nineteen dubious ways to compute the exponential of a matrix", 1978, method 3).
#pragma once

#include "linear/product.hpp"

namespace stepdown {

// Of time * generator. Modes that change slowly are exact to rounding, and the others to 3e-7.
Matrix exponential(const Matrix& generator, double time, const Multiplier& multiply);

// The derivative of a function in the generator, given that in its exponential. It is the Frechet
// derivative at the transpose (Al-Mohy and Higham, "Computing the Frechet derivative of the matrix
// exponential", 2009).
Matrix exponential_adjoint(const Matrix& generator, double time, const Matrix& adjoint,
                           const Multiplier& multiply);

}  // namespace stepdown
