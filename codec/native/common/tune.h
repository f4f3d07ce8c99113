/* Named constants that a GF_TUNE build reads from the environment. */
#ifdef GF_TUNE
#include <stdlib.h>
#define T(name, value) ({ static float v_; static int s_; if (__builtin_expect(!s_, 0)) { const char *e_ = getenv("T_" #name); v_ = e_ ? atof(e_) : (value); s_ = 1; } v_; })
#define TI(name, value) ({ static int v_ = -99999; if (__builtin_expect(v_ == -99999, 0)) { const char *e_ = getenv("T_" #name); v_ = e_ ? atoi(e_) : (value); } v_; })
#else
#define T(name, value) ((float)(value))
#define TI(name, value) (value)
#endif
