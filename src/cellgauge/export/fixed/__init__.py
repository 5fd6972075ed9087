"""Estimators as integers, for cores without floating point. runtime/cg_fx_*.h is their C."""
