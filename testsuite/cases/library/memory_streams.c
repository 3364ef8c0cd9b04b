/* A stream reads and writes the program's own memory. */
#include <stdio.h>
int x, y, z;
int main(void) {
  int *source = &x, *p, *target[2] = {0}, *value = &y;
  fread(&p, sizeof p, 1, fmemopen(&source, sizeof source, "r"));
  *p = 1; // @store x ...
  FILE *file = fmemopen(target, sizeof target, "w");
  fwrite(&value, sizeof value, 1, file);
  fclose(file);
  p = target[0];
  *p = 2; // @store y ...
  char *grown;
  size_t size;
  value = &z;
  file = open_memstream(&grown, &size);
  fwrite(&value, sizeof value, 1, file);
  fclose(file);
  p = *(int **)grown;
  *p = 3; // @store z ...
}
