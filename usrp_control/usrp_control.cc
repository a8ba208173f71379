#include "usrp_control.h"

#include <gnuradio/io_signature.h>
#include <pthread.h>
#include <uhd/exception.hpp>
#include <uhd/property_tree.hpp>
#include <utility>

namespace gr::beamlink
{
namespace
{

// A device drops a late burst's packets as fast as they come, and reports each.
constexpr double one_fault_s = 0.002;
// The software USRP cannot be an RFNoC device, so its pins' sources are in the property tree.
const ::uhd::fs_path soft_sources = "/mboards/0/gpio_src";

template <class Block>
std::shared_ptr<Block> stock(const gr::basic_block_sptr& given)
{
    const auto block = std::dynamic_pointer_cast<Block>(given);
    if (given && !block)
        throw std::invalid_argument(given->name() + " is not the UHD block that is needed");
    return block;
}

std::vector<std::string> source_banks(::uhd::usrp::multi_usrp& device)
{
    try {
        return device.get_gpio_src_banks(0);
    } catch (const ::uhd::not_implemented_error&) {
        return {};
    }
}

size_t lo_outputs_under(::uhd::property_tree& tree, const ::uhd::fs_path& path, size_t ports)
{
    size_t found = 0;
    if (path.leaf() != "lo_distribution") {
        for (const std::string& name : tree.list(path))
            found += lo_outputs_under(tree, path / name, ports);
        return found;
    }
    for (; tree.exists(path / ("LO_OUT_" + std::to_string(found))); found++)
        if (found < ports)
            tree.access<bool>(path / ("LO_OUT_" + std::to_string(found)) / "export").set(true);
    return found;
}

std::string fault_named(const std::string& event)
{
    const auto is = [&](const char* kind) { return event.rfind(kind, 0) == 0; };
    return is("time_error")  ? "late_bursts"
           : is("underflow") ? "underflows"
           : is("seq_error") ? "lost_packets"
                             : "";
}

} // namespace

usrp_control::usrp_control(gr::basic_block_sptr source, gr::basic_block_sptr sink)
    : gr::block("usrp_control", gr::io_signature::make(0, 0, 0),
                gr::io_signature::make(0, 0, 0)),
      d_source(stock<gr::uhd::usrp_source>(source)), d_sink(stock<gr::uhd::usrp_sink>(sink)),
      d_board(d_source ? static_cast<gr::uhd::usrp_block*>(d_source.get()) : d_sink.get())
{
    if (!d_board)
        throw std::invalid_argument("usrp_control needs a source or a sink");
    message_port_register_in(pmt::mp("async_msgs"));
    message_port_register_out(pmt::mp("faults"));
    set_msg_handler(pmt::mp("async_msgs"), [this](const pmt::pmt_t& m) { take_report(m); });
    d_thread = std::thread([this] { work_through(); });
}

usrp_control::~usrp_control()
{
    usrp_control::stop();
    in_turn([this] { d_is_ending = true; });
    d_thread.join();
}

bool usrp_control::start()
{
    const std::lock_guard lock(d_mutex);
    d_is_resting = false;
    return true;
}

bool usrp_control::stop()
{
    try {
        rest_pins();
    } catch (const std::exception& failure) {
        const std::lock_guard lock(d_mutex);
        d_error = failure.what();
    }
    return true;
}

template <class F>
std::invoke_result_t<F> usrp_control::in_turn(F call)
{
    const auto task = std::make_shared<std::packaged_task<decltype(call())()>>(call);
    auto result = task->get_future();
    {
        const std::lock_guard lock(d_mutex);
        d_calls.push_back([task] { (*task)(); });
    }
    d_changed.notify_one();
    return result.get();
}

template <class F>
void usrp_control::at_time(std::optional<double> time_s, F call)
{
    if (!time_s)
        return call();
    struct clearer {
        gr::uhd::usrp_block* board;
        ~clearer() { board->clear_command_time(::uhd::usrp::multi_usrp::ALL_MBOARDS); }
    } const clears{d_board};
    d_latest_s = std::max(d_latest_s, *time_s);
    d_board->set_command_time(*time_s, ::uhd::usrp::multi_usrp::ALL_MBOARDS);
    call();
}

void usrp_control::work_through()
{
    std::unique_lock lock(d_mutex);
    while (!d_is_ending) {
        d_changed.wait(lock, [this] { return !d_calls.empty() || !d_changes.empty(); });
        std::function<void()> next;
        if (!d_calls.empty()) {
            next = std::move(d_calls.front());
            d_calls.pop_front();
        } else {
            next = [this, change = std::move(d_changes.front())] { carry_out(change); };
            d_changes.pop_front();
        }
        lock.unlock();
        next();
        lock.lock();
    }
}

double usrp_control::time_s()
{
    return in_turn([this] { return d_board->get_time_now(0).get_real_secs(); });
}

void usrp_control::start_stream(double time_s)
{
    in_turn([&] {
        ::uhd::stream_cmd_t command(::uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS);
        command.stream_now = false;
        command.time_spec = time_s;
        d_source->issue_stream_cmd(command);
    });
}

double usrp_control::set_gain(bool transmit, double db, size_t ports,
                              std::optional<double> time_s)
{
    return in_turn([&] {
        at_time(time_s, [&] {
            for (size_t port = 0; port < ports; port++)
                transmit ? d_sink->set_gain(db, port) : d_source->set_gain(db, port);
        });
        return d_latest_s;
    });
}

std::vector<std::string> usrp_control::pin_sources()
{
    return in_turn([this]() -> std::vector<std::string> {
        const auto device = d_board->get_device();
        if (const auto banks = source_banks(*device); !banks.empty())
            return device->get_gpio_srcs(banks[0], 0);
        if (const auto tree = device->get_tree(); tree->exists(soft_sources))
            return tree->access<std::vector<std::string>>(soft_sources / "options").get();
        return {};
    });
}

void usrp_control::set_pin_source(uint32_t pins, const std::string& source)
{
    const auto changed = [&](std::vector<std::string> sources) {
        for (size_t pin = 0; pin < sources.size(); pin++)
            sources[pin] = pins >> pin & 1 ? source : sources[pin];
        return sources;
    };
    in_turn([&] {
        const auto device = d_board->get_device();
        if (const auto banks = source_banks(*device); !banks.empty())
            return device->set_gpio_src(banks[0], changed(device->get_gpio_src(banks[0], 0)),
                                        0);
        auto& soft =
            device->get_tree()->access<std::vector<std::string>>(soft_sources / "value");
        soft.set(changed(soft.get()));
    });
}

void usrp_control::take_pins(const std::string& bank, uint32_t pins, uint32_t resting)
{
    in_turn([&] {
        // Set the pins' levels before making them outputs.
        d_board->set_gpio_attr(bank, "CTRL", 0, pins, 0);
        d_board->set_gpio_attr(bank, "OUT", resting, pins, 0);
        d_board->set_gpio_attr(bank, "DDR", pins, pins, 0);
        d_bank = bank;
        d_pins = pins;
        d_resting = resting;
        // A B210 queues only three writes, so this thread must wake on time. If real-time
        // priority is not allowed, it runs at normal priority.
        sched_param priority{};
        priority.sched_priority = sched_get_priority_min(SCHED_FIFO);
        pthread_setschedparam(pthread_self(), SCHED_FIFO, &priority);
    });
}

void usrp_control::write(uint32_t word)
{
    d_has_written = true;
    d_board->set_gpio_attr(d_bank, "OUT", word, d_pins, 0);
}

void usrp_control::write_pins(const words& untimed)
{
    in_turn([&] {
        for (const uint32_t word : untimed)
            write(word);
    });
}

void usrp_control::rest_pins()
{
    {
        const std::lock_guard lock(d_mutex);
        d_changes.clear();
        d_is_resting = true;
    }
    in_turn([this] {
        if (!d_has_written)
            return;
        write(d_resting);
        d_has_written = false;
        // A read returns only when every earlier command has run.
        d_board->get_time_now(0);
    });
}

void usrp_control::time_switches(rx_front_end::sptr clock, double round_trip_s,
                                 bool sends_first)
{
    in_turn([&] {
        d_clock = clock;
        d_round_trip_s = round_trip_s;
        d_sends_first = sends_first;
    });
}

void usrp_control::switch_beam(double time_s, double word_s, words change)
{
    {
        const std::lock_guard lock(d_mutex);
        if (d_is_resting || !d_error.empty())
            return;
        d_changes.push_back({time_s, word_s, std::move(change)});
    }
    d_changed.notify_one();
}

void usrp_control::carry_out(const beam_change& change)
{
    const auto now_s = [this] { return d_clock ? d_clock->now_s().value_or(0) : 0; };
    try {
        bool is_late = false;
        for (size_t place = 0; place < change.levels.size(); place++) {
            const double time_s = change.time_s + double(place) * change.word_s,
                         called_s = now_s();
            at_time(time_s, [&] { write(change.levels[place]); });
            is_late =
                (d_sends_first ? called_s : now_s()) + d_round_trip_s > time_s + change.word_s;
        }
        d_switches++;
        d_late_switches += is_late;
    } catch (const std::exception& failure) {
        const std::lock_guard lock(d_mutex);
        d_error = failure.what();
        d_changes.clear();
    }
}

size_t usrp_control::enable_lo_outputs(size_t ports)
{
    return in_turn(
        [&] { return lo_outputs_under(*d_board->get_device()->get_tree(), "/", ports); });
}

bool usrp_control::is_soft() const
{
    return d_board->get_device()->get_tree()->exists("/beamlink_soft");
}

std::string usrp_control::error()
{
    const std::lock_guard lock(d_mutex);
    return d_error;
}

void usrp_control::take_report(const pmt::pmt_t& message)
{
    const auto field = [&](const char* key, const pmt::pmt_t& otherwise) {
        return pmt::dict_ref(pmt::cdr(message), pmt::mp(key), otherwise);
    };
    const pmt::pmt_t time = field("time_spec", pmt::PMT_NIL);
    const double time_s = pmt::is_pair(time) ? double(pmt::to_long(pmt::car(time))) +
                                                   pmt::to_double(pmt::cdr(time))
                                             : NAN;
    for (auto rest = field("event_code", pmt::PMT_NIL); pmt::is_pair(rest);
         rest = pmt::cdr(rest)) {
        const std::string event = pmt::symbol_to_string(pmt::car(rest)),
                          fault = fault_named(event);
        if (event == "burst_ack") {
            d_bursts_transmitted += pmt::to_uint64(field("channel", pmt::from_uint64(0))) == 0;
        } else if (!fault.empty()) {
            double& last_s = d_last_fault_s.try_emplace(fault, NAN).first->second;
            if (!(std::abs(time_s - std::exchange(last_s, time_s)) < one_fault_s))
                message_port_pub(pmt::mp("faults"), pmt::mp(fault));
        }
    }
}

} // namespace gr::beamlink
