#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace py::literals;

namespace gr
{
class basic_block;
class block;
} // namespace gr

template <class Block>
using block_class = py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>;

template <class T>
using array_of = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
std::vector<T> to_vector(const array_of<T>& array)
{
    return {array.data(), array.data() + array.size()};
}

template <class T>
py::array_t<T> to_array(const std::vector<T>& values)
{
    return py::array_t<T>(values.size(), values.data());
}

void bind_kernels(py::module& m);
void bind_blocks(py::module& m);
void bind_arrays(py::module& m);
void bind_messages(py::module& m);
void bind_beams(py::module& m);
void bind_mac(py::module& m);
void bind_control(py::module& m);
void bind_studies(py::module& m);
void bind_radio(py::module& m);
void bind_bench(py::module& m);
