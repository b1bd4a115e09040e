// The nuclear derivative of sum Gamma[mu nu][P] (mu nu|P), with Gamma[mu nu][P] = sum_i C[nu][i] Z[mu][i][P] symmetric.
//
// A product moves as a whole, which needs X to one more order, and it changes with A - B, which needs the slopes of E.
#pragma once
#include "integrals/three_centre.hpp"

// result[k][row] = X[k] . weights[row]
template <class S> void project_rows(int depth, int rows, int columns, const S* X, const S* weights, S* result) {
    using V = decltype(at(X));
    constexpr int TILE = 3;
    for (int k = 0; k < depth; k += TILE)
        for (int r = 0; r < rows; r += TILE) {
            const S *left[TILE], *right[TILE];
            V total[TILE][TILE] = {};
            UNROLL for (int i = 0; i < TILE; ++i) left[i] = X + std::min(k + i, depth - 1) * columns, right[i] = weights + std::min(r + i, rows - 1) * columns;
            for (int c = 0; c < columns; c += WIDTH<V>)
                UNROLL for (int i = 0; i < TILE; ++i)
                    UNROLL for (int j = 0; j < TILE; ++j) total[i][j] += at(left[i] + c) * at(right[j] + c);
            UNROLL for (int i = 0; i < TILE; ++i)
                UNROLL for (int j = 0; j < TILE; ++j)
                    if (k + i < depth && r + j < rows) result[(k + i) * rows + r + j] = lane_sum(total[i][j]);
        }
}

// The derivative of sum moments . X by the product's centre; its opposite is added to by_column[axis][column].
template <class S> void add_translation(int order, int columns, const S* moments, const S* X, double factor, double* by_column, double* by_centre) {
    using V = decltype(at(X));
    V total[3] = {};
    for (int c = 0; c < columns; c += WIDTH<V>) {
        V slope[3] = {};
        for (int t = 0; t <= order; ++t)
            for (int u = 0; t + u <= order; ++u)
                for (int v = 0; t + u + v <= order; ++v) {
                    V moment = at(moments + taylor_index(t, u, v) * columns + c);
                    const S* raised = X + taylor_index(t, u + 1, v) * columns + c;
                    slope[0] += moment * S(t + 1) * at(X + taylor_index(t + 1, u, v) * columns + c);
                    slope[1] += moment * S(u + 1) * at(raised);
                    slope[2] += moment * S(v + 1) * at(raised + columns);
                }
        UNROLL for (int x = 0; x < 3; ++x) {
            S values[WIDTH<V>];
            store(values, slope[x]), total[x] += slope[x];
            UNROLL for (int i = 0; i < WIDTH<V>; i += LANES) add_to(by_column + x * columns + c + i, -factor * widened(values + i));
        }
    }
    for (int x = 0; x < 3; ++x) by_centre[x] = factor * lane_sum(total[x]);
}

// The derivative by A - B at a fixed centre, from potentials[tuv][row].
template <class S> void stretch_slopes(const PairBlock& block, const S* potentials, double factor, double* by_distance) {
    const Expansion& e = block.expansion;
    int size = block.pass.pairs.size(block.a);
    double energy = 0;
    for (const Term& term : terms_of(e.la, e.lb)) {
        double weight = 0;
        block.each_function(term, [&](int mu, int nu, double share) LAMBDA { weight += share * potentials[term.moment * block.rows + nu * size + mu]; });
        energy += e.add_slopes(term, factor * weight, by_distance);
    }
    for (int x = 0; x < 3; ++x) by_distance[x] -= 2 * e.reduced * block.atoms.Q[x] * energy;
}

// For the pairs of this precision whose first shell this is: adds to by_atom[atom][axis] and by_column[axis][column].
template <class S> void gradient_shell(const ThreeCentrePass& pass, int shell, const S* Z, const S* orbitals, int count, double* by_atom, double* by_column) {
    FlushToZero guard;
    const ShellPairs& pairs = pass.pairs;
    std::vector<int> own;
    for (int k = pairs.first_partner[shell]; k < pairs.first_partner[shell + 1] && pairs.a[pairs.partner[k]] == shell; ++k)
        if (pairs.is_wide(pairs.partner[k]) == (sizeof(S) == 8)) own.push_back(pairs.partner[k]);
    if (own.empty()) return;
    int columns = pass.batch.columns, size = pairs.size(shell), depth = 0;
    Scratch<S> coefficients, densities, potentials, expansions, moments;
    S* C = coefficients.of(size_t(pass.basis.size) * count);
    for (int pair : own) {
        const int other = pairs.b[pair];
        std::copy_n(orbitals + int64_t(pairs.first_function[other]) * count, pairs.size(other) * count, C + int64_t(depth) * count);
        depth += pairs.size(other);
    }
    S* gamma = densities.of(size_t(depth) * size * columns);
    for (int mu = 0; mu < size; ++mu)
        pass.gemm("NN", depth, columns, count, C, count, Z + int64_t(pairs.first_function[shell] + mu) * count * columns, columns, gamma + mu * columns, size * columns);
    Expansion expansion;
    for (int pair : own) {
        PairBlock block(pass, pair, expansion);
        double factor = block.a == block.b ? 1 : 2;
        for (int n = pairs.first_product[pair]; n < pairs.first_product[pair + 1]; ++n) {
            block.select(n);
            int terms = taylor_count(block.order);
            S *X = potentials.of(taylor_count(block.order + 1) * columns), *E = expansions.of(terms * block.rows), *M = moments.of(terms * columns);
            double by_centre[3], by_distance[3] = {};
            auxiliary_potentials<decltype(at(X))>(block.order + 1, pass.batch_in(S()), block.centre, block.width, X);
            block.write_expansion(E);
            combine(terms, block.rows, columns, E, block.rows, 1, gamma, M, false);
            add_translation(block.order, columns, M, X, factor, by_column, by_centre);
            if (block.atoms.A != block.atoms.B) {
                project_rows(terms, block.rows, columns, X, gamma, E);
                stretch_slopes(block, E, factor * pairs.overlap[n], by_distance);
            }
            for (int x = 0; x < 3; ++x) {
                by_atom[3 * block.atoms.A + x] += expansion.share_a * by_centre[x] + by_distance[x];
                by_atom[3 * block.atoms.B + x] += expansion.share_b * by_centre[x] - by_distance[x];
            }
        }
        gamma += block.rows * columns;
    }
}
