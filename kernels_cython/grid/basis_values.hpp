// The orbital basis functions that matter on one block of points: values, derivatives, and forces on them.
#pragma once
#include "grid/blocks.hpp"
#include "common/harmonics.hpp"

constexpr int SHELL_SIZE = 2 * MAX_L + 1;
constexpr int LAPLACIAN_ROW = 4;  // a function's components are value, gradient and Laplacian, as the density's

struct Shells {
    int atoms, size;
    const double* centres;
    const int* first_shell;                        // by atom, and the end; one shell a contraction, by rising l
    const int *l, *function, *first_primitive;     // by shell
    const double *exponents, *coefficients, *reach;  // by primitive, most diffuse first; reach is a squared distance
    const double* spherical;                       // [l][m][a]: the real solid harmonics in terms of H_la
};

template <class V> struct BasisValues {
    using S = Scalar<V>;
    static constexpr int POWERS = 4;
    struct Group {  // the kept shells of one atom and l
        int atom, l, shells;
    };
    struct Radial {
        alignas(64) double power[POWERS][BLOCK];  // sum_k c_k q_k^n exp(-q_k r^2)
        int first, last;                          // its primitives
    };
    const Shells& basis;
    int components, powers;
    const double* points;
    std::vector<Group> groups;
    std::vector<int> functions;  // of each row
    std::vector<double> norms;   // of each row: squared, on this block
    std::vector<Radial> radial;  // by kept shell
    std::vector<S> values;       // [row][component][BLOCK]

    BasisValues(const Shells& basis, int components, int derivatives)
        : basis(basis), components(components), powers(1 + (components > 1) + (components > 4) + derivatives) {}

    int rows() const { return functions.size(); }

    bool owns(int atom, int function) const {
        return basis.function[basis.first_shell[atom]] <= function && function < basis.function[basis.first_shell[atom + 1]];
    }

    template <class W> INLINE void sum_primitives(int first, int last, const Scalar<W>* distance2, Radial& target) const {
        for (int i = 0; i < BLOCK; i += WIDTH<W>) {
            W r2 = at(distance2 + i), total[POWERS] = {};
            for (int k = first; k < last; ++k) {
                Scalar<W> exponent = basis.exponents[k];
                W term = Scalar<W>(basis.coefficients[k]) * vexp(-exponent * r2);
                UNROLL for (int n = 0; n < POWERS; ++n, term *= exponent) total[n] += term;
            }
            UNROLL for (int n = 0; n < POWERS; ++n)
                if (n < powers) widen(target.power[n] + i, total[n]);
        }
    }

    // Keeps the shells whose squared norm on this block exceeds `negligible`. Those that have fallen to exp(-faint)
    // are computed in single precision.
    void select(const double* block_points, const double* weights, double negligible, double faint = 1e300) {
        points = block_points;
        groups.clear(), functions.clear(), norms.clear();
        size_t kept = 0;
        for (int atom = 0; atom < basis.atoms; ++atom) {
            const double* centre = basis.centres + 3 * atom;
            alignas(64) double distance2[BLOCK];
            alignas(64) float narrowed[BLOCK];
            Doubles nearest = splat(1e300), R[3];
            for (int i = 0; i < BLOCK; i += LANES) {
                displacement(points, i, centre, R);
                Doubles r2 = norm2(R);
                nearest = vmin(nearest, r2), store(distance2 + i, r2), narrow(narrowed + i, r2);
            }
            double least = smallest(nearest);
            for (int shell = basis.first_shell[atom]; shell < basis.first_shell[atom + 1]; ++shell) {
                int l = basis.l[shell], first = basis.first_primitive[shell], last = first;
                while (last < basis.first_primitive[shell + 1] && least < basis.reach[last]) ++last;
                if (last == first) continue;
                radial.resize(std::max(radial.size(), kept + 1));
                radial[kept].first = first, radial[kept].last = last;
                bool is_faint = least * basis.exponents[first] > faint;
                if (is_faint) sum_primitives<Floats>(first, last, narrowed, radial[kept]);
                else sum_primitives<Doubles>(first, last, distance2, radial[kept]);
                Doubles squares = {};
                for (int i = 0; i < BLOCK; i += LANES) {
                    Doubles value = at(radial[kept].power[0] + i), term = vabs<Doubles>(at(weights + i)) * value * value;
                    for (int n = 0; n < l; ++n) term *= at(distance2 + i);
                    squares += term;
                }
                double norm = lane_sum(squares) / (4 * 3.141592653589793);
                if (norm < negligible) continue;
                if (groups.empty() || groups.back().atom != atom || groups.back().l != l) groups.push_back({atom, l, 0});
                ++groups.back().shells, ++kept;
                for (int m = 0; m <= 2 * l; ++m) functions.push_back(basis.function[shell] + m), norms.push_back(norm);
            }
        }
    }

    // Keeps the shells of which needed(row) holds for some function.
    template <class F> void retain(F needed) {
        int row = 0, shell = 0, kept_rows = 0, kept_shells = 0;
        for (Group& group : groups) {
            const int size = 2 * group.l + 1;
            for (int left = std::exchange(group.shells, 0); left > 0; --left, ++shell, row += size) {
                int m = 0;
                while (m < size && !needed(row + m)) ++m;
                if (m == size) continue;
                for (m = 0; m < size; ++m, ++kept_rows) functions[kept_rows] = functions[row + m], norms[kept_rows] = norms[row + m];
                if (kept_shells < shell) std::memcpy(&radial[kept_shells], &radial[shell], powers * sizeof radial[0].power[0]);
                radial[kept_shells].first = radial[shell].first, radial[kept_shells].last = radial[shell].last;
                ++group.shells, ++kept_shells;
            }
        }
        groups.erase(std::remove_if(groups.begin(), groups.end(), [](const Group& group) { return group.shells == 0; }), groups.end());
        functions.resize(kept_rows), norms.resize(kept_rows);
    }

    // The same shells and primitives at nearby points, in double precision, for all atoms but one.
    void move(const double* block_points, int skipped) {
        points = block_points;
        Radial* next = radial.data();
        for (const Group& group : groups) {
            Radial* own = std::exchange(next, next + group.shells);
            if (group.atom == skipped) continue;
            alignas(64) double distance2[BLOCK];
            Doubles R[3];
            for (int i = 0; i < BLOCK; i += LANES) displacement(points, i, basis.centres + 3 * group.atom, R), store(distance2 + i, norm2(R));
            for (; own < next; ++own) sum_primitives<Doubles>(own->first, own->last, distance2, *own);
        }
    }

    // Calls body(group, l, i, R, H, the group's radial functions, its first row) for each vector of points.
    template <class F> INLINE void each_vector(F body, int skipped_atom) const {
        int row = 0, shell = 0;
        for (const Group& group : groups) {
            each_fixed<MAX_L + 1>([&](auto l) LAMBDA {
                if (l != group.l || group.atom == skipped_atom) return;
                for (int i = 0; i < BLOCK; i += LANES) {
                    Doubles R[3], H[HARMONICS];
                    displacement(points, i, basis.centres + 3 * group.atom, R);
                    each_fixed<l + 1>([&](auto lower) LAMBDA { harmonics(lower, R, H); });
                    body(group, l, i, R, H, &radial[shell], row);
                }
            });
            row += group.shells * (2 * group.l + 1), shell += group.shells;
        }
    }

    void evaluate() {
        values.resize(std::max<size_t>(values.size(), rows() * components * BLOCK));
        each_value([&](int row, int i, const Doubles* value) LAMBDA {
            UNROLL for (int c = 0; c < 5; ++c)
                if (c < components) narrow(&values[(row * components + c) * BLOCK + i], value[c]);
        });
    }

    // Calls put(row, i, components) for each function and vector of points.
    template <class F> INLINE void each_value(F put, int skipped_atom = -1) const {
        each_vector([&](const Group& group, auto l, int i, const Doubles* R, const Doubles* H, const Radial* f, int row) LAMBDA {
            constexpr int SIZE = 2 * l + 1;
            Doubles slopes[3][SHELL_SIZE], r2 = norm2(R);
            harmonic_gradients(l, H, slopes);
            for (int m = 0; m < SIZE; ++m) {
                const double* weights = basis.spherical + (l * SHELL_SIZE + m) * SHELL_SIZE;
                Doubles value = {}, slope[3] = {};
                UNROLL for (int a = 0; a < SIZE; ++a) {
                    if (weights[a] == 0) continue;
                    value += weights[a] * H[l * l + a];
                    UNROLL for (int x = 0; x < 3; ++x) slope[x] += weights[a] * slopes[x][a];
                }
                for (int s = 0; s < group.shells; ++s) {
                    Doubles f0 = at(f[s].power[0] + i), first = -2 * value * at(f[s].power[1] + i), result[5] = {value * f0};
                    UNROLL for (int x = 0; x < 3; ++x) result[1 + x] = slope[x] * f0 + first * R[x];
                    if (components > 4) result[LAPLACIAN_ROW] = (2 * l + 3) * first + 4 * r2 * value * at(f[s].power[2] + i);
                    put(row + s * SIZE + m, i, result);
                }
            }
        }, skipped_atom);
    }

    // Adds the derivative of sum(weights * values) by the position of each atom. The weights' rows lie `stride` apart.
    template <class W> void add_forces(const W* weights, size_t stride, int owner, double* gradient) const {
        Doubles total[3] = {};
        each_vector([&](const Group& group, auto l, int i, const Doubles* R, const Doubles* H, const Radial* f, int row) LAMBDA {
            constexpr int SIZE = 2 * l + 1;
            for (int c = 0; c < components; ++c) {
                bool second = c >= GRAD_X && c <= GRAD_Z;
                Doubles U[3][SIZE] = {}, G[3][HARMONICS], X[taylor_count(2)];
                for (int s = 0; s < group.shells; ++s) {
                    Doubles u[3] = {at(f[s].power[0] + i), at(f[s].power[1] + i), second ? at(f[s].power[2] + i) : Doubles{}};
                    if (c == LAPLACIAN_ROW) {
                        u[0] = 4 * norm2(R) * at(f[s].power[2] + i) - (4 * l + 6) * u[1];
                        u[1] = 4 * norm2(R) * at(f[s].power[3] + i) - (4 * l + 10) * at(f[s].power[2] + i);
                    }
                    Doubles by_harmonic[SIZE] = {};
                    for (int m = 0; m < SIZE; ++m) {
                        Doubles weight = widened(weights + (row + s * SIZE + m) * stride + c * BLOCK + i);
                        UNROLL for (int a = 0; a < SIZE; ++a) by_harmonic[a] += weight * basis.spherical[(l * SHELL_SIZE + m) * SHELL_SIZE + a];
                    }
                    UNROLL for (int n = 0; n < 3; ++n) UNROLL for (int a = 0; a < SIZE; ++a) U[n][a] += by_harmonic[a] * u[n];
                }
                clear(Fixed<2>{}, G);
                UNROLL for (int n = 0; n < 3; ++n) shift(l, 2 - n, U[n], H, G[n]);
                expand(Fixed<2>{}, R, -1, G, X);
                UNROLL for (int x = 0; x < 3; ++x)
                    total[x] += c == GRAD_X ? second_derivative(X, x, 0) : c == GRAD_Y ? second_derivative(X, x, 1) : c == GRAD_Z ? second_derivative(X, x, 2) : X[1 + x];
            }
            if (i + LANES < BLOCK) return;
            for (int x = 0; x < 3; ++x) {
                double slope = sum(std::exchange(total[x], Doubles{}));
                gradient[3 * group.atom + x] -= slope, gradient[3 * owner + x] += slope;
            }
        }, owner);  // which moves with the points
    }
};
