#include "kernels/studies/line_methods.h"
#include "kernels/simd/flush_to_zero.h"
#include <gnuradio/beamlink/vector_form.h>
#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/studies/line_methods.cc"
#include <hwy/foreach_target.h>
#include "kernels/studies/hermitian-inl.h"
#include "kernels/simd/random-inl.h"
#include "kernels/simd/transpose-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

//! 1 + z + ... + z^(n - 1), by doubling the number of terms.
HWY_INLINE cvec power_sum(const cvec& z, size_t n)
{
    cvec sum = splat(cf(1)), power = z;
    for (size_t bit = 63 - hwy::Num0BitsAboveMS1Bit_Nonzero64(n); bit-- > 0;) {
        sum = mul_add(sum, power, sum);
        power = mul(power, power);
        if (n >> bit & 1) {
            sum = {hn::Add(sum.re, power.re), hn::Add(sum.im, power.im)};
            power = mul(power, z);
        }
    }
    return sum;
}

/*!
 * One end of the link. Its weights are a sum of its steering vectors v, so all the work is
 * done on their Gram matrix, and the weights are known by their answers v^H w alone.
 */
template <size_t Fixed>
class line_end
{
public:
    line_end(size_t paths, size_t elements)
        : turns(paths), answers(paths), gram(paths), d_paths{paths}, d_elements(elements),
          d_segments(paths), d_scales(paths), d_shares(paths), d_groups(paths * paths),
          d_work(paths), d_cells(lanes * paths)
    {
    }

    //! `omega` is [used, paths].
    void load(const double* omega, size_t used)
    {
        const size_t n = d_paths;
        const auto half_turn = [](double x) { return float(x * M_PI_2); };
        load_angles(omega, used, half_turn, d_scales.data());
        for (size_t l = 0; l < n; l++) {
            cvec half;
            phasors({d_scales[l]}, &half);
            turns[l] = mul(half, half);
        }
        for (size_t l = 0; l < n; l++) {
            gram.at(l, l) = splat(cf(float(d_elements)));
            for (size_t m = 0; m < l; m++)
                gram.set(l, m, power_sum(mul(conj(turns[l]), turns[m]), d_elements));
        }
    }

    //! Takes the weights themselves, unscaled.
    void set_weights(const cvec* weights)
    {
        for (size_t l = 0; l < d_paths; l++) {
            cvec sum = weights[d_elements - 1];
            for (size_t i = d_elements - 1; i-- > 0;)
                sum = conj_mul_add(turns[l], sum, weights[i]);
            answers[l] = sum;
        }
    }

    //! w = sum of shares[l] v[l], normalised.
    void set_shares(const cvec* shares)
    {
        gram.times(shares, answers.data());
        cvec power = zero();
        for (size_t l = 0; l < d_paths; l++)
            power = conj_mul_add(shares[l], answers[l], power);
        const vec scale = hn::Div(splat(1), hn::Sqrt(power.re));
        for (size_t l = 0; l < d_paths; l++)
            answers[l] = scaled(answers[l], scale);
    }

    //! IEVD's half round for R = sum of |gain far answer|^2 v v^H: exact, or R^k e1 if k > 0.
    void follow(const cvec* gains, line_end& far, unsigned k)
    {
        for (size_t l = 0; l < d_paths; l++) {
            d_scales[l] = hn::Sqrt(hn::Mul(norm(gains[l]), norm(far.answers[l])));
            answers[l] = splat(cf(1));
        }
        for (unsigned turn = 0; turn < k; turn++) {
            for (size_t l = 0; l < d_paths; l++)
                d_shares[l] = scaled(answers[l], hn::Mul(d_scales[l], d_scales[l]));
            set_shares(d_shares.data());
        }
        if (k > 0)
            return;
        for (size_t l = 0; l < d_paths; l++)
            for (size_t m = 0; m <= l; m++)
                d_work.at(l, m) = scaled(gram.at(l, m), hn::Mul(d_scales[l], d_scales[m]));
        d_work.principal(d_shares.data());
        for (size_t l = 0; l < d_paths; l++)
            d_shares[l] = scaled(d_shares[l], d_scales[l]);
        set_shares(d_shares.data());
    }

    //! MPG. A group takes the place of its first path; the other places get rows of the
    //! identity.
    void group(const double* omega, size_t used)
    {
        const size_t n = d_paths;
        const int size = int(d_elements);
        const auto segment = [size](double x) {
            const int index = int((x + 1 + 1e-7) * size / 2);
            return float(index < size ? index : 0);
        };
        load_angles(omega, used, segment, d_segments.data());
        for (size_t l = 0; l < n; l++)
            for (size_t m = 0; m < n; m++)
                d_groups[m * n + l] = sum_over_group(l, &gram.at(m, 0));
        for (size_t l = 0; l < n; l++)
            for (size_t m = 0; m < n; m++)
                d_work.at(l, m) = sum_over_group(l, &d_groups[m], n);

        for (size_t l = 0; l < n; l++) {
            d_scales[l] = hn::Div(splat(1), hn::Sqrt(d_work.at(l, l).re));
            for (size_t m = 0; m < l; m++)
                d_scales[l] =
                    hn::IfThenZeroElse(hn::Eq(d_segments[m], d_segments[l]), d_scales[l]);
            for (size_t m = 0; m < l; m++)
                d_work.set(l, m, scaled(d_work.at(l, m), hn::Mul(d_scales[l], d_scales[m])));
            d_work.at(l, l) = answers[l] = splat(cf(1));
        }
        d_work.solve(answers.data());
        for (size_t l = 0; l < n; l++)
            answers[l] = scaled(answers[l], d_scales[l]);
        for (size_t l = 0; l < n; l++)
            d_shares[l] = sum_over_group(l, answers.data());
        set_shares(d_shares.data());
    }

    vector_array<cvec> turns; //!< exp(j pi omega)
    vector_array<cvec> answers;
    hermitian<Fixed> gram;

private:
    template <class Read>
    void load_angles(const double* omega, size_t used, Read read, vec* columns)
    {
        std::transform(omega, omega + used * d_paths, d_cells.data(), read);
        load_columns(d_cells.data(), d_paths, used, d_paths, columns);
    }

    cvec sum_over_group(size_t l, const cvec* x, size_t stride = 1)
    {
        cvec sum = zero();
        for (size_t m = 0; m < d_paths; m++) {
            const auto same = hn::Eq(d_segments[m], d_segments[l]);
            sum = {hn::Add(sum.re, hn::IfThenElseZero(same, x[m * stride].re)),
                   hn::Add(sum.im, hn::IfThenElseZero(same, x[m * stride].im))};
        }
        return sum;
    }

    size_of<Fixed> d_paths;
    size_t d_elements;
    vector_array<vec> d_segments, d_scales;
    vector_array<cvec> d_shares, d_groups;
    hermitian<Fixed> d_work;
    std::vector<float> d_cells;
};

//! The principal direction M of the vec(H[k]), and then M's first singular vectors.
template <size_t Fixed>
class nsenga_solver
{
public:
    nsenga_solver(size_t paths, size_t nt)
        : d_paths{paths}, d_nt(nt), d_overlap(paths), d_square(nt), d_shares(paths),
          d_columns(paths * nt), d_received(paths), d_weights(nt)
    {
    }

    void solve(const cvec* gains, line_end<Fixed>& tx, line_end<Fixed>& rx)
    {
        const size_t n = d_paths;
        for (size_t l = 0; l < n; l++)
            for (size_t m = 0; m <= l; m++)
                d_overlap.set(l, m,
                              mul(mul(conj(gains[l]), gains[m]),
                                  mul(rx.gram.at(l, m), conj(tx.gram.at(l, m)))));
        d_overlap.principal(d_shares.data());

        // Column i of M is the sum of d_columns[i n + l] rx[l].
        for (size_t l = 0; l < n; l++) {
            d_columns[l] = d_shares[l] = mul(d_shares[l], gains[l]);
            for (size_t i = 1; i < d_nt; i++)
                d_columns[i * n + l] = mul(conj(tx.turns[l]), d_columns[(i - 1) * n + l]);
        }
        for (size_t j = 0; j < d_nt; j++) {
            rx.gram.times(&d_columns[j * n], d_received.data());
            for (size_t i = 0; i <= j; i++) {
                cvec sum = zero();
                for (size_t l = 0; l < n; l++)
                    sum = conj_mul_add(d_columns[i * n + l], d_received[l], sum);
                d_square.set(i, j, sum);
            }
        }
        d_square.principal(d_weights.data());

        vec power = splat(0);
        for (size_t i = 0; i < d_nt; i++)
            power = hn::Add(power, norm(d_weights[i]));
        for (size_t i = 0; i < d_nt; i++)
            d_weights[i] = scaled(d_weights[i], hn::Div(splat(1), hn::Sqrt(power)));
        tx.set_weights(d_weights.data());
        for (size_t l = 0; l < n; l++)
            d_shares[l] = mul(d_shares[l], tx.answers[l]);
        rx.set_shares(d_shares.data());
    }

private:
    size_of<Fixed> d_paths;
    size_t d_nt;
    hermitian<Fixed> d_overlap;
    hermitian<0> d_square;
    vector_array<cvec> d_shares, d_columns, d_received, d_weights;
};

void draw_start(const line_channels& in, size_t first, cvec* start)
{
    draw_gaussians(
        in.start_key, in.nr,
        [&](size_t i) BEAMLINK_INLINED { return counters(first * in.nr + i, uint32_t(in.nr)); },
        [=](size_t i, const cvec& draws) BEAMLINK_INLINED { start[i] = draws; });
}

template <size_t Fixed>
void solve_lines(line_method method, const line_channels& in, unsigned rounds, unsigned k,
                 cf* taps)
{
    const size_of<Fixed> paths{in.paths};
    line_end<Fixed> tx(paths, in.nt), rx(paths, in.nr);
    nsenga_solver<Fixed> nsenga(paths, in.nt);
    vector_array<cvec> gains(paths), start(in.nr + draws_at_once);
    for (size_t first = 0; first < in.count; first += lanes) {
        const size_t used = std::min(lanes, in.count - first), at = first * paths;
        tx.load(in.omega_tx + at, used);
        rx.load(in.omega_rx + at, used);
        load_columns(in.fading + at, paths, used, paths, gains.data());
        for (size_t l = 0; l < paths; l++)
            gains[l] = scaled(gains[l], splat(float(1 / std::sqrt(double(paths)))));

        if (method == line_method::mpg) {
            tx.group(in.omega_tx + at, used);
            rx.group(in.omega_rx + at, used);
        } else if (method == line_method::nsenga) {
            nsenga.solve(gains.data(), tx, rx);
        } else {
            draw_start(in, first, start.data());
            rx.set_weights(start.data());
            for (unsigned round = 0; round < rounds; round++) {
                tx.follow(gains.data(), rx, method == line_method::ievd ? 0 : k);
                rx.follow(gains.data(), tx, method == line_method::ievd ? 0 : k);
            }
        }

        for (size_t l = 0; l < paths; l++)
            gains[l] = mul(gains[l], mul(conj(rx.answers[l]), tx.answers[l]));
        store_columns(gains.data(), taps + at, paths, used, paths);
    }
}

void find_line_taps(line_method method, const line_channels& in, unsigned rounds, unsigned k,
                    cf* taps)
{
    [[maybe_unused]] const flush_to_zero guard;
    with_fixed_size<4>(in.paths, [&](auto fixed) BEAMLINK_INLINED {
        solve_lines<fixed>(method, in, rounds, k, taps);
    });
}

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::beamlink::kernels
{
HWY_EXPORT(find_line_taps);

void line_taps(line_method method, const line_channels& channels, unsigned rounds, unsigned k,
               cf* taps)
{
    vector_form();
    HWY_DYNAMIC_DISPATCH(find_line_taps)(method, channels, rounds, k, taps);
}
} // namespace gr::beamlink::kernels
#endif
