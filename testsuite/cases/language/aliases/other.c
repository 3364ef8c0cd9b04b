extern int y;
int *other_slot;
int *choose(void) { return &y; }
void set_other(int *p) { other_slot = p; }
