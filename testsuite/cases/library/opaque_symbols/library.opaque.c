extern int *shared;
void called_by_name(int *);
static int *identity(int *p) { return p; }
int *theirs, *(*their_function)(int *) = identity;
void run(void) { called_by_name(shared = theirs); }
