/* x86's built-ins move pointers, and are no unknown code. */
#include <emmintrin.h>
int x, y;
__attribute__((aligned(16))) int *from[2] = {&x, &x}, *to[2], *apart = &y;
int main(void) {
  _mm_stream_si128((__m128i *)to, _mm_load_si128((__m128i *)from));
  _mm_clflush(&apart);
  _mm_mfence();
  *to[1] = 1; // @store x
  *apart = 2; // @store y
}
