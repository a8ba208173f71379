#include <doctest/doctest.h>

#include "blocks/messages.h"
#include <cmath>

using namespace gr::beamlink;

static message_reader holding(const pmt::pmt_t& value)
{
    return message_reader(make_message({{"other", pmt::PMT_T}, {"key", value}}));
}

TEST_CASE("a reader gives each kind of value, and refuses every other kind by its key")
{
    const pmt::pmt_t values[] = {pmt::from_long(7),
                                 pmt::from_double(0.5),
                                 pmt::mp("word"),
                                 pmt::make_c32vector(2, {1, -1}),
                                 pmt::make_u64vector(2, 9),
                                 pmt::PMT_NIL,
                                 pmt::PMT_T,
                                 pmt::make_u8vector(2, 9),
                                 pmt::make_vector(2, pmt::from_long(1))};
    const auto reads = [](size_t kind, const message_reader& m) {
        return kind == 0   ? m.number("key", 0, 9) == 7
               : kind == 1 ? m.real("key") == 0.5
               : kind == 2 ? m.text("key") == "word"
               : kind == 3 ? m.complexes("key") == std::vector<gr_complex>(2, {1, -1})
                           : m.numbers("key") == std::vector<uint64_t>(2, 9);
    };
    for (size_t kind = 0; kind < 5; kind++)
        for (size_t i = 0; i < std::size(values); i++)
            if (i == kind)
                CHECK(reads(kind, holding(values[i])));
            else
                CHECK_THROWS_WITH_AS(reads(kind, holding(values[i])),
                                     doctest::Contains("'key' must be"), std::invalid_argument);
    CHECK(reads(3, holding(pmt::make_c64vector(2, {1, -1}))));
}

TEST_CASE("numbers keep all their bits, and hold to their ranges")
{
    constexpr uint64_t odd = (uint64_t{1} << 61) + 1;
    CHECK(holding(pmt::from_uint64(odd)).number("key", odd, odd) == odd);
    CHECK_THROWS(holding(pmt::from_uint64(odd)).number("key", 0, odd - 1));
    CHECK_THROWS(holding(pmt::from_uint64(odd)).number("key", odd + 1, UINT64_MAX));
    CHECK_THROWS(holding(pmt::from_long(-1)).number("key", 0, UINT64_MAX));
    CHECK_THROWS(holding(pmt::from_double(NAN)).real("key"));

    const command_window widest(message_reader(
        make_message({{"time", pmt::from_uint64(command_window::max_time)},
                      {"count", pmt::from_uint64(command_window::max_count)},
                      {"length", pmt::from_uint64(command_window::max_length)}})));
    CHECK(widest.end() == (uint64_t{1} << 62) + (uint64_t{1} << 56));
}

TEST_CASE("a command is a whole dict, within its limits")
{
    pmt::pmt_t dict = pmt::make_dict();
    for (long key = 0; key < 256; key++)
        dict = pmt::dict_add(dict, pmt::from_long(key), pmt::PMT_T);
    CHECK(!message_reader(dict).has("key"));
    const pmt::pmt_t entry = pmt::cons(pmt::mp("key"), pmt::PMT_T);
    for (const pmt::pmt_t& bad : {pmt::dict_add(dict, pmt::mp("key"), pmt::PMT_T), entry,
                                  pmt::list2(entry, pmt::PMT_T), pmt::cons(entry, pmt::PMT_T)})
        CHECK_THROWS_AS(message_reader{bad}, std::invalid_argument);
    CHECK(holding(pmt::mp(std::string(256, 'x'))).text("key").size() == 256);
    CHECK_THROWS(holding(pmt::mp(std::string(257, 'x'))).text("key"));
    CHECK_THROWS(holding(pmt::mp("two\nlines")).text("key"));
}
