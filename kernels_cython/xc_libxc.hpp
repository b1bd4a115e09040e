// Calls libxc through addresses found at run time, so that the build needs neither its header nor the library.
#pragma once
#include <cstddef>

#include "xc_variables.hpp"

namespace xc {

struct Needs {
    bool gradient, laplacian, tau;
};

struct LibxcFunctional {
    Needs needs;
    void* function;    // xc_lda_exc_vxc, xc_gga_exc_vxc or xc_mgga_exc_vxc
    void* handles[2];  // an xc_func_type for one spin and one for two
    bool is_meta;

    // Like an AddFunctional.
    void add(int spins, const Variables& variables, double* energy, Variables& slopes) const {
        Interleaved in{}, out{};
        double per_electron[BLOCK] = {};
        for (int i = 0; i < BLOCK; ++i) gather(spins, i, variables, in);
        call(spins, in, per_electron, out);
        for (int i = 0; i < BLOCK; ++i) {
            double rho = in.rho[spins * i] + (spins == 2 ? in.rho[2 * i + 1] : 0);
            if (rho < NEGLIGIBLE_DENSITY && !std::isfinite(per_electron[i] + out.sum(spins, i))) continue;
            energy[i] += rho * per_electron[i];
            scatter(spins, i, variables, out, slopes);
        }
    }

  private:
    // Some of libxc's formulas overflow next to a node of a fitted density. Elsewhere a NaN must be seen.
    static constexpr double NEGLIGIBLE_DENSITY = 1e-6;

    // libxc keeps the spins of a point together.
    struct Interleaved {
        double rho[2 * BLOCK], sigma[3 * BLOCK], laplacian[2 * BLOCK], tau[2 * BLOCK];

        double sum(int spins, int i) const {
            double total = 0;
            for (int k = spins * i; k < spins * (i + 1); ++k) total += rho[k] + laplacian[k] + tau[k];
            for (int k = 0; k < 2 * spins - 1; ++k) total += sigma[(2 * spins - 1) * i + k];
            return total;
        }
    };

    void gather(int spins, int i, const Variables& variables, Interleaved& in) const {
        const int sigmas = 2 * spins - 1;
        for (int k = 0; needs.gradient && k < sigmas; ++k) in.sigma[sigmas * i + k] = variables[SIGMA_AA + k][i];
        for (int s = 0; s < spins; ++s) {
            double rho = in.rho[spins * i + s] = variables[rho_row(s)][i];
            if (needs.laplacian) in.laplacian[spins * i + s] = variables[laplacian_row(s)][i];
            // As tau is never below sigma/(8 rho), libxc's clamp of sigma, which its derivatives ignore, is idle.
            if (needs.tau) in.tau[spins * i + s] = variables[pauli_row(s)][i] + variables[sigma_row(s)][i] / (8 * rho);
        }
    }

    void call(int spins, const Interleaved& in, double* per_electron, Interleaved& out) const {
        using In = const double*;
        using Out = double*;
        using Lda = void (*)(void*, size_t, In, Out, Out);
        using Gga = void (*)(void*, size_t, In, In, Out, Out, Out);
        using Meta = void (*)(void*, size_t, In, In, In, In, Out, Out, Out, Out, Out);
        void* handle = handles[spins - 1];
        if (is_meta)
            ((Meta)function)(handle, BLOCK, in.rho, in.sigma, in.laplacian, in.tau, per_electron, out.rho, out.sigma,
                           out.laplacian, out.tau);
        else if (needs.gradient)
            ((Gga)function)(handle, BLOCK, in.rho, in.sigma, per_electron, out.rho, out.sigma);
        else
            ((Lda)function)(handle, BLOCK, in.rho, per_electron, out.rho);
    }

    void scatter(int spins, int i, const Variables& variables, const Interleaved& out, Variables& slopes) const {
        const int sigmas = 2 * spins - 1;
        for (int k = 0; needs.gradient && k < sigmas; ++k) slopes[SIGMA_AA + k][i] += out.sigma[sigmas * i + k];
        for (int s = 0; s < spins; ++s) {
            slopes[rho_row(s)][i] += out.rho[spins * i + s];
            if (needs.laplacian) slopes[laplacian_row(s)][i] += out.laplacian[spins * i + s];
            if (!needs.tau) continue;
            double by_tau = out.tau[spins * i + s], rho = variables[rho_row(s)][i];
            slopes[pauli_row(s)][i] += by_tau;
            slopes[sigma_row(s)][i] += by_tau / (8 * rho);
            slopes[rho_row(s)][i] -= by_tau * variables[sigma_row(s)][i] / (8 * rho * rho);
        }
    }
};

}  // namespace xc
