// The three passes of the Hermite J engine: all Hermite Gaussians against all atoms, with nothing stored.
//
// A group is one vector of Gaussians of the same order, close in place, exponent and size. Its weight, an estimate
// of what it can contribute, decides whether it is skipped, done in single precision, or done in double.
#pragma once
#include <tuple>

#include "coulomb_atom.hpp"

constexpr int GROUP = WIDTH<Floats>;
constexpr int RUN = 8;                // neighbouring groups go together, as their branches are alike
constexpr int RUNS_PER_FLUSH = 8;     // single-precision sums are emptied before they grow
constexpr double FLOAT_NOISE = 3e-8;  // error of a single-precision group over its weight
constexpr int FLOAT_ORDERS = 10;      // beyond this the Boys polynomials round badly in single precision
constexpr double LOWEST_CUT = 2.5;    // a multipole's potential diverges at its centre

struct CoulombPass {
    Sources sources;
    int groups, slots;
    const int* members;       // [group][GROUP]: a Gaussian, or -1
    const int* order;         // by Gaussian, as are the next four
    const int64_t* offset;    // into moments and potentials
    const double* centres;
    const double* exponents;
    const double* weights;    // over the error that is allowed
    bool floats;              // whether single precision may be used
    const double* moments;    // what multiplies each Taylor coefficient of a potential
    const double* multipoles; // [2][size]: by primitive, and merged
    const float* multipoles_single;
};

template <class V> struct Batch {
    using S = Scalar<V>;
    const CoulombPass& pass;
    const int* members;
    Interaction<V> in;
    V high[3], low[3], inverse_exponent;  // centre = high + low, so that differences keep their digits
    std::vector<Radial<V>> radial;

    explicit Batch(const CoulombPass& pass) : pass(pass) {
        const int* first = pass.sources.first;
        int most = 0;
        for (int atom = 0; atom < pass.sources.atoms; ++atom, first += SHELL_STRIDE)
            most = std::max(most, first[MAX_L + 1] - first[0]);
        radial.resize(most);
        in.radial = radial.data();
    }

    const S* multipoles() const {
        if constexpr (std::is_same_v<S, float>) return pass.multipoles_single;
        else return pass.multipoles;
    }

    void load(const int* lanes, int derivatives) {
        members = lanes;
        in.order = pass.order[members[0]] + derivatives;
        for (int i = 0; i < WIDTH<V>; ++i) {
            int g = members[i] < 0 ? members[0] : members[i];
            for (int x = 0; x < 3; ++x) {
                high[x][i] = pass.centres[3 * g + x];
                low[x][i] = pass.centres[3 * g + x] - high[x][i];
            }
            inverse_exponent[i] = 1 / pass.exponents[g];
            in.cut[i] = std::log(float(std::max(pass.weights[g], 1.0))) + LOWEST_CUT + CUT_PER_ORDER * in.order;
        }
    }

    void load_moments(V* M, int count) const {
        for (int i = 0; i < WIDTH<V>; ++i)
            for (int k = 0; k < count; ++k) M[k][i] = members[i] < 0 ? 0 : pass.moments[pass.offset[members[i]] + k];
    }

    void store(const V* X, int count, double* potentials) const {
        for (int i = 0; i < WIDTH<V> && members[i] >= 0; ++i)
            for (int k = 0; k < count; ++k) potentials[pass.offset[members[i]] + k] = X[k][i];
    }

    void prepare_kind() {
        for (int l = 0; l <= in.top; ++l)
            for (int k = in.first[l]; k < in.first[l + 1]; ++k) {
                V inverse = inverse_exponent + S(1 / pass.sources.exponents[k]), root = vrsqrt(inverse);
                radial[k - in.first[0]] = {root * root, inverse, root * power(root * root, l + in.order)};
            }
    }

    template <class F> INLINE void each_atom(F body) {
        const Sources& sources = pass.sources;
        for (int i = 0, kind = -1; i < sources.atoms; ++i) {
            int atom = sources.visit[i];
            in.top = sources.top[atom];
            in.first = sources.first + SHELL_STRIDE * atom;
            in.offset = sources.offset + SHELL_STRIDE * atom;
            if (kind != sources.kind[atom]) prepare_kind();
            kind = sources.kind[atom];
            UNROLL for (int x = 0; x < 3; ++x) {
                double centre = sources.centres[3 * atom + x];
                in.R[x] = high[x] - S(centre);
                if (std::is_same_v<S, float>) in.R[x] += low[x] - S(centre - S(centre));
            }
            body(atom);
        }
    }

    INLINE void potential(V* X) const {
        with_order(in, [&](auto order) LAMBDA {
            atom_potential<V, decltype(order)>(in, multipoles(), multipoles() + pass.sources.size, X);
        });
    }
};

// Calls body(batch) for every group of a slot that matters, and flush() now and then.
template <class F, class Flush> INLINE void each_batch(const CoulombPass& pass, int slot, int derivatives, F body, Flush flush) {
    FlushToZero guard;
    Batch<Floats> floats(pass);
    Batch<Doubles> doubles(pass);
    int top = *std::max_element(pass.sources.top, pass.sources.top + pass.sources.atoms), runs = 0;
    for (int start = slot * RUN; start < pass.groups; start += pass.slots * RUN) {
        for (int group = start; group < std::min(start + RUN, pass.groups); ++group) {
            const int* members = pass.members + group * GROUP;
            double weight = 0, exponent = 0;
            for (int i = 0; i < GROUP && members[i] >= 0; ++i) {
                weight = std::max(weight, pass.weights[members[i]]);
                exponent = std::max(exponent, pass.exponents[members[i]]);
            }
            if (weight < 1) continue;
            int orders = pass.order[members[0]] + derivatives + top;
            bool in_range = orders <= FLOAT_ORDERS && power(exponent, orders + 1) < 1e32;
            if (pass.floats && in_range && weight * FLOAT_NOISE < 1) {
                floats.load(members, derivatives);
                body(floats);
                continue;
            }
            for (int i = 0; i < GROUP && members[i] >= 0; i += LANES) {
                doubles.load(members + i, derivatives);
                body(doubles);
            }
        }
        if (++runs % RUNS_PER_FLUSH == 0) flush();
    }
    flush();
}

// Adds the interaction of the moments with every unit multipole to result[2][size].
inline void project_slot(const CoulombPass& pass, int slot, double* result) {
    int size = pass.sources.size;
    std::tuple<std::vector<Floats>, std::vector<Doubles>> sums(2 * size, 2 * size);
    auto empty = [&](auto& lanes) {
        for (int i = 0; i < 2 * size; ++i) result[i] += sum(std::exchange(lanes[i], lanes[i] * 0));
    };
    each_batch(pass, slot, 0, [&](auto& batch) {
        using V = decltype(batch.inverse_exponent);
        V M[taylor_count(MAX_ORDER)], *target = std::get<std::vector<V>>(sums).data();
        batch.load_moments(M, taylor_count(batch.in.order));
        batch.each_atom([&](int) LAMBDA {
            with_order(batch.in, [&](auto order) LAMBDA { atom_projection<V, decltype(order)>(batch.in, M, target, target + size); });
        });
    }, [&] { empty(std::get<0>(sums)); });
    empty(std::get<1>(sums));
}

// Writes the Taylor coefficients of the multipoles' potential at each Gaussian that matters.
inline void potential_slot(const CoulombPass& pass, int slot, double* potentials) {
    each_batch(pass, slot, 0, [&](auto& batch) {
        using V = decltype(batch.inverse_exponent);
        V X[taylor_count(MAX_ORDER)], total[taylor_count(MAX_ORDER)];
        int count = taylor_count(batch.in.order);
        std::fill_n(total, count, V{});
        batch.each_atom([&](int) LAMBDA {
            batch.potential(X);
            for (int k = 0; k < count; ++k) total[k] += X[k];
        });
        batch.store(total, count, potentials);
    }, [] {});
}

// The potentials again, and the derivative of the interaction by each Gaussian's centre and each atom's.
inline void gradient_slot(const CoulombPass& pass, int slot, double* potentials, double* by_gaussian, double* by_atom) {
    each_batch(pass, slot, 1, [&](auto& batch) {
        using V = decltype(batch.inverse_exponent);
        constexpr int MOST = taylor_count(MAX_ORDER);
        V X[MOST], total[MOST], M[MOST], raised[MOST][3], moved[3] = {};
        int order = batch.in.order - 1, count = taylor_count(order), raised_count = taylor_count(order + 1);
        batch.load_moments(M, count);
        std::fill_n(total, count, V{});
        std::fill_n(raised[0], 3 * raised_count, V{});
        for (int t = 0; t <= order; ++t)
            for (int u = 0; t + u <= order; ++u)
                for (int v = 0; t + u + v <= order; ++v) {
                    V moment = M[taylor_index(t, u, v)];
                    raised[taylor_index(t + 1, u, v)][0] = moment * Scalar<V>(t + 1);
                    raised[taylor_index(t, u + 1, v)][1] = moment * Scalar<V>(u + 1);
                    raised[taylor_index(t, u, v + 1)][2] = moment * Scalar<V>(v + 1);
                }
        batch.each_atom([&](int atom) LAMBDA {
            batch.potential(X);
            V slope[3] = {};
            for (int k = 0; k < count; ++k) total[k] += X[k];
            for (int k = 1; k < raised_count; ++k)
                UNROLL for (int x = 0; x < 3; ++x) slope[x] += raised[k][x] * X[k];
            UNROLL for (int x = 0; x < 3; ++x) {
                moved[x] += slope[x];
                by_atom[3 * atom + x] -= sum(slope[x]);
            }
        });
        batch.store(total, count, potentials);
        for (int i = 0; i < WIDTH<V> && batch.members[i] >= 0; ++i)
            for (int x = 0; x < 3; ++x) by_gaussian[3 * batch.members[i] + x] = moved[x][i];
    }, [] {});
}
