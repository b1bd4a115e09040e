// The fitted density on the grid, the functional, and its derivative by each coefficient, in one pass a block.
//
// An atom's density is sum_la H_la(R) f_0(R^2). The paper's radial sums are f_p = (-2)^p sum_k c_k q_k^p exp(-q_k R^2),
// with the fit already contracted into c_k. The gradient is grad(H) f_0 + R H f_1, and since R . grad(H) = l H,
// the Laplacian is H ((2l + 3) f_1 + R^2 f_2). No function is ever stored by itself.
#pragma once
#include "blocks.hpp"
#include "harmonics.hpp"
#include "sources.hpp"

constexpr int CELL = 16;  // points that are screened together

enum Level { VALUE, GRADIENT, WITH_LAPLACIAN };

struct FittedPass {
    Sources sources;
    Blocks grid;
    Functional xc;
    const double* coefficients;  // [spin][size]
};

// Which primitives reach which points of a block, and their exponentials, which every later step reuses.
template <class V> struct Tape {
    struct Entry {
        int atom, start, top, count[MAX_L + 1];
        size_t place;
    };
    const Sources& sources;
    const double* points;
    std::vector<Entry> entries;
    std::vector<V> decay;

    explicit Tape(const Sources& sources) : sources(sources) {}

    void record(const double* block_points) {
        points = block_points;
        entries.clear();
        BoundingBox box(points);
        size_t used = 0;
        for (int atom = 0; atom < sources.atoms; ++atom) {
            const int* first = sources.first + SHELL_STRIDE * atom;
            const double* centre = sources.centres + 3 * atom;
            double reach = 0;
            for (int l = 0; l <= sources.top[atom]; ++l)
                if (first[l] < first[l + 1]) reach = std::max(reach, sources.reach[first[l]]);
            if (box.distance2(centre) >= reach) continue;
            decay.resize(std::max(decay.size(), used + BLOCK / LANES * (first[MAX_L + 1] - first[0])));
            for (int start = 0; start < BLOCK; start += CELL) {
                double least = nearest2(points, start, start + CELL, centre);
                if (least >= reach) continue;
                Entry entry{atom, start, 0, {}, used};
                V r2[CELL / LANES], R[3];
                UNROLL for (int i = 0; i < CELL / LANES; ++i) displacement(points, start + i * LANES, centre, R), r2[i] = norm2(R);
                for (int l = 0; l <= sources.top[atom]; ++l)
                    for (int k = first[l]; k < first[l + 1] && least < sources.reach[k]; ++k) {
                        entry.top = l, ++entry.count[l];
                        UNROLL for (int i = 0; i < CELL / LANES; ++i) decay[used++] = vexp(-sources.exponents[k] * r2[i]);
                    }
                entries.push_back(entry);
            }
        }
    }

    // Calls body(entry, i, R) for each vector of points and each atom that reaches it.
    template <class F> INLINE void each_vector(F body) const {
        for (const Entry& entry : entries)
            for (int i = entry.start; i < entry.start + CELL; i += LANES) {
                V R[3];
                displacement(points, i, sources.centres + 3 * entry.atom, R);
                body(entry, i, R);
            }
    }

    // Calls body(l, H, primitives) for each l, and primitives(f) calls f(q, exp(-q R^2), its first coefficient).
    template <class F> INLINE void each_shell(const Entry& entry, int i, const V* R, F body) const {
        V H[HARMONICS];
        const V* value = &decay[entry.place + (i - entry.start) / LANES];
        const int *first = sources.first + SHELL_STRIDE * entry.atom, *offset = sources.offset + SHELL_STRIDE * entry.atom;
        each_fixed<MAX_L + 1>([&](auto l) LAMBDA {
            if (l > entry.top) return;
            harmonics(l, R, H);
            body(l, H, [&](auto f) LAMBDA {
                for (int k = 0; k < entry.count[l]; ++k, value += CELL / LANES)
                    f(sources.exponents[first[l] + k], *value, offset[l] + k * (2 * l + 1));
            });
        });
    }
};

template <int level, class V> NOINLINE void add_density(const Tape<V>& tape, const double* __restrict c, BlockValues& density) {
    tape.each_vector([&](const auto& entry, int i, const V* R) LAMBDA {
        V G[4] = {}, slope = {}, laplacian = {}, r2 = norm2(R);
        tape.each_shell(entry, i, R, [&](auto l, const V* H, auto primitives) LAMBDA {
            constexpr int SIZE = 2 * l + 1;
            V U[SIZE] = {};
            primitives([&](double q, V decay, int first) LAMBDA {
                UNROLL for (int a = 0; a < SIZE; ++a) U[a] += c[first + a] * decay;
                if (level == VALUE) return;
                V value = l ? c[first] * H[l * l] : splat(c[first]);
                UNROLL for (int a = 1; a < SIZE; ++a) value += c[first + a] * H[l * l + a];
                value *= q * decay;
                slope += value;
                if (level == WITH_LAPLACIAN) laplacian += value * (q * r2 - (l + 1.5));
            });
            shift(l, level != VALUE, U, H, G);
        });
        at(density[RHO] + i) += G[0];
        if (level != VALUE) UNROLL for (int x = 0; x < 3; ++x) at(density[GRAD_X + x] + i) += G[1 + x] - 2 * slope * R[x];
        if (level == WITH_LAPLACIAN) at(density[LAPLACIAN] + i) += 4 * laplacian;
    });
}

// The transpose of add_density: sums[coefficient] += potential . (what the coefficient adds to the density).
template <int level, class V> NOINLINE void add_projection(const Tape<V>& tape, const BlockValues& potential, V* __restrict sums) {
    tape.each_vector([&](const auto& entry, int i, const V* R) LAMBDA {
        V G[4], radial = {}, laplacian = 4 * at(potential[LAPLACIAN] + i), r2 = norm2(R);
        UNROLL for (int c = 0; c < 4; ++c) G[c] = at(potential[c] + i);
        UNROLL for (int x = 0; x < 3; ++x) radial -= 2 * G[1 + x] * R[x];
        V quadratic = laplacian * r2;
        tape.each_shell(entry, i, R, [&](auto l, const V* H, auto primitives) LAMBDA {
            constexpr int SIZE = 2 * l + 1;
            V U[SIZE], linear = level == WITH_LAPLACIAN ? radial - (l + 1.5) * laplacian : radial;
            shift_transposed(l, level != VALUE, U, H, G);
            primitives([&](double q, V decay, int first) LAMBDA {
                V factor = q * (level == WITH_LAPLACIAN ? linear + q * quadratic : linear);
                UNROLL for (int a = 0; a < SIZE; ++a) sums[first + a] += decay * (level == VALUE ? U[a] : U[a] + factor * H[l * l + a]);
            });
        });
    });
}

// Adds the derivative of potential . density by the position of each atom to by_atom[atom][3].
template <int level, class V> NOINLINE void add_forces(const Tape<V>& tape, const double* __restrict c, const BlockValues& potential, int owner, V* by_atom) {
    constexpr Fixed<level == VALUE ? 1 : 2> order;
    tape.each_vector([&](const auto& entry, int i, const V* R) LAMBDA {
        V G[order + 1][HARMONICS], X[taylor_count(order)], r2 = norm2(R);
        V v[4], laplacian = at(potential[LAPLACIAN] + i), of_laplacian[4] = {}, laplacian_slope = {};
        clear(order, G);
        tape.each_shell(entry, i, R, [&](auto l, const V* H, auto primitives) LAMBDA {
            constexpr int SIZE = 2 * l + 1;
            V U[order + 1][SIZE] = {};
            primitives([&](double q, V decay, int first) LAMBDA {
                V third = {};
                each(order + Fixed<1>{}, [&](int n) LAMBDA {
                    UNROLL for (int a = 0; a < SIZE; ++a) U[n][a] += c[first + a] * decay;
                    decay *= q;
                });
                if (level != WITH_LAPLACIAN) return;
                UNROLL for (int a = 0; a < SIZE; ++a) third += c[first + a] * H[l * l + a];
                laplacian_slope -= 4 * r2 * decay * third;
            });
            each(order + Fixed<1>{}, [&](int n) LAMBDA { shift(l, order - n, U[n], H, G[n]); });
            if constexpr (level == WITH_LAPLACIAN) {
                UNROLL for (int a = 0; a < SIZE; ++a) {
                    laplacian_slope += (4 * l + 10) * U[2][a] * H[l * l + a];
                    U[0][a] = 4 * r2 * U[2][a] - (4 * l + 6) * U[1][a];
                }
                shift(l, 1, U[0], H, of_laplacian);
            }
        });
        expand(order, R, -1, G, X);
        UNROLL for (int k = 0; k < 4; ++k) v[k] = at(potential[k] + i);
        UNROLL for (int x = 0; x < 3; ++x) {
            V slope = v[RHO] * X[1 + x];
            if constexpr (level != VALUE) UNROLL for (int y = 0; y < 3; ++y) slope += v[1 + y] * second_derivative(X, x, y);
            if (level == WITH_LAPLACIAN) slope += laplacian * (of_laplacian[1 + x] + 2 * laplacian_slope * R[x]);
            by_atom[3 * entry.atom + x] -= slope;
            by_atom[3 * owner + x] += slope;  // the points move with their owner
        }
    });
}

// Adds the energy to result[0]. With `energies`, writes the energy per volume there and adds the nuclear gradient
// at fixed coefficients and weights to result[1...]; without, adds the derivative by each coefficient.
template <int level, class V> void fitted_slot_at(const FittedPass& pass, int slot, double* result, double* energies) {
    FlushToZero guard;
    int size = pass.sources.size, spins = pass.xc.spins;
    Tape<V> tape(pass.sources);
    std::vector<V> sums(energies ? 3 * pass.sources.atoms : spins * size);
    alignas(64) BlockValues density[2], potential[2];
    alignas(64) double energy[BLOCK];
    for (int64_t block = slot; block < pass.grid.count; block += pass.grid.slots) {
        tape.record(pass.grid.points + 3 * BLOCK * block);
        std::fill_n(density[0][0], spins * COMPONENTS * BLOCK, 0.0);
        for (int spin = 0; spin < spins; ++spin) add_density<level>(tape, pass.coefficients + spin * size, density[spin]);
        double* local = energies ? energies + BLOCK * block : energy;
        result[0] += weighted_potential(pass.xc, pass.grid.weights + BLOCK * block, density, local, potential);
        for (int spin = 0; spin < spins; ++spin)
            if (energies) add_forces<level>(tape, pass.coefficients + spin * size, potential[spin], pass.grid.owner[block], sums.data());
            else add_projection<level>(tape, potential[spin], sums.data() + spin * size);
    }
    for (size_t i = 0; i < sums.size(); ++i) result[1 + i] += sum(sums[i]);
}

inline void fitted_slot(const FittedPass& pass, int slot, double* result, double* energies) {
    if (pass.xc.laplacian) fitted_slot_at<WITH_LAPLACIAN, Doubles>(pass, slot, result, energies);
    else if (pass.xc.gradient) fitted_slot_at<GRADIENT, Doubles>(pass, slot, result, energies);
    else fitted_slot_at<VALUE, Doubles>(pass, slot, result, energies);
}
