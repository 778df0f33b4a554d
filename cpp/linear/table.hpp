#pragma once

#include <cstddef>
#include <vector>

namespace stepdown {

// A row-major matrix; table[row] points at the row.
template <class T>
class Table {
public:
    Table() = default;
    Table(int rows, int columns, const T& value = T{})
        : rows_(rows), columns_(columns), cells_(static_cast<std::size_t>(rows) * columns, value) {}

    T* operator[](int row) { return cells_.data() + static_cast<std::ptrdiff_t>(row) * columns_; }
    const T* operator[](int row) const {
        return cells_.data() + static_cast<std::ptrdiff_t>(row) * columns_;
    }
    [[nodiscard]] int rows() const { return rows_; }
    [[nodiscard]] int columns() const { return columns_; }
    [[nodiscard]] bool has_shape(int rows, int columns) const {
        return rows_ == rows && columns_ == columns;
    }

    [[nodiscard]] Table transposed() const {
        Table other(columns_, rows_);
        for (int r = 0; r < rows_; ++r)
            for (int c = 0; c < columns_; ++c) other[c][r] = (*this)[r][c];
        return other;
    }

    // An empty table counts as zero.
    void add(const Table& other) {
        if (cells_.empty()) *this = Table(other.rows_, other.columns_);
        for (std::size_t i = 0; i < other.cells_.size(); ++i) cells_[i] += other.cells_[i];
    }

    template <class Other>
    [[nodiscard]] Table<Other> as() const {
        Table<Other> other(rows_, columns_);
        for (std::size_t i = 0; i < cells_.size(); ++i) other[0][i] = static_cast<Other>(cells_[i]);
        return other;
    }

private:
    int rows_ = 0;
    int columns_ = 0;
    std::vector<T> cells_;
};

using Matrix = Table<double>;

template <class Container>
int count(const Container& items) {
    return static_cast<int>(items.size());
}

}  // namespace stepdown
