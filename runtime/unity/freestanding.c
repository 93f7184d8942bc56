/* What compilers and loaders expect from a C library. With these, the shared libraries import nothing. */

#include <stddef.h>
#include <stdint.h>

/* With -ffreestanding, the compiler vectorises these loops, and does not turn them back into calls. */
void *memcpy(void *to, const void *from, size_t bytes) {
    for (size_t at = 0; at < bytes; at++) ((unsigned char *)to)[at] = ((const unsigned char *)from)[at];
    return to;
}

void *memmove(void *to, const void *from, size_t bytes) {
    if ((uintptr_t)to <= (uintptr_t)from) return memcpy(to, from, bytes); /* ours copies upwards */
    while (bytes--) ((unsigned char *)to)[bytes] = ((const unsigned char *)from)[bytes];
    return to;
}

void *memset(void *to, int value, size_t bytes) {
    for (size_t at = 0; at < bytes; at++) ((unsigned char *)to)[at] = (unsigned char)value;
    return to;
}

#ifdef __APPLE__
void bzero(void *to, size_t bytes) { memset(to, 0, bytes); }
void __bzero(void *to, size_t bytes) { memset(to, 0, bytes); }
#endif

#ifdef _WIN32
int DllMainCRTStartup(void *library, unsigned long reason, void *reserved) {
    (void)library, (void)reason, (void)reserved;
    return 1;
}

/* Windows grows a stack only page by page. So touch each page of a new frame of %rax bytes, and keep all registers. */
__attribute__((naked)) void ___chkstk_ms(void) {
    __asm__("   push %rax\n"
            "   push %rcx\n"
            "   lea 24(%rsp), %rcx\n"
            "1: cmp $4096, %rax\n"
            "   jb 2f\n"
            "   sub $4096, %rcx\n"
            "   test %rax, (%rcx)\n"
            "   sub $4096, %rax\n"
            "   jmp 1b\n"
            "2: sub %rax, %rcx\n"
            "   test %rax, (%rcx)\n"
            "   pop %rcx\n"
            "   pop %rax\n"
            "   ret\n");
}
#endif

/* The helpers of the Run-time ABI for the Arm Architecture. ARMv7 need not have an instruction that divides. */
#ifdef __arm__
#define MEMORY_HELPERS(alignment)                                                                                      \
    void __aeabi_memcpy##alignment(void *to, const void *from, size_t bytes) { memcpy(to, from, bytes); }              \
    void __aeabi_memmove##alignment(void *to, const void *from, size_t bytes) { memmove(to, from, bytes); }            \
    void __aeabi_memset##alignment(void *to, size_t bytes, int value) { memset(to, value, bytes); }                    \
    void __aeabi_memclr##alignment(void *to, size_t bytes) { memset(to, 0, bytes); }
MEMORY_HELPERS()
MEMORY_HELPERS(4)
MEMORY_HELPERS(8)

/* A double holds any 32-bit number, and its quotient never rounds up to the next whole number. */
uint32_t __aeabi_uidiv(uint32_t a, uint32_t b) { return (uint32_t)((double)a / b); }
int32_t __aeabi_idiv(int32_t a, int32_t b) { return (int32_t)((double)a / b); }

/* The quotient is returned in r0, and the remainder in r1. */
uint64_t __aeabi_uidivmod(uint32_t a, uint32_t b) {
    uint32_t quotient = __aeabi_uidiv(a, b);
    return quotient | (uint64_t)(a - quotient * b) << 32;
}

uint64_t __aeabi_idivmod(int32_t a, int32_t b) {
    int32_t quotient = __aeabi_idiv(a, b);
    return (uint32_t)quotient | (uint64_t)(uint32_t)(a - quotient * b) << 32;
}

/* Here the quotient is in r0 and r1, and the remainder in r2 and r3, which is how a vector is returned. */
typedef uint64_t pair __attribute__((vector_size(16)));

pair __aeabi_uldivmod(uint64_t a, uint64_t b) {
    uint64_t quotient = 0, bit = 1;
    for (; b && b <= a >> 1; bit <<= 1) b <<= 1;
    for (; bit; bit >>= 1, b >>= 1) {
        if (a >= b) a -= b, quotient |= bit;
    }
    return (pair){quotient, a};
}

pair __aeabi_ldivmod(int64_t a, int64_t b) {
    pair sizes = __aeabi_uldivmod(a < 0 ? 0 - (uint64_t)a : (uint64_t)a, b < 0 ? 0 - (uint64_t)b : (uint64_t)b);
    return (pair){(a < 0) != (b < 0) ? 0 - sizes[0] : sizes[0], a < 0 ? 0 - sizes[1] : sizes[1]};
}

#define TWO_TO_32 4294967296.0

double __aeabi_ul2d(uint64_t x) { return (uint32_t)(x >> 32) * TWO_TO_32 + (uint32_t)x; }
double __aeabi_l2d(int64_t x) { return (int32_t)(x >> 32) * TWO_TO_32 + (uint32_t)x; }

uint64_t __aeabi_d2ulz(double x) {
    uint32_t high = (uint32_t)(x / TWO_TO_32);
    return (uint64_t)high << 32 | (uint32_t)(x - high * TWO_TO_32);
}

int64_t __aeabi_d2lz(double x) { return (int64_t)(x < 0 ? 0 - __aeabi_d2ulz(-x) : __aeabi_d2ulz(x)); }
#endif
