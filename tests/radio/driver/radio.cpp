// A SoapySDR module whose streams and clock behave as those of real drivers do. See README.md.

#include "front.hpp"
#include "scene.hpp"

#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Time.hpp>

#include <deque>
#include <memory>
#include <mutex>
#include <utility>

namespace {

constexpr int TX = SOAPY_SDR_TX, RX = SOAPY_SDR_RX;
constexpr Ticks LIME_PACKET = 1020, LIME_FIFO = 4 << 20;
// A HackRF's driver queues 15 buffers, behind 4 that USB has taken.
constexpr Ticks HACKRF_QUEUED = 15, HACKRF_IN_FLIGHT = 4, PLUTO_QUEUED = 4;
// A packet must reach the radio this long before its time.
constexpr double LATENCY_SECONDS = 100e-6;
// The first pulse per second comes this long after the first stream starts.
constexpr double FIRST_PULSE_SECONDS = 0.0371;

struct Packet {
    Ticks tick = 0;
    bool isTimed = false, endsBurst = false;
    std::vector<Sample> channels[2];
    Ticks size() const { return channels[0].size(); }
};

class Radio : public Front {
public:
    explicit Radio(const SoapySDR::Kwargs &args)
        : Front(args), scene(options), isWallClock(options.text("clock") == "wall"),
          ratio(1 + options.number("ppm") * 1e-6) {
        if (!options.text("cable").empty()) cable = std::make_unique<Cable>(options);
        if (!options.text("air").empty()) air = fopen(options.text("air").c_str(), "wb");
    }

    ~Radio() override {
        if (air) fclose(air);
        log.note("released");
    }

    SoapySDR::Stream *setupStream(int way, const std::string &format, const std::vector<size_t> &channels,
                                  const SoapySDR::Kwargs &args) override {
        if (format != "CF32") throw std::runtime_error("only CF32 is offered");
        log.note(event(way, "setup"), SoapySDR::KwargsToString(args));
        streams[way].channels = channels.size();
        streams[way].buffers = Options(args).number("buffers", 32);
        if (is(Driver::BladeRf)) {
            const std::string meta = Options(args).text("meta", "auto");
            const bool wantsStamps = meta == "meta" || (meta == "auto" && channels.size() == 1);
            if (streams[1 - way].channels > 0 && wantsStamps != isStamped)
                throw std::runtime_error("setupStream() Invalid operation or parameter");
            isStamped = wantsStamps;
        }
        return reinterpret_cast<SoapySDR::Stream *>(&streams[way]);
    }

    void closeStream(SoapySDR::Stream *stream) override { log.note(event(wayOf(stream), "close")); }

    size_t getStreamMTU(SoapySDR::Stream *stream) const override {
        if (isLime) return rate() < 3e6 ? 2040 : rate() < 10e6 ? 4080 : 8160;
        return wayOf(stream) == RX ? rxBuffer() : model.txBuffer;
    }

    std::string readSensor(const std::string &) const override {
        return options.has("unlocked", seconds()) ? "false" : "true";
    }

    int activateStream(SoapySDR::Stream *stream, int flags, long long ns, size_t) override {
        const Lock lock = enter();
        const int way = wayOf(stream);
        const bool isTimed = flags & SOAPY_SDR_HAS_TIME;
        if (isTimed && !model.hasTime) return SOAPY_SDR_NOT_SUPPORTED;
        if (isUsrp && way == RX && streams[RX].channels > 1 && !isTimed)
            throw std::runtime_error("Invalid recv stream command - stream now on multiple channels");
        if (!hasBegun) begin();
        if (isLime && !streams[TX].isActive && !streams[RX].isActive) {
            offset = startTicks() - now;
            getterOffset = options.number("time_offset_s") * rate();
            if (options.has("calibration")) SoapySDR::log(SOAPY_SDR_ERROR, "Tx calibration: MCU error 5");
        }
        log.note(event(way, "activate"));
        streams[way].isActive = true;
        streams[way].isStalled = false;
        if (way == RX) {
            nextRead = isTimed ? SoapySDR::timeNsToTicks(ns, rate()) - offset : now;
            streams[RX].isStalled = nextRead < now;
            rxBegan = nextRead;
            gapAt = -1;
            if (cable) cable->listen(true);
        } else if (is(Driver::HackRf)) {
            reports.push_back(SOAPY_SDR_UNDERFLOW);
        }
        return 0;
    }

    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        const Lock lock = enter();
        const int way = wayOf(stream);
        if (way == TX) {
            if (isBurstOpen) log.note("left_open");
            if (hasSignal(filling) || std::any_of(queue.begin(), queue.end(), hasSignal)) log.note("cut_off", queued);
            queue.clear();
            filling = Packet();
            queued = 0;
            isBurstOpen = false;
        } else if (cable) {
            cable->listen(false);
        }
        log.note(event(way, "deactivate"));
        streams[way].isActive = false;
        return 0;
    }

    bool hasHardwareTime(const std::string &what) const override {
        return what.empty() ? model.hasTime : isUsrp && what == "PPS";
    }

    long long getHardwareTime(const std::string &what) const override {
        return const_cast<Radio *>(this)->readClock(what);
    }

    void setHardwareTime(long long ns, const std::string &what) override {
        const Lock lock = enter();
        log.note("set_time", what);
        const Ticks ticks = SoapySDR::timeNsToTicks(ns, rate());
        if (isLime) {
            getterOffset = ticks - now - offset;
            return;
        }
        if (!hasBegun) begin();
        if (!what.empty()) {
            if (!hasPulses()) throw std::runtime_error("Board 0 may not be getting a PPS signal!");
            advance(lastPulse() + Ticks(rate()));
        }
        offset = ticks - now;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t wanted, int &flags, long long &ns,
                   long timeoutUs) override {
        Lock lock = enter();
        if (isStalled(RX, "rx_stall", "rx_dead")) return timeOut(lock, timeoutUs);
        while (options.has("rx_hang", seconds())) pause(lock, 100000);
        if (options.take("rx_error", seconds())) return SOAPY_SDR_STREAM_ERROR;
        if (options.take("clock_reset", seconds())) offset = -nextRead;
        noticeLoss();
        if (!isLime && nextRead == gapAt) {
            skipGap();
            if (!is(Driver::Pluto) && isStamped) return SOAPY_SDR_OVERFLOW;
        }
        Ticks count = isLime ? wanted : std::min<Ticks>(wanted, rxBuffer());
        // These drivers hand on nothing of a buffer until it is full.
        const Ticks bufferLeft = rxBuffer() - (nextRead - rxBegan) % rxBuffer();
        if (sendsWholeBuffers()) count = std::min(count, bufferLeft);
        if (!isLime && gapAt >= 0) count = std::min(count, gapAt - nextRead);
        const bool spansGap = gapAt >= 0 && gapAt < nextRead + count;
        const Ticks end = nextRead + (sendsWholeBuffers() ? bufferLeft : count) + (spansGap ? gapLength : 0);
        const bool ignoresTimeout = is(Driver::Pluto) || is(Driver::BladeRf);
        if (end > now && !ignoresTimeout && !canWait(timeoutUs)) return SOAPY_SDR_TIMEOUT;
        waitUntil(lock, end);
        while (cable && !cable->isSettled(end)) pause(lock, 100);

        if (nextRead == gapAt) skipGap();
        flags = hasHardwareTime("") ? SOAPY_SDR_HAS_TIME : 0;
        if (flags) ns = isStamped ? SoapySDR::ticksToTimeNs(nextRead + offset, rate()) : 0;
        Sample *first = static_cast<Sample *>(buffers[0]);
        const Ticks beforeGap = gapAt >= 0 ? std::min(count, gapAt - nextRead) : count;
        hear(first, beforeGap);
        if (beforeGap < count) {
            skipGap();
            hear(first + beforeGap, count - beforeGap);
        }
        if (is(Driver::SdrPlay)) {
            const float gain = std::pow(10, (24 - sides[RX].gainDb) / 20);
            std::transform(first, first + count, first, [gain](Sample x) { return gain * x; });
        }
        if (streams[RX].channels == 2)
            std::transform(first, first + count, static_cast<Sample *>(buffers[1]), [](Sample x) { return -x; });
        return count;
    }

    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t count, int &flags, long long ns,
                    long timeoutUs) override {
        Lock lock = enter();
        clockReads = 0;
        if (isStalled(TX, "tx_stall", "tx_dead")) return timeOut(lock, timeoutUs);
        if (count > 100) advance(now + Ticks(options.take("write_stall", seconds()) * rate()));
        const bool isTimed = flags & SOAPY_SDR_HAS_TIME;
        if (isTimed && (!isStamped || options.has("no_timed_writes"))) return SOAPY_SDR_NOT_SUPPORTED;
        if (isTimed && isLime && ns <= 0) return SOAPY_SDR_TIME_ERROR;
        if (!isTimed) log.note("unstamped");
        if (count == 0) log.note("empty_write");
        if (sendsWholeBuffers()) return writeBuffers(lock, buffers, count, flags, ns, timeoutUs);

        const Ticks capacity = txCapacity();
        if (queued + Ticks(count) > capacity && canWait(timeoutUs)) waitUntil(lock, now + timeoutUs * 1e-6 * rate());
        const Ticks room = std::min<Ticks>(capacity - queued, options.number("short", count));
        const Ticks taken = std::min<Ticks>(count, room);
        if (taken <= 0) return SOAPY_SDR_TIMEOUT;

        const Ticks tick = SoapySDR::timeNsToTicks(ns, isLime ? sides[RX].rateHz : rate()) - offset;
        const Ticks packetSize = isLime ? LIME_PACKET / streams[TX].channels : model.txBuffer;
        for (Ticks done = 0; done < taken;) {
            const Ticks run = std::min(taken - done, packetSize - filling.size());
            // As in LimeSuite, the newest write decides the time of all that the packet holds.
            filling.tick = tick + done - filling.size();
            filling.isTimed = isTimed && hasHardwareTime("");
            for (size_t channel = 0; channel < streams[TX].channels; channel++) {
                const Sample *samples = static_cast<const Sample *>(buffers[channel]) + done;
                filling.channels[channel].insert(filling.channels[channel].end(), samples, samples + run);
            }
            done += run;
            filling.endsBurst = (flags & SOAPY_SDR_END_BURST) && done == Ticks(count);
            isBurstOpen = !filling.endsBurst;
            if (!isLime || filling.endsBurst || filling.size() == packetSize) submit();
        }
        return taken;
    }

    int readStreamStatus(SoapySDR::Stream *, size_t &, int &flags, long long &, long timeoutUs) override {
        Lock lock = enter();
        if (!model.hasTime && !is(Driver::HackRf)) return SOAPY_SDR_NOT_SUPPORTED;
        if (options.take("false_late", seconds())) reports.push_front(SOAPY_SDR_TIME_ERROR);
        if (options.take("corrupt", seconds())) return SOAPY_SDR_CORRUPTION;
        if (options.has("no_status")) reports.clear();
        // LimeSuiteNG answers from a count of late packets, which it never clears.
        if (isLimeNg && !reports.empty()) return SOAPY_SDR_UNDERFLOW;
        if (reports.empty()) return timeOut(lock, timeoutUs);
        const int report = reports.front();
        reports.pop_front();
        flags = report == 0 ? SOAPY_SDR_END_BURST : 0;
        return report;
    }

private:
    using Lock = std::unique_lock<std::mutex>;

    struct Stream {
        size_t channels = 0;
        Ticks buffers = 0;
        bool isActive = false, isStalled = false;
    };

    int wayOf(SoapySDR::Stream *stream) const { return reinterpret_cast<Stream *>(stream) - streams; }
    double rate() const { return sides[RX].rateHz != 0 ? sides[RX].rateHz : sides[TX].rateHz; }
    double seconds() const { return hasBegun ? now / rate() : 0; }
    Ticks startTicks() const { return std::llround(options.number("start_s") * rate()); }
    Ticks latency() const { return LATENCY_SECONDS * rate(); }
    bool canWait(long timeoutUs) const { return timeoutUs >= (isLime ? 1000 : 1); }

    bool sendsWholeBuffers() const { return is(Driver::BladeRf) || is(Driver::Pluto) || is(Driver::HackRf); }

    static bool hasSignal(const Packet &packet) {
        return std::any_of(packet.channels[0].begin(), packet.channels[0].end(), [](Sample x) { return x != 0.0f; });
    }

    // A Pluto's is the power of two that lasts a sixtieth of a second or more.
    Ticks rxBuffer() const { return is(Driver::Pluto) ? 1 << int(std::ceil(std::log2(rate() / 60))) : model.txBuffer; }

    Ticks capacity(int way, Ticks buffer, const char *framesArgument) const {
        if (isLime) return LIME_FIFO;
        if (is(Driver::BladeRf)) return streams[way].buffers * buffer / streams[way].channels;
        if (is(Driver::Pluto)) return PLUTO_QUEUED * buffer;
        if (is(Driver::HackRf)) return (HACKRF_QUEUED + (way == TX ? HACKRF_IN_FLIGHT : 0)) * buffer;
        // An N210 has a megabyte of its own to send from, and a socket's buffer to receive into.
        return personality == "n210" ? 1 << 18 : Ticks(options.number(framesArgument, 16)) * buffer;
    }
    Ticks txCapacity() const { return capacity(TX, model.txBuffer, "num_send_frames"); }

    // Returns whether the queue has room for another buffer by `deadline`.
    bool waitForRoom(Lock &lock, Ticks buffer, Ticks deadline) {
        while (queued + buffer > txCapacity()) {
            if (now >= deadline) return false;
            waitUntil(lock, std::min(deadline, queue.front().tick - latency() + 1));
        }
        return true;
    }

    // A write to a bladeRF, a Pluto or a HackRF. None of them sends part of a buffer.
    int writeBuffers(Lock &lock, const void *const *buffers, size_t offered, int flags, long long ns, long timeoutUs) {
        const size_t channels = streams[TX].channels;
        const Ticks buffer = model.txBuffer / channels, count = std::min<Ticks>(offered, model.txBuffer);
        const bool isTimed = (flags & SOAPY_SDR_HAS_TIME) && model.hasTime;
        const bool ends = (flags & SOAPY_SDR_END_BURST) && count == Ticks(offered) && !is(Driver::HackRf);
        const Ticks deadline = now + (is(Driver::Pluto) ? 5 : timeoutUs * 1e-6) * rate();
        const Ticks tick = isTimed ? SoapySDR::timeNsToTicks(ns, rate()) - offset : filledUntil;
        if (tick < filledUntil) {
            log.note("refused", tick);
            return SOAPY_SDR_TIME_ERROR;
        }
        if (filling.size() == 0) filledUntil = tick;
        // Zeros lead up to a later stamp, and fill up the last buffer of a burst.
        for (Ticks done = filledUntil - tick; done < count || (ends && filling.size() > 0);) {
            if (filling.size() == 0) {
                // What a bladeRF has taken by now stays taken, though it answers with no count.
                if (!waitForRoom(lock, buffer, deadline))
                    return done > 0 && !is(Driver::BladeRf) ? done : SOAPY_SDR_TIMEOUT;
                filling.tick = filledUntil;
                filling.isTimed = isTimed;
            }
            const bool isSignal = done >= 0 && done < count;
            const Ticks run = std::min(buffer - filling.size(), done < 0 ? -done : isSignal ? count - done : buffer);
            for (size_t channel = 0; channel < channels; channel++) {
                auto &to = filling.channels[channel];
                to.resize(to.size() + run);
                if (isSignal) std::copy_n(static_cast<const Sample *>(buffers[channel]) + done, run, to.end() - run);
            }
            done += run;
            filledUntil += run;
            filling.endsBurst = ends && done >= count;
            isBurstOpen = model.hasTime && !filling.endsBurst;
            if (filling.size() == buffer) submit();
        }
        return count;
    }

    Ticks lastPulse() const {
        const Ticks second = rate(), first = FIRST_PULSE_SECONDS * rate();
        return (now - first + second) / second * second + first - second;
    }

    void begin() {
        hasBegun = true;
        offset = startTicks();
        beganAt = cable ? cable->join(rate() * ratio, carrierHz(TX) * ratio) : wallSeconds();
        log.note("first_pulse", Ticks(FIRST_PULSE_SECONDS * rate()));
    }

    // Every streaming call begins here.
    Lock enter() {
        Lock lock(mutex);
        if (hasBegun && isWallClock) advance((wallSeconds() - beganAt) * rate() * ratio);
        if (options.has("unplug", seconds())) throw std::runtime_error("LIBUSB_ERROR_NO_DEVICE");
        return lock;
    }

    static void pause(Lock &lock, long microseconds) {
        lock.unlock();
        if (microseconds > 0) usleep(microseconds);
        lock.lock();
    }

    static int timeOut(Lock &lock, long timeoutUs) {
        pause(lock, timeoutUs);
        return SOAPY_SDR_TIMEOUT;
    }

    // A stepped clock moves only while the program waits for it.
    void waitUntil(Lock &lock, Ticks tick) {
        if (isWallClock) pause(lock, (beganAt + tick / (rate() * ratio) - wallSeconds()) * 1e6);
        advance(tick);
    }

    bool isStalled(int way, const char *untilRestart, const char *forEver) {
        streams[way].isStalled |= options.take(untilRestart, seconds()) != 0;
        return !streams[way].isActive || streams[way].isStalled || options.has(forEver, seconds());
    }

    long long readClock(const std::string &what) {
        const Lock lock = enter();
        if (isLime && sides[RX].rateHz == 0) throw std::runtime_error("the sample rate has not been configured");
        if (!hasBegun && isLime) return 0;
        if (!hasBegun) begin();
        if (what == "PPS" && isUsrp) return hasPulses() ? SoapySDR::ticksToTimeNs(lastPulse() + offset, rate()) : 0;
        advance(now + Ticks(options.take("stall", seconds()) * rate()));
        // With nothing to read, a program can only wait by asking for the time again and again.
        if (isUsrp && !streams[RX].isActive && !isWallClock && ++clockReads > 2 && !options.has("frozen", seconds()))
            advance(now + Ticks(rate() / 1000));
        if (!isLime) return SoapySDR::ticksToTimeNs(now + offset, rate());
        if (streams[RX].isActive && !streams[RX].isStalled) newestPacket = now - now % LIME_PACKET;
        return SoapySDR::ticksToTimeNs(newestPacket + offset + getterOffset, rate());
    }

    void noticeLoss() {
        if (gapAt >= 0) return;
        const Ticks capacity = this->capacity(RX, rxBuffer(), "num_recv_frames");
        if (const Ticks lost = options.take("lose", nextRead / rate())) {
            gapAt = nextRead + LIME_PACKET;
            gapLength = lost;
        } else if (now - nextRead > capacity) {
            gapAt = isLime ? nextRead : nextRead + capacity;
            gapLength = now - nextRead - capacity;
        }
    }

    void skipGap() {
        log.note("gap_at", gapAt);
        nextRead = gapAt + gapLength;
        gapAt = -1;
    }

    void hear(Sample *samples, Ticks count) {
        // Samples that were taken before a retune, and a few after it, are of the old carrier.
        const double tunedHz = carrierHz(RX) * ratio;
        if (tunedHz != comingHz) {
            comingHz = tunedHz;
            retunedAt = hearingHz == 0 ? 0 : now + Ticks(0.02 * rate());
        }
        if (nextRead >= retunedAt) hearingHz = comingHz;
        scene.hear(nextRead, samples, count, hearingHz, rate() * ratio);
        if (cable) cable->hear(nextRead, samples, count, hearingHz);
        nextRead += count;
    }

    void submit() {
        Packet packet = std::exchange(filling, Packet());
        const Ticks earliest = std::max(now + latency(), queuedUntil);
        if (!packet.isTimed) packet.tick = earliest;
        if (is(Driver::HackRf) && queuedUntil < now) packet.tick += HACKRF_IN_FLIGHT * packet.size();
        if (packet.tick < earliest) {
            log.note("late", packet.size());
            if (isUsrp || (isLime && streams[RX].isActive)) reports.push_back(SOAPY_SDR_TIME_ERROR);
            return;
        }
        if (isLime && !isLimeNg && queue.empty() && packet.tick - queuedUntil > 0.1 * rate())
            reports.push_back(SOAPY_SDR_UNDERFLOW);
        if (packet.tick - now > longestLead) log.note("lead_s", (longestLead = packet.tick - now) / rate());
        queuedUntil = packet.tick + packet.size();
        queued += packet.size();
        queue.push_back(std::move(packet));
    }

    void advance(Ticks tick) {
        now = std::max(now, tick);
        for (; !queue.empty() && queue.front().tick < now + latency(); queue.pop_front()) radiate(queue.front());
        if (isOnAir && airUntil < now + latency()) {
            isOnAir = false;
            log.note("underflow");
            if (isLime && lastSample != 0.0f) log.note("carrier_held");
            if (isUsrp || is(Driver::HackRf)) reports.push_back(SOAPY_SDR_UNDERFLOW);
        }
        if (cable) cable->send(now + latency(), nullptr, 0);
    }

    void radiate(Packet &packet) {
        queued -= packet.size();
        // A LimeSDR does not clamp: what is beyond full scale wraps round.
        for (auto &channel : packet.channels)
            for (Sample &x : channel)
                if (isLime && std::max(std::abs(x.real()), std::abs(x.imag())) > 1)
                    x = Sample(std::remainder(x.real(), 2.0f), std::remainder(x.imag(), 2.0f));
        if (!isOnAir) log.note("burst", packet.tick);
        isOnAir = !packet.endsBurst;
        lastSample = packet.channels[0].back();
        airUntil = packet.tick + packet.size();
        if (packet.endsBurst && isUsrp) reports.push_back(0);
        if (cable) cable->send(packet.tick, packet.channels[0].data(), packet.size());
        if (!air) return;
        const long long header[] = {packet.tick, packet.size(), Ticks(streams[TX].channels), packet.endsBurst};
        fwrite(header, sizeof header, 1, air);
        for (const auto &channel : packet.channels) fwrite(channel.data(), sizeof(Sample), channel.size(), air);
    }

    std::mutex mutex;
    Scene scene;
    std::unique_ptr<Cable> cable;
    FILE *air = nullptr;
    Stream streams[2];

    // `now` counts samples since the first stream started; timestamps are `offset` more.
    const bool isWallClock;
    const double ratio;
    bool hasBegun = false;
    double beganAt = 0;
    Ticks now = 0, offset = 0, getterOffset = 0, newestPacket = 0;
    int clockReads = 0;

    Ticks nextRead = 0, rxBegan = 0, gapAt = -1, gapLength = 0, retunedAt = 0;
    double hearingHz = 0, comingHz = 0;

    Packet filling;
    std::deque<Packet> queue;
    std::deque<int> reports;
    Sample lastSample = 0;
    Ticks filledUntil = 0, queued = 0, queuedUntil = 0, airUntil = 0, longestLead = 0;
    bool isStamped = true, isBurstOpen = false, isOnAir = false;
};

// The radio is there only for those who ask for it by name.
SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) {
    const Options options(args);
    if (options.text("driver") != "virtual") return {};
    SoapySDR::Kwargs found{{"label", "Virtual radio"}, {"serial", options.text("serial", "1")}};
    if (options.text("personality", "usrp") == "usrp" && options.number("nameless") == 0) found["type"] = "b200";
    return {found};
}

SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new Radio(args); }

const SoapySDR::Registry registry("virtual", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
