/* The program's own tee is in another unit. */
// no facts
#ifdef OTHER
struct node { struct node *next; int v; };
void tee(struct node **a, struct node **b, struct node *n, int v) { *a = *b = n; n->v = v; }
#else
struct node { struct node *next; int v; };
void tee(struct node **a, struct node **b, struct node *n, int v);
int main(void) {
  static struct node x, y, z; struct node *a = &x, *b = &y;
  tee(&a, &b, &z, 0);
  a->v = 1; b->v = 2;
  return a->v != 2;
}
#endif
