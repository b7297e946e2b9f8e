// A SoapySDR device for the tests: a radio that has the known bad habits.
// It starts with automatic gain, locks slowly, never forgets a backlog, and begins each stream with old
// samples. It hears an outside tone at `tone` hertz, or its own transmitter while that is active.
// Tests steer it through writeSetting: `channel` is "re im re im ..." for [users][antennas].
// It runs in real time until `simulated` is set. From then on the time is the setting `clock`, which moves
// only when a read takes time or a test moves it. A backlog then comes at `speed` times the sample rate.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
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

class TestRadio : public SoapySDR::Device {
    static constexpr size_t LOOP = 1 << 15;
    mutable std::mutex mutex;
    std::map<string, double> knobs{{"tone", 5.5e9}, {"noise", 1e-5}, {"spur", 0.05}, {"error", 0},
                                   {"leftover", 0.005}, {"lag", 0}, {"stamps", 0}, {"most", 1024},
                                   {"overflow", 0}, {"code", 0}, {"send_code", 0}, {"lock_time", 0.02},
                                   {"blocks", 0}, {"agc", 1}, {"sending", 0}, {"streams", 0},
                                   {"simulated", 0}, {"clock", 100}, {"speed", 3}};
    std::map<double, std::vector<Complex>> channels{{0, {0.1}}};  // by the time of the change
    double rate = 1e6, frequency[2] = {1e9, 1e9}, gain[2] = {0, 0}, tuned = 0;
    size_t width[2] = {1, 1};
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
            for (size_t a = 0; a < width[SOAPY_SDR_TX] && sent[a].size() == LOOP; a++)
                sum += channel.at(user * width[SOAPY_SDR_TX] + a) * Complex(sent[a][n % LOOP]);
            offset += frequency[SOAPY_SDR_TX];
        } else {
            sum = channel.at(user);
            offset += tone;
        }
        const double turns = std::fmod(offset * n / rate, 1);
        sum *= std::polar(std::pow(10, (gain[SOAPY_SDR_RX] - 30) / 20), 2 * M_PI * turns);
        return agc ? 0.25 * sum / std::abs(sum) : sum;
    }

public:
    size_t getNumChannels(int) const override { return 2; }
    std::vector<string> listAntennas(int, size_t) const override { return {"RX2", "TX/RX"}; }
    bool hasGainMode(int way, size_t) const override { return way == SOAPY_SDR_RX; }
    void setGainMode(int, size_t, bool automatic) override { writeSetting("agc", automatic ? "1" : "0"); }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 60}; }
    void setGain(int way, size_t, double value) override { gain[way] = value; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{2.5e5, 2e7}}; }
    void setSampleRate(int, size_t, double value) override { rate = std::max(value, 2.5e5); }
    double getSampleRate(int, size_t) const override { return rate; }
    void setFrequency(int way, size_t, double value, const Kwargs &) override {
        frequency[way] = std::min(value, 6e9);
        tuned = now();
    }
    double getFrequency(int way, size_t) const override { return frequency[way]; }
    void setClockSource(const string &source) override {
        if (source != "external") throw std::runtime_error("no clock source " + source);
    }
    std::vector<string> listSensors(int, size_t) const override { return {"lo_locked"}; }
    string readSensor(int, size_t, const string &) const override {
        return now() > tuned + knobs.at("lock_time") ? "true" : "false";
    }
    bool hasHardwareTime(const string &) const override { return knobs.at("stamps"); }
    long long getHardwareTime(const string &) const override { return now() * 1e9; }
    size_t getStreamMTU(Stream *) const override { return 1024; }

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
        return std::to_string(knobs.at(key));
    }

    Stream *setupStream(int way, const string &format, const std::vector<size_t> &list, const Kwargs &) override {
        if (format != SOAPY_SDR_CF32) throw std::runtime_error("only CF32");
        Lock lock(mutex);
        width[way] = list.size();
        knobs["streams"]++;
        return reinterpret_cast<Stream *>(handles + way);
    }
    void closeStream(Stream *) override { knobs["streams"]--; }
    int activateStream(Stream *stream, int, long long, size_t) override {
        Lock lock(mutex);
        if (transmits(stream)) knobs["sending"] = 1;
        else next = (now() - knobs["leftover"] - knobs["lag"]) * rate;
        return 0;
    }
    int deactivateStream(Stream *stream, int, long long) override {
        if (transmits(stream)) writeSetting("sending", "0");
        return 0;
    }

    int readStream(Stream *, void *const *buffers, size_t wanted, int &flags, long long &timeNs,
                   long timeoutUs) override {
        while (loop_is_incomplete()) real_pause(1e-3);  // the transmitter's thread runs in real time
        size_t count;
        double due;
        {
            Lock lock(mutex);
            count = std::min<size_t>(wanted, knobs["most"]);
            due = (next + count) / rate + knobs["lag"];
        }
        if (knobs.at("simulated")) pause(count / rate / knobs.at("speed"));
        if (due > now() + timeoutUs * 1e-6 && !knobs.at("blocks")) return pause(timeoutUs * 1e-6), SOAPY_SDR_TIMEOUT;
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
        timeNs = (next - count) / rate * 1e9;
        return count;
    }

    // Keeps the first LOOP samples of each antenna and takes them to repeat. Takes only part of a buffer.
    int writeStream(Stream *, const void *const *buffers, size_t offered, int &, long long, long) override {
        const size_t count = std::min<size_t>(offered, 20000);
        if (sent[0].size() == LOOP) real_pause(count / rate);
        Lock lock(mutex);
        for (size_t a = 0; a < width[SOAPY_SDR_TX]; a++)
            for (size_t i = 0; i < count && sent[a].size() < LOOP; i++)
                sent[a].push_back(static_cast<const Sample *>(buffers[a])[i]);
        return knobs["send_code"] ? knobs["send_code"] : count;
    }
};

static SoapySDR::Registry registration(
    "irstest", [](const Kwargs &) { return SoapySDR::KwargsList{Kwargs()}; },
    [](const Kwargs &) -> SoapySDR::Device * { return new TestRadio; }, SOAPY_SDR_ABI_VERSION);
