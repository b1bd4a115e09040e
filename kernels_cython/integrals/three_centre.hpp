// Three-centre integrals (mu nu|P) for a batch of auxiliary functions.
//
//   (mu nu|P) = sum over products of primitives, sum_tuv E[tuv][mu nu] X[tuv][P]
//
// with E from integrals/hermite.hpp and X from integrals/auxiliary_potentials.hpp. Vectors run along P throughout.
// A "shell" here is a run of functions of one atom and l that share primitives.
#pragma once
#include <memory>

#include "common/blas.hpp"
#include "integrals/auxiliary_potentials.hpp"
#include "integrals/hermite.hpp"

constexpr int COLUMN_VECTORS = 4;  // a batch's width is a multiple of this
constexpr int SLAB = 64;           // rows of X that are gathered before they are contracted

// As dfjx.integrals.shell_pairs lays them out. A pair has shell a >= shell b, and its rows are [nu of b][mu of a].
struct ShellPairs {
    const int *atom, *first_function;   // by shell; the second has an end
    const int *first_partner, *partner; // the pairs of each shell in rising order, so those in which it is `a` first
    const int *a, *b, *first_product;   // by pair
    const int64_t* first_row[2];        // by pair, and the end: among those in single and in double precision
    const double* magnitude;            // by pair: about its Coulomb norm
    const int *i, *j;                   // by product: its primitives
    const double* overlap;
    const int *first_cartesian;         // by primitive, into the next
    const int* first_entry;             // by Cartesian primitive: its entries in Primitives

    int size(int shell) const { return first_function[shell + 1] - first_function[shell]; }
    bool is_wide(int pair) const { return first_row[1][pair + 1] > first_row[1][pair]; }
};

struct ThreeCentrePass {
    Primitives basis;
    ShellPairs pairs;
    AuxiliaryBatch batch, single_batch;
    Gemms gemm;
    int first, end;  // the pairs whose integrals are held at once
    int slots;       // that they are dealt to

    int64_t row(int pair) const { return pairs.first_row[pairs.is_wide(pair)][pair] - pairs.first_row[pairs.is_wide(pair)][first]; }
    const AuxiliaryBatch& batch_in(float) const { return single_batch; }
    const AuxiliaryBatch& batch_in(double) const { return batch; }
};

struct HeldIntegrals {  // [row][column]
    float* narrow;
    double* wide;
};

// An array that keeps its room and is not cleared.
template <class S> struct Scratch {
    std::unique_ptr<S[]> memory;
    size_t room = 0;
    S* of(size_t size) {
        if (size > room) memory.reset(new S[(room = size) + 16]);
        return memory.get() + (-reinterpret_cast<uintptr_t>(memory.get()) % 64) / sizeof(S);
    }
};

template <int ROWS, class S> INLINE void combine_rows(int depth, int columns, const S* A, int by_row, int by_depth, const S* X, S* out, bool add) {
    using V = decltype(at(X));
    for (int c = 0; c < columns; c += COLUMN_VECTORS * WIDTH<V>) {
        V total[ROWS][COLUMN_VECTORS];
        UNROLL for (int r = 0; r < ROWS; ++r)
            UNROLL for (int v = 0; v < COLUMN_VECTORS; ++v) total[r][v] = add ? at(out + r * columns + c + v * WIDTH<V>) : V{};
        for (int k = 0; k < depth; ++k)
            UNROLL for (int v = 0; v < COLUMN_VECTORS; ++v) {
                V x = at(X + k * columns + c + v * WIDTH<V>);
                UNROLL for (int r = 0; r < ROWS; ++r) total[r][v] += A[r * by_row + k * by_depth] * x;
            }
        UNROLL for (int r = 0; r < ROWS; ++r)
            UNROLL for (int v = 0; v < COLUMN_VECTORS; ++v) store(out + r * columns + c + v * WIDTH<V>, total[r][v]);
    }
}

// out[row] (+)= sum_k A[row * by_row + k * by_depth] X[k]. The matrices are too small for a BLAS.
template <class S> NOINLINE void combine(int rows, int depth, int columns, const S* A, int by_row, int by_depth, const S* X, S* out, bool add) {
    int r = 0;
    for (; r + 3 <= rows; r += 3) combine_rows<3>(depth, columns, A + r * by_row, by_row, by_depth, X, out + r * columns, add);
    if (rows - r == 2) combine_rows<2>(depth, columns, A + r * by_row, by_row, by_depth, X, out + r * columns, add);
    if (rows - r == 1) combine_rows<1>(depth, columns, A + r * by_row, by_row, by_depth, X, out + r * columns, add);
}

// One pair of shells, and its current product of primitives.
struct PairBlock {
    const ThreeCentrePass& pass;
    Expansion& expansion;
    int a, b, rows, product = 0, order = 0;
    AtomPair atoms;
    double centre[3], width;

    PairBlock(const ThreeCentrePass& pass, int pair, Expansion& expansion)
        : pass(pass), expansion(expansion), a(pass.pairs.a[pair]), b(pass.pairs.b[pair]), rows(pass.pairs.size(a) * pass.pairs.size(b)),
          atoms(pass.basis, pass.pairs.atom[a], pass.pairs.atom[b]) {}

    void select(int n) {
        int i = pass.pairs.i[product = n], j = pass.pairs.j[n];
        expansion.build(atoms, i, j);
        order = expansion.la + expansion.lb, width = 1 / (pass.basis.exponents[i] + pass.basis.exponents[j]);
        for (int x = 0; x < 3; ++x) centre[x] = pass.basis.centres[3 * atoms.A + x] - expansion.share_b * atoms.Q[x];
    }

    // Calls body(mu, nu, weight) for the functions, counted within their shells, that a term enters.
    template <class F> INLINE void each_function(const Term& term, F body) const {
        const ShellPairs& pairs = pass.pairs;
        const Primitives& basis = pass.basis;
        const int* left = pairs.first_entry + pairs.first_cartesian[pairs.i[product]] + term.a;
        const int* right = pairs.first_entry + pairs.first_cartesian[pairs.j[product]] + term.b;
        int mu = basis.first_function[atoms.A] - pairs.first_function[a], nu = basis.first_function[atoms.B] - pairs.first_function[b];
        for (int e = left[0]; e < left[1]; ++e)
            for (int f = right[0]; f < right[1]; ++f)
                body(mu + basis.entry_column[e], nu + basis.entry_column[f], basis.entry_value[e] * basis.entry_value[f]);
    }

    // E[tuv][row]. Within one shell each product is listed once, and stands for its mirror image too.
    template <class S> void write_expansion(S* E) const {
        int size = pass.pairs.size(a);
        bool mirrored = a == b && pass.pairs.i[product] != pass.pairs.j[product];
        std::fill_n(E, taylor_count(order) * rows, S(0));
        for (const Term& term : terms_of(expansion.la, expansion.lb)) {
            double value = pass.pairs.overlap[product] * expansion.value(term);
            S* target = E + term.moment * rows;
            each_function(term, [&](int mu, int nu, double weight) LAMBDA {
                target[nu * size + mu] += S(weight * value);
                if (mirrored) target[mu * size + nu] += S(weight * value);
            });
        }
    }
};

// Writes integrals[row][column] for the pairs of one slot that have this precision.
template <class V> void integral_slot(const ThreeCentrePass& pass, int slot, Scalar<V>* integrals) {
    using S = Scalar<V>;
    FlushToZero guard;
    Expansion expansion;
    Scratch<S> potentials, expansions;
    int columns = pass.batch.columns;
    for (int pair = pass.first + slot; pair < pass.end; pair += pass.slots) {
        if (pass.pairs.is_wide(pair) != (sizeof(S) == 8)) continue;
        PairBlock block(pass, pair, expansion);
        int first = pass.pairs.first_product[pair], last = pass.pairs.first_product[pair + 1] - 1, depth = 0;
        int moments = taylor_count(pass.basis.l[pass.pairs.i[first]] + pass.basis.l[pass.pairs.j[first]]);
        S *X = potentials.of((SLAB + moments) * columns), *E = expansions.of((SLAB + moments) * block.rows);
        bool add = false;
        for (int n = first; n <= last; ++n) {
            block.select(n);
            block.write_expansion(E + depth * block.rows);
            auxiliary_potentials<V>(block.order, pass.batch_in(S()), block.centre, block.width, X + depth * columns);
            if ((depth += moments) < SLAB && n < last) continue;
            combine(block.rows, depth, columns, E, 1, block.rows, X, integrals + pass.row(pair) * columns, add);
            depth = 0, add = true;
        }
    }
}
