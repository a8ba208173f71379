#include <gnuradio/beamlink/vector_form.h>

#include <hwy/targets.h>
#include <cstdlib>
#include <stdexcept>

namespace gr::beamlink
{
namespace
{

struct isa {
    std::string name;
    int64_t target;
};

const std::vector<isa>& usable_isas()
{
    static const std::vector<isa> isas = [] {
        const int64_t usable = hwy::SupportedTargets() & HWY_TARGETS;
        std::vector<isa> found;
        for (const isa& f : {isa{"avx512", HWY_AVX3}, isa{"avx2", HWY_AVX2},
                             isa{"neon", HWY_NEON}, isa{"plain", HWY_SCALAR}})
            if (usable & f.target)
                found.push_back(f);
        return found;
    }();
    return isas;
}

std::string activate(const std::string& name)
{
    std::string names;
    for (const isa& f : usable_isas()) {
        if (f.name == name) {
            // Highway gives better targets lower bits.
            hwy::DisableTargets(f.target - 1);
            return name;
        }
        names += " " + f.name;
    }
    throw std::invalid_argument("BEAMLINK_VECTOR_FORM: this machine has no form '" + name +
                                "'; it has" + names);
}

std::string& current()
{
    static std::string name = [] {
        const char* forced = std::getenv("BEAMLINK_VECTOR_FORM");
        return activate(forced && *forced ? forced : usable_isas().front().name);
    }();
    return name;
}

} // namespace

std::vector<std::string> vector_forms()
{
    std::vector<std::string> names;
    for (const isa& f : usable_isas())
        names.push_back(f.name);
    return names;
}

std::string vector_form() { return current(); }

// current() comes first, since its first call activates an ISA too.
void set_vector_form(const std::string& name) { current().assign(activate(name)); }

} // namespace gr::beamlink
