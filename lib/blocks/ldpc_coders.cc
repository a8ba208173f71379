#include <gnuradio/beamlink/ldpc.h>

#include "kernels/fec/ldpc.h"
#include "kernels/fec/nr_ldpc.h"
#include "kernels/fec/packed_bits.h"
#include "kernels/require.h"
#include "kernels/simd/soft_symbols.h"
#include <cstring>
#include <type_traits>

namespace gr::beamlink
{
namespace
{

using kernels::ldpc_code;
constexpr size_t z = ldpc_code::lifting, length = ldpc_code::length;

// gr-fec's input is `void*` in early releases of 3.10, and `const void*` in later ones.
using input =
    std::conditional_t<std::is_invocable_v<decltype(&fec::generic_encoder::generic_work),
                                           fec::generic_encoder*, const void*, void*>,
                       const void*, void*>;

const ldpc_code& code_of(const std::string& rate)
{
    for (const auto& [name, bits] :
         {std::pair{"1/2", 336}, {"5/8", 420}, {"3/4", 504}, {"13/16", 546}})
        if (rate == name)
            return ldpc_code::with_data_bits(bits);
    throw std::invalid_argument("no LDPC rate '" + rate + "'; use 1/2, 5/8, 3/4 or 13/16");
}

void unpack(const ldpc_code::codeword& word, size_t bits, void* out)
{
    auto* next = static_cast<uint8_t*>(out);
    for (size_t column = 0; column < bits / z; column++)
        for (size_t i = 0; i < z; i += 7, next += 7) {
            // The product puts each of seven bits at the foot of a byte of its own.
            const uint64_t spread =
                (word[column] >> i & 0x7f) * 0x0000040810204081 & 0x0001010101010101;
            std::memcpy(next, &spread, 7);
        }
}

//! Returns the scale that gives the soft bits this mean magnitude. Each decoder wants the
//! magnitude that true LLRs have at its code's threshold.
float llr_scale(const float* soft, size_t n, double wanted)
{
    const double size = kernels::mean_size(soft, n);
    return size > 0 ? float(wanted / size) : 1;
}

class encoder : public fec::generic_encoder
{
public:
    explicit encoder(const ldpc_code& code) : generic_encoder("beamlink_ldpc"), d_code(code) {}

    double rate() override { return double(length) / double(d_code.data_bits()); }
    int get_input_size() override { return int(d_code.data_bits()); }
    int get_output_size() override { return length; }
    bool set_frame_size(unsigned bits) override { return bits == d_code.data_bits(); }

    void generic_work(input in, void* out) override
    {
        ldpc_code::codeword word{};
        for (size_t i = 0; i < d_code.data_bits(); i++)
            word[i / z] |= uint64_t(static_cast<const uint8_t*>(in)[i] & 1) << i % z;
        d_code.encode(word);
        unpack(word, length, out);
    }

private:
    const ldpc_code& d_code;
};

class decoder : public fec::generic_decoder
{
public:
    decoder(const ldpc_code& code, unsigned iterations)
        : generic_decoder("beamlink_ldpc"), d_code(code), d_iterations(iterations)
    {
    }

    double rate() override { return double(d_code.data_bits()) / length; }
    int get_input_size() override { return length; }
    int get_output_size() override { return int(d_code.data_bits()); }
    bool set_frame_size(unsigned bits) override { return bits == d_code.data_bits(); }

    void generic_work(input in, void* out) override
    {
        const auto* soft = static_cast<const float*>(in);
        const float scale = llr_scale(soft, length, 2.2 / (1 - 0.9 * rate()));
        float llrs[length];
        for (size_t i = 0; i < length; i++)
            llrs[i] = scale * soft[i];
        ldpc_code::codeword word;
        d_code.decode(llrs, d_iterations, word);
        unpack(word, d_code.data_bits(), out);
    }

private:
    const ldpc_code& d_code;
    unsigned d_iterations;
};

//! The stretch of an NR codeword's circular buffer that the two coders agree on.
struct nr_transmission {
    nr_transmission(long data_bits, long code_bits, long graph, long start)
        : bits(kernels::in_range("code_bits", code_bits, 1, 1 << 20)),
          code(kernels::in_range("graph", graph, 0, 2) ? unsigned(graph)
                                                       : usual_graph(data_bits, code_bits),
               size_t(data_bits)),
          start(kernels::in_range("start", start, 0, code.buffer_bits() - 1)),
          reach(std::min(this->start + bits, code.buffer_bits()))
    {
    }

    static unsigned usual_graph(long data_bits, long code_bits)
    {
        using kernels::nr_ldpc_code;
        return size_t(data_bits) > nr_ldpc_code::max_data_bits(2)
                   ? 1
                   : nr_ldpc_code::graph_for(size_t(data_bits),
                                             double(data_bits) / double(code_bits));
    }

    //! Calls visit(first transmitted bit, its place in the buffer, count) for each lap.
    template <class Visitor>
    void for_each_lap(Visitor visit) const
    {
        for (size_t done = 0, place = start, n; done < bits; done += n, place = 0)
            visit(done, place, n = std::min(bits - done, code.buffer_bits() - place));
    }

    size_t bits;
    kernels::nr_ldpc_code code;
    size_t start, reach;
};

class nr_encoder : public fec::generic_encoder
{
public:
    explicit nr_encoder(const nr_transmission& part)
        : generic_encoder("beamlink_nr_ldpc"), d_part(part),
          d_data((part.code.data_bits() + 7) / 8), d_buffer(part.reach)
    {
    }

    double rate() override { return double(d_part.bits) / double(d_part.code.data_bits()); }
    int get_input_size() override { return int(d_part.code.data_bits()); }
    int get_output_size() override { return int(d_part.bits); }
    bool set_frame_size(unsigned bits) override { return bits == d_part.code.data_bits(); }

    void generic_work(input in, void* out) override
    {
        kernels::pack_bits(static_cast<const uint8_t*>(in), d_part.code.data_bits(),
                           d_data.data());
        d_part.code.encode(d_data.data(), 0, d_buffer.data(), d_buffer.size());
        d_part.for_each_lap([&](size_t done, size_t place, size_t n) {
            std::memcpy(static_cast<uint8_t*>(out) + done, &d_buffer[place], n);
        });
    }

private:
    nr_transmission d_part;
    std::vector<uint8_t> d_data, d_buffer;
};

class nr_decoder : public fec::generic_decoder
{
public:
    nr_decoder(const nr_transmission& part, unsigned iterations)
        : generic_decoder("beamlink_nr_ldpc"), d_part(part), d_iterations(iterations),
          d_llrs(part.reach), d_data((part.code.data_bits() + 7) / 8)
    {
    }

    double rate() override { return double(d_part.code.data_bits()) / double(d_part.bits); }
    int get_input_size() override { return int(d_part.bits); }
    int get_output_size() override { return int(d_part.code.data_bits()); }
    bool set_frame_size(unsigned bits) override { return bits == d_part.code.data_bits(); }

    void generic_work(input in, void* out) override
    {
        const auto* soft = static_cast<const float*>(in);
        const float scale =
            llr_scale(soft, d_part.bits, 0.8 * std::exp(2.55 * std::min(rate(), 1.)));
        float* const llrs = d_llrs.data();
        std::fill(d_llrs.begin(), d_llrs.end(), 0);
        d_part.for_each_lap([=](size_t done, size_t place, size_t n) {
            for (size_t i = 0; i < n; i++)
                llrs[place + i] += scale * soft[done + i];
        });
        d_part.code.decode(llrs, d_llrs.size(), d_iterations, d_data.data(), 0);
        kernels::unpack_bits(d_data.data(), 0, d_part.code.data_bits(),
                             static_cast<uint8_t*>(out));
    }

private:
    nr_transmission d_part;
    unsigned d_iterations;
    std::vector<float> d_llrs;
    std::vector<uint8_t> d_data;
};

} // namespace

fec::generic_encoder::sptr make_nr_ldpc_encoder(long data_bits, long code_bits, long graph,
                                                long start)
{
    return std::make_shared<nr_encoder>(nr_transmission(data_bits, code_bits, graph, start));
}

fec::generic_decoder::sptr make_nr_ldpc_decoder(long data_bits, long code_bits, long graph,
                                                long start, long iterations)
{
    return std::make_shared<nr_decoder>(nr_transmission(data_bits, code_bits, graph, start),
                                        kernels::in_range("iterations", iterations, 1, 1000));
}

fec::generic_encoder::sptr make_ldpc_encoder(const std::string& rate)
{
    return std::make_shared<encoder>(code_of(rate));
}

fec::generic_decoder::sptr make_ldpc_decoder(const std::string& rate, long iterations)
{
    return std::make_shared<decoder>(code_of(rate),
                                     kernels::in_range("iterations", iterations, 1, 1000));
}

} // namespace gr::beamlink
