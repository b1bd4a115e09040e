// A fitted spin density can be negative where the other spin is far larger, and the potential of a functional
// is singular where a spin vanishes. So a spin is faded out smoothly before it gets there.
#pragma once
#include "xc_variables.hpp"

namespace xc {

typedef double SpinBlock[COMPONENTS][BLOCK];

// The fade begins where a spin has less than this share of the density.
constexpr double FADE_SHARE = 0.05;

class Fade {
  public:
    SpinBlock faded[2];

    Fade(const SpinBlock* density, unsigned components) : density(density), components(components) {
        for (int s = 0; s < 2; ++s) EACH_POINT(i) {
            Doubles own = at(density[s][RHO] + i), other = vmax(at(density[1 - s][RHO] + i), Doubles{});
            Doubles inverse = 1.0 / vmax(own + other, splat(SMALLEST_SPIN_DENSITY));
            Doubles x = vmin(vmax(own * inverse * (1 / FADE_SHARE), Doubles{}), splat(1.0));
            Doubles slope = 30 / FADE_SHARE * x * x * (1.0 - x) * (1.0 - x) * inverse * inverse;
            at(factor[s] + i) = x * x * x * (10.0 + x * (6.0 * x - 15.0));
            at(by_own[s] + i) = slope * other;
            at(by_other[s] + i) = -slope * own;
            for (int c = 0; c < COMPONENTS; ++c)
                if (components >> c & 1) at(faded[s][c] + i) = at(factor[s] + i) * at(density[s][c] + i);
        }
    }

    // Turns derivatives by the faded density into derivatives by the fitted one.
    void pull_back(SpinBlock* potential) const {
        EACH_POINT(i) {
            Doubles by_factor[2] = {};
            for (int s = 0; s < 2; ++s)
                for (int c = 0; c < COMPONENTS; ++c) {
                    if (!(components >> c & 1)) continue;
                    by_factor[s] += at(potential[s][c] + i) * at(density[s][c] + i);
                    at(potential[s][c] + i) *= at(factor[s] + i);
                }
            for (int s = 0; s < 2; ++s)
                at(potential[s][RHO] + i) += by_factor[s] * at(by_own[s] + i) + by_factor[1 - s] * at(by_other[1 - s] + i);
        }
    }

  private:
    const SpinBlock* density;
    unsigned components;  // one bit for each Component in use
    double factor[2][BLOCK], by_own[2][BLOCK], by_other[2][BLOCK];
};

}  // namespace xc
