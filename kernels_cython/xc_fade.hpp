// A fitted spin density can be negative where the other spin is far larger, and the potential of a functional
// is singular where a spin vanishes. So a spin is faded out smoothly before it gets there.
#pragma once
#include "xc_variables.hpp"

namespace xc {

typedef double SpinBlock[COMPONENTS][BLOCK];

class Fade {
  public:
    alignas(64) SpinBlock faded[2];

    // `components` has one bit for each Component in use.
    Fade(const SpinBlock* density, unsigned components) : density(density), components(components) {
        for (int s = 0; s < 2; ++s) {
            set_factors(s);
            for (int c = 0; c < COMPONENTS; ++c)
                if (uses(c)) EACH_POINT(i) at(faded[s][c] + i) = at(factor[s][group(c)] + i) * at(density[s][c] + i);
        }
    }

    // Turns derivatives by the faded density into derivatives by the fitted one.
    void pull_back(SpinBlock* potential) const {
        alignas(64) double by_share[2][BLOCK] = {};
        for (int s = 0; s < 2; ++s)
            for (int c = 0; c < COMPONENTS; ++c)
                if (uses(c)) EACH_POINT(i) {
                    at(by_share[s] + i) += at(potential[s][c] + i) * at(density[s][c] + i) * at(slope[s][group(c)] + i);
                    at(potential[s][c] + i) *= at(factor[s][group(c)] + i);
                }
        for (int s = 0; s < 2; ++s) EACH_POINT(i) {
            Doubles common = (at(by_share[s] + i) - at(by_share[1 - s] + i)) * at(inverse_total + i);
            at(potential[s][RHO] + i) += common * (at(density[1 - s][RHO] + i) * at(inverse_total + i));
        }
    }

  private:
    // The shares of the total density below which a spin's density fades, and its derivatives. The derivatives go
    // first because Laplacian functionals divide them by the density. Wider ranges converge better but cost accuracy.
    static constexpr double ONSETS[2] = {0.04, 0.07};
    static constexpr int group(int component) { return component != RHO; }

    const SpinBlock* density;
    unsigned components;
    alignas(64) double inverse_total[BLOCK], factor[2][2][BLOCK], slope[2][2][BLOCK];  // [spin][group]

    bool uses(int component) const { return components >> component & 1; }

    // 10 x^3 - 15 x^4 + 6 x^5 rises from 0 to 1, with two vanishing derivatives at both ends.
    void set_factors(int s) {
        EACH_POINT(i) {
            Doubles own = vmax(Doubles{}, at(density[s][RHO] + i)), other = vmax(Doubles{}, at(density[1 - s][RHO] + i));
            if (s == 0) at(inverse_total + i) = 1.0 / vmax(splat(SMALLEST_SPIN_DENSITY), own + other);
            UNROLL for (int g = 0; g < 2; ++g) {
                Doubles x = vmin(splat(1.0), own * at(inverse_total + i) * (1 / ONSETS[g]));
                at(factor[s][g] + i) = x * x * x * (10.0 + x * (6.0 * x - 15.0));
                at(slope[s][g] + i) = 30 / ONSETS[g] * x * x * (1.0 - x) * (1.0 - x);
            }
        }
    }
};

}  // namespace xc
