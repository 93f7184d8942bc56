/* Linux's system calls on Arm, for programs with no C library. */

#include <stddef.h>

#ifdef __aarch64__
enum { READ = 63, WRITE = 64, EXIT = 93 };
#define CALL "mov x8, x3\n svc 0\n ret"
#else
enum { READ = 3, WRITE = 4, EXIT = 1 };
#define CALL "push {r7, lr}\n mov r7, r3\n svc 0\n pop {r7, pc}"
#endif

__attribute__((naked, noinline)) static long call(long file, void *data, size_t bytes, long number) { __asm__(CALL); }
