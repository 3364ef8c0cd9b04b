struct { long kind; int *value; } blob;
int *unsized[3];
int *first(p) int *p; { return p; }
void fill(a, b) int *a, *b; {
  blob.value = a;
  unsized[2] = b;
}
