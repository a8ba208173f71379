#include "kernels/line_methods.h"
#include "kernels/flush_to_zero.h"
#include <gnuradio/beamlink/vector_form.h>
#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/line_methods.cc"
#include <hwy/foreach_target.h>
#include "kernels/hermitian-inl.h"
#include "kernels/random-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

//! Column j of a [count, width] table, for the channels from `first` on. The last one repeats.
template <class T, class Read>
vec column(const T* table, size_t width, size_t j, size_t first, size_t count, Read read)
{
    HWY_ALIGN float cells[lanes];
    for (size_t lane = 0; lane < lanes; lane++)
        cells[lane] = float(read(table[std::min(first + lane, count - 1) * width + j]));
    return hn::Load(wide(), cells);
}

cvec column(const cf* table, size_t width, size_t j, size_t first, size_t count)
{
    return {column(table, width, j, first, count, [](auto x) { return x.real(); }),
            column(table, width, j, first, count, [](auto x) { return x.imag(); })};
}

/*!
 * One end of the link. Its weights are a sum of its steering vectors v, so all the work is
 * done on their Gram matrix, and the weights are known by their answers v^H w alone.
 */
class line_end
{
public:
    line_end(size_t paths, size_t elements)
        : turns(paths), answers(paths), gram(paths), d_paths(paths), d_elements(elements),
          d_segments(paths), d_scales(paths), d_shares(paths), d_groups(paths * paths),
          d_work(paths)
    {
    }

    void load(const double* omega, size_t first, size_t count)
    {
        for (size_t l = 0; l < d_paths; l++) {
            const cvec half = phasor(
                column(omega, d_paths, l, first, count, [](double x) { return x * M_PI_2; }));
            turns[l] = mul(half, half);
            gram.at(l, l) = splat(cf(float(d_elements)));
            for (size_t m = 0; m < l; m++) {
                const cvec step = mul(conj(turns[l]), turns[m]);
                cvec sum = zero();
                for (size_t i = 0; i < d_elements; i++)
                    sum = mul_add(sum, step, splat(cf(1)));
                gram.set(l, m, sum);
            }
        }
    }

    //! Takes the weights themselves, unscaled.
    void set_weights(const cvec* weights)
    {
        for (size_t l = 0; l < d_paths; l++) {
            cvec sum = zero();
            for (size_t i = d_elements; i-- > 0;)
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
            for (size_t m = 0; m < d_paths; m++)
                d_work.at(l, m) = scaled(gram.at(l, m), hn::Mul(d_scales[l], d_scales[m]));
        d_work.principal(d_shares.data());
        for (size_t l = 0; l < d_paths; l++)
            d_shares[l] = scaled(d_shares[l], d_scales[l]);
        set_shares(d_shares.data());
    }

    //! MPG. A group takes the place of its first path; the other places get rows of the
    //! identity.
    void group(const double* omega, size_t first, size_t count)
    {
        const size_t n = d_paths;
        const int size = int(d_elements);
        for (size_t l = 0; l < n; l++)
            d_segments[l] = column(omega, n, l, first, count, [size](double x) {
                const int segment = int((x + 1 + 1e-7) * size / 2);
                return segment < size ? segment : 0;
            });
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
    hermitian gram;

private:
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

    size_t d_paths, d_elements;
    vector_array<vec> d_segments, d_scales;
    vector_array<cvec> d_shares, d_groups;
    hermitian d_work;
};

//! The principal direction M of the vec(H[k]), and then M's first singular vectors.
class nsenga_solver
{
public:
    nsenga_solver(size_t paths, size_t nt)
        : d_paths(paths), d_nt(nt), d_overlap(paths), d_square(nt), d_shares(paths),
          d_columns(paths * nt), d_heard(paths), d_weights(nt)
    {
    }

    void solve(const cvec* gains, line_end& tx, line_end& rx)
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
            rx.gram.times(&d_columns[j * n], d_heard.data());
            for (size_t i = 0; i <= j; i++) {
                cvec sum = zero();
                for (size_t l = 0; l < n; l++)
                    sum = conj_mul_add(d_columns[i * n + l], d_heard[l], sum);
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
    size_t d_paths, d_nt;
    hermitian d_overlap, d_square;
    vector_array<cvec> d_shares, d_columns, d_heard, d_weights;
};

void find_line_taps(line_method method, const line_channels& in, unsigned rounds, unsigned k,
                    cf* taps)
{
    [[maybe_unused]] const flush_to_zero guard;
    line_end tx(in.paths, in.nt), rx(in.paths, in.nr);
    nsenga_solver nsenga(in.paths, in.nt);
    vector_array<cvec> gains(in.paths), start(in.nr);
    for (size_t first = 0; first < in.count; first += lanes) {
        tx.load(in.omega_tx, first, in.count);
        rx.load(in.omega_rx, first, in.count);
        for (size_t l = 0; l < in.paths; l++)
            gains[l] = column(in.gains, in.paths, l, first, in.count);

        if (method == line_method::mpg) {
            tx.group(in.omega_tx, first, in.count);
            rx.group(in.omega_rx, first, in.count);
        } else if (method == line_method::nsenga) {
            nsenga.solve(gains.data(), tx, rx);
        } else {
            for (size_t i = 0; i < in.nr; i++)
                start[i] = column(in.start, in.nr, i, first, in.count);
            rx.set_weights(start.data());
            for (unsigned round = 0; round < rounds; round++) {
                tx.follow(gains.data(), rx, method == line_method::ievd ? 0 : k);
                rx.follow(gains.data(), tx, method == line_method::ievd ? 0 : k);
            }
        }

        for (size_t l = 0; l < in.paths; l++) {
            cf cells[lanes];
            store(mul(gains[l], mul(conj(rx.answers[l]), tx.answers[l])), cells);
            for (size_t lane = 0; lane < std::min(lanes, in.count - first); lane++)
                taps[(first + lane) * in.paths + l] = cells[lane];
        }
    }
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
