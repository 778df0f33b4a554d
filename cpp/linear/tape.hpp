// Matrix products and exponentials, kept in order for reverse-mode differentiation (Griewank and
// Walther, "Evaluating derivatives", 2008).
#pragma once

#include <deque>
#include <unordered_map>
#include <vector>

#include "linear/exponential.hpp"

namespace stepdown {

class Tape {
public:
    // Matrices are known by their addresses, so they are kept where they do not move.
    using Store = std::deque<Matrix>;

    explicit Tape(const Multiplier& multiply) : multiply_(multiply) {}

    // Forgets what was recorded.
    void restart(bool records) {
        records_ = records;
        steps_.clear();
        adjoints_.clear();
    }

    const Matrix& product(Store& store, const Matrix& a, const Matrix& b) {
        return record({&store.emplace_back(multiply_(a, b)), &a, &b, 0});
    }

    const Matrix& exponential(Store& store, const Matrix& generator, double time) {
        if (records_) adjoints_.try_emplace(&generator);
        return record({&store.emplace_back(stepdown::exponential(generator, time, multiply_)),
                       &generator, nullptr, time});
    }

    // Of a result or a generator. It is empty while it is zero.
    Matrix& adjoint(const Matrix& of) { return adjoints_[&of]; }

    // From the results' adjoints to the generators'.
    void reverse() {
        for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
            const Matrix& result = adjoint(*step->result);
            if (result.rows() == 0) continue;
            if (step->right == nullptr) {
                adjoint(*step->left)
                    .add(exponential_adjoint(*step->left, step->time, result, multiply_));
                continue;
            }
            if (adjoints_.contains(step->left))
                adjoint(*step->left).add(multiply_(result, step->right->transposed()));
            if (adjoints_.contains(step->right))
                adjoint(*step->right).add(multiply_(step->left->transposed(), result));
        }
    }

private:
    struct Step {
        const Matrix* result;
        const Matrix* left;
        const Matrix* right;  // null for an exponential
        double time;
    };

    const Matrix& record(const Step& step) {
        if (records_) adjoints_.try_emplace(steps_.emplace_back(step).result);
        return *step.result;
    }

    const Multiplier& multiply_;
    bool records_ = false;
    std::vector<Step> steps_;
    std::unordered_map<const Matrix*, Matrix> adjoints_;  // of all that is no constant
};

}  // namespace stepdown
