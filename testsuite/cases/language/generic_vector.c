/* A container of elements whose size it learns at run time grows, inserts and removes. */
#include <stdlib.h>
#include <string.h>
struct vector { char *data; size_t count, size; };
struct item { long key; int *first, *second; };
int w, x, y, z;
void insert(struct vector *v, size_t at, const void *item) {
  v->data = realloc(v->data, (v->count + 1) * v->size);
  memmove(v->data + (at + 1) * v->size, v->data + at * v->size, (v->count++ - at) * v->size);
  memcpy(v->data + at * v->size, item, v->size);
}
void pop(struct vector *v, void *item) { memcpy(item, v->data + --v->count * v->size, v->size); }
int main(void) {
  struct vector v = {0, 0, sizeof(struct item)};
  struct item out;
  insert(&v, 0, &(struct item){1, &w, &x});
  insert(&v, 0, &(struct item){2, &y, &z});
  int *moved = ((struct item *)v.data)[1].second;
  *moved = 1; // @store x ...
  pop(&v, &out);
  pop(&v, &out);
  int *first = out.first;
  *first = 2; // @store y ...
}
