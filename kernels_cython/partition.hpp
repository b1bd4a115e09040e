// Becke's partition of space among atoms, with a switch of finite range, and its nuclear derivative.
//
// Atom i has the cell function P_i = prod_j s(nu_ij), where mu_ij = (r_i - r_j) / width_ij, held within [-1, 1],
// and nu = mu + size_ij (1 - mu^2). A point's weight is multiplied by P_owner / sum_i P_i.
#pragma once
#include "blocks.hpp"

struct Partition {
    int atoms;
    const double* centres;
    const double* inverse_width;  // [i][j], as are the next two
    const double* width_slope;    // d(inverse_width)/dR over R
    const double* size;
    double widest, edge;          // no width exceeds `widest`; s is constant beyond |nu| = edge
    int smoothness;
};

template <class V> struct Cells {
    const Partition& partition;
    std::vector<V> r, cell;
    std::vector<int> near, alive;  // atoms that can matter here; those whose cell is not empty
    V total;

    explicit Cells(const Partition& partition) : partition(partition), r(partition.atoms), cell(partition.atoms) {}

    // s and its derivative by mu_ij. The polynomial is that of Stratmann, Scuseria and Frisch.
    INLINE V switching(int i, int j, V& slope) const {
        int ij = i * partition.atoms + j;
        V one = splat(1.0), mu = vmin(vmax<V>((r[i] - r[j]) * partition.inverse_width[ij], -one), one);
        V z = vmin(vmax<V>((mu + partition.size[ij] * (1 - mu * mu)) * (1 / partition.edge), -one), one), z2 = z * z;
        V scale = (1 - 2 * partition.size[ij] * mu) * (1 / partition.edge);
        if (partition.smoothness == 4) {
            slope = -315.0 / 256 * power(1 - z2, 4) * scale;
            return 0.5 - z * (315.0 / 256 + z2 * (-420.0 / 256 + z2 * (378.0 / 256 + z2 * (-180.0 / 256 + z2 * (35.0 / 256)))));
        }
        if (partition.smoothness > 4) {
            V y = z, d = one;
            for (int k = 0; k < 3 - (partition.smoothness == 5); ++k) d *= 1.5 * (1 - y * y), y = y * (1.5 - 0.5 * y * y);
            slope = -0.5 * d * scale;
            return 0.5 - 0.5 * y;
        }
        slope = -35.0 / 32 * power(1 - z2, 3) * scale;
        return 0.5 - z * (35.0 / 32 + z2 * (-35.0 / 32 + z2 * (21.0 / 32 - z2 * (5.0 / 32))));
    }

    INLINE bool fill_cell(int i) {
        V product = splat(1.0), slope;
        for (int j : near) {
            if (j != i) product *= switching(i, j, slope);
            if (!any_less(V{}, product)) return false;
        }
        cell[i] = product, total += product;
        alive.push_back(i);
        return true;
    }

    // False if the owner's cell is empty at all of these points.
    bool build(const double* points, int start, int owner) {
        V least = splat(1e300), R[3];
        for (int i = 0; i < partition.atoms; ++i) {
            displacement(points, start, partition.centres + 3 * i, R);
            least = vmin(least, r[i] = vsqrt(norm2(R) + 1e-300));
        }
        near.clear(), alive.clear(), total = splat(1e-300);
        for (int i = 0; i < partition.atoms; ++i) {
            if (!any_less(r[i], least + 2 * partition.widest)) continue;
            near.push_back(i);
            if (r[i][0] < r[near[0]][0]) std::swap(near[0], near.back());  // the nearest empties most cells
        }
        if (!fill_cell(owner)) return false;
        for (int i : near)
            if (i != owner && any_less(r[i], least + partition.widest)) fill_cell(i);
        return true;
    }
};

inline void partition_slot(const Partition& partition, const Blocks& grid, int slot, double* weights) {
    FlushToZero guard;
    Cells<Doubles> cells(partition);
    for (int64_t block = slot; block < grid.count; block += grid.slots)
        for (int i = 0, owner = grid.owner[block]; i < BLOCK; i += LANES) {
            bool inside = cells.build(grid.points + 3 * BLOCK * block, i, owner);
            at(weights + BLOCK * block + i) = inside ? at(grid.weights + BLOCK * block + i) * cells.cell[owner] / cells.total : Doubles{};
        }
}

// Adds sum_g energy_g dw_g/dR to gradient[atom][3].
template <class V = Doubles> void weight_gradient_slot(const Partition& partition, const Blocks& grid, int slot, const double* energy, double* gradient) {
    FlushToZero guard;
    Cells<V> cells(partition);
    std::vector<V> by_distance(partition.atoms), by_atom(3 * partition.atoms);
    for (int64_t block = slot; block < grid.count; block += grid.slots) {
        const double* points = grid.points + 3 * BLOCK * block;
        int owner = grid.owner[block];
        for (int start = 0; start < BLOCK; start += LANES) {
            if (!cells.build(points, start, owner) || cells.alive.size() == 1) continue;
            V value = at(grid.weights + BLOCK * block + start) * at(energy + BLOCK * block + start), R[3];
            for (int i : cells.alive) {
                V by_log_cell = value * (double(i == owner) - cells.cell[i] / cells.total);
                for (int j : cells.near) {
                    if (j == i) continue;
                    V slope, s = cells.switching(i, j, slope);
                    if (!any_less(slope, V{})) continue;
                    int ij = i * partition.atoms + j;
                    V by_mu = s > 1e-15 ? by_log_cell * slope / s : V{};  // below that, s is rounding error
                    by_distance[i] += by_mu * partition.inverse_width[ij];
                    by_distance[j] -= by_mu * partition.inverse_width[ij];
                    V by_width = by_mu * (cells.r[i] - cells.r[j]) * partition.width_slope[ij];
                    UNROLL for (int x = 0; x < 3; ++x) {
                        V term = by_width * (partition.centres[3 * i + x] - partition.centres[3 * j + x]);
                        by_atom[3 * i + x] += term, by_atom[3 * j + x] -= term;
                    }
                }
            }
            for (int i : cells.near) {
                V scale = std::exchange(by_distance[i], V{}) / cells.r[i];
                displacement(points, start, partition.centres + 3 * i, R);
                if (i != owner)  // the points move with their owner
                    UNROLL for (int x = 0; x < 3; ++x) by_atom[3 * i + x] -= scale * R[x], by_atom[3 * owner + x] += scale * R[x];
            }
        }
    }
    for (int i = 0; i < 3 * partition.atoms; ++i) gradient[i] += sum(by_atom[i]);
}
