#pragma once

#include <gnuradio/beamlink/api.h>
#include <cstddef>
#include <memory>
#include <string>

namespace gr::beamlink::soft_usrp
{

//! Zeroed memory that one process hosts and the same user's other processes may map. Claims
//! are file locks, so the kernel frees those of a process that is killed.
class BEAMLINK_API shared_memory
{
public:
    using uptr = std::unique_ptr<shared_memory>;

    //! For this process alone. Pages cost nothing until they are touched.
    static uptr anonymous(size_t bytes);
    //! Null if the system has no room. Throws if a running process hosts that name.
    static uptr host(const std::string& name, size_t bytes);
    //! Null unless a running process hosts that name.
    static uptr join(const std::string& name);

    ~shared_memory();
    shared_memory(const shared_memory&) = delete;
    shared_memory& operator=(const shared_memory&) = delete;

    char* data() const { return d_data; }
    size_t size() const { return d_size; }
    bool hosted() const;
    //! False if another process holds this place, which counts from 0.
    bool claim(size_t place);

private:
    shared_memory() = default;
    void map(size_t bytes);

    int d_file = -1;
    std::string d_own_name; //!< if this process is the host
    char* d_data = nullptr;
    size_t d_size = 0;
};

} // namespace gr::beamlink::soft_usrp
