// (mu i|P) = sum_nu C[nu][i] (mu nu|P) for one shell of functions mu.
//
// The orbitals are localised, so most terms are small: their size decides whether they are left out, or computed in
// single or double precision. It does so for every P alike, as the metric would magnify any other error.
#pragma once
#include "integrals/three_centre.hpp"

constexpr int ORBITAL_TILE = 6;  // orbitals that share one list of terms

struct TiledOrbitals {
    int count, tiles;
    const double* coefficients;  // [tile][function][ORBITAL_TILE], as is the next
    const float* narrowed;
    const double* largest;       // [tile][function]
    double negligible, single;   // of a pair's size times `largest`
};

struct Partner {  // a function nu, and where its integrals are
    int function, by_function;  // the second: rows from one mu to the next
    int64_t row;
    double size;
    bool wide;
};

// The terms of one precision, and the rows of integrals that they need.
template <class V> class TransformTerms {
    using S = Scalar<V>;
    static constexpr int STEP = 2 * WIDTH<V>, AHEAD = 4;

  public:
    // Those for which counts(partner, its size in a tile) holds.
    template <class F> TransformTerms(const std::vector<Partner>& partners, const TiledOrbitals& orbitals, int size, F counts) {
        std::vector<int> places(partners.size(), -1);
        Term* next = terms = term_memory.of(partners.size() * orbitals.tiles + 1);
        sources.reserve(partners.size());
        for (int tile = 0; tile < orbitals.tiles; ++tile) {
            Term* first = next;
            for (size_t k = 0; k < partners.size(); ++k) {
                const int place = tile * size + partners[k].function;
                *next = {int(k), place * ORBITAL_TILE};
                next += counts(partners[k], partners[k].size * orbitals.largest[place]);
            }
            for (; first < next; ++first) {
                int& place = places[first->values];
                if (place < 0) place = sources.size(), sources.push_back(partners[first->values]);
                first->values = place * STEP;
            }
            ends.push_back(next - terms);
        }
    }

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
    NOINLINE bool sum(int tile, int columns, const S* coefficients, S* sums) const {
        const Term *first = terms + (tile ? ends[tile - 1] : 0), *end = terms + ends[tile];
        const S* values = panel;
        for (int c = 0; c < columns && first < end; c += STEP, values += height) {
            V low[ORBITAL_TILE] = {}, high[ORBITAL_TILE] = {};
            for (const Term* term = first; term < end; ++term) {
                const V left = at(values + term->values), right = at(values + term->values + WIDTH<V>);
                const S* weight = coefficients + term->weights;
                UNROLL for (int t = 0; t < ORBITAL_TILE; ++t) low[t] += weight[t] * left, high[t] += weight[t] * right;
            }
            UNROLL for (int t = 0; t < ORBITAL_TILE; ++t) store(sums + t * columns + c, low[t]), store(sums + t * columns + c + WIDTH<V>, high[t]);
        }
        return first < end;
    }

  private:
    struct Term {
        int values, weights;
    };
    std::vector<size_t> ends;
    std::vector<Partner> sources;
    Scratch<Term> term_memory;
    Term* terms;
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
    std::vector<Partner> partners;
    for (const int* pair = begin; pair != end; ++pair) {
        const int a = pairs.a[*pair], size = pairs.size(a), other = a + pairs.b[*pair] - shell;
        for (int nu = 0; nu < pairs.size(other); ++nu)
            partners.push_back({pairs.first_function[other] + nu, a == shell ? 1 : size, pass.row(*pair) + nu * (a == shell ? size : 1), pairs.magnitude[*pair], pairs.is_wide(*pair)});
    }
    auto is_wide = [&](const Partner& partner, double term) LAMBDA { return partner.wide & (term >= orbitals.single); };
    TransformTerms<Floats> singles(partners, orbitals, pass.basis.size, [&](const Partner& partner, double term) LAMBDA { return (term > orbitals.negligible) & !is_wide(partner, term); });
    TransformTerms<Doubles> doubles(partners, orbitals, pass.basis.size, [&](const Partner& partner, double term) LAMBDA { return (term > orbitals.negligible) & is_wide(partner, term); });
    const int columns = pass.batch.columns;
    Scratch<float> single_sums;
    Scratch<double> double_sums;
    float* small = single_sums.of(ORBITAL_TILE * columns);
    double* large = double_sums.of(ORBITAL_TILE * columns);
    for (int mu = 0; mu < pairs.size(shell); ++mu) {
        singles.gather(held, mu, columns), doubles.gather(held, mu, columns);
        for (int tile = 0, first = 0; tile < orbitals.tiles; ++tile, first += ORBITAL_TILE) {
            const bool has_small = singles.sum(tile, columns, orbitals.narrowed, small);
            const bool has_large = doubles.sum(tile, columns, orbitals.coefficients, large), adds = begin != all;
            if (adds && !has_small && !has_large) continue;
            S* target = result + (int64_t(pairs.first_function[shell] + mu) * orbitals.count + first) * columns;
            for (int i = 0, count = std::min(ORBITAL_TILE, orbitals.count - first) * columns; i < count; i += LANES)
                narrow(target + i, (has_small ? widened(small + i) : Doubles{}) + (has_large ? at(large + i) : Doubles{}) + (adds ? widened(target + i) : Doubles{}));
        }
    }
}
