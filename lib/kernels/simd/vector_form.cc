#include <gnuradio/beamlink/vector_form.h>

#include <hwy/targets.h>
#include <cstdlib>
#include <stdexcept>

namespace gr::beamlink
{
namespace
{

struct form {
    std::string name;
    int64_t target;
};

const std::vector<form>& usable_forms()
{
    static const std::vector<form> forms = [] {
        const int64_t usable = hwy::SupportedTargets() & HWY_TARGETS;
        std::vector<form> found;
        for (const form& f : {form{"avx512", HWY_AVX3}, form{"avx2", HWY_AVX2},
                              form{"neon", HWY_NEON}, form{"plain", HWY_SCALAR}})
            if (usable & f.target)
                found.push_back(f);
        return found;
    }();
    return forms;
}

std::string activate(const std::string& name)
{
    std::string names;
    for (const form& f : usable_forms()) {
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
        return activate(forced && *forced ? forced : usable_forms().front().name);
    }();
    return name;
}

} // namespace

std::vector<std::string> vector_forms()
{
    std::vector<std::string> names;
    for (const form& f : usable_forms())
        names.push_back(f.name);
    return names;
}

std::string vector_form() { return current(); }

void set_vector_form(const std::string& name)
{
    std::string& in_use = current();
    in_use = activate(name);
}

} // namespace gr::beamlink
