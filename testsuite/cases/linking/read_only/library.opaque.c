static int **kept;
void look(int **p) { kept = p; }
void set(int *p) { *kept = p; }
