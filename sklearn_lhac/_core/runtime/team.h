// Helper threads that never hold up the thread that they work for.
//
// A job is a number of parts. Its owner takes them from the front and the helpers from the back,
// so the owner waits only for parts that are under way, never for a helper that has yet to get a
// core. On a busy machine a helper can still lose its core in the middle of a part. So the team
// keeps an account of the time that its helpers save, and rests them when they have cost more.
#pragma once
#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <exception>
#include <memory>
#include <mutex>
#include <thread>

namespace team {

typedef void (*Task)(void* context, int part, int thread);
typedef void (*LimitSetter)(int threads);

// Waking a thread costs tens of microseconds, so an idle one polls for this long first.
constexpr double HELPER_SPIN_SECONDS = 1e-3;
// An owner that sleeps after this long frees its core for the helper that it waits for.
constexpr double OWNER_SPIN_SECONDS = 2e-4;
// Savings carry over up to here: enough to ride out a hiccup, and soon spent under real load.
constexpr double MOST_CREDIT_SECONDS = 0.01;
// A rest lasts this many times the loss that caused it, which bounds the share that is lost.
constexpr double REST_PER_LOSS = 20;
// After this long, a machine that has become idle gets its helpers back.
constexpr double LONGEST_REST_SECONDS = 0.5;
// A poll for Ctrl-C takes the GIL, so each thread waits this long between two.
constexpr double POLL_SECONDS = 0.04;
constexpr int MOST_SETTERS = 8;  // far more BLAS libraries than a process loads

inline double seconds() {
    auto now = std::chrono::steady_clock::now().time_since_epoch();
    return std::chrono::duration<double>(now).count();
}

inline bool is_poll_due() {
    static thread_local double last_poll = 0;
    const double now = seconds();
    if (now - last_poll < POLL_SECONDS) return false;
    last_poll = now;
    return true;
}

inline std::atomic<int> running_fits{0}, forks{0}, setter_count{0};
inline std::atomic<long long> helped_parts{0};
inline LimitSetter setters[MOST_SETTERS];  // of libraries whose thread limit is per thread

// Polls for `spin` seconds, then sleeps until `wake` is called. A thread that `yields` offers its
// core to others between polls, and may not get it back for milliseconds.
class Signal {
    std::mutex mutex;
    std::condition_variable condition;
    std::atomic<int> sleepers{0};

public:
    template <class Ready>
    void wait(double spin, bool yields, Ready ready) {
        for (double end = seconds() + spin; seconds() < end;) {
            for (int poll = 0; poll < 2000; poll++)
                if (ready()) return;
            if (yields) std::this_thread::yield();
        }
        std::unique_lock<std::mutex> lock(mutex);
        sleepers++;
        condition.wait(lock, ready);
        sleepers--;
    }

    void wake() {
        if (!sleepers) return;
        { std::lock_guard<std::mutex> lock(mutex); }
        condition.notify_all();
    }
};

// What an owner shares with its helpers. A helper reads the task only once it holds a part.
struct Job {
    // The threads that may take part, then the first free part, then one past the last.
    alignas(128) std::atomic<uint64_t> open{0};
    alignas(128) std::atomic<int> helped{0};
    std::atomic<bool> closed{false};
    Task task = nullptr;
    void* context = nullptr;
    Signal posted, finished;

    static int end_of(uint64_t state) { return state & 0xffffff; }
    static int begin_of(uint64_t state) { return end_of(state >> 24); }
    static bool offers(uint64_t state, int thread) {
        return thread < int(state >> 48) && begin_of(state) < end_of(state);
    }

    // A free part, or -1.
    int claim(int thread) {
        for (uint64_t state = open; offers(state, thread);)
            if (open.compare_exchange_weak(state, thread ? state - 1 : state + (1 << 24)))
                return thread ? end_of(state) - 1 : begin_of(state);
        return -1;
    }
};

inline void help(std::shared_ptr<Job> job, int thread) {
    for (int i = 0; i < setter_count; i++) setters[i](1);
    while (!job->closed) {
        for (int part; (part = job->claim(thread)) >= 0;) {
            job->task(job->context, part, thread);
            job->helped++;
            job->finished.wake();
        }
        job->posted.wait(HELPER_SPIN_SECONDS, true,
                         [&] { return job->closed || Job::offers(job->open, thread); });
    }
}

class Team {
    std::shared_ptr<Job>* job = nullptr;
    int helpers = 0, forks_at_hiring = 0;
    double credit = 0, rest_until = 0;

    // Without memory or threads to be had, the owner works alone.
    bool hire(int wanted) {
        if (forks_at_hiring != forks) job = nullptr;  // its threads and locks are the parent's
        try {
            if (!job) {
                helpers = 0, forks_at_hiring = forks;
                job = new std::shared_ptr<Job>(std::make_shared<Job>());
            }
            for (; helpers < wanted; helpers++) std::thread(help, *job, helpers + 1).detach();
        } catch (const std::exception&) {
        }
        return helpers > 0;
    }

    void account(double saved, double now) {
        credit = std::min(credit + saved, MOST_CREDIT_SECONDS);
        if (credit >= 0) return;
        rest_until = now + std::min(-credit * REST_PER_LOSS, LONGEST_REST_SECONDS);
        credit = 0;
    }

public:
    ~Team() {
        if (!job || forks_at_hiring != forks) return;
        (*job)->closed = true;
        (*job)->posted.wake();
        delete job;
    }

    void run(Task task, void* context, int parts, int threads) {
        if (threads < 2 || seconds() < rest_until || !hire(threads - 1)) {
            for (int part = 0; part < parts; part++) task(context, part, 0);
            return;
        }
        Job& shared = **job;
        shared.task = task, shared.context = context, shared.helped = 0;
        const double start = seconds();
        shared.open = uint64_t(threads) << 48 | parts;
        shared.posted.wake();
        int own = 0;
        double quickest = 0, last = seconds();
        for (int part; (part = shared.claim(0)) >= 0; own++) {
            task(context, part, 0);
            const double now = seconds();
            quickest = own ? std::min(quickest, now - last) : now - last, last = now;
        }
        const double worked = last - start;
        shared.finished.wait(OWNER_SPIN_SECONDS + quickest, false,
                             [&] { return shared.helped == parts - own; });
        helped_parts += parts - own;
        // Alone, each of the helpers' parts would have taken at least as long as the quickest.
        const double now = seconds();
        account((parts - own) * quickest - (now - start - worked), now);
    }
};

inline void run(Task task, void* context, int parts, int threads) {
    static thread_local Team own;
    own.run(task, context, parts, threads);
}

inline int count_fits(int change) { return running_fits += change; }
inline long long count_helped_parts() { return helped_parts; }
inline void forget_parent() { forks++, running_fits = 0; }

inline void add_limit_setter(size_t address) {
    static std::mutex adding;  // in free-threaded Python, two first fits may both get here
    const std::lock_guard<std::mutex> lock(adding);
    if (setter_count < MOST_SETTERS) setters[setter_count] = (LimitSetter)address, setter_count++;
}

}  // namespace team
