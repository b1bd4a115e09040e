// Exchange and correlation of the orbital density: matrix products on screened blocks of points.
#pragma once
#include <mutex>

#include "basis_values.hpp"

constexpr int PANEL = 48;  // rows in each product of a triangle: fewer waste less above the diagonal, but run slower
constexpr int BAND = 16;   // rows of the shared matrix under one lock
// Adding and subtracting this rounds to a multiple of 2^-43. Sums of such numbers below 1024 are exact, so threads
// can share one matrix and still give the same digits in any order.
constexpr double QUANTISE = 768.0;

template <class S> using Gemm = void (*)(const char*, const char*, int*, int*, int*, S*, const S*, int*, const S*, int*, S*, S*, int*);

struct OrbitalPass {
    Shells basis;
    Blocks grid;
    Functional xc;
    void *sgemm, *dgemm;
    double negligible;        // a function's squared norm on a block
    int orbitals[2];
    const double* factor[2];  // [function][orbital], with density = factor factor^T
    const double* density[2];
    double* matrix;           // [spin][function][function], lower triangle; or null
    double* energies;         // with this, the nuclear gradient is computed
    double* values;           // [spin][block][BLOCK]: with this, only the density is computed
    std::mutex* locks;        // by band
};

template <class V> struct OrbitalBlock {
    using S = Scalar<V>;
    const OrbitalPass& pass;
    bool kinetic;    // whether tau is needed, by the functional or for the Laplacian
    int components, width;
    BasisValues<V> basis;
    std::vector<S> gathered, orbitals, contracted[2], combined, product;

    explicit OrbitalBlock(const OrbitalPass& pass)
        : pass(pass), kinetic(pass.xc.tau || pass.xc.laplacian), components(pass.xc.laplacian ? 5 : pass.xc.gradient ? 4 : 1),
          width(components * BLOCK), basis(pass.basis, components, pass.energies != nullptr) {}

    static S* room(std::vector<S>& buffer, size_t size) {
        if (buffer.size() < size) buffer.resize(size);
        return buffer.data();
    }

    // C = op(A) op(B) in row-major order, with m rows, n columns and k terms.
    void multiply(const char* op, int m, int n, int k, const S* A, int lda, const S* B, int ldb, S* C, int ldc) const {
        S one = 1, zero = 0;
        reinterpret_cast<Gemm<S>>(sizeof(S) == 4 ? pass.sgemm : pass.dgemm)(op + 1, op, &n, &m, &k, &one, B, &ldb, A, &lda, &zero, C, &ldc);
    }

    void add_components(int rows, const S* left, const S* right, BlockValues& density) const {
        for (int i = 0; i < BLOCK; i += WIDTH<V>) {
            V total[COMPONENTS] = {};
            for (int row = 0; row < rows; ++row) {
                const S *a = left + row * width + i, *b = right + row * width + i;
                UNROLL for (int c = 0; c < 5; ++c)
                    if (c < components) total[c] += at(a) * at(b + c * BLOCK);
                if (kinetic) UNROLL for (int c = 1; c < 4; ++c) total[TAU] += at(a + c * BLOCK) * at(b + c * BLOCK);
            }
            total[LAPLACIAN] += total[TAU];
            for (int c = 0; c < COMPONENTS; ++c)
                for (int lane = 0; lane < WIDTH<V>; ++lane) density[c][i + lane] = total[c][lane] * (c == RHO ? 1 : c == TAU ? 0.5 : 2);
        }
    }

    // Leaves density matrix times basis values in contracted[spin], if the gradient is wanted.
    void spin_density(int spin, BlockValues& density) {
        int rows = basis.rows(), count = pass.orbitals[spin];
        bool gradient = pass.energies, direct = kinetic && !gradient;  // direct: the orbitals' values are enough
        int columns = gradient ? width : kinetic ? 4 * BLOCK : BLOCK;
        const S* values = basis.values.data();
        S* Y = room(contracted[spin], size_t(rows) * width);
        if (count == 0) {
            std::fill_n(Y, rows * width, S(0));
        } else if ((direct ? count : 2 * count) < rows) {
            S *C = room(gathered, size_t(rows) * count), *psi = room(orbitals, size_t(count) * width);
            for (int row = 0; row < rows; ++row) std::copy_n(pass.factor[spin] + int64_t(basis.functions[row]) * count, count, C + row * count);
            multiply("TN", count, direct ? width : columns, rows, C, count, values, width, psi, width);
            if (direct) return add_components(count, psi, psi, density);
            multiply("NN", rows, columns, count, C, count, psi, width, Y, width);
        } else {
            S* D = room(gathered, size_t(rows) * rows);
            for (int row = 0; row < rows; ++row) {
                const double* source = pass.density[spin] + int64_t(basis.functions[row]) * pass.basis.size;
                for (int j = 0; j < rows; ++j) D[row * rows + j] = source[basis.functions[j]];
            }
            multiply("NN", rows, columns, rows, D, rows, values, width, Y, width);
        }
        add_components(rows, Y, values, density);
    }

    // Z such that potential . density = sum_c values_c^T D Z_c, symmetric in the two functions. If `folded`, Z has
    // one component, and values_0^T Z plus its transpose is the whole matrix.
    const S* combine(const BlockValues& potential, const S* source, bool folded) {
        S* Z = room(combined, size_t(basis.rows()) * width);
        alignas(64) S v[COMPONENTS][BLOCK];
        std::copy_n(potential[0], COMPONENTS * BLOCK, v[0]);
        for (int row = 0; row < basis.rows(); ++row)
            for (int i = 0; i < BLOCK; i += WIDTH<V>) {
                const S* a = source + row * width + i;
                S* z = Z + row * width + i;
                V total = at(v[RHO] + i) * at(a) * S(folded ? 0.5 : 1), t = S(0.5) * at(v[TAU] + i) + 2 * at(v[LAPLACIAN] + i);
                UNROLL for (int c = 1; c < 5; ++c) {
                    if (c >= components) continue;
                    total += at(v[c] + i) * at(a + c * BLOCK);
                    if (!folded) at(z + c * BLOCK) = at(v[c] + i) * at(a) + (c < LAPLACIAN ? t * at(a + c * BLOCK) : V{});
                }
                at(z) = total;
            }
        return Z;
    }

    void add_matrix(const BlockValues& potential, double* matrix) {
        int rows = basis.rows();
        bool folded = components > 1 && !kinetic;
        const S *values = basis.values.data(), *Z = combine(potential, values, folded);
        S* M = room(product, size_t(rows) * rows);
        if (folded) multiply("NT", rows, rows, BLOCK, values, width, Z, width, M, rows);
        for (int start = 0; !folded && start < rows; start += PANEL) {
            int end = std::min(start + PANEL, rows);
            multiply("NT", end - start, end, width, values + start * width, width, Z, width, M + start * rows, rows);
        }
        const int* functions = basis.functions.data();
        for (int row = 0; row < rows;) {
            int band = functions[row] / BAND;
            std::lock_guard<std::mutex> lock(pass.locks[band]);
            for (; row < rows && functions[row] / BAND == band; ++row) {
                double* target = matrix + int64_t(functions[row]) * pass.basis.size;
                for (int j = 0; j <= row; ++j) {
                    double value = double(M[row * rows + j]) + (folded ? M[j * rows + row] : 0);
                    target[functions[j]] += (value + QUANTISE) - QUANTISE;
                }
            }
        }
    }
};

// Adds the energy to result[0], and half the nuclear gradient at fixed weights to result[1...].
template <class V> void orbital_slot_in(const OrbitalPass& pass, int slot, double* result) {
    FlushToZero guard;
    OrbitalBlock<V> work(pass);
    alignas(64) BlockValues density[2], potential[2];
    alignas(64) double energy[BLOCK];
    for (int64_t block = slot; block < pass.grid.count; block += pass.grid.slots) {
        const double* weights = pass.grid.weights + BLOCK * block;
        work.basis.select(pass.grid.points + 3 * BLOCK * block, weights, pass.negligible);
        if (work.basis.rows() == 0) continue;
        work.basis.evaluate();
        for (int spin = 0; spin < pass.xc.spins; ++spin) work.spin_density(spin, density[spin]);
        if (pass.values) {
            for (int64_t spin = 0; spin < pass.xc.spins; ++spin)
                std::copy_n(density[spin][RHO], BLOCK, pass.values + (spin * pass.grid.count + block) * BLOCK);
            continue;
        }
        result[0] += weighted_potential(pass.xc, weights, density, pass.energies ? pass.energies + BLOCK * block : energy, potential);
        for (int64_t spin = 0; spin < pass.xc.spins; ++spin) {
            if (pass.matrix) work.add_matrix(potential[spin], pass.matrix + spin * pass.basis.size * pass.basis.size);
            if (pass.energies)
                work.basis.add_forces(work.combine(potential[spin], work.contracted[spin].data(), false), pass.grid.owner[block], result + 1);
        }
    }
}

inline void orbital_slot(const OrbitalPass& pass, int slot, bool single_precision, double* result) {
    if (single_precision) orbital_slot_in<Floats>(pass, slot, result);
    else orbital_slot_in<Doubles>(pass, slot, result);
}

struct BandLocks {
    std::vector<std::mutex> locks;
    void serve(OrbitalPass& pass) { pass.locks = (locks = std::vector<std::mutex>(pass.basis.size / BAND + 1)).data(); }
};
