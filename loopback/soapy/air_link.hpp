// A node's connection to the loopback air. sdr_ncota/radio/air_protocol.py defines the format.
#pragma once

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <complex>
#include <cstdint>
#include <cstdio>
#include <mutex>
#include <stdexcept>
#include <string>
#include <vector>

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the air's format is little-endian");

using Sample = std::complex<float>;
using Samples = std::vector<Sample>;

constexpr int64_t ABSENT = -1;
constexpr size_t MAX_SAMPLES = 1 << 22;

struct Tuning {
    double sampleRateHz, txCarrierHz, rxCarrierHz, txGainDb, rxGainDb;
};

struct Unplugged : std::runtime_error {
    using std::runtime_error::runtime_error;
};

// Thread-safe. Any failure throws Unplugged, and so does every request after it.
class AirLink {
public:
    enum Operation : uint32_t { ATTACH = 1, TUNE, SEND, STREAM, RENEW, LEAK, SILENCE, CAPTURE };

    explicit AirLink(const std::string &address) {
        unsigned port = 0, node = 0;
        char extra = 0;
        if (std::sscanf(address.c_str(), "127.0.0.1:%5u/%9u%c", &port, &node, &extra) != 2 ||
            port > 65535)
            throw std::invalid_argument("air= must be 127.0.0.1:PORT/NODE, not '" + address + "'");
        sockaddr_in server{};
        server.sin_family = AF_INET;
        server.sin_port = htons(port);
        server.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
        socket_ = ::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
        const int on = 1;
        const timeval patience{10, 0};
        setsockopt(socket_, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        setsockopt(socket_, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
        setsockopt(socket_, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
        if (connect(socket_, reinterpret_cast<sockaddr *>(&server), sizeof server))
            fail("no air server answers at " + address);
        const uint32_t attachment[] = {VERSION, node};
        request(ATTACH, attachment, sizeof attachment);
    }

    AirLink(const AirLink &) = delete;
    AirLink &operator=(const AirLink &) = delete;

    ~AirLink() {
        if (socket_ >= 0) close(socket_);
    }

    // The server never speaks unasked, so anything to read means that it hung up.
    void check() {
        std::lock_guard lock(mutex_);
        pollfd state{socket_, POLLIN, 0};
        if (socket_ < 0 || poll(&state, 1, 0) > 0) fail(GONE);
    }

    void tune(const Tuning &tuning) { request(TUNE, &tuning, sizeof tuning); }

    void signal(Operation operation) { request(operation, nullptr, 0); }

    void send(Operation operation, const Samples &iq, int64_t startNs = ABSENT) {
        request(operation, iq.data(), iq.size() * sizeof(Sample), startNs);
    }

    Samples capture(uint32_t count, int64_t startNs) {
        Samples iq(count);
        request(CAPTURE, &count, sizeof count, startNs, iq.data(), count * sizeof(Sample));
        return iq;
    }

private:
    static constexpr uint32_t VERSION = 1;
    static constexpr const char *GONE = "the device is gone";

    void request(Operation operation, const void *payload, size_t size, int64_t startNs = ABSENT,
                 void *answer = nullptr, size_t answerSize = 0) {
        std::lock_guard lock(mutex_);
        const struct {
            uint32_t operation, size;
            int64_t index, startNs;
        } header{operation, uint32_t(size), ABSENT, startNs};
        struct {
            uint32_t status, size;
        } reply{};
        transfer(::send, reinterpret_cast<const char *>(&header), sizeof header);
        transfer(::send, static_cast<const char *>(payload), size);
        transfer(::recv, reinterpret_cast<char *>(&reply), sizeof reply);
        if (reply.status != 0) {
            std::string reason(std::min(reply.size, 1000u), ' ');
            transfer(::recv, reason.data(), reason.size());
            fail(reason);
        }
        if (reply.size != answerSize) fail("the air server's answer has the wrong size");
        transfer(::recv, static_cast<char *>(answer), answerSize);
    }

    template <typename Call, typename Byte>
    void transfer(Call call, Byte *data, size_t size) {
        while (size) {
            const ssize_t done = call(socket_, data, size, MSG_NOSIGNAL);
            if (done < 0 && errno == EINTR) continue;
            if (done <= 0) fail(GONE);
            data += done;
            size -= done;
        }
    }

    [[noreturn]] void fail(const std::string &reason) {
        if (socket_ >= 0) close(socket_);
        socket_ = -1;
        throw Unplugged(reason);
    }

    std::mutex mutex_;
    int socket_ = -1;
};
