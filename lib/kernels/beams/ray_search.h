#pragma once

#include "kernels/beams/small_matrix.h"
#include "kernels/simd/planar.h"

namespace gr::beamlink::kernels
{

/*!
 * Finds a few rays from a few slots, by matching pursuit over both ends' directions at once.
 *
 * With probes q and p, a ray of responses a and b adds g[k] (q^T a)(p^T b) to tap k. Each new
 * ray is the pair of directions that best explains the tap with most left over. All rays then
 * move off the grid by Gauss-Newton steps, and are fitted to all taps together, as a delay
 * between samples lies on several.
 */
class BEAMLINK_API ray_search
{
public:
    struct array_end {
        matrix probes; //!< [slots, n], as they multiply the elements
        matrix grid;   //!< [directions, n]
        matrix slopes; //!< [axes, n], real: each element's phase for a step of the grid
    };
    struct rays {
        matrix tx, rx;  //!< [rays, n]
        matrix gains;   //!< [delays, rays]
        bool is_sparse; //!< whether they explain enough of the slots to be trusted
    };

    ray_search(array_end tx, array_end rx);

    //! `measured` is [delays, slots], each with the variance `error`.
    rays pursue(const matrix& measured, double error);

private:
    static constexpr size_t max_axes = 3;

    struct end : array_end {
        explicit end(array_end given);
        //! What the probes make of a response, and then of its derivative along each axis.
        void project(const std::vector<cf>& response, size_t rows);

        planar columns, projected; //!< a row for each element; the result of project()
        planar on_grid;            //!< a row for each slot
        std::vector<cf> scaled;
    };
    struct ray {
        std::vector<cf> responses[2];
    };

    cd_vector atom(const ray& of);
    void step(ray& moved, const cd* wanted);
    std::pair<ray, double> best_ray(const cd* left, double ample);
    matrix fit(const std::vector<ray>& found, const matrix& measured, matrix& atoms,
               matrix& left);
    matrix responses(const std::vector<ray>& found, size_t end) const;

    end d_ends[2];
    size_t d_slots;
    std::vector<float> d_weights; //!< for each pair of directions, one over its atom's energy
};

} // namespace gr::beamlink::kernels
