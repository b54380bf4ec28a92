/* The plain loop in C: one walker at a time, on SFC64, with Devroye's rejection sampler for the zeta law. */
#include <math.h>
#include <stdint.h>

static uint64_t a = 0x9e3779b97f4a7c15, b = 0xbf58476d1ce4e5b9, c = 0x94d049bb133111eb, counter = 1;

static inline uint64_t next(void) {
    uint64_t word = a + b + counter++;
    a = b ^ (b >> 11);
    b = c + (c << 3);
    c = (c << 24 | c >> 40) + word;
    return word;
}

static inline double uniform(void) { return (next() >> 11) * 0x1p-53; }
static inline uint64_t below(uint64_t n) { return (unsigned __int128)next() * n >> 64; }

static inline int64_t zipf(double mu, double scale) {
    for (;;) {
        double x = floor(pow(1 - uniform(), -1 / mu)), v = uniform(), t = pow(1 + 1 / x, mu);
        if (x < 0x1p63 && v * x * (t - 1) / (scale - 1) <= t / scale) return x;
    }
}

static inline double walk(double q, double gamma, double mu, const int d, int64_t t_max, int64_t *history) {
    double scale = pow(2, mu);
    int64_t late = 0;
    int on_trap = 1;
    for (int k = 0; k < d; k++) history[k] = 0;
    for (int64_t t = 0; t < t_max; t++) {
        int64_t *here = history + t * d, *there = here + d, *from = here;
        int jumps = 0;
        if (!(on_trap && uniform() < gamma)) {
            if (uniform() < q) from = history + below(t + 1) * d;
            else jumps = 1;
        }
        for (int k = 0; k < d; k++) there[k] = from[k];
        if (jumps) there[d > 1 ? below(d) : 0] += (mu == 2 ? 1 : zipf(mu, scale)) * ((int64_t)(next() & 2) - 1);
        on_trap = 1;
        for (int k = 0; k < d; k++) on_trap &= there[k] == 0;
        late += on_trap && t >= t_max / 2;
    }
    return late / (double)(t_max - t_max / 2);
}

double plain(double q, double gamma, double mu, int64_t d, int64_t t_max, int64_t *history) {
    return d == 1 ? walk(q, gamma, mu, 1, t_max, history) : walk(q, gamma, mu, 3, t_max, history);
}

/* The floor for one walker at a time: one random read of the history and one write a step, and no model. */
double floor_loop(double q, double gamma, double mu, int64_t d, int64_t t_max, int64_t *history) {
    history[0] = 0;
    for (int64_t t = 0; t < t_max; t++) history[t + 1] = history[below(t + 1)] + 1;
    return history[t_max];
}
