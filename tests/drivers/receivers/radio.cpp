// A SoapySDR device for the tests: a radio that has the known bad habits.
// It starts with automatic gain, locks slowly, never forgets a backlog, and begins each stream with old
// samples. It hears an outside tone at `tone` hertz, or its own transmitter while that is active.
// Tests steer it through writeSetting: `channel` is "re im re im ..." for [users][antennas].
// It runs in real time until `simulated` is set. From then on the time is the setting `clock`, which moves
// only when a read takes time or a test moves it. A backlog then comes at `speed` times the sample rate.
//
// These settings, all off at first, each add a rule of a vendor's module:
//   timed_only     UHD throws at an untimed start of several channels. A start that is already past is
//                  reported by the next read, and `command_delay` is how late commands arrive.
//                  Transmit channels that start untimed are a few samples apart.
//   untimed_only   SoapyRTLSDR and others answer any flag with NOT_SUPPORTED.
//   pairs_only     UHD's b200_impl.cpp throws at a stream that makes three channels in all.
//   ref_sensor     SoapyUHD's `ref_locked`, true only with an external source and a `reference`.
//   start_time     librtlsdr misses a stop within this time of a start. `hangs` counts those.
//   buffer_choice  SoapyRTLSDR takes `bufflen`, in bytes, in place of the size `buffer`.
//   zero_stamps    SoapyBladeRF, from 0.4.2, stamps buffers of two channels with the time 0.
//   half_duplex    SoapyHackRF stops receiving when it transmits.
// The drivers "uhd", "remote" and "plutosdr" are the same radio. They touch no network, but `searches`
// counts how often their namesakes would have searched one.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <atomic>
#include <chrono>
#include <complex>
#include <map>
#include <mutex>
#include <random>
#include <sstream>
#include <thread>

using Complex = std::complex<double>;
using Sample = std::complex<float>;
using SoapySDR::Kwargs;
using SoapySDR::Stream;
using std::string;
using Lock = std::lock_guard<std::mutex>;

static double real_time() {
    static const auto epoch = std::chrono::steady_clock::now();
    return 100 + std::chrono::duration<double>(std::chrono::steady_clock::now() - epoch).count();
}

static void real_pause(double seconds) { std::this_thread::sleep_for(std::chrono::duration<double>(seconds)); }

static std::atomic<int> searches;

class TestRadio : public SoapySDR::Device {
    static constexpr size_t LOOP = 1 << 15;
    mutable std::mutex mutex;
    std::map<string, double> knobs{{"tone", 5.5e9}, {"noise", 1e-5}, {"spur", 0.05}, {"error", 0},
                                   {"leftover", 0.005}, {"lag", 0}, {"stamps", 0}, {"most", 1e9},
                                   {"overflow", 0}, {"code", 0}, {"send_code", 0}, {"lock_time", 0.02},
                                   {"blocks", 0}, {"agc", 1}, {"sending", 0}, {"streams", 0},
                                   {"simulated", 0}, {"clock", 100}, {"speed", 3},
                                   {"timed_only", 0}, {"command_delay", 0}, {"untimed_only", 0},
                                   {"pairs_only", 0}, {"ref_sensor", 0}, {"reference", 0}, {"external", 0},
                                   {"start_time", 0}, {"hangs", 0}, {"buffer_choice", 0}, {"buffer", 1024},
                                   {"zero_stamps", 0}, {"half_duplex", 0}, {"has_sent", 0}, {"send_rate", 0},
                                   {"spare_peak", 0}, {"spare_gain", 0}};
    std::map<double, std::vector<Complex>> channels{{0, {0.1}}};  // by the time of the change
    double rate = 1e6, frequency[2] = {1e9, 1e9}, gain[2][2] = {}, tuned = 0;
    double started = 0, on_air = 0;
    bool late = false;
    size_t width[2] = {0, 0}, skew = 0;
    std::vector<size_t> receiving;
    std::vector<Sample> sent[2];
    long long next = 0, reads = 0;
    std::mt19937 random;
    char handles[2];

    double now() const { return knobs.at("simulated") ? knobs.at("clock") : real_time(); }

    void pause(double seconds) {
        if (knobs.at("simulated")) knobs.at("clock") += std::max(seconds, 0.);
        else real_pause(seconds);
    }

    bool loop_is_incomplete() const {
        Lock lock(mutex);
        return sending && sent[0].size() < LOOP;
    }

    bool transmits(Stream *stream) const { return reinterpret_cast<char *>(stream) == handles + SOAPY_SDR_TX; }

    // Looked up once, as the radio must make a backlog much faster than its sample rate.
    const double &error = knobs["error"], &sending = knobs["sending"], &tone = knobs["tone"];
    const double &agc = knobs["agc"], &spur = knobs["spur"];

    Complex heard(size_t user, long long n) {
        const auto &channel = std::prev(channels.upper_bound(n / rate))->second;
        Complex sum = 0;
        double offset = error - frequency[SOAPY_SDR_RX];
        if (sending) {
            for (size_t a = 0; a < width[SOAPY_SDR_TX] && sent[a].size() == LOOP && n / rate >= on_air; a++)
                sum += channel.at(user * width[SOAPY_SDR_TX] + a) * Complex(sent[a][(n + a * skew) % LOOP]);
            offset += frequency[SOAPY_SDR_TX];
        } else {
            sum = channel.at(user);
            offset += tone;
        }
        const double turns = std::fmod(offset * n / rate, 1);
        sum *= std::polar(std::pow(10, (gain[SOAPY_SDR_RX][receiving[user]] - 30) / 20), 2 * M_PI * turns);
        return agc ? 0.25 * sum / std::abs(sum) : sum;
    }

public:
    size_t getNumChannels(int) const override { return 2; }
    bool getFullDuplex(int, size_t) const override { return !knobs.at("half_duplex"); }
    std::vector<string> listAntennas(int, size_t) const override { return {"RX2", "TX/RX"}; }
    bool hasGainMode(int way, size_t) const override { return way == SOAPY_SDR_RX; }
    void setGainMode(int, size_t, bool automatic) override { writeSetting("agc", automatic ? "1" : "0"); }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 60}; }
    void setGain(int way, size_t channel, double value) override {
        gain[way][channel] = value;
        if (way == SOAPY_SDR_TX && channel == 1) knobs["spare_gain"] = value;
    }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{2.5e5, 2e7}}; }
    void setSampleRate(int, size_t, double value) override { rate = std::max(value, 2.5e5); }
    double getSampleRate(int way, size_t) const override {
        return way == SOAPY_SDR_TX && knobs.at("send_rate") ? knobs.at("send_rate") : rate;
    }
    void setFrequency(int way, size_t, double value, const Kwargs &) override {
        frequency[way] = std::min(value, 6e9);
        tuned = now();
    }
    double getFrequency(int way, size_t) const override { return frequency[way]; }
    void setClockSource(const string &source) override {
        if (source != "external" && source != "internal") throw std::runtime_error("no clock source " + source);
        knobs["external"] = source == "external";
    }
    string getClockSource() const override { return knobs.at("external") ? "external" : "internal"; }
    std::vector<string> listSensors() const override {
        return knobs.at("ref_sensor") ? std::vector<string>{"ref_locked"} : std::vector<string>{};
    }
    // `reference` is the time from which the radio is locked to one.
    string readSensor(const string &) const override {
        const double since = knobs.at("reference");
        return knobs.at("external") && since && now() >= since ? "true" : "false";
    }
    std::vector<string> listSensors(int, size_t) const override { return {"lo_locked"}; }
    string readSensor(int, size_t, const string &) const override {
        return now() > tuned + knobs.at("lock_time") ? "true" : "false";
    }
    bool hasHardwareTime(const string &) const override { return knobs.at("stamps"); }
    long long getHardwareTime(const string &) const override { return now() * 1e9; }
    size_t getStreamMTU(Stream *) const override { return knobs.at("buffer"); }
    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override {
        SoapySDR::ArgInfo size;
        size.key = "bufflen";
        size.units = "bytes";
        return SoapySDR::ArgInfoList(knobs.at("buffer_choice") ? 1 : 0, size);
    }

    void writeSetting(const string &key, const string &value) override {
        Lock lock(mutex);
        std::istringstream text(value);
        if (key != "channel") return void(text >> knobs.at(key));
        auto &channel = channels[now()];
        channel.clear();
        for (double re, im; text >> re >> im;) channel.emplace_back(re, im);
    }
    string readSetting(const string &key) const override {
        Lock lock(mutex);
        return std::to_string(key == "searches" ? searches.exchange(0) : knobs.at(key));
    }

    Stream *setupStream(int way, const string &format, const std::vector<size_t> &list,
                        const Kwargs &args) override {
        if (format != SOAPY_SDR_CF32) throw std::runtime_error("only CF32");
        Lock lock(mutex);
        if (knobs["pairs_only"] && list.size() + width[1 - way] == 3)
            throw std::runtime_error("b200: 2 RX 1 TX and 1 RX 2 TX configurations not possible");
        if (knobs["buffer_choice"] && args.count("bufflen")) {
            const int bytes = std::stoi(args.at("bufflen"));
            if (bytes % 512 == 0) knobs["buffer"] = bytes / 2;
        }
        width[way] = list.size();
        if (way == SOAPY_SDR_RX) receiving = list;
        knobs["streams"]++;
        return reinterpret_cast<Stream *>(handles + way);
    }
    void closeStream(Stream *stream) override {
        width[transmits(stream) ? SOAPY_SDR_TX : SOAPY_SDR_RX] = 0;
        knobs["streams"]--;
    }
    int activateStream(Stream *stream, int flags, long long timeNs, size_t) override {
        Lock lock(mutex);
        if (flags && knobs["untimed_only"]) return SOAPY_SDR_NOT_SUPPORTED;
        if (transmits(stream)) {
            knobs["sending"] = knobs["has_sent"] = 1;
            return 0;
        }
        const bool timed = flags & SOAPY_SDR_HAS_TIME;
        if (!timed && knobs["timed_only"] && width[SOAPY_SDR_RX] > 1)
            throw std::runtime_error("stream now on multiple channels in a single streamer will fail to time align");
        pause(knobs["command_delay"]);
        started = now();
        late = timed && timeNs * 1e-9 < now();
        next = (timed ? timeNs * 1e-9 : now() - knobs["leftover"] - knobs["lag"]) * rate;
        return 0;
    }
    int deactivateStream(Stream *stream, int, long long) override {
        if (transmits(stream)) writeSetting("sending", "0");
        else if (now() < started + knobs["start_time"]) knobs["hangs"]++;
        return 0;
    }

    int readStream(Stream *, void *const *buffers, size_t wanted, int &flags, long long &timeNs,
                   long timeoutUs) override {
        while (loop_is_incomplete()) real_pause(1e-3);  // the transmitter's thread runs in real time
        if (late) return SOAPY_SDR_STREAM_ERROR;
        if (sending && knobs.at("half_duplex")) return pause(timeoutUs * 1e-6), SOAPY_SDR_TIMEOUT;
        size_t count;
        double due;
        {
            Lock lock(mutex);
            count = std::min<size_t>(wanted, std::min(knobs["most"], knobs["buffer"]));
            due = std::max((next + count) / rate + knobs["lag"], started + knobs["start_time"]);
        }
        // Even a read that times out at once takes a moment, or a simulated wait would never end.
        if (due > now() + timeoutUs * 1e-6 && !knobs.at("blocks"))
            return pause(std::max(timeoutUs, 1L) * 1e-6), SOAPY_SDR_TIMEOUT;
        if (knobs.at("simulated")) pause(count / rate / knobs.at("speed"));
        pause(due - now());
        Lock lock(mutex);
        next += count;
        if (knobs["code"]) return knobs["code"];
        if (knobs["overflow"] && ++reads % 2) return SOAPY_SDR_OVERFLOW;
        std::normal_distribution<double> noise(0, knobs["noise"] / std::sqrt(2));
        for (size_t user = 0; user < width[SOAPY_SDR_RX]; user++)
            for (size_t i = 0; i < count; i++) {
                const Complex x = heard(user, next - count + i) + spur + Complex(noise(random), noise(random));
                static_cast<Sample *>(buffers[user])[i] =
                    Sample(std::clamp(x.real(), -1., 1.), std::clamp(x.imag(), -1., 1.));
            }
        flags = knobs["stamps"] ? SOAPY_SDR_HAS_TIME : 0;
        timeNs = knobs["zero_stamps"] && width[SOAPY_SDR_RX] > 1 ? 0 : (next - count) / rate * 1e9;
        return count;
    }

    // Keeps the first LOOP samples of each antenna and takes them to repeat. Takes only part of a buffer.
    int writeStream(Stream *, const void *const *buffers, size_t offered, int &flags, long long timeNs,
                    long) override {
        if (flags && knobs.at("untimed_only")) return SOAPY_SDR_NOT_SUPPORTED;
        const size_t count = std::min<size_t>(offered, 20000);
        if (sent[0].size() == LOOP) real_pause(count / rate);
        Lock lock(mutex);
        if (sent[0].empty()) {
            const bool timed = flags & SOAPY_SDR_HAS_TIME;
            on_air = timed ? timeNs * 1e-9 : 0;
            skew = !timed && knobs["timed_only"] ? 3 : 0;
        }
        for (size_t a = 0; a < width[SOAPY_SDR_TX]; a++)
            for (size_t i = 0; i < count && sent[a].size() < LOOP; i++)
                sent[a].push_back(static_cast<const Sample *>(buffers[a])[i]);
        if (!sent[1].empty()) knobs["spare_peak"] = std::max<double>(knobs["spare_peak"], std::abs(sent[1].back()));
        return knobs["send_code"] ? knobs["send_code"] : count;
    }
};

static SoapySDR::Device *make(const Kwargs &) { return new TestRadio; }
static const SoapySDR::KwargsList found{Kwargs()}, nothing;

// The radio with the serial number "usb" is a B210, and any other is on the network.
static SoapySDR::KwargsList find_usrp(const Kwargs &args) {
    const string type = args.count("type") ? args.at("type") : "";
    if (type == "b200" || type == "b100" || type == "usrp1")
        return type == "b200" && args.count("serial") && args.at("serial") == "usb" ? found : nothing;
    if (!args.count("addr")) searches++;
    return found;
}

static SoapySDR::KwargsList find_remote(const Kwargs &args) {
    if (!args.count("remote")) searches++;
    return found;
}

static SoapySDR::KwargsList find_pluto(const Kwargs &) {
    searches++;
    return found;
}

static SoapySDR::Registry plain("irstest", [](const Kwargs &) { return found; }, make, SOAPY_SDR_ABI_VERSION);
static SoapySDR::Registry usrp("uhd", find_usrp, make, SOAPY_SDR_ABI_VERSION);
static SoapySDR::Registry remote("remote", find_remote, make, SOAPY_SDR_ABI_VERSION);
static SoapySDR::Registry pluto("plutosdr", find_pluto, make, SOAPY_SDR_ABI_VERSION);
