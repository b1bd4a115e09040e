// A functional of the orbital density, on one block of points after another:
//
//   psi_i = sum_mu L_mu,i phi_mu  ->  density  ->  potential v  ->  Z_i = v psi_i  ->  (V L)_mu,i = phi_mu . Z_i
//
// Each function has its value, gradient and Laplacian as components. The orbitals L are localised, so most terms of
// both products are small: their size decides whether they are left out, or computed in single or double precision.
#pragma once
#include "grid/basis_values.hpp"
#include "grid/orbital_products.hpp"

constexpr double WEAKEST_POTENTIAL = 0.03;  // hartree; what is assumed even where there are no electrons
constexpr double LARGEST_PARTNER = 0.1;     // what a function is multiplied by where it fades out
constexpr double FAINT_SIZE = 0.3;          // of a term, over the decay of its function, with a margin for rounding r^2

struct Orbitals {
    int tiles;
    const double* coefficients;  // [function][tiles * TILE]
    const double* largest;       // [function][tile]: the largest size of a tile's coefficients
};

// What is null is not computed. Without xc.evaluate, the potential is read and not written.
struct OrbitalPass {
    Shells basis;
    Blocks grid;
    Functional xc;
    Orbitals orbitals[2];
    double negligible;          // the size below which a term of an orbital or a force is left out
    double negligible_pair;     // the same for a term of V L or V
    double single;              // smaller terms are computed in single precision
    double* density;            // [block][spin][component][BLOCK]
    double* potential;          // the same, times the weights
    double* energies;           // [block][BLOCK], per volume
    double* applied[2];         // by spin: V L, in a part for each thread
    double* matrix[2];          // by spin: with its transpose, V. This needs the potential, and no orbitals
    bool forces, single_forces;
    std::mutex* locks;          // by row of a matrix that the threads share
};

class OrbitalBlock {
  public:
    OrbitalBlock(const OrbitalPass& pass, int thread)
        : pass(pass), thread(thread), spins(pass.xc.spins), components(pass.xc.laplacian ? 5 : pass.xc.gradient ? 4 : 1), depth(components * BLOCK),
          stride(depth + 16), faint(pass.single > 0 ? std::log(FAINT_SIZE / pass.single) : 1e300), basis(pass.basis, components, pass.forces) {}

    // Adds the energy to result[0], and half the nuclear gradient at fixed weights to result[1...].
    void run(int64_t block, double* result) {
        const int64_t first = block * spins * COMPONENTS * BLOCK, count = spins * COMPONENTS * BLOCK;
        const bool given = pass.potential && !pass.xc.evaluate;
        weights = pass.grid.weights + BLOCK * block;
        if (given) std::copy_n(pass.potential + first, count, potential[0][0]);
        basis.select(pass.grid.points + 3 * BLOCK * block, weights, power(pass.negligible / LARGEST_PARTNER, 2), faint);
        if (!choose_rows(given)) return;
        evaluate_rows();
        if (pass.matrix[0]) {
            narrow_potential();
            for (int spin = 0; spin < spins; ++spin) add_matrix(spin);
            return;
        }
        for (int spin = 0; spin < spins; ++spin) evaluate_orbitals(spin);
        if (!given) for (int spin = 0; spin < spins; ++spin) sum_density(spin);
        if (pass.density) std::copy_n(density[0][0], count, pass.density + first);
        if (pass.xc.evaluate) {
            alignas(64) double energy[BLOCK];
            result[0] += weighted_potential(pass.xc, weights, density, pass.energies ? pass.energies + BLOCK * block : energy, potential);
            if (pass.potential) std::copy_n(potential[0][0], count, pass.potential + first);
        }
        if (!pass.applied[0] && !pass.forces) return;
        narrow_potential();
        for (int spin = 0; spin < spins; ++spin) {
            for (Row& orbital : orbitals[spin]) orbital.norm = weigh(spin, orbital, orbital);
            const int owner = pass.grid.owner[block];
            if (pass.forces && pass.single_forces) basis.add_forces(force_weights_of(spin, orbitals[spin], singles, single_forces, owner), stride, owner, result + 1);
            else if (pass.forces) basis.add_forces(force_weights_of(spin, orbitals[spin], doubles, wide_forces, owner), stride, owner, result + 1);
        }
        if (!pass.applied[0]) return;
        std::sort(rows.begin(), rows.end());
        for (int spin = 0; spin < spins; ++spin) add_applied(spin);
    }

  protected:
    struct Storage {
        std::vector<float> single;
        std::vector<double> wide;
    };
    const OrbitalPass& pass;
    const int thread, spins, components, depth, stride;  // rows that lie 2^n bytes apart would evict each other
    const double faint;
    BasisValues<Floats> basis;
    const double* weights;
    double strength;             // the potential's size on this block, roughly, and at most 1
    double reach;                // what an error in any function or orbital is multiplied by, at most
    std::vector<double> scales[2];  // by tile: what an error in its orbitals is multiplied by
    std::vector<Row> rows, orbitals[2], weighted;
    Storage row_storage, orbital_storage[2];
    std::vector<float> single_forces;
    std::vector<double> wide_forces;
    Combinations<Floats> singles;
    Combinations<Doubles> doubles;
    InnerProducts products;
    alignas(64) BlockValues density[2], potential[2];
    alignas(64) Components<float> weighted_v[2];  // the potential again
    alignas(64) float inverse_weights[BLOCK];

    // Estimates the sizes of the orbitals, and keeps the functions that can matter with them.
    bool choose_rows(bool given) {
        double largest_function = 0, largest_orbital = 0, electrons = 0, volume = 1e-300;
        for (double norm : basis.norms) largest_function = std::max(largest_function, std::sqrt(norm));
        for (int spin = 0; spin < spins; ++spin) {
            const Orbitals& own = pass.orbitals[spin];
            std::vector<double>& sizes = scales[spin];
            sizes.assign(own.tiles, 0.0);
            for (int row = 0; row < basis.rows(); ++row)
                for (int tile = 0; tile < own.tiles; ++tile) sizes[tile] += basis.norms[row] * power(own.largest[int64_t(basis.functions[row]) * own.tiles + tile], 2);
            for (double& size : sizes) electrons += size, largest_orbital = std::max(largest_orbital, size = std::sqrt(size));
        }
        for (int i = 0; i < BLOCK; ++i) volume += std::abs(weights[i]);
        strength = std::min(given ? given_strength() : WEAKEST_POTENTIAL + std::cbrt(electrons / volume), 1.0);
        // In the energy and the forces, an orbital's error meets that orbital. In a matrix, it meets any function.
        const bool in_matrix = pass.applied[0] || pass.matrix[0];
        const double scale = in_matrix ? strength * largest_function : 0;
        for (int spin = 0; spin < spins; ++spin)
            for (double& size : scales[spin]) size = std::max(size, scale);
        reach = std::max(largest_orbital, scale);
        basis.retain([&](int row) {
            double partner = pass.matrix[0] ? strength : in_matrix ? largest_orbital * (pass.negligible + 1e-300) / (pass.negligible_pair + 1e-300) : 0;
            for (int spin = 0; spin < spins; ++spin)
                for (int tile = 0, tiles = pass.orbitals[spin].tiles; tile < tiles; ++tile)
                    partner = std::max(partner, scales[spin][tile] * pass.orbitals[spin].largest[int64_t(basis.functions[row]) * tiles + tile]);
            return std::sqrt(basis.norms[row]) * partner > pass.negligible;
        });
        return basis.rows() > 0;
    }

    double given_strength() const {
        double largest = 0;
        for (int spin = 0; spin < spins; ++spin)
            for (int c = 0; c < COMPONENTS; ++c)
                for (int i = 0; i < BLOCK; ++i) largest = std::max(largest, std::abs(potential[spin][c][i] / (weights[i] + 1e-300)));
        return largest;
    }

    void evaluate_rows() {
        auto is_wide = [&](double norm) { return std::sqrt(norm) * reach >= pass.single; };
        float* single = aligned_room(row_storage.single, size_t(basis.rows()) * stride);
        double* wide = aligned_room(row_storage.wide, std::count_if(basis.norms.begin(), basis.norms.end(), is_wide) * size_t(stride));
        rows.clear();
        for (int row = 0; row < basis.rows(); ++row) {
            rows.push_back({std::sqrt(basis.norms[row]), basis.functions[row], single + size_t(row) * stride, nullptr});
            if (is_wide(basis.norms[row])) rows.back().wide = std::exchange(wide, wide + stride);
        }
        basis.each_value([&](int row, int i, const Doubles* value) LAMBDA { put(rows[row], i, value); });
    }

    INLINE void put(Row row, int i, const Doubles* value) const {
        UNROLL for (int c = 0; c < 5; ++c)
            if (c < components) narrow(row.single + c * BLOCK + i, value[c]);
        if (row.wide) UNROLL for (int c = 0; c < 5; ++c)
            if (c < components) store(row.wide + c * BLOCK + i, value[c]);
    }
    INLINE Doubles get(const Row& row, int i) const { return row.wide ? at(row.wide + i) : widened(row.single + i); }

    void evaluate_orbitals(int spin) {
        const Orbitals& own = pass.orbitals[spin];
        const size_t size = size_t(own.tiles) * TILE * stride;
        float* single = aligned_room(orbital_storage[spin].single, size);
        double* wide = aligned_room(orbital_storage[spin].wide, size);
        orbitals[spin].clear();
        for (int tile = 0; tile < own.tiles; ++tile) {
            for (const Row& row : rows) {
                const int64_t place = int64_t(row.index) * own.tiles + tile;
                const double term = row.norm * own.largest[place] * scales[spin][tile];
                if (!(term > pass.negligible)) continue;
                if (row.wide && term >= pass.single) doubles.add(row.wide, own.coefficients + place * TILE);
                else singles.add(row.single, own.coefficients + place * TILE);
            }
            const bool is_wide = doubles.open_terms();
            if (!is_wide && !singles.open_terms()) continue;
            for (int t = 0; t < TILE; ++t) orbitals[spin].push_back({0, tile * TILE + t, single + t * stride, is_wide ? wide + t * stride : nullptr});
            singles.close(std::exchange(single, single + TILE * stride));
            if (is_wide) doubles.close(std::exchange(wide, wide + TILE * stride));
        }
        singles.run(depth, stride), doubles.run(depth, stride);
        for (const Row& orbital : orbitals[spin])
            for (int i = 0; orbital.wide && i < depth; i += LANES) add_to(orbital.wide + i, widened(orbital.single + i));
    }

    // In double precision: in single, the many small orbitals would be rounded away.
    void sum_density(int spin) {
        for (int i = 0; i < BLOCK; i += LANES) {
            Doubles total[COMPONENTS] = {};
            for (const Row& orbital : orbitals[spin]) {
                const Doubles value = get(orbital, i);
                total[RHO] += value * value;
                UNROLL for (int c = 1; c < 5; ++c) {
                    if (c >= components) continue;
                    const Doubles part = get(orbital, c * BLOCK + i);
                    total[c] += value * part;
                    if (c < LAPLACIAN) total[TAU] += part * part;
                }
            }
            total[LAPLACIAN] += total[TAU];
            UNROLL for (int c = 0; c < COMPONENTS; ++c) store(density[spin][c] + i, total[c] * (c == RHO ? 1 : c == TAU ? 0.5 : 2));
        }
    }

    // Makes Z from a function f, such that the potential's matrix element between f and any g is Z . g. Returns the
    // norm of Z that goes with the weighted norm of g.
    double weigh(int spin, const Row& f, const Row& Z) const {
        if (!f.wide) {
            apply_potential(weighted_v[spin][0], f.single, Z.single);
            Floats total = {};
            for (int i = 0; i < depth; i += WIDTH<Floats>) total += at(Z.single + i) * at(inverse_weights + i % BLOCK) * at(Z.single + i);
            const double norm = std::sqrt(lane_sum(total));
            return norm == norm ? norm : 0;
        }
        const BlockValues& v = potential[spin];
        Doubles squares = {};
        for (int i = 0; i < BLOCK; i += LANES) {
            const Doubles value = get(f, i), kinetic = 0.5 * at(v[TAU] + i) + 2 * at(v[LAPLACIAN] + i);
            Doubles z[5] = {at(v[RHO] + i) * value}, square = {};
            UNROLL for (int c = 1; c < 5; ++c) {
                if (c >= components) continue;
                const Doubles part = get(f, c * BLOCK + i);
                z[0] += at(v[c] + i) * part;
                z[c] = at(v[c] + i) * value + (c < LAPLACIAN ? kinetic * part : Doubles{});
                square += z[c] * z[c];
            }
            squares += (square + z[0] * z[0]) / (vabs<Doubles>(at(weights + i)) + 1e-300);
            put(Z, i, z);
        }
        const double norm = std::sqrt(lane_sum(squares));
        return norm == norm ? norm : 0;  // a NaN cannot be sorted, and shows in the energy
    }

    // As `weigh`, in single precision.
    INLINE void apply_potential(const float* w, const float* g, float* Z) const {
        for (int i = 0; i < BLOCK; i += WIDTH<Floats>) {
            const Floats value = at(g + i), kinetic = 0.5f * at(w + TAU * BLOCK + i) + 2 * at(w + LAPLACIAN * BLOCK + i);
            Floats total = at(w + i) * value;
            UNROLL for (int c = 1; c < 5; ++c) {
                if (c >= components) continue;
                const Floats part = at(g + c * BLOCK + i), strength = at(w + c * BLOCK + i);
                total += strength * part;
                store(Z + c * BLOCK + i, c < LAPLACIAN ? strength * value + kinetic * part : strength * value);
            }
            store(Z + i, total);
        }
    }

    void narrow_potential() {
        for (int i = 0; i < spins * COMPONENTS * BLOCK; i += LANES) narrow(weighted_v[0][0] + i, at(potential[0][0] + i));
        for (int i = 0; i < BLOCK; i += LANES) narrow(inverse_weights + i, 1 / (vabs<Doubles>(at(weights + i)) + 1e-30));
    }

    void add_applied(int spin) {
        std::sort(orbitals[spin].begin(), orbitals[spin].end());
        const int columns = pass.orbitals[spin].tiles * TILE;
        double* own = pass.applied[spin] + int64_t(thread) * pass.basis.size * columns;
        products.add(rows, orbitals[spin], depth, pass.negligible_pair, pass.single, false, {own, columns, nullptr});
    }

    void add_matrix(int spin) {
        std::sort(rows.begin(), rows.end());
        const size_t wide_rows = std::count_if(rows.begin(), rows.end(), [](const Row& row) { return row.wide; });
        float* single = aligned_room(orbital_storage[0].single, rows.size() * stride);
        double* wide = aligned_room(orbital_storage[0].wide, wide_rows * stride);
        weighted.clear();
        for (const Row& row : rows) {
            weighted.push_back({strength * row.norm, row.index, std::exchange(single, single + stride), row.wide ? std::exchange(wide, wide + stride) : nullptr});
            weigh(spin, row, weighted.back());
        }
        products.add(rows, weighted, depth, pass.negligible_pair, pass.single, true, {pass.matrix[spin], pass.basis.size, pass.locks});
    }

    // The forces on the functions are those of sum_mu phi_mu . Y_mu, with Y = L Z.
    template <class V> const Scalar<V>* force_weights_of(int spin, const std::vector<Row>& Z, Combinations<V>& sums, std::vector<Scalar<V>>& buffer, int owner) {
        const Orbitals& own = pass.orbitals[spin];
        const int count = rows.size();
        Scalar<V>* Y = aligned_room(buffer, size_t(count + TILE) * stride);
        for (int first = 0; first < count; first += TILE) {
            if (basis.owns(owner, rows[first].index) && basis.owns(owner, rows[std::min(first + TILE, count) - 1].index)) continue;
            for (const Row& orbital : Z) {
                double weight[TILE] = {}, largest = 0;
                for (int t = 0; t < std::min(TILE, count - first); ++t) {
                    weight[t] = own.coefficients[int64_t(rows[first + t].index) * own.tiles * TILE + orbital.index];
                    largest = std::max(largest, std::abs(weight[t]) * rows[first + t].norm);
                }
                if (largest * orbital.norm > pass.negligible && orbital.data(Scalar<V>())) sums.add(orbital.data(Scalar<V>()), weight);
            }
            sums.close(Y + size_t(first) * stride);
        }
        sums.run(depth, stride);
        return Y;
    }
};

inline void orbital_slot(const OrbitalPass& pass, int slot, int thread, double* result) {
    FlushToZero guard;
    OrbitalBlock work(pass, thread);
    for (int64_t block = slot; block < pass.grid.count; block += pass.grid.slots) work.run(block, result);
}

struct RowLocks {
    std::vector<std::mutex> locks;
    void serve(OrbitalPass& pass) { pass.locks = (locks = std::vector<std::mutex>(3 * pass.basis.size)).data(); }
};
