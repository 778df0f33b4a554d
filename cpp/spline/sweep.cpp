#include "spline/sweep.hpp"

#include <algorithm>
#include <chrono>
#include <numeric>
#include <optional>

#include "spline/lawson_adjoint.hpp"
#include "spline/payments.hpp"

namespace stepdown {
namespace {

using Clock = std::chrono::steady_clock;

// Only the calling thread notices Ctrl-C, so tasks pause this often. No result depends on where.
constexpr std::chrono::milliseconds kTurn(40);
// A density below this is dropped, which saves its steps and keeps it from becoming subnormal.
constexpr double kNegligible = 1e-9;

// Part of one layer that goes on in another.
struct Link {
    int from;
    int to;
    Box box;
    double factor;
};

std::vector<Link> links_on(const LayeredProblem& layered, const SplineLeg& earlier, int layer,
                           bool forwards) {
    if (earlier.event < 0)
        return {{layer, layer,
                 layered.layers.survival(layered.layers.all()[layer], earlier.last_day), 1}};
    std::vector<Link> links;
    for (const Transfer& t : layered.transfers[earlier.event]) {
        if (t.kind != Transfer::Kind::layer || (forwards ? t.to : t.from) != layer) continue;
        const auto same = std::ranges::find_if(links, [&](const Link& link) {
            return link.from == t.from && link.to == t.to && link.box == t.box;
        });
        if (same == links.end()) {
            links.push_back({t.from, t.to, t.box, t.factor});
        } else {
            same->factor += t.factor;
        }
    }
    return links;
}

template <class Real>
class LayerSweep {
public:
    // `family` is the job's sweeps, by layer. A sweep with `kept` days goes backwards, and with the
    // layer's `forward` sweep it takes derivatives too.
    LayerSweep(SweepJob job, int layer, const LayerSweep* family, std::span<const int> kept,
               LayerSweep* forward, const Multiplier& multiply)
        : layered_(*job.layered),
          other_terms_(job.other_terms),
          records_(job.records),
          forward_(forward),
          plan_(job.plan->layers[layer]),
          legs_(std::ranges::upper_bound(plan_.legs, layered_.first_day, {}, &SplineLeg::last_day),
                plan_.legs.end()),
          layer_(layer),
          family_(family),
          forwards_(kept.empty()),
          kept_(kept),
          multiply_(multiply),
          results_(legs_.size()) {
        estimate.outcomes.resize(Outcomes(layered_.problem.timeline).size());
        values.slices.resize(kept.size());
        cash_.resize(layered_.problem.discount.size());
    }

    [[nodiscard]] bool is_finished() const { return published_ == count(legs_); }
    [[nodiscard]] double work() const { return plan_.work; }
    // Lets other layers read what is done. Not to be called while any task runs.
    void publish() { published_ = done_; }

    // Until it needs what another layer has not published, or the deadline passes.
    void advance(Clock::time_point deadline) {
        if (values.axes.empty())
            for (const std::vector<Mesh>& meshes : plan_.meshes)
                values.axes.emplace_back(meshes.begin(), meshes.end());
        if (forward_ != nullptr && values.gradient.discount.empty()) {
            values.gradient = Gradient(layered_.problem);
            for (int e = 0; e < count(cash_); ++e)
                if (const double discount = layered_.problem.discount[e]; discount != 0)
                    values.gradient.discount[e] = forward_->cash_[e] / discount;
        }
        while (done_ < count(legs_)) {
            const int index = in_order(done_);
            const SplineLeg& leg = legs_[index];
            if (steps_done_ == 0 && !begin(index)) return;
            while (steps_done_ < count(leg.steps) && !state_.is_zero()) {
                step(leg, leg.steps[forwards_ ? steps_done_ : count(leg.steps) - 1 - steps_done_]);
                if (++steps_done_ < count(leg.steps) && Clock::now() > deadline) return;
            }
            if (forwards_ && leg.event >= 0 && !state_.is_zero()) settle(leg);
            results_[index] = std::exchange(state_, {});
            steps_done_ = 0;
            if (++done_ < count(legs_) && Clock::now() > deadline) return;
        }
        stepper_.reset();
        adjoint_.reset();
    }

    LayerEstimate estimate;
    LayerValues values;

private:
    [[nodiscard]] int in_order(int index) const {
        return forwards_ ? index : count(legs_) - 1 - index;
    }

    // The leg that a sweep finishes on that day.
    [[nodiscard]] int leg_reaching(int day) const {
        const auto end = forwards_ ? &SplineLeg::last_day : &SplineLeg::first_day;
        return static_cast<int>(std::ranges::lower_bound(legs_, day, {}, end) - legs_.begin());
    }

    // False if it must wait.
    bool begin(int index) {
        const SplineLeg& leg = legs_[index];
        const std::vector<SplineAxis>& axes = values.axes[leg.stage];
        if (forwards_ && index == 0) {
            place_spot(axes);
        } else if (!gather(legs_[forwards_ ? index - 1 : index], axes)) {
            return false;
        }
        if (!forwards_ && leg.event >= 0)
            Payments(layered_, layer_, leg.event, axes).add_to(state_, multiply_);
        if (std::ranges::all_of(state_.cells, [](Real x) { return std::abs(x) < kNegligible; }))
            state_ = {};
        if (std::exchange(stage_, leg.stage) == leg.stage) return true;
        stepper_.emplace(layered_, layer_, axes, forwards_, multiply_);
        if (forward_ != nullptr) adjoint_.emplace(layered_, layer_, axes, multiply_);
        return true;
    }

    void settle(const SplineLeg& leg) {
        const std::vector<SplineAxis>& axes = values.axes[leg.stage];
        const double before = estimate.value;
        Payments(layered_, layer_, leg.event, axes).count_into(estimate, state_, multiply_);
        cash_[leg.event] = estimate.value - before;
        if (other_terms_ == nullptr) return;
        Estimate other{.outcomes = estimate.outcomes};
        Payments(*other_terms_, layer_, leg.event, axes).count_into(other, state_, multiply_);
        estimate.other_value += other.value;
    }

    void place_spot(const std::vector<SplineAxis>& axes) {
        std::array<std::vector<double>, 3> factors{{{1}, {1}, {1}}};
        for (int i = 0; i < layered_.assets; ++i)
            factors[i] = axes[i].values_at(layered_.centre(layer_, i, layered_.first_day));
        const double mass = layered_.layers.all()[layer_].owed ? layered_.problem.timeline.owed : 1;
        state_.shape = {count(factors[0]), count(factors[1]), count(factors[2])};
        for (const double a : factors[0])
            for (const double b : factors[1])
                for (const double c : factors[2])
                    state_.cells.push_back(static_cast<Real>(mass * a * b * c));
    }

    // Across the last day of the `earlier` leg.
    bool gather(const SplineLeg& earlier, const std::vector<SplineAxis>& axes) {
        const int day = earlier.last_day;
        const std::vector<Link> links = links_on(layered_, earlier, layer_, forwards_);
        for (const Link& link : links) {
            const LayerSweep& source = family_[forwards_ ? link.from : link.to];
            if (&source != this && source.in_order(source.leg_reaching(day)) >= source.published_)
                return false;
        }
        for (const Link& link : links) {
            const LayerSweep& source = family_[forwards_ ? link.from : link.to];
            const int leg = source.leg_reaching(day);
            const std::vector<SplineAxis>& others = source.values.axes[source.legs_[leg].stage];
            add_link(link, day, forwards_ ? others : axes, forwards_ ? axes : others,
                     source.results_[leg]);
        }
        return true;
    }

    void add_link(const Link& link, int day, const std::vector<SplineAxis>& earlier,
                  const std::vector<SplineAxis>& later, const Tensor<Real>& source) {
        if (source.is_zero()) return;
        const Tensor<Real>* part = &source;
        for (int i = 0; i < layered_.assets; ++i) {
            const Range range = layered_.range(link.box, link.from, i, day);
            const Range ends = earlier[i].ends();
            if (range.low >= ends.high || range.high <= ends.low) return;
            if (&earlier == &later && range.low <= ends.low && range.high >= ends.high) continue;
            const double shift =
                layered_.centre(link.to, i, day) - layered_.centre(link.from, i, day);
            Tensor<Real>& next = scratch_[part == scratch_.data() ? 1 : 0];
            projection(i, earlier[i], later[i], shift, range)
                .apply(multiply_, *std::exchange(part, &next), next);
        }
        state_.add(link.factor, *part);
    }

    // Levels often repeat from one event to the next.
    const AxisMatrix<Real>& projection(int asset, const SplineAxis& earlier,
                                       const SplineAxis& later, double shift, Range range) {
        constexpr int kMostKept = 12;
        const Key key{&earlier, &later, shift, range};
        for (const auto& [known, matrix] : projections_)
            if (known == key) return matrix;
        if (count(projections_) == kMostKept) projections_.erase(projections_.begin());
        AxisMatrix<Real>& matrix = projections_.emplace_back(key, AxisMatrix<Real>()).second;
        matrix.assign(earlier.projection(later, shift, range, multiply_), asset, layered_.assets,
                      forwards_);
        return matrix;
    }

    void step(const SplineLeg& leg, SplineStep span) {
        span.start = std::max(span.start, layered_.ticks[layered_.first_day]);
        if (span.start >= span.end || !stepper_) return;
        // A leg's last close is in its transfers.
        const bool closes = span.end < layered_.ticks[leg.last_day];
        if (closes && !forwards_) stepper_->close(span.end, state_);
        // Where the density has died out there are no stages, and nothing to differentiate.
        if (const auto stages = adjoint_ ? forward_->stages_.extract(span.start) : Recorded();
            stages && adjoint_) {
            adjoint_->step(span, stages.mapped(), state_, values.gradient);
        } else {
            stepper_->step(span, state_, forwards_ && records_ ? &stages_[span.start] : nullptr);
        }
        if (closes && forwards_) stepper_->close(span.end, state_);
        const auto tick_of = [&](int day) { return layered_.ticks[day]; };
        if (const auto day = std::ranges::lower_bound(kept_, span.start, {}, tick_of);
            day != kept_.end() && tick_of(*day) == span.start)
            keep(leg.stage, values.slices[day - kept_.begin()]);
    }

    void keep(int stage, LayerValues::Slice& slice) {
        const Tensor<Real>* part = &state_;
        AxisMatrix<Real> basis;
        for (int i = 0; i < layered_.assets; ++i) {
            basis.assign(values.axes[stage][i].basis(), i, layered_.assets, false);
            basis.apply(multiply_, *std::exchange(part, &scratch_[i % 2]), scratch_[i % 2]);
        }
        slice = {stage, {part->shape, {part->cells.begin(), part->cells.end()}}};
    }

    using Recorded = std::map<int, Stages<Real>>::node_type;
    using Key = std::tuple<const SplineAxis*, const SplineAxis*, double, Range>;

    const LayeredProblem& layered_;
    const LayeredProblem* other_terms_;
    bool records_;
    LayerSweep* forward_;
    const LayerPlan& plan_;
    std::span<const SplineLeg> legs_;
    int layer_;
    const LayerSweep* family_;
    bool forwards_;
    std::span<const int> kept_;
    const Multiplier& multiply_;
    std::vector<Tensor<Real>> results_;  // [leg]
    int published_ = 0;                  // legs, like the next
    int done_ = 0;
    int steps_done_ = 0;
    int stage_ = -1;
    std::optional<LawsonStepper<Real>> stepper_;
    std::optional<LawsonAdjoint<Real>> adjoint_;
    std::map<int, Stages<Real>> stages_;  // by the step's start
    std::vector<double> cash_;            // [event]
    Tensor<Real> state_;
    std::array<Tensor<Real>, 2> scratch_;
    std::vector<std::pair<Key, AxisMatrix<Real>>> projections_;
};

template <class Real>
using Families = std::vector<std::vector<LayerSweep<Real>>>;

template <class Real>
Families<Real> run(const Sweeper& sweeper, std::span<const SweepJob> jobs,
                   std::span<const int> kept, Families<Real>& forward) {
    Families<Real> families(jobs.size());
    std::vector<LayerSweep<Real>*> waiting;
    for (int j = 0; j < count(jobs); ++j) {
        if (!forward.empty() && !jobs[j].records) continue;
        const int layers = count(jobs[j].plan->layers);
        families[j].reserve(layers);
        for (int layer = 0; layer < layers; ++layer)
            waiting.push_back(&families[j].emplace_back(
                jobs[j], layer, families[j].data(), kept,
                forward.empty() ? nullptr : &forward[j][layer], sweeper.multiply));
    }
    std::ranges::stable_sort(waiting, std::greater{}, &LayerSweep<Real>::work);
    while (!waiting.empty()) {
        const Clock::time_point deadline = Clock::now() + kTurn;
        sweeper.workers.run(count(waiting), [&](int task) { waiting[task]->advance(deadline); });
        for (LayerSweep<Real>* each : waiting) each->publish();
        std::erase_if(waiting, [](const LayerSweep<Real>* each) { return each->is_finished(); });
    }
    return families;
}

template <class Real>
std::vector<Swept> sweep(const Sweeper& sweeper, std::span<const SweepJob> jobs, bool forwards,
                         std::span<const int> kept) {
    std::vector<Swept> results(jobs.size());
    Families<Real> forward;
    if (forwards) forward = run(sweeper, jobs, {}, forward);
    for (int j = 0; j < count(forward); ++j)
        for (const LayerSweep<Real>& each : forward[j])
            results[j].estimates.push_back(each.estimate);
    if (kept.empty()) return results;
    Families<Real> backward = run(sweeper, jobs, kept, forward);
    for (int j = 0; j < count(jobs); ++j)
        for (LayerSweep<Real>& each : backward[j])
            results[j].values.push_back(std::move(each.values));
    return results;
}

}  // namespace

std::vector<Swept> Sweeper::run(std::span<const SweepJob> jobs, bool forwards,
                                std::span<const int> kept) const {
    return single ? sweep<float>(*this, jobs, forwards, kept)
                  : sweep<double>(*this, jobs, forwards, kept);
}

}  // namespace stepdown
