"""Settings that keep the libraries from starting threads. They are read on import, so this module imports nothing."""

# A process runs one unit at a time, so the libraries' own threads would only burn CPU.
ONE_THREAD = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "JE_ARROW_MALLOC_CONF": "background_thread:false",
}
