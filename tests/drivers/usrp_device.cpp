// Stands in for a B210 under the real gr-uhd blocks. Preloaded, it supplies multi_usrp::make, so UHD neither
// searches for a device nor opens one. Samples pass over the Unix socket $BENCH/SERIAL, as a head and its samples.

#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <thread>

#include <uhd/usrp/multi_usrp.hpp>

using namespace uhd;
using namespace uhd::usrp;
#include "unsupported.hpp"  // made from UHD's header: each method throws its own name

namespace {

using Sample = std::complex<float>;
using Names = std::vector<std::string>;
struct Head { int64_t start, count; };
constexpr double TX_MOST = 89.75, RX_MOST = 76, RX_UNITY = 38;

struct State {
    std::string path, antenna[2] = {"RX2", "TX/RX"};
    double rate = 1e6, frequency = 0, tx_gain = 0, rx_gain = 0;
    int wire = -1;
};

struct Receiver : rx_streamer {
    State& state;
    Head left{0, 0};
    bool started = false;

    Receiver(State& state) : state(state) {}
    size_t get_num_channels() const override { return 1; }
    size_t get_max_num_samps() const override { return 2040; }

    void issue_stream_cmd(const stream_cmd_t& command) override {
        shutdown(state.wire, SHUT_RDWR);
        if (command.stream_mode != stream_cmd_t::STREAM_MODE_START_CONTINUOUS) return;
        sockaddr_un address{AF_UNIX, {}};
        state.path.copy(address.sun_path, sizeof address.sun_path - 1);
        int wire = socket(AF_UNIX, SOCK_STREAM, 0);
        if (connect(wire, (sockaddr*)&address, sizeof address)) throw std::runtime_error("no bench");
        state.wire = wire;
    }

    size_t recv(const buffs_type& buffers, size_t most, rx_metadata_t& metadata, double timeout, bool) override {
        metadata.reset();
        if (!left.count) {
            pollfd waiting{state.wire, POLLIN, 0};
            Head next;
            if (poll(&waiting, 1, 1000 * timeout) < 1 || !read(&next, sizeof next)) return fail(metadata, metadata.ERROR_CODE_TIMEOUT);
            bool gap = started && next.start != left.start;
            left = next, started = true;
            if (gap) return fail(metadata, metadata.ERROR_CODE_OVERFLOW);
        }
        size_t count = std::min<size_t>(most, left.count);
        float* parts = (float*)buffers[0];
        if (!read(parts, count * sizeof(Sample))) return fail(metadata, metadata.ERROR_CODE_TIMEOUT);
        float gain = state.antenna[0] == "TX/RX" ? std::pow(10, (state.rx_gain - RX_UNITY) / 20) : 0;
        for (size_t at = 0; at < 2 * count; at++) parts[at] = std::clamp(parts[at] * gain, -1.f, 1.f);
        metadata.has_time_spec = true;
        metadata.time_spec = time_spec_t::from_ticks(left.start, state.rate);
        left.start += count, left.count -= count;
        return count;
    }

    bool read(void* into, size_t bytes) { return ::recv(state.wire, into, bytes, MSG_WAITALL) == (ssize_t)bytes; }
    size_t fail(rx_metadata_t& metadata, rx_metadata_t::error_code_t code) { return metadata.error_code = code, 0; }
};

struct Transmitter : tx_streamer {
    State& state;
    int64_t start = -1;
    std::vector<Sample> burst;

    Transmitter(State& state) : state(state) {}
    size_t get_num_channels() const override { return 1; }
    size_t get_max_num_samps() const override { return 2040; }

    size_t send(const buffs_type& buffers, size_t count, const tx_metadata_t& metadata, double) override {
        if (metadata.start_of_burst) start = metadata.has_time_spec ? metadata.time_spec.to_ticks(state.rate) : -1;
        float gain = std::pow(10, (state.tx_gain - TX_MOST) / 20);
        for (size_t at = 0; at < count; at++) burst.push_back(((const Sample*)buffers[0])[at] * gain);
        if (metadata.end_of_burst && !burst.empty()) {
            Head head{start, (int64_t)burst.size()};
            ::send(state.wire, &head, sizeof head, MSG_NOSIGNAL);
            ::send(state.wire, burst.data(), burst.size() * sizeof(Sample), MSG_NOSIGNAL);
            burst.clear();
        }
        return count;
    }

    bool recv_async_msg(async_metadata_t&, double timeout) override {
        std::this_thread::sleep_for(std::chrono::duration<double>(timeout));
        return false;
    }
};

struct B210 : Unsupported {
    State state;
    std::string clock = "internal";

    size_t get_num_mboards() override { return 1; }
    Names get_mboard_sensor_names(size_t) override { return {"ref_locked"}; }
    sensor_value_t get_mboard_sensor(const std::string& name, size_t) override { return {name, true, "locked", "unlocked"}; }
    Names get_clock_sources(size_t) override { return {"internal", "external", "gpsdo"}; }
    std::string get_clock_source(size_t) override { return clock; }
    void set_clock_source(const std::string& source, size_t) override { clock = source; }
    Names get_time_sources(size_t) override { return {"none", "internal", "external", "gpsdo"}; }
    void set_time_source(const std::string&, size_t) override {}
    void set_time_now(const time_spec_t&, size_t) override {}
    time_spec_t get_time_now(size_t) override { return {}; }
    rx_streamer::sptr get_rx_stream(const stream_args_t&) override { return std::make_shared<Receiver>(state); }
    tx_streamer::sptr get_tx_stream(const stream_args_t&) override { return std::make_shared<Transmitter>(state); }

#define SIDE(x, index, most)                                                                                   \
    void set_##x##_rate(double rate, size_t) override { state.rate = rate * (1 + 8e-10); }                    \
    double get_##x##_rate(size_t) override { return state.rate; }                                              \
    Names get_##x##_antennas(size_t) override { return {"TX/RX", "RX2"}; }                                     \
    void set_##x##_antenna(const std::string& name, size_t) override { state.antenna[index] = name; }          \
    gain_range_t get_##x##_gain_range(const std::string&, size_t) override { return {0, most, 0.25}; }         \
    void set_##x##_gain(double gain, const std::string&, size_t) override { state.x##_gain = gain; }           \
    tune_result_t set_##x##_freq(const tune_request_t& request, size_t) override {                             \
        return state.frequency = request.target_freq, tune_result_t{};                                         \
    }                                                                                                          \
    double get_##x##_freq(size_t) override { return state.frequency; }                                         \
    Names get_##x##_sensor_names(size_t) override { return {"lo_locked"}; }                                    \
    sensor_value_t get_##x##_sensor(const std::string& name, size_t) override { return get_mboard_sensor(name, 0); }

    SIDE(rx, 0, RX_MOST)
    SIDE(tx, 1, TX_MOST)
};

}  // namespace

// Source and sink share one device, which closes with the last of them.
multi_usrp::sptr multi_usrp::make(const device_addr_t& address) {
    static std::weak_ptr<B210> open;
    auto device = open.lock();
    if (device && device->state.wire >= 0) throw std::runtime_error("the device is still open from its last run");
    if (!device) open = device = std::make_shared<B210>();
    device->state.path = std::string(getenv("BENCH")) + "/" + address["serial"];
    return device;
}
