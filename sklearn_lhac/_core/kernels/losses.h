// Losses of raw predictions. Each gives a row's value, slope and curvature, times its weight.

// Up to LANES consecutive rows; missing ones read as zero, and so have no weight.
template <bool Full>
struct Lanes {
    const Rows* rows;
    Index at;

    INLINE Vec read(const double* from) const {
        if (Full) return load(from + at);
        Vec v{};
        for (Index i = 0; at + i < rows->count; i++) v[i] = from[at + i];
        return v;
    }
    INLINE void write(double* to, Vec v) const {
        if (Full) return store(to + at, v);
        for (Index i = 0; at + i < rows->count; i++) to[at + i] = v[i];
    }
    INLINE Vec prediction(Index k = 0) const {
        return read(rows->prediction + k * rows->prediction_stride);
    }
    INLINE Vec target(Index k = 0) const { return read(rows->target + k * rows->stride); }
    INLINE double parameter(int i) const { return rows->parameters[i]; }
    INLINE Vec weight() const { return read(rows->weight); }
    INLINE void derivatives(Index k, Vec slope, Vec curvature) const {
        write(rows->slope + k * rows->stride, slope);
        write(rows->curvature + k * rows->stride, curvature);
    }
};

struct Squared {
    template <class L>
    static INLINE void add(L rows, Vec& value, Vec& pearson) {
        const Vec w = rows.weight();
        for (Index k = 0; k < rows.rows->outputs; k++) {
            Vec residual = rows.prediction(k) - rows.target(k), loss = 0.5 * w * residual * residual;
            value += loss, pearson += loss;
            rows.derivatives(k, w * residual, w);
        }
    }
};

// Targets are 0 or 1, for each output. The parameter is the margin.
struct SquaredHinge {
    template <class L>
    static INLINE void add(L rows, Vec& value, Vec& pearson) {
        const Vec w = rows.weight();
        for (Index k = 0; k < rows.rows->outputs; k++) {
            Vec sign = 2.0 * rows.target(k) - 1.0;
            Vec slack = at_least(rows.parameter(0) - sign * rows.prediction(k), Vec{}), loss = w * slack * slack;
            value += loss, pearson += loss;
            rows.derivatives(k, -2.0 * w * sign * slack, where(slack > Vec{}, 2.0 * w, Vec{}));
        }
    }
};

// Targets are 0 or 1, for each output.
struct Logistic {
    template <class L>
    static INLINE void add(L rows, Vec& value, Vec& pearson) {
        const Vec w = rows.weight();
        for (Index k = 0; k < rows.rows->outputs; k++) {
            Vec sign = 2.0 * rows.target(k) - 1.0, margin = sign * rows.prediction(k);
            Vec odds = exponential(-magnitude(margin));
            // log(1 + odds) is twice the atanh of above / below, plus log(2) where the odds are high.
            const auto is_high = odds > splat(0.4142);
            Vec above = where(is_high, odds - 1.0, odds), below = odds + where(is_high, splat(3), splat(2));
            // One division gives the inverses of three numbers.
            Vec all = 1.0 + odds, inverse = 1.0 / (odds * all * below);
            Vec likely = odds * below * inverse, unlikely = odds * likely;
            Vec log = twice_atanh(above * (odds * all * inverse)) + where(is_high, splat(LN2_HIGH + LN2_LOW), Vec{});
            value += w * (log + at_least(-margin, Vec{}));
            pearson += w * where(margin > Vec{}, odds, all * below * inverse);
            Vec wrong = where(margin > Vec{}, unlikely, likely);
            rows.derivatives(k, -w * sign * wrong, w * likely * unlikely);
        }
    }
};

// The target is the class number. Curvature is the diagonal, p (1 - p).
struct Multinomial {
    template <class L>
    static INLINE void add(L rows, Vec& value, Vec& pearson) {
        const Index classes = rows.rows->outputs, stride = rows.rows->stride;
        const Vec w = rows.weight(), label = rows.target();
        Vec top = rows.prediction(), own{}, own_share{}, others{};
        for (Index k = 1; k < classes; k++) top = at_least(rows.prediction(k), top);
        for (Index k = 0; k < classes; k++) {
            Vec z = rows.prediction(k) - top, share = exponential(z);
            auto is_own = label == splat(k);
            own = where(is_own, z, own), own_share = where(is_own, share, own_share);
            others += where(is_own, Vec{}, share);
            rows.write(rows.rows->slope + k * stride, share);
        }
        // Working with the other classes' share keeps a loss near zero accurate.
        value += w * (log_one_plus(others + (own_share - 1.0)) - own);
        pearson += w * others / own_share;
        const Vec inverse = 1.0 / (others + own_share);
        for (Index k = 0; k < classes; k++) {
            auto is_own = label == splat(k);
            Vec p = rows.read(rows.rows->slope + k * stride) * inverse;
            Vec rest = where(is_own, others * inverse, at_least(1.0 - p, Vec{}));
            rows.derivatives(k, w * where(is_own, -rest, p), w * p * rest);
        }
    }
};

// Half the deviance, with a log link.
struct Poisson {
    template <class L>
    static INLINE void add(L rows, Vec& value, Vec& pearson) {
        const Vec w = rows.weight(), y = rows.target(), z = rows.prediction();
        Vec mean = exponential(z), residual = mean - y;
        const bool needs_log = sum(magnitude(y * y - y)) > 0;  // most counts may be 0 or 1
        value += w * (residual - y * (needs_log ? z - logarithm(at_least(y, splat(1e-300))) : z));
        pearson += w * residual * (residual / mean);
        rows.derivatives(0, w * residual, w * mean);
    }
};

// The same for the variance mean^2. Here and below, the curvature falls no faster than the slope on
// the way to the target, which makes slope^2 / curvature the Pearson bound.
struct Gamma {
    template <class L>
    static INLINE void add(L rows, Vec& value, Vec& pearson) {
        const Vec w = rows.weight(), y = at_least(rows.target(), splat(1e-300));
        Vec excess = logarithm(y) - rows.prediction(), ratio = exponential(excess), slope = 1.0 - ratio;
        value -= w * (slope + excess);
        pearson += w * slope * (slope / ratio);
        rows.derivatives(0, w * slope, w * ratio);
    }
};

// The same for the variance mean^power. The parameter is that power, strictly between 1 and 2.
struct Tweedie {
    template <class L>
    static INLINE void add(L rows, Vec& value, Vec& pearson) {
        const double up = 2 - rows.parameter(0), down = rows.parameter(0) - 1;
        const Vec w = rows.weight(), y = rows.target(), z = rows.prediction();
        Vec rising = exponential(up * z), falling{}, least{};
        if (sum(y) > 0) {  // most targets may be zero
            const Vec log_y = logarithm(at_least(y, splat(1e-300)));
            falling = where(y > Vec{}, exponential(log_y - down * z), Vec{});
            least = where(y > Vec{}, exponential(up * log_y), Vec{});
        }
        Vec slope = rising - falling, curvature = up * rising + down * falling;
        value += w * ((rising - least) * (1 / up) + (falling - least) * (1 / down));
        pearson += w * slope * (slope / curvature);
        rows.derivatives(0, w * slope, w * curvature);
    }
};

// The slope is the residual over a width, clipped to an interval. The parameters are that interval's
// ends and the width. This is Huber's loss, and the smoothed pinball loss. No Pearson bound holds
// where the slope is clipped.
struct Huber {
    template <class L>
    static INLINE void add(L rows, Vec& value, Vec& pearson) {
        const double width = rows.parameter(2), curvature = 1 / width;
        const Vec w = rows.weight(), residual = rows.prediction() - rows.target(), steep = residual * curvature;
        Vec slope = at_most(at_least(steep, splat(rows.parameter(0))), splat(rows.parameter(1)));
        Vec loss = w * slope * (residual - 0.5 * width * slope);
        value += loss;
        pearson += where(w * (steep - slope) == Vec{}, loss, splat(__builtin_inf()));
        rows.derivatives(0, w * slope, where(slope == steep, w * curvature, Vec{}));
    }
};

// Half the binomial deviance of so many successes and failures, given the odds' logarithm.
template <class L>
INLINE void add_binomial(L rows, Vec successes, Vec failures, Vec logit, Vec& value, Vec& pearson) {
    const Vec w = rows.weight(), trials = successes + failures;
    const Vec odds = exponential(-magnitude(logit)), likely = 1.0 / (1.0 + odds), unlikely = odds * likely;
    // The loss is measured from its least value, which it has at the observed odds.
    const Vec fewer = at_most(successes, failures), observed = fewer / at_least(successes, failures);
    const Vec least = trials * log_one_plus(observed) - fewer * logarithm(at_least(observed, splat(1e-300)));
    const auto is_high = logit > Vec{};
    const Vec against = where(is_high, failures, successes), along = where(is_high, successes, failures);
    const Vec excess = along * unlikely - against * likely, curvature = trials * likely * unlikely;
    value += w * ((trials * log_one_plus(odds) - least) + against * magnitude(logit));
    pearson += w * excess * (excess / curvature);
    rows.derivatives(0, w * where(is_high, -excess, excess), w * curvature);
}

// The target is a proportion.
struct Binomial {
    template <class L>
    static INLINE void add(L rows, Vec& value, Vec& pearson) {
        add_binomial(rows, rows.target(), 1.0 - rows.target(), rows.prediction(), value, pearson);
    }
};

// With a log link. The parameters are theta and its logarithm. As a function of the mean, the
// likelihood is that of y successes and theta failures, at odds of the mean to theta.
struct NegativeBinomial {
    template <class L>
    static INLINE void add(L rows, Vec& value, Vec& pearson) {
        add_binomial(rows, rows.target(), splat(rows.parameter(0)), rows.prediction() - rows.parameter(1),
                     value, pearson);
    }
};

template <class Loss>
void row_loss(const Rows* rows, Totals* totals) {
    Vec value{}, pearson{};
    Index at = 0;
    for (; at + LANES <= rows->count; at += LANES) Loss::add(Lanes<true>{rows, at}, value, pearson);
    if (at < rows->count) Loss::add(Lanes<false>{rows, at}, value, pearson);
    totals->value += sum(value), totals->pearson += sum(pearson);
}

RowLoss named_loss(const char* name) {
    const struct { const char* name; RowLoss loss; } losses[] = {
        {"squared", row_loss<Squared>},
        {"squared_hinge", row_loss<SquaredHinge>},
        {"logistic", row_loss<Logistic>},
        {"multinomial", row_loss<Multinomial>},
        {"poisson", row_loss<Poisson>},
        {"gamma", row_loss<Gamma>},
        {"tweedie", row_loss<Tweedie>},
        {"huber", row_loss<Huber>},
        {"binomial", row_loss<Binomial>},
        {"negative_binomial", row_loss<NegativeBinomial>},
    };
    for (auto each : losses)
        if (!strcmp(each.name, name)) return each.loss;
    return nullptr;
}
