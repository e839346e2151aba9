/* Chooses the best kernels that the processor runs. */
#include "kernels/kernels.h"

#include <pthread.h>
#include <stdatomic.h>

extern const kernel_set portable_kernels, avx2_kernels, avx512_kernels, neon_kernels;

struct byte_table BYTE_TABLE;
const kernel_set *_Atomic chosen_kernels;

static const kernel_set *available[4];
static pthread_once_t probed = PTHREAD_ONCE_INIT;

static void probe(void) {
    for (int byte = 0; byte < 256; byte++)
        for (int bit = 7; bit >= 0; bit--)
            if (byte >> bit & 1)
                BYTE_TABLE.places[byte] = BYTE_TABLE.places[byte] << 8 | bit, BYTE_TABLE.counts[byte]++;

    int count = 0;
#if defined(__x86_64__)
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
    if (avx2 && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512cd"))
        available[count++] = &avx512_kernels;
    if (avx2)
        available[count++] = &avx2_kernels;
#elif defined(__aarch64__)
    available[count++] = &neon_kernels;
#endif
    available[count++] = &portable_kernels;

    const char *wanted = getenv("K2R_KERNELS");
    const kernel_set *set = available[0];
    for (int i = 0; wanted && i < count; i++)
        if (same_text(wanted, available[i]->name))
            set = available[i];
    chosen_kernels = set;
}

const kernel_set *kernels_available(int index) {
    pthread_once(&probed, probe);
    return index < (int)COUNT_OF(available) ? available[index] : NULL;
}

void kernels_use(const kernel_set *set) {
    chosen_kernels = set;
}
