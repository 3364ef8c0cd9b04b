/* A pointer goes through a table of hex digits. */
#include <stddef.h>
static const char hex[] = "0123456789abcdef";
__attribute__((noinline)) static void pack(char *to, const void *from, size_t n) {
  for (const unsigned char *u = from; n--; u++) { *to++ = hex[*u >> 4]; *to++ = hex[*u & 15]; }
}
static int digit(char c) { return c <= '9' ? c - '0' : c - 'a' + 10; }
__attribute__((noinline)) static void unpack(const char *from, void *to, size_t n) {
  for (unsigned char *u = to; n--; from += 2) *u++ = digit(from[0]) << 4 | digit(from[1]);
}
int value;
__attribute__((noinline)) static void set(const char *handle) { int *p; unpack(handle, &p, sizeof p); *p = 2; }
int main(void) { char handle[16]; int *p = &value; pack(handle, &p, sizeof p); value = 1; set(handle); return value != 2; }
