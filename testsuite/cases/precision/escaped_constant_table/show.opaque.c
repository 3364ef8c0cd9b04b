void show(const void *first, ...) {}
