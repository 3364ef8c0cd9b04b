void swap(int **a, int **b, void (*unused)(void)) { int *t = *a; *a = *b; *b = t; }
