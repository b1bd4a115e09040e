// A functional of the orbital density along straight paths x, each of which changes the orbitals by U^x and may
// move a nuclear coordinate. With v and f the first and second derivatives of e by the density's components,
//
//     E_xy = w rho^x f rho^y + w^x v rho^y + w^y v rho^x + w^xy e + w v rho^xy
//     (V L)^x = <phi| w f rho^x + w^x v |psi> + the change at fixed w v.
//
// All paths share the values of the functions, so that rho^x and the first term of (V L)^x are matrix products.
// On one block the orbitals span few dimensions, and only those enter the products.
// The caller completes the terms at fixed w v from `slopes` and the matrix V.
#pragma once
#include <memory>

#include "grid/orbital_density.hpp"
#include "grid/partition_response.hpp"

constexpr int PATH_UNIT = 2 * WIDTH<Floats>;
constexpr float COMPONENT_WEIGHTS[5] = {1, 0.25, 0.25, 0.25, 0.01};  // in a function's squared norm
constexpr double SHIFT = 1e-6;          // bohr: all atoms but the block's owner are moved by this at once
constexpr double RELATIVE_STEP = 1e-6;  // of a component of the density, for f

struct Paths {
    Partition partition;
    Gemms gemm;
    int count, padded;        // if they move the nuclei, the first 3 atoms paths do so in turn
    bool moving;
    const float* changes[2];  // by spin: U[function][orbital][padded], for whole tiles of orbitals
    const float* largest[2];  // [function][orbital]: over the paths
    double* answers[2];       // as U: the first term of (V L)^x; all threads share it, and the next
    double* slopes[2];        // [axis][function][function]: <phi'| w v |phi>, for functions off the owner
    double negligible, negligible_answer;  // the size of a term of rho^x, and of `answers`
    double negligible_direction;           // what is left of an orbital outside the span that is used
};

class PathBlock : OrbitalBlock {
  public:
    PathBlock(const OrbitalPass& pass, const Paths& paths)
        : OrbitalBlock(pass, 0), paths(paths), coordinates(3 * pass.basis.atoms), width(spins * COMPONENTS * BLOCK),
          partition(paths.partition, paths.gemm), moved(pass.basis.atoms) {}

    // The symmetric parts of second[path][path] and nuclear[x][y] add up to E_xy. In `nuclear` the points stay in place.
    void run(int64_t block, double* second, double* nuclear) {
        const double* points = pass.grid.points + 3 * BLOCK * block;
        weights = pass.grid.weights + BLOCK * block, owner = pass.grid.owner[block];
        basis.select(points, weights, power(pass.negligible / LARGEST_PARTNER, 2), faint);
        if (!choose_rows(false)) return;
        evaluate_rows();
        for (int spin = 0; spin < spins; ++spin) evaluate_orbitals(spin), sum_density(spin), narrow_orbitals(spin);
        differentiate_functional();
        std::fill_n(rho = aligned_room(rho_storage, paths.count * width), paths.count * width, 0.0f);
        if (paths.moving) {
            move_functions(points, nuclear);
            for (int spin = 0; spin < spins; ++spin) move_orbitals(spin, nuclear), add_slopes(spin);
            moved.clear();
            partition.add(points, weights, owner, energy, moved, nuclear);
            follow_owner(rho, width), follow_owner(partition.slopes.data(), BLOCK);
        }
        sort_rows();
        for (int spin = 0; spin < spins; ++spin) span_orbitals(spin), change_orbitals(spin);
        change_potential(second);
        for (int spin = 0; spin < spins; ++spin) add_answers(spin);
    }

  private:
    const Paths& paths;
    const int coordinates, width;
    int owner;
    WeightResponse partition;
    AtomList moved;
    float *rho, *change, *sorted, *derivatives;  // [path][spin][component][BLOCK] twice; [row][stride]; [row][axis][stride]
    std::vector<float> rho_storage, change_storage, sorted_storage, derivative_storage, force_weights[2], left, right, product;
    std::vector<double> unmoved;
    std::vector<Row> slope_rows, directions[2];
    std::vector<double> shares[2];  // [orbital on this block][direction], and a tile more: the orbital in their terms
    std::vector<float> direction_storage[2];
    alignas(64) double energy[BLOCK];
    alignas(64) Components<float> v[2];
    alignas(64) float f[2][2][COMPONENTS][COMPONENTS][BLOCK];  // times the weight

    bool uses(int c) const { return c == RHO || (c == LAPLACIAN ? pass.xc.laplacian : c == TAU ? pass.xc.tau : pass.xc.gradient); }

    void narrow_orbitals(int spin) {
        for (Row& orbital : orbitals[spin]) {
            for (int i = 0; orbital.wide && i < depth; i += LANES) narrow(orbital.single + i, at(orbital.wide + i));
            Doubles squares = {};
            for (int i = 0; i < BLOCK; i += LANES) squares += vabs<Doubles>(at(weights + i)) * power(get(orbital, i), 2);
            orbital.wide = nullptr, orbital.norm = std::sqrt(lane_sum(squares));
        }
    }

    // Central differences of the potential. tau is raised, so that no step takes it below its bound sigma / 8 rho.
    void differentiate_functional() {
        alignas(64) BlockValues sides[2][2] = {};
        alignas(64) double kept[BLOCK], steps[2][COMPONENTS][BLOCK], unused[BLOCK];
        std::fill_n(potential[0][0], width, 0.0);
        pass.xc.evaluate(pass.xc.context, spins, density[0][0], energy, potential[0][0]);
        for (int i = 0; i < width; i += LANES) {
            narrow(v[0][0] + i, at(potential[0][0] + i));
            narrow(weighted_v[0][0] + i, at(potential[0][0] + i) * at(weights + i % BLOCK));
        }
        for (int s = 0; s < spins; ++s)
            for (int i = 0; i < BLOCK; ++i) {
                const auto& own = density[s];
                const double value = own[RHO][i] + 1e-30, slope = std::sqrt(power(own[GRAD_X][i], 2) + power(own[GRAD_Y][i], 2) + power(own[GRAD_Z][i], 2)) + value;
                const double kinetic = own[TAU][i] + slope * slope / (8 * value);
                for (int c = 0; c < COMPONENTS; ++c)
                    steps[s][c][i] = RELATIVE_STEP * (c == RHO ? value : c == TAU ? kinetic : c == LAPLACIAN ? std::abs(own[c][i]) + slope : slope);
                density[s][TAU][i] += 3 * steps[s][TAU][i];
            }
        for (int s = 0; s < spins; ++s)
            for (int c = 0; c < COMPONENTS; ++c) {
                if (!uses(c)) continue;
                std::copy_n(density[s][c], BLOCK, kept);
                for (int side = 0; side < 2; ++side) {
                    for (int i = 0; i < BLOCK; ++i) density[s][c][i] = kept[i] + (1 - 2 * side) * steps[s][c][i];
                    pass.xc.evaluate(pass.xc.context, spins, density[0][0], unused, sides[side][0][0]);
                }
                std::copy_n(kept, BLOCK, density[s][c]);
                for (int t = 0; t < spins; ++t)
                    for (int d = 0; d < COMPONENTS; ++d)
                        for (int i = 0; i < BLOCK; i += LANES)
                            narrow(f[t][s][d][c] + i, at(weights + i) * (at(sides[0][t][d] + i) - at(sides[1][t][d] + i)) / (2 * at(steps[s][c] + i)));
            }
    }

    // The change of the density when an orbital changes by `delta`.
    INLINE void add_density_change(const float* orbital, const float* delta, float* target) const {
        for (int i = 0; i < BLOCK; i += WIDTH<Floats>) {
            const Floats value = 2 * at(orbital + i), other = 2 * at(delta + i);
            add_to(target + i, 0.5f * value * other);
            if (components == 1) continue;
            Floats kinetic = {};
            UNROLL for (int c = GRAD_X * BLOCK; c <= GRAD_Z * BLOCK; c += BLOCK) {
                add_to(target + c + i, value * at(delta + c + i) + other * at(orbital + c + i));
                kinetic += at(delta + c + i) * at(orbital + c + i);
            }
            add_to(target + TAU * BLOCK + i, kinetic);
            constexpr int c = LAPLACIAN * BLOCK;
            if (components > 4) add_to(target + c + i, value * at(delta + c + i) + other * at(orbital + c + i) + 4 * kinetic);
        }
    }

    // The functions' first derivatives, and the terms of E_xy with their second ones, from three shifts of the points.
    void move_functions(const double* points, double* nuclear) {
        const float* Y[2];
        for (int spin = 0; spin < spins; ++spin) {
            float* Z = aligned_room(left, orbitals[spin].size() * stride);
            weighted = orbitals[spin];
            for (Row& row : weighted) apply_potential(weighted_v[spin][0], row.single, Z), row.single = std::exchange(Z, Z + stride);
            Y[spin] = force_weights_of(spin, weighted, singles, force_weights[spin], owner);
        }
        double* before = room(unmoved, rows.size() * depth + 2 * coordinates);
        double* forces[2] = {before + rows.size() * depth, before + rows.size() * depth + coordinates};
        derivatives = aligned_room(derivative_storage, 3 * rows.size() * stride);
        alignas(64) double shifted[3 * BLOCK];
        for (int axis = -1; axis < 3; ++axis) {
            for (int i = 0; i < 3 * BLOCK; ++i) shifted[i] = points[i] - (i / BLOCK == axis ? SHIFT : 0);
            basis.move(shifted, owner);
            basis.each_value([&](int row, int i, const Doubles* value) LAMBDA {
                UNROLL for (int c = 0; c < 5; ++c) {
                    if (c >= components) continue;
                    double* old = before + row * depth + c * BLOCK + i;
                    if (axis < 0) store(old, value[c]);
                    else narrow(derivatives + (3 * row + axis) * stride + c * BLOCK + i, (value[c] - at(old)) * (1 / SHIFT));
                }
            }, owner);
            std::fill_n(forces[axis >= 0], coordinates, 0.0);
            for (int spin = 0; spin < spins; ++spin) basis.add_forces(Y[spin], stride, owner, forces[axis >= 0]);
            for (int y = 0; axis >= 0 && y < coordinates; ++y)
                if (y / 3 != owner) nuclear[y * coordinates + y - y % 3 + axis] += 2 * (forces[1][y] - forces[0][y]) / SHIFT;
        }
    }

    // The part of an orbital on one atom moves with that atom. Adds to rho^x, and 2 <psi^x| w v |psi^y> to E_xy.
    void move_orbitals(int spin, double* nuclear) {
        const Orbitals& own = pass.orbitals[spin];
        float *parts = aligned_room(left, coordinates * stride), *Z = aligned_room(right, coordinates * stride);
        std::vector<std::pair<const float*, float>> terms;
        for (const Row& orbital : orbitals[spin]) {
            moved.clear();
            int first = 0;
            for (size_t n = 0; n < basis.groups.size(); ++n) {
                const auto& group = basis.groups[n];
                for (int row = first, end = first += group.shells * (2 * group.l + 1); row < end && group.atom != owner; ++row) {
                    const float weight = own.coefficients[int64_t(rows[row].index) * own.tiles * TILE + orbital.index];
                    if (std::abs(weight) * rows[row].norm * orbital.norm > pass.negligible_pair) terms.emplace_back(derivatives + 3 * row * stride, weight);
                }
                if (terms.empty() || (n + 1 < basis.groups.size() && basis.groups[n + 1].atom == group.atom)) continue;
                float* target = parts + 3 * moved.place(group.atom) * stride;
                for (int axis = 0; axis < 3; ++axis)
                    for (int i = axis * stride; i < axis * stride + depth; i += 8 * WIDTH<Floats>) {
                        Floats total[8] = {};
                        for (const auto& [source, weight] : terms) UNROLL for (int k = 0; k < 8; ++k) total[k] += weight * at(source + i + k * WIDTH<Floats>);
                        UNROLL for (int k = 0; k < 8; ++k) store(target + i + k * WIDTH<Floats>, total[k]);
                    }
                terms.clear();
            }
            const int count = 3 * moved.size();
            if (!count) continue;
            for (int n = 0; n < count; ++n) {
                add_density_change(orbital.single, parts + n * stride, rho + moved.coordinate(n) * width + spin * COMPONENTS * BLOCK);
                apply_potential(weighted_v[spin][0], parts + n * stride, Z + n * stride);
            }
            float* M = room(product, count * count);
            paths.gemm("NT", count, count, depth, parts, stride, Z, stride, M, count);
            for (int n = 0; n < count * count; ++n) nuclear[moved.coordinate(n / count) * coordinates + moved.coordinate(n % count)] += 2 * M[n];
        }
    }

    void add_slopes(int spin) {
        float* Z = aligned_room(left, rows.size() * stride);
        weighted.clear(), slope_rows.clear();
        for (size_t n = 0; n < rows.size(); ++n, Z += stride) {
            const Row& row = rows[n];
            apply_potential(weighted_v[spin][0], row.single, Z);
            weighted.push_back({strength * row.norm, row.index, Z, nullptr});
            for (int axis = 0; axis < 3 && !basis.owns(owner, row.index); ++axis)
                slope_rows.push_back({row.norm, axis * pass.basis.size + row.index, derivatives + (3 * n + axis) * stride, nullptr});
        }
        std::sort(weighted.begin(), weighted.end()), std::sort(slope_rows.begin(), slope_rows.end());
        products.add(slope_rows, weighted, depth, paths.negligible, 1e300, false, {paths.slopes[spin], pass.basis.size, pass.locks});
    }

    // Moving the points with their owner is the same as moving all other atoms the other way.
    template <class S> void follow_owner(S* by_coordinate, int size) const {
        S* own = by_coordinate + 3 * owner * size;
        std::fill_n(own, 3 * size, S(0));
        for (int atom = 0; atom < pass.basis.atoms; ++atom)
            for (int i = 0; i < 3 * size && atom != owner; i += VECTOR_BYTES / sizeof(S)) add_to(own + i, -at(by_coordinate + 3 * atom * size + i));
    }

    // The largest first, so that each orbital needs only the first rows.
    void sort_rows() {
        std::sort(rows.begin(), rows.end());
        sorted = aligned_room(sorted_storage, rows.size() * stride);
        for (size_t n = 0; n < rows.size(); ++n) std::copy_n(rows[n].single, depth, sorted + n * stride);
    }

    // Gram-Schmidt with pivoting, which uses the orbitals up. A direction is as large as all of them are along it.
    void span_orbitals(int spin) {
        std::vector<Row> rest = orbitals[spin];
        const int count = rest.size(), line = count + TILE;
        float *next = aligned_room(direction_storage[spin], count * stride), *dual = aligned_room(left, 2 * depth), *metric = dual + depth;
        for (int i = 0; i < depth; ++i) metric[i] = std::abs(weights[i % BLOCK]) * COMPONENT_WEIGHTS[i / BLOCK];
        auto dot = [&](const float* a, const float* b, const float* c) LAMBDA {
            Floats total[2] = {};
            for (int i = 0; i < depth; i += 2 * WIDTH<Floats>)
                UNROLL for (int k = 0, j = i; k < 2; ++k, j += WIDTH<Floats>) total[k] += c ? at(a + j) * at(b + j) * at(c + j) : at(a + j) * at(b + j);
            return lane_sum(total[0] + total[1]);
        };
        shares[spin].assign(count * line, 0.0), directions[spin].clear();
        for (Row& row : rest) row.norm = dot(row.single, row.single, metric);
        for (int r = 0; r < count; ++r, next += stride) {
            const Row pivot = *std::min_element(rest.begin(), rest.end());
            if (!(pivot.norm > power(paths.negligible_direction, 2))) break;
            std::copy_n(pivot.single, depth, next);
            for (int i = 0; i < depth; i += WIDTH<Floats>) store(dual + i, at(next + i) * at(metric + i) * float(1 / pivot.norm));
            double squares = 0;
            for (int n = 0; n < count; ++n) {
                if (!(rest[n].norm > 1e-4 * power(paths.negligible_direction, 2))) continue;
                const float share = shares[spin][n * line + r] = dot(rest[n].single, dual, nullptr);
                for (int i = 0; i < depth; i += WIDTH<Floats>) add_to(rest[n].single + i, -share * at(next + i));
                rest[n].norm = dot(rest[n].single, rest[n].single, metric), squares += share * share;
            }
            directions[spin].push_back({std::sqrt(squares * pivot.norm), r, next, nullptr});
        }
    }

    // How many of the sorted rows make a term of this size with a direction.
    int partners(const Row& direction, double negligible) const {
        return std::partition_point(rows.begin(), rows.end(), [&](const Row& row) { return direction.norm * row.norm > negligible; }) - rows.begin();
    }

    void change_orbitals(int spin) {
        const int count = paths.count, padded = paths.padded, rank = directions[spin].size(), line = orbitals[spin].size() + TILE;
        const int columns = pass.orbitals[spin].tiles * TILE, by_row = (rank + TILE - 1) / TILE * TILE * padded + WIDTH<Floats>;
        float *U = aligned_room(left, rows.size() * by_row), *delta = aligned_room(right, count * stride);
        for (size_t n = 0; n < rows.size(); ++n) {
            const int64_t first = int64_t(rows[n].index) * columns;
            for (int r = 0; r < rank; r += TILE) {
                if (!(directions[spin][r].norm * rows[n].norm > 0.3 * paths.negligible)) continue;
                for (size_t i = 0; i < orbitals[spin].size(); ++i) {
                    const Row& orbital = orbitals[spin][i];
                    if (orbital.norm * rows[n].norm * paths.largest[spin][first + orbital.index] > 0.01 * paths.negligible)
                        singles.add(paths.changes[spin] + (first + orbital.index) * padded, &shares[spin][i * line + r]);
                }
                singles.close(U + n * by_row + r * padded);
            }
            singles.run(padded, padded);
        }
        for (const Row& direction : directions[spin]) {
            const int end = std::min(partners(direction, paths.negligible), partners(directions[spin][direction.index / TILE * TILE], 0.3 * paths.negligible));
            if (!end) continue;
            paths.gemm("TN", count, depth, end, U + direction.index * padded, by_row, sorted, stride, delta, stride);
            for (int x = 0; x < count; ++x) add_density_change(direction.single, delta + x * stride, rho + x * width + spin * COMPONENTS * BLOCK);
        }
    }

    void change_potential(double* second) {
        const int count = paths.count;
        auto add_weight_term = [&](float factor) {
            for (int x = 0; paths.moving && x < coordinates; ++x)
                for (int i = 0; i < width; i += LANES)
                    narrow(change + x * width + i, widened(change + x * width + i) + double(factor) * at(&partition.slopes[x * BLOCK + i % BLOCK]) * widened(v[0][0] + i));
        };
        std::fill_n(change = aligned_room(change_storage, count * width), count * width, 0.0f);
        for (int n = 0; n < count * spins * spins; ++n) {
            const int x = n / spins / spins, t = n / spins % spins, s = n % spins;
            for (int c = 0; c < COMPONENTS; ++c)
                for (int d = 0; d < COMPONENTS && uses(c); ++d)
                    for (int i = 0; i < BLOCK && uses(d); i += WIDTH<Floats>)
                        add_to(change + x * width + (t * COMPONENTS + d) * BLOCK + i, at(f[t][s][d][c] + i) * at(rho + x * width + (s * COMPONENTS + c) * BLOCK + i));
        }
        add_weight_term(2);
        float* M = room(product, count * count);
        paths.gemm("NT", count, count, width, rho, width, change, width, M, count);
        for (int n = 0; n < count * count; ++n) second[n] += M[n];
        add_weight_term(-1);
    }

    void add_answers(int spin) {
        const int count = paths.count, padded = paths.padded, line = orbitals[spin].size() + TILE, columns = pass.orbitals[spin].tiles * TILE;
        const int by_row = directions[spin].size() * padded + WIDTH<Floats>;
        float *M = aligned_room(left, rows.size() * by_row), *Z = aligned_room(right, count * stride), *sums = aligned_room(product, TILE * padded);
        std::vector<int> ends;
        for (const Row& direction : directions[spin]) {
            ends.push_back(partners(direction, paths.negligible_answer));
            if (!ends.back()) continue;
            for (int x = 0; x < count; ++x) apply_potential(change + x * width + spin * COMPONENTS * BLOCK, direction.single, Z + x * stride);
            paths.gemm("NT", ends.back(), count, depth, sorted, stride, Z, stride, M + direction.index * padded, by_row);
        }
        for (int n = 0; n < int(rows.size()); ++n) {
            std::lock_guard<std::mutex> lock(pass.locks[rows[n].index]);
            for (size_t first = 0; first < orbitals[spin].size(); first += TILE) {
                const Row* tile = &orbitals[spin][first];
                if (!(std::min_element(tile, tile + TILE)->norm * rows[n].norm > 0.1 * paths.negligible_answer)) continue;
                for (size_t r = 0; r < ends.size(); ++r) {
                    double weight[TILE];
                    UNROLL for (int t = 0; t < TILE; ++t) weight[t] = shares[spin][(first + t) * line + r];
                    if (n < ends[r]) singles.add(M + n * by_row + r * padded, weight);
                }
                singles.close(sums), singles.run(padded, padded);
                double* target = paths.answers[spin] + (int64_t(rows[n].index) * columns + tile->index) * padded;
                for (int t = 0; t < TILE * padded; t += padded)
                    for (int x = t; x < t + count; x += LANES) add_to(target + x, (widened(sums + x) + QUANTISE) - QUANTISE);
            }
        }
    }
};

inline void path_slot(const OrbitalPass& pass, const Paths& paths, int slot, double* second, double* nuclear) {
    FlushToZero guard;
    auto work = std::make_unique<PathBlock>(pass, paths);
    for (int64_t block = slot; block < pass.grid.count; block += pass.grid.slots) work->run(block, second, nuclear);
}
