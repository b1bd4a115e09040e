// (mu i|P) = sum_nu C[nu][i] (mu nu|P) for one shell of functions mu.
//
// The orbitals are localised, so most terms are small: their size decides whether they are left out, or computed in
// single or double precision. It does so for every P alike, as the metric would magnify any other error.
#pragma once
#include "integrals/three_centre.hpp"

constexpr int ORBITAL_TILE = 6;  // orbitals that share one list of terms

struct TiledOrbitals {
    int count, tiles;
    const double* coefficients;  // [function][tiles * ORBITAL_TILE]
    const double* largest;       // [function][tile]
    double negligible, single;   // of a pair's size times `largest`
};

// The terms of one precision, and the rows of integrals that they need.
template <class V> class TransformTerms {
    using S = Scalar<V>;
    static constexpr int STEP = 2 * WIDTH<V>, AHEAD = 4;

  public:
    struct Source {
        int64_t row;
        int by_function;  // rows from one mu to the next
        bool wide;
    };

    explicit TransformTerms(int partners) : places(partners, -1) {}

    void add(int partner, const Source& source, const double* weights) {
        if (places[partner] < 0) places[partner] = sources.size(), sources.push_back(source);
        Term& term = terms.emplace_back();
        term.offset = places[partner] * STEP;
        UNROLL for (int t = 0; t < ORBITAL_TILE; ++t) term.weight[t] = weights[t];
    }
    void close_tile() { ends.push_back(terms.size()); }

    // Lays the rows out as [columns / STEP][source][STEP].
    void gather(const HeldIntegrals& held, int mu, int columns) {
        const int count = sources.size();
        height = (count | 1) * STEP, panel = memory.of(size_t(height) * columns / STEP);
        auto start = [&](int k) LAMBDA { return (sources[k].row + mu * sources[k].by_function) * columns; };
        for (int k = 0; k < count; ++k) {
            if (const int next = k + AHEAD; next < count) {
                const char* bytes = sources[next].wide ? (const char*)(held.wide + start(next)) : (const char*)(held.narrow + start(next));
                for (int b = 0; b < columns * (sources[next].wide ? 8 : 4); b += 64) __builtin_prefetch(bytes + b);
            }
            S* target = panel + k * STEP;
            for (int c = 0; c < columns; c += STEP, target += height)
                if (sources[k].wide) UNROLL for (int i = 0; i < STEP; i += LANES) narrow(target + i, at(held.wide + start(k) + c + i));
                else std::memcpy(target, held.narrow + start(k) + c, STEP * sizeof(float));  // only in single precision
        }
    }

    // sums[orbital of the tile][column], unless the tile has no terms.
    NOINLINE bool sum(int tile, int columns, S* sums) const {
        const Term *first = terms.data() + (tile ? ends[tile - 1] : 0), *end = terms.data() + ends[tile];
        const S* values = panel;
        for (int c = 0; c < columns && first < end; c += STEP, values += height) {
            V low[ORBITAL_TILE] = {}, high[ORBITAL_TILE] = {};
            for (const Term* term = first; term < end; ++term) {
                V left = at(values + term->offset), right = at(values + term->offset + WIDTH<V>);
                UNROLL for (int t = 0; t < ORBITAL_TILE; ++t) low[t] += term->weight[t] * left, high[t] += term->weight[t] * right;
            }
            UNROLL for (int t = 0; t < ORBITAL_TILE; ++t) store(sums + t * columns + c, low[t]), store(sums + t * columns + c + WIDTH<V>, high[t]);
        }
        return first < end;
    }

  private:
    struct Term {
        int offset;
        S weight[ORBITAL_TILE];
    };
    std::vector<int> places;
    std::vector<size_t> ends;
    std::vector<Source> sources;
    std::vector<Term> terms;
    Scratch<S> memory;
    S* panel;
    int height;
};

// result[mu][i][column] gets the part of the held pairs.
template <class S> void transform_shell(const ThreeCentrePass& pass, int shell, const HeldIntegrals& held, const TiledOrbitals& orbitals, S* result) {
    FlushToZero guard;
    const ShellPairs& pairs = pass.pairs;
    const int *all = pairs.partner + pairs.first_partner[shell], *after = pairs.partner + pairs.first_partner[shell + 1];
    const int *begin = std::lower_bound(all, after, pass.first), *end = std::lower_bound(begin, after, pass.end);
    if (begin == end && (all != after || pass.first)) return;
    TransformTerms<Floats> singles(pass.basis.size);
    TransformTerms<Doubles> doubles(pass.basis.size);
    for (int tile = 0; tile < orbitals.tiles; ++tile) {
        for (const int* pair = begin; pair != end; ++pair) {
            const int a = pairs.a[*pair], size = pairs.size(a), other = a + pairs.b[*pair] - shell, by_function = a == shell ? 1 : size;
            const bool wide = pairs.is_wide(*pair);
            for (int nu = 0, function = pairs.first_function[other]; nu < pairs.size(other); ++nu, ++function) {
                const int64_t place = int64_t(function) * orbitals.tiles + tile, row = pass.row(*pair) + nu * (a == shell ? size : 1);
                const double term = pairs.magnitude[*pair] * orbitals.largest[place], *weights = orbitals.coefficients + place * ORBITAL_TILE;
                if (!(term > orbitals.negligible)) continue;
                if (wide && term >= orbitals.single) doubles.add(function, {row, by_function, wide}, weights);
                else singles.add(function, {row, by_function, wide}, weights);
            }
        }
        singles.close_tile(), doubles.close_tile();
    }
    const int columns = pass.batch.columns;
    Scratch<float> single_sums;
    Scratch<double> double_sums;
    float* small = single_sums.of(ORBITAL_TILE * columns);
    double* large = double_sums.of(ORBITAL_TILE * columns);
    for (int mu = 0; mu < pairs.size(shell); ++mu) {
        singles.gather(held, mu, columns), doubles.gather(held, mu, columns);
        for (int tile = 0, first = 0; tile < orbitals.tiles; ++tile, first += ORBITAL_TILE) {
            const bool has_small = singles.sum(tile, columns, small), has_large = doubles.sum(tile, columns, large), adds = begin != all;
            if (adds && !has_small && !has_large) continue;
            S* target = result + (int64_t(pairs.first_function[shell] + mu) * orbitals.count + first) * columns;
            for (int i = 0, count = std::min(ORBITAL_TILE, orbitals.count - first) * columns; i < count; i += LANES)
                narrow(target + i, (has_small ? widened(small + i) : Doubles{}) + (has_large ? at(large + i) : Doubles{}) + (adds ? widened(target + i) : Doubles{}));
        }
    }
}
