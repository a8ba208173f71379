// The iterations of the methods that a link runs between two bursts.
#include "bindings.h"

#include "kernels/beams/free_weights.h"
#include "kernels/beams/ray_search.h"
#include "kernels/phy/chains.h"
#include "kernels/require.h"

using namespace gr::beamlink::kernels;
using complexes = array_of<cd>;

static matrix to_matrix(const complexes& array)
{
    require(array.ndim() == 2 && array.shape(1) > 0, "a matrix must have two axes");
    matrix made(array.shape(0), array.shape(1));
    std::copy_n(array.data(), array.size(), made.values.data());
    return made;
}

static complexes from_matrix(const matrix& m)
{
    return complexes({m.rows, m.columns}, m.values.data());
}

static ray_search::array_end to_end(const std::array<complexes, 3>& parts)
{
    return {to_matrix(parts[0]), to_matrix(parts[1]), to_matrix(parts[2])};
}

static matrix to_square(const complexes& array)
{
    require(array.ndim() == 2 && array.shape(0) == array.shape(1),
            "a covariance must be a square matrix");
    return to_matrix(array);
}

void bind_beams(py::module& m)
{
    m.def("whitening", [](const complexes& covariance) {
        return from_matrix(whitening(to_square(covariance)));
    });
    m.def("best_weights", [](const complexes& taps, const complexes& covariance) {
        const matrix by_chain = to_matrix(taps), square = to_square(covariance);
        require(by_chain.rows == square.rows, "there must be a row of taps for each chain");
        return to_array(best_weights(by_chain, square));
    });
    m.def("alternate", [](const complexes& shares, const complexes& tx, const complexes& rx,
                          const complexes& start, size_t rounds) {
        const matrix of_taps = to_matrix(shares), at_tx = to_matrix(tx), at_rx = to_matrix(rx);
        require(of_taps.rows > 0 && at_tx.rows == of_taps.columns && at_rx.rows == at_tx.rows &&
                    size_t(start.size()) == at_rx.columns && rounds > 0,
                "each path needs its shares and two vectors");
        const beam_pair found = alternate(of_taps, at_tx, at_rx, to_vector(start), rounds);
        return py::make_tuple(to_array(found.tx), to_array(found.rx), found.gain);
    });
    m.def("climb_fair", [](const complexes& vectors, const array_of<double>& worth,
                           const complexes& starts, size_t steps) {
        const matrix paths = to_matrix(vectors);
        matrix weights = to_matrix(starts);
        require(size_t(worth.size()) == paths.rows && weights.columns == paths.columns,
                "each path needs a vector and a weighting factor");
        climb_fair(paths, worth.data(), weights, steps);
        return from_matrix(weights);
    });
    m.def("group_by_angle", [](const complexes& vectors, double edge) {
        return from_matrix(group_by_angle(to_matrix(vectors), edge));
    });
    m.def("equal_gains",
          [](const complexes& vectors) { return to_array(equal_gains(to_matrix(vectors))); });
    m.def("principal",
          [](const complexes& vectors) { return to_array(principal(to_matrix(vectors))); });
    m.def("likeness",
          [](const complexes& a, const complexes& b, const complexes& c, const complexes& d) {
              require(a.size() == b.size() && c.size() == d.size(), "the beams differ in size");
              return std::norm(inner(a.data(), b.data(), a.size()) *
                               inner(c.data(), d.data(), c.size()));
          });
    // It keeps the GIL, as it has working memory and two stations may share one.
    py::class_<ray_search>(m, "ray_search")
        .def(py::init(
            [](const std::array<complexes, 3>& tx, const std::array<complexes, 3>& rx) {
                return std::make_unique<ray_search>(to_end(tx), to_end(rx));
            }))
        .def("pursue", [](ray_search& self, const complexes& measured, double error) {
            const auto found = self.pursue(to_matrix(measured), error);
            return py::make_tuple(from_matrix(found.tx), from_matrix(found.rx),
                                  from_matrix(found.gains), found.is_sparse);
        });
}
