#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace gr::beamlink
{

//! Threads that share a job with the one that calls run().
class crew
{
public:
    //! The caller counts as one of `size`.
    explicit crew(size_t size)
    {
        for (size_t member = 1; member < size; member++)
            d_threads.emplace_back([this, member] { serve(member); });
    }

    ~crew()
    {
        run(nullptr);
        for (std::thread& thread : d_threads)
            thread.join();
    }

    size_t size() const { return d_threads.size() + 1; }

    //! Calls job(member) in each thread, and waits for all. The job must not throw. An empty
    //! job ends the threads.
    void run(const std::function<void(size_t)>& job)
    {
        std::unique_lock lock(d_mutex);
        d_job = job;
        d_round++;
        d_busy = d_threads.size();
        lock.unlock();
        d_changed.notify_all();
        if (!job)
            return;
        job(0);
        lock.lock();
        d_changed.wait(lock, [this] { return d_busy == 0; });
    }

private:
    void serve(size_t member)
    {
        std::unique_lock lock(d_mutex);
        for (uint64_t round = 1;; round++) {
            d_changed.wait(lock, [&] { return d_round == round; });
            if (!d_job)
                return;
            lock.unlock();
            d_job(member);
            lock.lock();
            if (--d_busy == 0)
                d_changed.notify_all();
        }
    }

    std::mutex d_mutex;
    std::condition_variable d_changed;
    std::function<void(size_t)> d_job;
    uint64_t d_round = 0;
    size_t d_busy = 0;
    std::vector<std::thread> d_threads;
};

} // namespace gr::beamlink
