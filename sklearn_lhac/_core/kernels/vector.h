// A vector of doubles, VECTOR_BYTES wide, with exp and log, and the level-1 kernels.

typedef double Vec __attribute__((vector_size(VECTOR_BYTES)));
typedef float SingleVec __attribute__((vector_size(VECTOR_BYTES)));
typedef uint64_t Bits __attribute__((vector_size(VECTOR_BYTES)));
constexpr Index LANES = VECTOR_BYTES / sizeof(double);

#define INLINE inline __attribute__((always_inline))

template <class V, class T>
INLINE V load_as(const T* from) {
    V v;
    __builtin_memcpy(&v, from, sizeof v);
    return v;
}

template <class V, class T>
INLINE void store(T* to, V v) {
    __builtin_memcpy(to, &v, sizeof v);
}

INLINE Vec load(const double* from) { return load_as<Vec>(from); }

INLINE Vec load(const float* from) {
#if VECTOR_BYTES == 64
    return _mm512_maskz_cvtps_pd(0xff, _mm256_loadu_ps(from));
#elif VECTOR_BYTES == 32
    return _mm256_cvtps_pd(_mm_loadu_ps(from));
#elif defined(__aarch64__)
    return (Vec)vcvt_f64_f32(vld1_f32(from));
#else
    return Vec{from[0], from[1]};
#endif
}

INLINE Index least(Index a, Index b) { return a < b ? a : b; }

INLINE Vec splat(double a) { return a - Vec{}; }

template <class V>
INLINE double sum(V v) {
    double total = 0;
    for (unsigned i = 0; i < sizeof v / sizeof v[0]; i += 2) total += v[i] + v[i + 1];
    return total;
}

#if VECTOR_BYTES == 64
INLINE double sum(Vec v) {
    typedef double Half __attribute__((vector_size(32)));
    return sum(Half{v[0], v[1], v[2], v[3]} + Half{v[4], v[5], v[6], v[7]});
}
#endif

template <class Mask>
INLINE Vec where(Mask mask, Vec a, Vec b) { return mask ? a : b; }

INLINE Vec magnitude(Vec a) { return (Vec)((Bits)a & 0x7fffffffffffffffULL); }

// Both pass a NaN in `a` through.
INLINE Vec at_least(Vec a, Vec low) { return where(a < low, low, a); }
INLINE Vec at_most(Vec a, Vec high) { return where(a > high, high, a); }

// Adding 1.5 * 2^52 rounds a number to an integer, which then stands in the lowest bits.
constexpr double ROUNDER = 6755399441055744.0;

// Log 2, cut short so that its multiples are exact.
constexpr double LN2_HIGH = 6.93147180369123816490e-01;
constexpr double LN2_LOW = 1.90821492927058770002e-10;  // the rest of log 2

// exp(x) = 2^k exp(r) with |r| <= log(2) / 2. The argument is clamped to [-600, 600],
// so that products of the result are neither subnormal nor infinite.
INLINE Vec exponential(Vec x) {
    x = at_most(at_least(x, splat(-600)), splat(600));
    Vec shifted = x * 1.4426950408889634 + ROUNDER, k = shifted - ROUNDER;
    Vec r = (x - k * LN2_HIGH) - k * LN2_LOW, r2 = r * r;
    Vec even = splat(1. / 479001600), odd = splat(1. / 6227020800);
    even = even * r2 + 1. / 3628800, odd = odd * r2 + 1. / 39916800;
    even = even * r2 + 1. / 40320, odd = odd * r2 + 1. / 362880;
    even = even * r2 + 1. / 720, odd = odd * r2 + 1. / 5040;
    even = even * r2 + 1. / 24, odd = odd * r2 + 1. / 120;
    even = even * r2 + 1. / 2, odd = odd * r2 + 1. / 6;
    Vec series = 1.0 + (r + r2 * (even + r * odd));
    return series * (Vec)(((Bits)shifted + 1023) << 52);
}

// log((1 + s) / (1 - s)) for |s| <= 0.172.
INLINE Vec twice_atanh(Vec s) {
    Vec s2 = s * s, s4 = s2 * s2, even = splat(2. / 19), odd = splat(2. / 21);
    even = even * s4 + 2. / 15, odd = odd * s4 + 2. / 17;
    even = even * s4 + 2. / 11, odd = odd * s4 + 2. / 13;
    even = even * s4 + 2. / 7, odd = odd * s4 + 2. / 9;
    even = even * s4 + 2. / 3, odd = odd * s4 + 2. / 5;
    return s * (2.0 + s2 * (even + s2 * odd));
}

// log(x + lost) for a normal x > 0, where `lost` was rounded away when x was formed.
INLINE Vec log_of_sum(Vec x, Vec lost) {
    Bits exponent = ((Bits)x + (0x3ff0000000000000ULL - 0x3fe6a09e667f3bcdULL)) >> 52;
    Vec unscale = (Vec)((2046 - exponent) << 52), mantissa = x * unscale;
    Vec k = (Vec)(exponent | 0x4330000000000000ULL) - (4503599627370496.0 + 1023);
    Vec s = ((mantissa - 1.0) + lost * unscale) / (mantissa + 1.0);
    return k * LN2_HIGH + (twice_atanh(s) + k * LN2_LOW);
}

INLINE Vec logarithm(Vec x) { return log_of_sum(x, Vec{}); }

INLINE Vec log_one_plus(Vec x) {
    Vec rounded = 1.0 + x;
    return log_of_sum(rounded, x - (rounded - 1.0));
}

double total(Index n, const double* x) {
    Vec a{}, b{};
    Index i = 0;
    for (; i + 2 * LANES <= n; i += 2 * LANES) a += load(x + i), b += load(x + i + LANES);
    double rest = sum(a + b);
    for (; i < n; i++) rest += x[i];
    return rest;
}

double distance(Index n, const double* x, const double* y) {
    Vec a{};
    Index i = 0;
    for (; i + LANES <= n; i += LANES) a += magnitude(load(x + i) - load(y + i));
    double rest = sum(a);
    for (; i < n; i++) rest += __builtin_fabs(x[i] - y[i]);
    return rest;
}

template <class V, class T>
double dot(Index n, const T* x, const T* y) {
    constexpr Index step = sizeof(V) / sizeof(T);
    V a{}, b{}, c{}, d{};
    Index i = 0;
    for (; i + 4 * step <= n; i += 4 * step) {
        a += load_as<V>(x + i) * load_as<V>(y + i);
        b += load_as<V>(x + i + step) * load_as<V>(y + i + step);
        c += load_as<V>(x + i + 2 * step) * load_as<V>(y + i + 2 * step);
        d += load_as<V>(x + i + 3 * step) * load_as<V>(y + i + 3 * step);
    }
    for (; i + step <= n; i += step) b += load_as<V>(x + i) * load_as<V>(y + i);
    double total = sum((a + c) + (b + d));
    for (; i < n; i++) total += x[i] * y[i];
    return total;
}

void axpy(Index n, double a, const double* x, double* y) {
    Index i = 0;
#pragma GCC unroll 2
    for (; i + LANES <= n; i += LANES) store(y + i, load(y + i) + a * load(x + i));
    for (; i < n; i++) y[i] += a * x[i];
}

void axpy_single(Index n, float a, const float* x, float* y) {
    constexpr Index step = sizeof(SingleVec) / sizeof(float);
    Index i = 0;
#pragma GCC unroll 2
    for (; i + step <= n; i += step) store(y + i, load_as<SingleVec>(y + i) + a * load_as<SingleVec>(x + i));
    for (; i < n; i++) y[i] += a * x[i];
}

void signed_axpy(Index n, double a, const double* x, double* y) {
    for (Index i = 0, half = n / 2; i < half; i += LANES) {
        store(y + i, load(y + i) + a * load(x + i));
        store(y + half + i, load(y + half + i) - a * load(x + half + i));
    }
}

template <int N>
INLINE void add_rows(Index n, const double* factor, const Index* rows, const double* matrix,
                     Index stride, double* __restrict out) {
    const double* row[N];
    double a[N];
    for (int c = 0; c < N; c++) row[c] = matrix + rows[c] * stride, a[c] = factor[c];
    for (Index i = 0; i < n; i++) {
        double total = out[i];
        for (int c = 0; c < N; c++) total += a[c] * row[c][i];
        out[i] = total;
    }
}

void combine(Index n, Index count, const double* factor, const Index* rows, const double* matrix,
             Index stride, double* out) {
    for (Index i = 0; i < n; i++) out[i] = 0;
    Index c = 0;
    for (; c + 4 <= count; c += 4) add_rows<4>(n, factor + c, rows + c, matrix, stride, out);
    for (; c < count; c++) add_rows<1>(n, factor + c, rows + c, matrix, stride, out);
}

Index next_unsettled(Index j, Index end, const double* x, const double* slope, const double* level, Bar bar) {
    const double scale = bar.margin * bar.strength;
    for (; j + LANES <= end; j += LANES) {
        const Vec size = magnitude(load(slope + j)), own = load(level + j);
        Bits hit = (Bits)(load(x + j) != Vec{}) | (Bits)(size > scale * own);
        if (bar.margin > 1) {
            const Vec excess = size - bar.strength * own;
            hit |= bar.metric ? (Bits)(excess * magnitude(excess) > bar.excess * bar.excess * load(bar.metric + j))
                              : (Bits)(excess > bar.excess);
        }
#if VECTOR_BYTES == 64
        if (int lanes = _mm512_test_epi64_mask((__m512i)hit, (__m512i)hit)) return j + __builtin_ctz(lanes);
#elif VECTOR_BYTES == 32
        if (int lanes = _mm256_movemask_pd((__m256d)hit)) return j + __builtin_ctz(lanes);
#else
        if (hit[0] | hit[1]) return j + !hit[0];
#endif
    }
    while (j < end && x[j] == 0 && !(__builtin_fabs(slope[j]) > (bar.margin > 1 ? bar.strength : scale) * level[j])) j++;
    return j;
}

template <Vec function(Vec)>
void apply(Index n, double* values) {
    Index i = 0;
    for (; i + LANES <= n; i += LANES) store(values + i, function(load(values + i)));
    for (; i < n; i++) values[i] = function(splat(values[i]))[0];
}

// A Givens rotation of two rows.
void rotate(Index n, double c, double s, double* __restrict x, double* __restrict y) {
    for (Index i = 0; i < n; i++) {
        double first = x[i];
        x[i] = c * first + s * y[i];
        y[i] = c * y[i] - s * first;
    }
}
