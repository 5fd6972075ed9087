/* What the filter takes to be unknown. The model file's `tolerances` and `board` give these. */

/* A row of `unknowns`: the variance at power-on, its growth by a point moved, by a second and by a
 * second of misfit; and the bounds of the estimate. */
enum { CG_AT_START, CG_PER_POINT, CG_PER_S, CG_PER_MISFIT_S, CG_LOWEST, CG_HIGHEST, CG_NOISE_ROW };

typedef struct {
    const cg_real *unknowns;
    cg_real rested_offset_variance;
    cg_real top_v;
    cg_real least_full_v;
    cg_real taper_c_rate;
    cg_real noise_v;
    cg_real noise_share;
    cg_real young_noise;
    cg_real young_s;
    cg_real softness;
    cg_real error_v;
    cg_real error_share;
    cg_real error_percent;
    cg_real empty_error_percent;
    cg_real error_span_percent;
    cg_real error_span_s;
    cg_real lag_c_rate;
    cg_real lag_share;
    cg_real lag_per_point;
    cg_real prior_load_c_rate;
    cg_real start_percent;
    cg_real full_percent;
    cg_real nearly_full_percent;
    cg_real misfit_limit;
    cg_real least_loss;
    cg_real band_scale;
    cg_real band_percent;
    cg_real band_share;
} cg_spreads;

/* And where the model is of a typical cell, the file's `wide`. */
typedef struct {
    cg_real full_v;
    cg_real full_share;
    cg_real start_v;
    cg_real start_share;
    cg_real start_load_share;
    cg_real knee_percent;
    cg_real bend_share;
} cg_wide_priors;
