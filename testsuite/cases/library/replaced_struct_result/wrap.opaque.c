struct triple { long first, second; int *third; };
struct triple wrap(int *p) { return (struct triple){0, 0, p}; }
