// Square roots of small covariance matrices. They are computed here, not by LAPACK, so that a
// price does not depend on which BLAS a machine has.
#pragma once

#include "linear/table.hpp"

namespace stepdown {

// L with L L' = matrix, by Cholesky's method with diagonal pivoting. It has as many columns as the
// matrix has rank, so a correlation of exactly 1 or -1 is no special case.
Matrix cholesky(Matrix matrix);

struct Components {
    std::vector<double> variance;  // descending, without those that are zero
    Matrix loading;                // [variable][component], with loading loading' = matrix
};

Components principal_components(Matrix matrix);

}  // namespace stepdown
