/* What the processor can do, for x86 builds with Zig.
 *
 * `__builtin_cpu_supports` and `target_clones` read `__cpu_model`, which GCC's and Clang's run-time
 * libraries fill. Zig's leaves it empty, so every processor would get the plain code. The layout
 * and the numbers of the bits are libgcc's, which compilers share. */
#if defined(EDOA_ZIG) && defined(__x86_64__)
#include <cpuid.h>

#define PRIVATE __attribute__((visibility("hidden")))

enum { AVX = 9, AVX2 = 10, FMA = 14, AVX512F = 15, AVX512VNNI = 34 };
enum { YMM_SAVED = 0x06, ZMM_SAVED = 0xE6 }; /* XCR0: the registers that the system saves */

PRIVATE struct {
    unsigned vendor, type, subtype, features;
} __cpu_model;
PRIVATE unsigned __cpu_features2[3]; /* from bit 32 on */

static void set(int feature, unsigned present) {
    unsigned *word = feature < 32 ? &__cpu_model.features : &__cpu_features2[feature / 32 - 1];
    if (present) *word |= 1u << feature % 32;
}

/* The loader may call this before any other function is linked, so it calls none. */
PRIVATE __attribute__((constructor)) int __cpu_indicator_init(void) {
    unsigned a, b, c, d, saved;
    if (__cpu_model.features) return 0; /* a virtual machine traps each CPUID, which is slow */
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE) || !(c & bit_AVX)) return 0;
    __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if ((saved & YMM_SAVED) != YMM_SAVED) return 0;
    set(AVX, 1);
    set(FMA, c & bit_FMA);
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return 0;
    set(AVX2, b & bit_AVX2);
    if ((saved & ZMM_SAVED) != ZMM_SAVED || !(b & bit_AVX512F)) return 0;
    set(AVX512F, 1);
    set(AVX512VNNI, c & bit_AVX512VNNI);
    return 0;
}
#else
typedef int edoa_nothing; /* C forbids an empty file */
#endif
