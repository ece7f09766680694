// The part of libusb that libiio calls, on the bus that sdr_ncota/emulation/usb.py serves.
// Preloaded, it hides every real USB device from the process.

#include <arpa/inet.h>
#include <libusb-1.0/libusb.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <mutex>

struct libusb_device {
    uint8_t address;
};

// One connection, which the system closes with the process just as it releases a claim.
struct libusb_device_handle {
    int socket;
    std::mutex mutex;
};

namespace {

constexpr int BUS = 250, DEVICES = 127, PIPES = 3;
enum Operation : uint32_t { OPEN = 1, CLAIM, CONTROL, BULK_OUT, BULK_IN };

template <typename Call, typename Byte>
bool transfer(Call call, int socket, Byte *data, size_t size) {
    while (size) {
        const ssize_t done = call(socket, data, size, MSG_NOSIGNAL);
        if (done < 0 && errno == EINTR) continue;
        if (done <= 0) return false;
        data += done;
        size -= done;
    }
    return true;
}

// A count of bytes, or one of libusb's negative codes.
int request(libusb_device_handle *handle, Operation operation, uint32_t target, uint32_t value = 0,
            unsigned char *data = nullptr, uint32_t size = 0) {
    std::lock_guard lock(handle->mutex);
    const uint32_t header[] = {operation, target, value, size};
    const int link = handle->socket;
    int32_t result = 0;
    const bool done =
        transfer(::send, link, reinterpret_cast<const char *>(header), sizeof header) &&
        transfer(::send, link, data, operation == BULK_OUT ? size : 0) &&
        transfer(::recv, link, reinterpret_cast<char *>(&result), sizeof result) &&
        transfer(::recv, link, data, operation == BULK_IN && result > 0 ? result : 0);
    return done ? result : LIBUSB_ERROR_NO_DEVICE;
}

// A Pluto's first five interfaces are its network, disk and serial port.
constexpr int IIO_INTERFACE = 5;

struct Descriptors {
    libusb_device devices[DEVICES];
    libusb_device *list[DEVICES + 1] = {};
    libusb_endpoint_descriptor endpoints[2 * PIPES] = {};
    libusb_interface_descriptor setting = {};
    libusb_interface_descriptor otherSetting = {};
    libusb_interface interfaces[IIO_INTERFACE + 1];
    libusb_config_descriptor configuration = {};

    Descriptors() {
        for (int i = 0; i < DEVICES; ++i) {
            devices[i].address = i + 1;
            list[i] = &devices[i];
        }
        for (int i = 0; i < 2 * PIPES; ++i)
            endpoints[i].bEndpointAddress = (i / 2 + 1) | (i % 2 ? 0 : LIBUSB_ENDPOINT_IN);
        setting.bNumEndpoints = 2 * PIPES;
        setting.endpoint = endpoints;
        for (libusb_interface &interface : interfaces) interface = {&otherSetting, 1};
        interfaces[IIO_INTERFACE] = {&setting, 1};
        configuration.bNumInterfaces = IIO_INTERFACE + 1;
        configuration.interface = interfaces;
    }
} descriptors;

}  // namespace

int libusb_init(libusb_context **context) {
    *context = nullptr;
    return 0;
}

void libusb_exit(libusb_context *) {}

ssize_t libusb_get_device_list(libusb_context *, libusb_device ***list) {
    *list = descriptors.list;
    return DEVICES;
}

void libusb_free_device_list(libusb_device **, int) {}

uint8_t libusb_get_bus_number(libusb_device *) { return BUS; }

uint8_t libusb_get_device_address(libusb_device *device) { return device->address; }

int libusb_get_device_descriptor(libusb_device *, libusb_device_descriptor *descriptor) {
    *descriptor = {};
    return 0;
}

int libusb_get_active_config_descriptor(libusb_device *, libusb_config_descriptor **found) {
    *found = &descriptors.configuration;
    return 0;
}

void libusb_free_config_descriptor(libusb_config_descriptor *) {}

void libusb_close(libusb_device_handle *handle) {
    // The server hangs up once the claim is gone, so the next process finds the device free.
    char nothing;
    shutdown(handle->socket, SHUT_WR);
    transfer(::recv, handle->socket, &nothing, 1);
    close(handle->socket);
    delete handle;
}

int libusb_open(libusb_device *device, libusb_device_handle **opened) {
    const char *port = std::getenv("NCOTA_USB_PORT");
    if (!port) return LIBUSB_ERROR_NO_DEVICE;
    sockaddr_in server{};
    server.sin_family = AF_INET;
    server.sin_port = htons(std::atoi(port));
    server.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    auto *handle = new libusb_device_handle{socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), {}};
    const int on = 1;
    setsockopt(handle->socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    if (connect(handle->socket, reinterpret_cast<sockaddr *>(&server), sizeof server) ||
        request(handle, OPEN, device->address)) {
        libusb_close(handle);
        return LIBUSB_ERROR_NO_DEVICE;
    }
    *opened = handle;
    return 0;
}

int libusb_set_auto_detach_kernel_driver(libusb_device_handle *, int) { return 0; }

int libusb_claim_interface(libusb_device_handle *handle, int interface) {
    return interface == IIO_INTERFACE ? request(handle, CLAIM, 0) : LIBUSB_ERROR_BUSY;
}

int libusb_control_transfer(libusb_device_handle *handle, uint8_t, uint8_t command, uint16_t pipe,
                            uint16_t, unsigned char *, uint16_t, unsigned int) {
    return request(handle, CONTROL, pipe, command);
}

libusb_transfer *libusb_alloc_transfer(int) {
    return static_cast<libusb_transfer *>(std::calloc(1, sizeof(libusb_transfer)));
}

void libusb_free_transfer(libusb_transfer *bulk) { std::free(bulk); }

// Completes at once, so there is never an event to handle or a transfer to cancel.
int libusb_submit_transfer(libusb_transfer *bulk) {
    const Operation operation = bulk->endpoint & LIBUSB_ENDPOINT_IN ? BULK_IN : BULK_OUT;
    const uint32_t pipe = (bulk->endpoint & LIBUSB_ENDPOINT_ADDRESS_MASK) - 1;
    const int result =
        request(bulk->dev_handle, operation, pipe, bulk->timeout, bulk->buffer, bulk->length);
    if (result < 0 && result != LIBUSB_ERROR_TIMEOUT) return result;
    bulk->status = result < 0 ? LIBUSB_TRANSFER_TIMED_OUT : LIBUSB_TRANSFER_COMPLETED;
    bulk->actual_length = result < 0 ? 0 : result;
    bulk->callback(bulk);
    return 0;
}

int libusb_cancel_transfer(libusb_transfer *) { return LIBUSB_ERROR_NOT_FOUND; }
