#pragma once
namespace stepdown {
inline double g_tune[64];
inline double tune(int i, double fallback) { return g_tune[i] == 0 ? fallback : g_tune[i]; }
}  // namespace stepdown
