#include "lo_outputs.h"

#include <uhd/device.hpp>
#include <uhd/property_tree.hpp>

namespace gr::beamlink
{

static size_t enable_under(uhd::property_tree& tree, const uhd::fs_path& path, size_t ports)
{
    size_t found = 0;
    if (path.leaf() != "lo_distribution") {
        for (const std::string& name : tree.list(path))
            found += enable_under(tree, path / name, ports);
        return found;
    }
    for (size_t port = 0; port < ports; port++)
        if (const auto output = path / ("LO_OUT_" + std::to_string(port));
            tree.exists(output)) {
            tree.access<bool>(output / "export").set(true);
            found++;
        }
    return found;
}

size_t enable_lo_outputs(const std::string& arguments, size_t ports)
{
    // UHD gives the device that is already open.
    return enable_under(*uhd::device::make(arguments, uhd::device::USRP)->get_tree(), "/",
                        ports);
}

} // namespace gr::beamlink
