/* The callee only compares the address of a local, which a tail call would reuse. */
static void *seen[2];
typedef int step(void *, int);
static int enter(int depth);
static int visit(void *token, int depth) { seen[depth] = token; return depth ? seen[0] == seen[1] : enter(1); }
static step *volatile next = visit;
__attribute__((noinline)) static int enter(int depth) { char token; return next(&token, depth); }
int main(void) { return enter(0); }
