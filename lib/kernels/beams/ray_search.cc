#include "kernels/beams/ray_search.h"

#include "kernels/require.h"
#include "kernels/simd/filters.h"
#include "kernels/simd/streams.h"
#include <gnuradio/beamlink/vector_form.h>
#include <algorithm>
#include <numeric>

namespace gr::beamlink::kernels
{
namespace
{

constexpr size_t candidates = 12, steps = 4, slots_to_a_ray = 4, max_failures = 3;
// As shares of the strongest ray's power: a ray too weak to search for, and the residual that
// may be left on a tap.
constexpr double negligible = 0.01, tolerated = 0.2;
// The regularisation, as a share of the strongest atom's energy. It makes rays that the probes
// can hardly tell apart share their gain.
constexpr double ridge = 4e-4;

double strongest(const matrix& gains)
{
    double largest = 0;
    for (size_t r = 0; r < gains.columns; r++) {
        double power = 0;
        for (size_t k = 0; k < gains.rows; k++)
            power += std::norm(gains[k][r]);
        largest = std::max(largest, power);
    }
    return largest;
}

std::vector<double> energies(const matrix& rows)
{
    std::vector<double> each(rows.rows);
    for (size_t k = 0; k < rows.rows; k++)
        each[k] = energy(rows[k], rows.columns);
    return each;
}

cd at(row x, size_t i) { return {x.re[i], x.im[i]}; }

void put(cd value, row x, size_t i)
{
    x.re[i] = float(value.real());
    x.im[i] = float(value.imag());
}

} // namespace

ray_search::end::end(array_end given)
    : array_end(std::move(given)), columns(probes.columns, probes.rows),
      projected(1 + max_axes, std::max(probes.rows, probes.columns)),
      on_grid(probes.rows, grid.rows)
{
    const size_t n = probes.columns;
    require(n > 0 && grid.rows > 0 && grid.columns == n && slopes.columns == n &&
                slopes.rows <= max_axes,
            "the probes, the grid and the slopes must be of one array");
    vector_form();
    for (size_t slot = 0; slot < probes.rows; slot++)
        for (size_t i = 0; i < n; i++)
            put(probes[slot][i], columns[i], slot);
    for (size_t direction = 0; direction < grid.rows; direction++) {
        project({grid[direction], grid[direction] + n}, 1);
        for (size_t slot = 0; slot < probes.rows; slot++)
            put(at(projected[0], slot), on_grid[slot], direction);
    }
}

void ray_search::end::project(const std::vector<cf>& response, size_t rows)
{
    scaled = response;
    for (size_t axis = 0; axis + 1 < rows; axis++)
        for (size_t i = 0; i < response.size(); i++)
            scaled.push_back(cf(0, float(slopes[axis][i].real())) * response[i]);
    mix(columns.data(), columns.size(), scaled.data(), projected.data(), rows, probes.rows);
}

ray_search::ray_search(array_end tx, array_end rx)
    : d_ends{end(std::move(tx)), end(std::move(rx))}, d_slots(d_ends[0].probes.rows)
{
    require(d_slots > 0 && d_ends[1].probes.rows == d_slots,
            "both ends need each slot's probe");
    const size_t rows = d_ends[0].grid.rows, columns = d_ends[1].grid.rows;
    d_weights.assign(rows * columns + slack, 1e-20f);
    std::vector<float> powers(columns);
    for (size_t slot = 0; slot < d_slots; slot++) {
        for (size_t j = 0; j < columns; j++)
            powers[j] = float(std::norm(at(d_ends[1].on_grid[slot], j)));
        for (size_t i = 0; i < rows; i++) {
            const float power = float(std::norm(at(d_ends[0].on_grid[slot], i)));
            for (size_t j = 0; j < columns; j++)
                d_weights[i * columns + j] += power * powers[j];
        }
    }
    for (float& weight : d_weights)
        weight = 1 / weight;
}

cd_vector ray_search::atom(const ray& of)
{
    cd_vector slots(d_slots);
    for (size_t e : {0, 1})
        d_ends[e].project(of.responses[e], 1);
    for (size_t s = 0; s < d_slots; s++)
        slots[s] = at(d_ends[0].projected[0], s) * at(d_ends[1].projected[0], s);
    return slots;
}

//! Turns a ray toward `wanted`, by at most half a step of the grid.
void ray_search::step(ray& moved, const cd* wanted)
{
    const size_t axes = d_ends[0].slopes.rows + d_ends[1].slopes.rows;
    if (axes == 0)
        return;
    for (size_t e : {0, 1})
        d_ends[e].project(moved.responses[e], 1 + d_ends[e].slopes.rows);
    // The atom, its derivatives, and what is wanted.
    matrix rows(axes + 2, d_slots);
    for (size_t s = 0; s < d_slots; s++) {
        const cd projected[] = {at(d_ends[0].projected[0], s), at(d_ends[1].projected[0], s)};
        size_t next = 0;
        rows[next++][s] = projected[0] * projected[1];
        for (size_t e : {0, 1})
            for (size_t axis = 1; axis <= d_ends[e].slopes.rows; axis++)
                rows[next++][s] = at(d_ends[e].projected[axis], s) * projected[1 - e];
        rows[next][s] = wanted[s];
    }
    const matrix products = gram(rows);
    const double own = std::max(products[0][0].real(), 1e-30);
    const auto beside_atom = [&](size_t i, size_t j) {
        return products[i][j] - products[i][0] * products[0][j] / own;
    };
    const cd gain = products[0][axes + 1] / own;
    matrix normal(axes, axes), moves(1, axes);
    for (size_t i = 0; i < axes; i++) {
        for (size_t j = 0; j < axes; j++)
            normal[i][j] = beside_atom(i + 1, j + 1).real();
        moves[0][i] = (beside_atom(i + 1, axes + 1) * std::conj(gain)).real() /
                      std::max(std::norm(gain), 1e-300);
    }
    solve_hermitian(normal, 1e-6, moves);

    const cd* move = moves[0];
    for (size_t e : {0, 1}) {
        const matrix& slopes = d_ends[e].slopes;
        const row turns = d_ends[e].projected[0];
        std::fill_n(turns.re, slopes.columns, 0.f);
        for (size_t axis = 0; axis < slopes.rows; axis++) {
            const double cycles = std::clamp((move++)->real(), -0.5, 0.5) / (2 * M_PI);
            for (size_t i = 0; i < slopes.columns; i++)
                turns.re[i] += float(cycles * slopes[axis][i].real());
        }
        phasors(turns.re, turns, slopes.columns);
        for (size_t i = 0; i < slopes.columns; i++)
            moved.responses[e][i] *= cf(at(turns, i));
    }
}

//! Returns the best ray and the share of `left` that it explains. A ray that explains `ample`
//! ends the search.
std::pair<ray_search::ray, double> ray_search::best_ray(const cd* left, double ample)
{
    cd_vector wanted(left, left + d_slots);
    normalise(wanted.data(), d_slots);
    const end &tx = d_ends[0], &rx = d_ends[1];
    const size_t rows = tx.grid.rows, columns = rx.grid.rows;
    const planar matches(4, columns);
    std::vector<cf> weights(matches.size() * d_slots);
    const auto match = [&](size_t first, size_t count) {
        for (size_t i = 0; i < count; i++)
            for (size_t s = 0; s < d_slots; s++)
                weights[i * d_slots + s] =
                    cf(at(tx.on_grid[s], first + i) * std::conj(wanted[s]));
        mix(rx.on_grid.data(), d_slots, weights.data(), matches.data(), count, columns);
    };
    std::vector<std::pair<float, size_t>> peaks;
    for (size_t first = 0; first < rows; first += matches.size()) {
        const size_t count = std::min(matches.size(), rows - first);
        match(first, count);
        for (size_t i = first; i < first + count; i++) {
            const float peak = peak_power(matches[i - first], &d_weights[i * columns], columns);
            peaks.push_back({peak > 0 ? -peak : 0, i});
        }
    }
    // Between grid points a ray may score less than chance does on one, so several are tried.
    const size_t tries = std::min(candidates, rows);
    std::partial_sort(peaks.begin(), peaks.begin() + tries, peaks.end());
    std::pair<ray, double> best{{}, -1};
    for (size_t t = 0; t < tries && !(best.second > ample); t++) {
        const size_t i = peaks[t].second;
        match(i, 1);
        size_t j = 0;
        const auto score = [&](size_t k) {
            return std::norm(at(matches[0], k)) * d_weights[i * columns + k];
        };
        for (size_t k = 1; k < columns; k++)
            j = score(k) > score(j) ? k : j;
        ray tried{{{tx.grid[i], tx.grid[i] + tx.grid.columns},
                   {rx.grid[j], rx.grid[j] + rx.grid.columns}}};
        for (size_t n = 0; n < steps; n++)
            step(tried, wanted.data());
        const cd_vector slots = atom(tried);
        const double share = std::norm(inner(wanted.data(), slots.data(), d_slots)) /
                             std::max(energy(slots.data(), d_slots), 1e-30);
        if (t == 0 || share > best.second)
            best = {std::move(tried), share};
    }
    return best;
}

//! The rays' gains on each row of `measured`, with their atoms and what they leave of it.
matrix ray_search::fit(const std::vector<ray>& found, const matrix& measured, matrix& atoms,
                       matrix& left)
{
    atoms = matrix(found.size(), d_slots);
    double largest = 1e-30;
    for (size_t r = 0; r < found.size(); r++) {
        std::copy_n(atom(found[r]).data(), d_slots, atoms[r]);
        largest = std::max(largest, energy(atoms[r], d_slots));
    }
    matrix gains(measured.rows, found.size());
    for (size_t k = 0; k < measured.rows; k++)
        for (size_t r = 0; r < found.size(); r++)
            gains[k][r] = inner(atoms[r], measured[k], d_slots);
    solve_hermitian(gram(atoms), ridge * largest, gains);
    left = measured;
    for (size_t k = 0; k < measured.rows; k++)
        for (size_t r = 0; r < found.size(); r++)
            add_scaled(left[k], -gains[k][r], atoms[r], d_slots);
    return gains;
}

ray_search::rays ray_search::pursue(const matrix& all, double error)
{
    require(all.rows > 0 && all.columns == d_slots, "the taps must be [slots, delays]");
    const double slots = double(d_slots);
    // Taps of noise alone cannot start a ray, and would only blur its direction.
    std::vector<double> powers = energies(all);
    const double min_power = std::min((slots + 2 * std::sqrt(slots)) * error,
                                      *std::max_element(powers.begin(), powers.end()));
    matrix measured(0, d_slots);
    for (size_t k = 0; k < all.rows; k++)
        if (!(powers[k] < min_power) && (powers[k] > 0 || k == 0)) {
            measured.values.insert(measured.values.end(), all[k], all[k] + d_slots);
            measured.rows++;
        }

    std::vector<ray> found;
    std::vector<size_t> failed;
    matrix gains(measured.rows, 0), atoms, left = measured;
    while (found.size() < std::max<size_t>(d_slots / slots_to_a_ray, 1) &&
           failed.size() < max_failures) {
        powers = energies(left);
        for (size_t tap : failed)
            powers[tap] = 0;
        const size_t tap = std::max_element(powers.begin(), powers.end()) - powers.begin();
        const double free = slots - double(found.size());
        const double floor =
            (free + 4 * std::sqrt(free)) * error + negligible * slots * strongest(gains);
        if (!found.empty() && !(powers[tap] > floor))
            break;
        // Among so many pairs of directions, one explains this share of anything, 1 time in
        // 100.
        const double pairs = double(d_ends[0].grid.rows * d_ends[1].grid.rows);
        const double chance = 1 - std::pow(3000 * pairs, -1 / std::max(free - 1, 1.));
        auto [best, share] = best_ray(left[tap], std::max(0.85, (1 + chance) / 2));
        if (!(share >= chance)) {
            failed.push_back(tap);
            if (!found.empty())
                continue;
        }
        found.push_back(std::move(best));
        for (size_t n = 0; gains = fit(found, measured, atoms, left), n < steps; n++)
            for (size_t r = 0; r < found.size(); r++) {
                cd_vector wanted(d_slots);
                for (size_t k = 0; k < measured.rows; k++) {
                    add_scaled(wanted.data(), std::norm(gains[k][r]), atoms[r], d_slots);
                    add_scaled(wanted.data(), std::conj(gains[k][r]), left[k], d_slots);
                }
                step(found[r], wanted.data());
            }
        if (!failed.empty() && found.size() == 1)
            return {responses(found, 0), responses(found, 1), fit(found, all, atoms, left),
                    false};
    }
    gains = fit(found, all, atoms, left);
    powers = energies(left);
    const double unexplained = *std::max_element(powers.begin(), powers.end()) / slots -
                               error * (1 + 4 / std::sqrt(slots));
    const bool is_sparse = unexplained <= tolerated * strongest(gains);
    return {responses(found, 0), responses(found, 1), gains, is_sparse};
}

matrix ray_search::responses(const std::vector<ray>& found, size_t end) const
{
    matrix rows(found.size(), d_ends[end].grid.columns);
    for (size_t r = 0; r < found.size(); r++)
        std::copy_n(found[r].responses[end].data(), rows.columns, rows[r]);
    return rows;
}

} // namespace gr::beamlink::kernels
