/* A header lies before the pointer that the program passes around, and a trailer after the data. */
#include <stdlib.h>
struct header { int *owner; size_t size; char data[]; };
int x, y;
char *make(size_t size) {
  struct header *header = malloc(sizeof *header + size + sizeof(int *));
  header->owner = &x;
  header->size = size;
  *(int **)(header->data + size) = &y;
  return header->data;
}
int main(int argc, char **argv) {
  char *text = make(8 * argc);
  struct header *header = (struct header *)text - 1;
  int *owner = header->owner, *trailer = *(int **)(text + header->size);
  *owner = 1;   // @store x ...
  *trailer = 2; // @store y ...
}
