static int b;
void err(int **p) { *p = &b; }
