struct handle { int *value; };
extern int *exported;
struct handle *create(void);
void use(struct handle *, int *);
int main(void) {
  static int mine;
  struct handle *handle = create();
  use(handle, &mine);
  int *saved = handle->value;
  handle->value = exported;
  exported = saved;
  use(handle, &mine);
}
