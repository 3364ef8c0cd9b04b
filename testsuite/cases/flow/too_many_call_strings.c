/* Past the limit on call strings, and in recursion, blocks share their contents and lose none. */
#include <stdlib.h>
int a, b, c, d, e, x, y;
struct box { int **content; };
void fill(struct box *box, int *value) { *(box->content = malloc(sizeof value)) = value; }
void nest(struct box *boxes, int *value, int depth) {
  *(boxes[depth].content = malloc(sizeof value)) = value;
  if (depth) nest(boxes, &y, depth - 1);
}
int main(int argc, char **argv) {
  struct box first, other, boxes[2];
  fill(&first, &a), fill(&other, &b), fill(&other, &c), fill(&other, &d), fill(&other, &e);
  int *p = *first.content;
  *p = 1; // @store a ...
  nest(boxes, &x, 1);
  p = *boxes[argc - 1].content;
  *p = 1; // @store x y
}
