#include "shared_memory.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#include <system_error>

namespace gr::beamlink::soft_usrp
{
namespace
{

constexpr off_t host_byte = 0;

std::string path_of(const std::string& name)
{
    return "/beamlink-air-" + std::to_string(geteuid()) + "-" + name;
}

struct flock lock_on(off_t byte)
{
    struct flock lock = {};
    lock.l_type = F_WRLCK;
    lock.l_start = byte;
    lock.l_len = 1;
    return lock;
}

bool take_lock(int file, off_t byte)
{
    auto lock = lock_on(byte);
    return fcntl(file, F_OFD_SETLK, &lock) == 0;
}

[[noreturn]] void fail(const std::string& what)
{
    throw std::system_error(errno, std::generic_category(), what);
}

} // namespace

shared_memory::uptr shared_memory::anonymous(size_t bytes)
{
    uptr made(new shared_memory);
    made->map(bytes);
    return made;
}

shared_memory::uptr shared_memory::host(const std::string& name, size_t bytes)
{
    const std::string path = path_of(name);
    // A host that was killed left its memory behind, and stations may still have that mapped.
    if (shared_memory old; (old.d_file = shm_open(path.c_str(), O_RDWR, 0)) >= 0) {
        if (!take_lock(old.d_file, host_byte))
            throw std::runtime_error("another emulator has --air " + name +
                                     "; choose another name");
        shm_unlink(path.c_str());
    }
    uptr made(new shared_memory);
    made->d_file = shm_open(path.c_str(), O_RDWR | O_CREAT | O_EXCL, 0600);
    if (made->d_file < 0 || !take_lock(made->d_file, host_byte))
        fail("cannot make /dev/shm" + path);
    made->d_own_name = path;
    // Reserve the space now, or a full /dev/shm would kill a station with SIGBUS in mid-run.
    if (posix_fallocate(made->d_file, 0, off_t(bytes)) != 0)
        return nullptr;
    made->map(bytes);
    return made;
}

shared_memory::uptr shared_memory::join(const std::string& name)
{
    uptr made(new shared_memory);
    made->d_file = shm_open(path_of(name).c_str(), O_RDWR, 0);
    struct stat facts;
    if (made->d_file < 0 || fstat(made->d_file, &facts) != 0 || facts.st_uid != geteuid() ||
        facts.st_size == 0 || !made->hosted())
        return nullptr;
    made->map(size_t(facts.st_size));
    return made;
}

shared_memory::~shared_memory()
{
    if (d_data)
        munmap(d_data, d_size);
    if (!d_own_name.empty())
        shm_unlink(d_own_name.c_str());
    if (d_file >= 0)
        close(d_file);
}

void shared_memory::map(size_t bytes)
{
    const int kind = d_file < 0 ? MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE : MAP_SHARED;
    void* mapped = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, kind, d_file, 0);
    if (mapped == MAP_FAILED)
        fail("cannot map the software USRP's air");
    d_data = static_cast<char*>(mapped);
    d_size = bytes;
}

bool shared_memory::hosted() const
{
    auto lock = lock_on(host_byte);
    return d_file < 0 || !d_own_name.empty() ||
           (fcntl(d_file, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK);
}

bool shared_memory::claim(size_t place)
{
    return d_file < 0 || take_lock(d_file, host_byte + 1 + off_t(place));
}

} // namespace gr::beamlink::soft_usrp
