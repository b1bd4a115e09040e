// The two matrix products between functions on a block of points. Both skip what is small, which BLAS cannot, and
// keep twelve vectors of sums in registers. A function is one row of `depth` numbers.
#pragma once
#include <mutex>

#include "common/buffers.hpp"
#include "common/loops.hpp"

constexpr int TILE = 6;  // linear combinations that share one list of terms

// target[t] = sum_k weight[k][t] source[k], for each tile of TILE consecutive rows.
template <class V> struct Combinations {
    using S = Scalar<V>;
    struct Term {
        const S* source;
        S weight[TILE];
    };
    struct Tile {
        S* target;
        size_t end;
    };
    std::vector<Term> terms;
    std::vector<Tile> tiles;

    INLINE void add(const S* source, const double* weight) {
        Term& term = terms.emplace_back();
        term.source = source;
        UNROLL for (int t = 0; t < TILE; ++t) term.weight[t] = weight[t];
    }
    size_t open_terms() const { return terms.size() - (tiles.empty() ? 0 : tiles.back().end); }
    void close(S* target) { tiles.push_back({target, terms.size()}); }

    // All tiles do the same few points in turn, so that the sources stay in the first cache.
    NOINLINE void run(int depth, int stride) {
        for (int i = 0; i < depth; i += 2 * WIDTH<V>) {
            const Term* term = terms.data();
            for (const Tile& tile : tiles) {
                V low[TILE] = {}, high[TILE] = {};
                for (const Term* end = terms.data() + tile.end; term < end; ++term) {
                    V first = at(term->source + i), second = at(term->source + i + WIDTH<V>);
                    UNROLL for (int t = 0; t < TILE; ++t) low[t] += term->weight[t] * first, high[t] += term->weight[t] * second;
                }
                UNROLL for (int t = 0; t < TILE; ++t) store(tile.target + t * stride + i, low[t]), store(tile.target + t * stride + i + WIDTH<V>, high[t]);
            }
        }
        terms.clear(), tiles.clear();
    }
};

struct Row {
    double norm;
    int index;
    float* single;
    double* wide;  // the same in double precision, or null

    bool operator<(const Row& other) const { return norm != other.norm ? norm > other.norm : index < other.index; }
    const float* data(float) const { return single; }
    const double* data(double) const { return wide; }
};

struct SharedMatrix {
    double* values;
    int columns;
    std::mutex* locks;  // by row, or null if no other thread writes here
};

// Writes the three sums, and may overwrite what follows them.
template <class V> INLINE void lane_sums(V a, V b, V c, double* sums) { sums[0] = lane_sum(a), sums[1] = lane_sum(b), sums[2] = lane_sum(c); }
#if defined(__AVX2__) && !defined(__AVX512F__)
template <> INLINE void lane_sums(Floats a, Floats b, Floats c, double* sums) {
    const __m256 halves = _mm256_hadd_ps(_mm256_hadd_ps(a, b), _mm256_hadd_ps(c, c));
    store(sums, Doubles(_mm256_cvtps_pd(_mm256_castps256_ps128(halves) + _mm256_extractf128_ps(halves, 1))));
}
#endif

// matrix[a][b] += a . b for two lists of rows, each by falling norm.
class InnerProducts {
  public:
    // Pairs whose norms multiply to less than `negligible` are left out, and to less than `single` are computed in
    // single precision. With `half`, the products are symmetric, and the matrix plus its transpose holds them.
    void add(const std::vector<Row>& left, const std::vector<Row>& right, int depth, double negligible, double single, bool half, const SharedMatrix& matrix) {
        const int rows = left.size(), stride = right.size() + RIGHT;
        double* found = room(products, LEFT * stride);
        for (int first = 0; first < rows; first += LEFT) {
            const int count = std::min(LEFT, rows - first), most = half ? first + count : right.size();
            const Row* a = &left[first];
            int end = 0, wide = 0;
            while (end < most && a->norm * right[end].norm > negligible) ++end;
            if (end == 0) return;
            if (std::all_of(a, a + count, [](const Row& row) { return row.wide; }))
                while (wide < end && right[wide].wide && a->norm * right[wide].norm >= single) ++wide;
            panel<Doubles>(a, count, right.data(), wide, depth, found, stride);
            panel<Floats>(a, count, right.data() + wide, end - wide, depth, found + wide, stride);
            for (int r = 0; r < count; ++r) {
                double *line = found + r * stride, *target = matrix.values + int64_t(a[r].index) * matrix.columns;
                if (half && first + r < end) line[first + r] *= 0.5;
                auto lock = matrix.locks ? std::unique_lock(matrix.locks[a[r].index]) : std::unique_lock<std::mutex>();
                for (int j = 0; j < (half ? std::min(end, first + r + 1) : end); ++j) target[right[j].index] += (line[j] + QUANTISE) - QUANTISE;
            }
        }
    }

  private:
    static constexpr int LEFT = 4, RIGHT = 3;
    std::vector<double> products;

    // A tile that is not full repeats its last row.
    template <class V> static NOINLINE void panel(const Row* left, int rows, const Row* right, int columns, int depth, double* found, int stride) {
        using S = Scalar<V>;
        const S *a[LEFT], *b[RIGHT];
        UNROLL for (int r = 0; r < LEFT; ++r) a[r] = left[std::min(r, rows - 1)].data(S());
        for (int first = 0; first < columns; first += RIGHT) {
            UNROLL for (int j = 0; j < RIGHT; ++j) b[j] = right[std::min(first + j, columns - 1)].data(S());
            V total[LEFT][RIGHT] = {};
            for (int i = 0; i < depth; i += WIDTH<V>) {
                V column[RIGHT];
                UNROLL for (int j = 0; j < RIGHT; ++j) column[j] = at(b[j] + i);
                UNROLL for (int r = 0; r < LEFT; ++r) {
                    V row = at(a[r] + i);
                    UNROLL for (int j = 0; j < RIGHT; ++j) total[r][j] += row * column[j];
                }
            }
            UNROLL for (int r = 0; r < LEFT; ++r) lane_sums(total[r][0], total[r][1], total[r][2], found + r * stride + first);
        }
    }
};
